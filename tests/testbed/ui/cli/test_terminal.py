"""What the command line lets reach a terminal, and how it takes Ctrl-C."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest
from rich.text import Text

from testbed._ui.cli import shared

posix = pytest.mark.skipif(os.name == "nt", reason="It needs terminals and signals as POSIX has them.")
TESTBED = (sys.executable, "-m", "testbed")
TRAIN = ("train", "--set", "array.elements=16", "--scheme", "own.py:own")
CODES = "\x1b]0;title\x07\x1b[2J\x9b1m\r."
SPELT = r"\x1b]0;title\x07\x1b[2J\x9b1m\r."


def test_words_and_tables_spell_out_their_control_codes(capsys):
    shared.say(f"方案 {CODES}")
    shared.print_table([CODES, "b"], [[Text("\x1b[2J", style="bold"), "1"]])
    out, err = capsys.readouterr()
    assert err == f"方案 {SPELT}\n" and SPELT in out and "\x1b" not in out


@posix
def test_on_a_terminal_prints_logs_warnings_and_errors_are_all_spelt_out(tmp_path):
    (tmp_path / "own.py").write_text(
        "import logging, sys, warnings\n"
        f"def own(array, codes={CODES!r}):\n"
        "    yield array.sweep()\n"
        "    print(codes); print(codes, file=sys.stderr); logging.warning(codes); warnings.warn(codes)\n"
        "    raise ValueError(codes)\n"
    )
    ours, theirs = os.openpty()
    environment = os.environ | {"TERM": "xterm", "COLUMNS": "500"}
    with subprocess.Popen([*TESTBED, *TRAIN], cwd=tmp_path, stdout=theirs, stderr=theirs, env=environment):
        os.close(theirs)
        shown = b""
        with suppress(OSError):  # so Linux says that the other end has closed
            while part := os.read(ours, 4096):
                shown += part
    os.close(ours)
    text = shown.decode()
    assert text.count(SPELT) == 5 and "\x1b]" not in text and "\x1b[2J" not in text
    assert re.search("\x1b\\[[\\d;]+m", text), "The progress bar keeps its own colours."


@pytest.mark.parametrize("words", [[], ["train"], ["campaign", "run"]])
def test_help_gives_a_flag_no_type(command, words):
    assert "bool" not in command(*words, "--help").stdout.lower()


def interrupted(process):
    """Press Ctrl-C again and again, as a terminal does it: for the whole group."""
    while process.poll() is None:
        os.killpg(process.pid, signal.SIGINT)
        time.sleep(0.01)
    return process.stderr.read()


def started(folder, *words, python=()):
    command = [sys.executable, *python, "-m", "testbed", *words]
    return subprocess.Popen(command, cwd=folder, stderr=subprocess.PIPE, text=True, start_new_session=True)


@posix
def test_ctrl_c_during_the_first_imports_is_quiet(tmp_path):
    with started(tmp_path, "train", python=["-X", "importtime"]) as process:
        next(line for line in process.stderr if "numpy" in line)
        assert "Traceback" not in interrupted(process) and process.returncode == 130


@posix
def test_further_presses_of_ctrl_c_let_the_tidying_finish(tmp_path):
    (tmp_path / "own.py").write_text(
        "import os, time\n"
        "def own(array):\n"
        "    yield array.sweep()\n"
        "    try:\n"
        "        os.write(2, b'ready\\n'); time.sleep(60)\n"
        "    finally:\n"
        "        time.sleep(0.2); os.write(2, b'tidy\\n')\n"
    )
    with started(tmp_path, *TRAIN) as process:
        process.stderr.readline()
        assert interrupted(process) == "tidy\n" and process.returncode in (130, -signal.SIGINT)


@posix
def test_a_ctrl_c_that_lands_in_a_finaliser_still_stops_the_command(cli, tmp_path):
    (tmp_path / "own.py").write_text(
        "import signal, time\n"
        "class Handle:\n"
        "    def __del__(self): signal.raise_signal(signal.SIGINT)\n"
        "def own(array):\n"
        "    yield array.sweep()\n"
        "    Handle()\n"
        "    for _ in range(3000): time.sleep(0.01)\n"
    )
    assert cli(*TRAIN, status=130).stderr == ""


@posix
def test_ctrl_c_while_workers_load_is_quiet(tmp_path):
    (tmp_path / "own.py").write_text(
        "import os, time\n"
        "def own(array):\n"
        "    yield array.sweep()\n"
        "    time.sleep(0.3); os.write(2, b'ready\\n'); time.sleep(60)\n"
    )
    with started(tmp_path, "evaluate", *TRAIN[1:], "--workers", "2") as process:
        process.stderr.readline()
        assert "Traceback" not in interrupted(process)
