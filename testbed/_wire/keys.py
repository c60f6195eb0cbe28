"""CURVE keys: the server's file, which lists whom it admits, and a file for each client."""

import os
import re
from pathlib import Path
from typing import Annotated, Literal, TypeVar

import zmq
from pydantic import AfterValidator, Field
from zmq.utils import z85

from testbed._base.files import replacing
from testbed._formats.configs import PathLike, read_config
from testbed.algorithms._errors import InputError
from testbed.drivers._config.settings import Settings, validate

KEYS_VARIABLE = "TESTBED_KEYS"
SERVER_FILE = "server.key"
_NAME = r"[A-Za-z0-9][A-Za-z0-9_-]{0,63}"


def _is_a_key(text: str) -> str:
    """The error never repeats the text, which may be a secret."""
    try:
        if len(text) == 40 and z85.encode(z85.decode(text)).decode() == text:
            return text
    except Exception:  # z85 raises many kinds
        pass
    raise InputError("this is not a key of 40 characters. Copy the file again")


CurveKey = Annotated[str, AfterValidator(_is_a_key)]


class _Pair(Settings):
    version: Literal[1]
    public: CurveKey
    secret: CurveKey = Field(repr=False)


class ServerKeys(_Pair):
    clients: dict[Annotated[str, Field(pattern=f"^{_NAME}$")], CurveKey]

    def admits(self, public_key: bytes) -> bool:
        return len(public_key) == 32 and z85.encode(public_key).decode() in self.clients.values()


class ClientKeys(_Pair):
    server: CurveKey


_K = TypeVar("_K", ServerKeys, ClientKeys)


def load_server_keys(path: PathLike) -> ServerKeys:
    """From the server's file, or from the folder that holds it."""
    path = Path(path).expanduser()
    return _load(ServerKeys, path / SERVER_FILE if path.is_dir() else path)


def load_client_keys(path: PathLike | None = None) -> ClientKeys | None:
    """From that file, or else from the one that the environment names, if it names one."""
    path = path or os.environ.get(KEYS_VARIABLE)
    return _load(ClientKeys, Path(path).expanduser()) if path else None


def _load(kind: type[_K], path: Path) -> _K:
    table = read_config(path)
    if "clients" in table and kind is ClientKeys:
        raise InputError(f"{path} is the server's key. A client needs its own, from `testbed keys`.")
    if "server" in table and kind is ServerKeys:
        raise InputError(f"{path} is a client's key. The server needs {SERVER_FILE}.")
    keys = validate(kind, table, str(path))
    if zmq.curve_public(keys.secret.encode()).decode() != keys.public:
        raise InputError(f"{path} is damaged: its public and secret keys are not a pair.")
    return keys


def add_client(folder: Path, name: str) -> Path:
    """Write a new client's file, and admit it in the server's, which is made if there is none."""
    path, server_path = folder / f"{name}.key", folder / SERVER_FILE
    if not re.fullmatch(_NAME, name) or path.name.lower() == SERVER_FILE:
        raise InputError(
            f"{name!r:.70} cannot name a client. Use letters, digits, - and _, and not 'server'."
        )
    if server_path.exists():
        server = load_server_keys(server_path)
    else:
        server = ServerKeys(version=1, clients={}, **_new_pair())
    if name in server.clients or path.exists():
        raise InputError(f"{folder} has a client {name!r} already. Choose another name.")
    client = ClientKeys(version=1, server=server.public, **_new_pair())
    admitted = {**server.clients, name: client.public}

    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    _write_secret(
        path,
        f"# The key of the client {name}. Keep it secret, and point {KEYS_VARIABLE} at it.",
        *_pair_lines(client),
        f'server = "{client.server}"',
    )
    _write_secret(
        server_path,
        "# The server's key, for `testbed serve --keys`. Keep it secret.",
        *_pair_lines(server),
        "\n# To turn a client away, delete its line and restart the server.\n[clients]",
        *(f'{each} = "{key}"' for each, key in admitted.items()),
    )
    return path


def _new_pair() -> dict[str, str]:
    public, secret = zmq.curve_keypair()
    return {"public": public.decode(), "secret": secret.decode()}


def _pair_lines(pair: _Pair) -> list[str]:
    return [f"version = {pair.version}", f'public = "{pair.public}"', f'secret = "{pair.secret}"']


def _write_secret(path: Path, *lines: str) -> None:
    with replacing(path) as scratch:
        scratch.touch(mode=0o600)
        scratch.write_text("\n".join(lines) + "\n", encoding="utf-8")
