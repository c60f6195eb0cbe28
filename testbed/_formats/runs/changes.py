"""What changed while a campaign ran, or between its sessions, that could alter its results.

Changes are worked out from what each opening of the rig stored, so those in any release's runs show.
"""

import ast
import hashlib
import re
import sqlite3
from collections.abc import Iterator, Mapping
from contextlib import suppress
from pathlib import PureWindowsPath

from testbed._formats.configs import RigConfig
from testbed._formats.records import Record, plain, to_exact_json
from testbed._formats.runs.database import decode, rows_if_any

# How an instrument is reached, and not what it does. A lab's own class names such keys as it likes.
_LINK = re.compile(
    r".*\.(\w+_)?(address|host|hostname|ip|port|uri|url|resource|device|baud\w*|timeout\w*|retries)"
)
SOURCE_PLACE = re.compile(r"source\.(sine|angle_deg|elevation_sine|elevation_deg|range_m|[xyz]_m)")


def is_link_key(key: str) -> bool:
    return bool(_LINK.fullmatch(key))


class Changes:
    """Compares each setup with the run's first."""

    def __init__(self, db: sqlite3.Connection, campaign: Record, first: int) -> None:
        self._axes, self._emulated = campaign["settings"]["axes"], campaign["emulate"]
        self._source_moves = bool(campaign["places"]) or any(map(SOURCE_PLACE.fullmatch, self._axes))
        self._first = self._conditions(db, first)

    def of(self, db: sqlite3.Connection, setup: int) -> Record:
        """Each key of the rig, or piece of code, that differs, with its value in this setup."""
        before, now = self._first, self._conditions(db, setup)
        # What one of the two did not store cannot be compared. Without configs, instruments tell rigs apart.
        kinds = ["scene", "software", "config" if before["config"] and now["config"] else "instruments"]
        pairs = [(before[kind], now[kind]) for kind in kinds if before[kind] and now[kind]]
        pairs.append((now["code"] | before["code"], before["code"] | now["code"]))
        return {
            key: new.get(key)
            for old, new in pairs
            for key in sorted(old.keys() | new.keys())
            if old.get(key) != new.get(key) and self._matters(key)
        }

    def _matters(self, key: str) -> bool:
        is_varied = any(key in (axis, f"{axis}_up") or key.startswith(f"{axis}.") for axis in self._axes)
        return not (is_varied or is_link_key(key) or (self._source_moves and SOURCE_PLACE.fullmatch(key)))

    def _conditions(self, db: sqlite3.Connection, setup: int) -> dict[str, Record]:
        statement = "SELECT * FROM setups LEFT JOIN sessions ON session = sessions.id WHERE setups.id = ?"
        row = db.execute(statement, (setup,)).fetchone()
        config = decode(row["config"]) or {}
        emulated = config.pop("emulated", self._emulated)
        with suppress(ValueError):  # so that a key which a later release has added is no change
            config = plain(RigConfig.model_validate(config), infinity=float)
        scene = {name: config.pop(name) for name in ("source", "impairments") if name in config}
        # A receiver may find the source's tone a little off each time, and the spacing may follow that.
        layout = decode(row["array"]) | {"frequency": None, "spacing": None, "positions_m": None}
        sources = rows_if_any(db, "SELECT name, text FROM sources WHERE setup = ?", setup)
        if config.get("driver") == "hardware":
            config["emulated"] = emulated
        return {
            "config": dict(_flat(config)),
            "scene": dict(_flat(scene)),
            "instruments": dict(_flat({"instrument": decode(row["identities"]), "array": layout})),
            "code": {name: f"edit {_fingerprint(text)}" for name, text in sources},
            "software": {"testbed": (decode(row["versions"]) or {}).get("nearfield-testbed")},
        }


def change_words(changes: Mapping[str, object]) -> str:
    """Such as `impairments.phase_bits = 1, mine.py = edit 3fa2c1`."""
    return ", ".join(
        f"{key} = {'unset' if value is None else value if isinstance(value, str) else to_exact_json(value)}"
        for key, value in changes.items()
    )


def _flat(table: Mapping[str, object], prefix: str = "") -> Iterator[tuple[str, object]]:
    for key, value in table.items():
        if isinstance(value, Mapping):
            yield from _flat(value, f"{prefix}{key}.")
        elif isinstance(value, str) and key in ("driver", "file", "positions"):
            yield f"{prefix}{key}", PureWindowsPath(value).name  # its folder may have moved
        elif value is not None:
            yield f"{prefix}{key}", value


def _fingerprint(source: str) -> str:
    """Comments and layout cannot alter a result, so they are no part of it."""
    with suppress(SyntaxError, ValueError):
        source = ast.unparse(ast.parse(source))
    return hashlib.sha256(source.encode(errors="replace")).hexdigest()[:6]
