"""Stored values, and processes that run either today's code or the release's."""

import io
import json
import math
import os
import runpy
import subprocess
import sys
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from unittest import mock

HERE = Path(__file__).parent
DATA = HERE / "data"
RELEASE = "e9141a9"
SMALL = {"array.elements": 16, "array.frequency": 28e9, "source.range_m": 0.2, "source.snr_range_m": 0.2}
SET_SMALL = [f"--set={key}={value}" for key, value in SMALL.items()]


def load(name):
    return json.loads((DATA / name).read_text(encoding="utf-8"))


def save(name, table):
    """A line for each entry, so that a diff shows which have changed."""
    lines = ",\n".join(f"{json.dumps(key)}: {json.dumps(value)}" for key, value in table.items())
    (DATA / name).write_text(f"{{\n{lines}\n}}\n", encoding="utf-8")


def environment(source):
    return os.environ | ({"PYTHONPATH": str(source)} if source else {})


def python(*arguments, cwd, source=None):
    """What Python prints, with the package taken from `source` if one is given."""
    line = [sys.executable, *map(str, arguments)]
    done = subprocess.run(line, cwd=cwd, env=environment(source), capture_output=True, text=True, timeout=300)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def command(*arguments):
    """The exit status and output of `python -m testbed`, without the cost of a new process."""
    sys.modules.pop("testbed.__main__", None)  # runpy warns of one that has been imported
    with (
        mock.patch("sys.argv", ["testbed", *map(str, arguments)]),
        mock.patch("signal.signal"),
        redirect_stdout(io.StringIO()) as printed,
    ):
        try:
            runpy.run_module("testbed", run_name="__main__")
        except SystemExit as end:
            return int(end.code or 0), printed.getvalue()
    return 0, printed.getvalue()


@contextmanager
def started(*arguments, cwd, source=None):
    """The output of a command that runs until it is stopped."""
    line = [sys.executable, "-m", "testbed", *map(str, arguments)]
    with subprocess.Popen(
        line, cwd=cwd, env=environment(source), stdout=subprocess.PIPE, text=True
    ) as process:
        try:
            yield process.stdout
        finally:
            process.terminate()


@contextmanager
def serving(folder, *flags, source=None):
    """The address of a server of a small simulated rig."""
    with started(
        "serve", "--bind=tcp://127.0.0.1:0", *SET_SMALL, *flags, cwd=folder, source=source
    ) as output:
        yield output.readline().split()[-1]


def shape(value):
    """A JSON value's keys and types. A list stands for its first item."""
    if isinstance(value, dict):
        return {key: shape(each) for key, each in value.items()}
    if isinstance(value, list):
        return {"[]": shape(value[0])} if value else {}
    return {bool: "boolean", int: "number", float: "number", str: "text", type(None): None}[type(value)]


def differences(pinned, found, rel=1e-9, where=""):
    """Where `found` departs from `pinned`. It may have more keys."""
    if isinstance(pinned, dict) and isinstance(found, dict):
        gone = [f"{where}/{key} is gone" for key in pinned if key not in found]
        pairs = {key: (value, found[key]) for key, value in pinned.items() if key in found}
    elif isinstance(pinned, list) and isinstance(found, list) and len(pinned) == len(found):
        gone, pairs = [], dict(enumerate(zip(pinned, found, strict=True)))
    else:
        same = pinned == found
        if isinstance(pinned, float) and isinstance(found, float | int):
            unknown = math.isnan(pinned) and math.isnan(found)
            same = unknown or math.isclose(pinned, found, rel_tol=rel, abs_tol=1e-12)
        return [] if same else [f"{where} was {pinned!r:.200}, and is {found!r:.200}"]
    return gone + [line for key, pair in pairs.items() for line in differences(*pair, rel, f"{where}/{key}")]
