"""The envelopes of requests and replies, as docs/wire-format.md defines them. Each is one frame of JSON."""

import json
from collections.abc import Mapping
from typing import Annotated, Any, NoReturn

from pydantic import Field

from testbed._core.control import Stopped
from testbed._core.problems import Problem
from testbed._formats.records import Record, to_json
from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import Settings, validate
from testbed.drivers._contracts import RigError

WIRE_VERSION = 2  # the newest. A server answers each request in the request's own version.
MAX_REQUEST_BYTES = 2**24
# Every request is answered within this time, if only by "pending", so that silence means a dead server.
ANSWER_WITHIN_S = 0.5
_MAX_ID = 2**53  # exact in a double, which is all that some JSON readers have
_MAX_ERROR_CHARACTERS = 2000


class WireError(RigError):
    """An error whose `kind` tells a client what to do about it."""

    def __init__(self, kind: str, message: str) -> None:
        super().__init__(message)
        self.kind = kind


class RequestEnvelope(Settings):
    version: int
    client: Annotated[str, Field(pattern=r"^[ -~]{1,100}$")]
    id: Annotated[int, Field(strict=True, ge=0, le=_MAX_ID)]
    op: Annotated[str, Field(max_length=100)]
    args: dict[str, Any] = Field(default_factory=dict)
    server: Annotated[str, Field(max_length=100)] | None = None


def write_request(
    version: int, client: str, number: int, op: str, args: Mapping[str, Any], server: str | None
) -> bytes:
    envelope = {"version": version, "client": client, "id": number, "server": server}
    try:
        frame = to_json({**envelope, "op": op, "args": args}).encode()
    except TypeError as error:
        raise InputError(f"Only numbers, text, lists and tables can be sent to a server: {error}.") from None
    check_size(len(frame))
    return frame


def check_size(size: int) -> None:
    if size > MAX_REQUEST_BYTES:
        raise InputError(f"The request is {size:,} bytes, and the limit is {MAX_REQUEST_BYTES:,}.")


def read_object(frame: bytes) -> Record:
    try:
        document = json.loads(frame.decode(), parse_constant=_refuse_constant)
    except (ValueError, RecursionError) as error:
        raise InputError(f"A message must be JSON in UTF-8: {error}.") from None
    if not isinstance(document, dict):
        raise InputError("A message must be one JSON object.")
    return document


def _refuse_constant(word: str) -> NoReturn:
    raise ValueError(f"{word} is not JSON; write null")


def read_request(document: Record) -> RequestEnvelope:
    version = document.get("version")
    if type(version) is not int or not 1 <= version <= WIRE_VERSION:
        raise WireError(
            "version",
            f"This server speaks wire versions 1 to {WIRE_VERSION}, and the request has version "
            f"{version!r:.20}. Upgrade whichever side is older.",
        )
    return validate(RequestEnvelope, document, "The request")


def id_in(document: Record) -> int | None:
    """The id to echo, even to a request that is otherwise wrong."""
    number = document.get("id")
    return number if type(number) is int and 0 <= number <= _MAX_ID else None


def write_reply(version: int, server: str, number: int | None, outcome: str | BaseException | None) -> bytes:
    """`outcome` is a result that is JSON already, an error, or None while the work is pending."""
    if isinstance(outcome, BaseException):
        body = f'"error":{to_json(_error_record(outcome))}'
    else:
        body = '"pending":true' if outcome is None else f'"result":{outcome}'
    return f'{{"version":{version},"server":"{server}","id":{to_json(number)},{body}}}'.encode()


def _error_record(error: BaseException) -> Record:
    problem = Problem.of(error)
    kind = error.kind if isinstance(error, WireError) else "stopped" if isinstance(error, Stopped) else None
    return {"kind": kind or problem.kind, "message": problem.message[:_MAX_ERROR_CHARACTERS]}


def restore_error(record: Record, address: str) -> Exception:
    kind, message = record["kind"], f"{address}: {record['message']}"
    if kind == "input":
        return InputError(message)
    return Stopped(message) if kind == "stopped" else WireError(kind, message)
