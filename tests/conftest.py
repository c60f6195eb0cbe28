"""Fixtures that the whole suite shares."""

import json
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from hypothesis import settings

for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"):
    os.environ.setdefault(variable, "1")
# Without bytecode, each of the many command-line runs would compile the package again.
os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
os.environ["QT_QPA_PLATFORM"] = "offscreen"
# A suite run in the background ignores these signals, and so would the commands that its tests interrupt.
signal.signal(signal.SIGINT, signal.default_int_handler)
if hasattr(signal, "SIGHUP"):
    signal.signal(signal.SIGHUP, signal.SIG_DFL)

settings.register_profile("seeded", derandomize=True, database=None, deadline=None, max_examples=60)
settings.load_profile("seeded")

QT_CURE = (
    "Qt cannot load. Run: pip install '.[gui]' && sudo apt-get install libegl1 libgl1 libglib2.0-0 "
    "libdbus-1-3 libxkbcommon0 libfontconfig1 fonts-dejavu-core"
)
IIO_CURE = "libiio cannot load. Run: pip install '.[iio]' && sudo apt-get install libiio0"


def loads(module):
    try:
        __import__(module)
    except (ImportError, OSError, AttributeError, TypeError):
        return False
    return True


if loads("PySide6.QtWidgets"):
    pytest_plugins = ["pytestqt.plugin"]


def pytest_configure(config):
    config.addinivalue_line("markers", "needs_qt: needs PySide6 and its system libraries")
    config.addinivalue_line("markers", "needs_iio: needs pyadi-iio and libiio")


@pytest.hookimpl(tryfirst=True)
def pytest_runtest_setup(item):
    for marker, module, cure in (("needs_qt", "PySide6.QtWidgets", QT_CURE), ("needs_iio", "adi", IIO_CURE)):
        if item.get_closest_marker(marker) and not loads(module):
            (pytest.fail if os.environ.get("TESTBED_REQUIRE_ALL") else pytest.skip)(cure)


@pytest.fixture(scope="session")
def measured_data():
    """The folder of public measurements, which are read in place and never copied."""
    folder = Path(os.environ.get("TESTBED_DATA", Path(__file__).parents[2] / "shared" / "data"))
    if not folder.is_dir():
        pytest.skip("The public measurements are absent. Set TESTBED_DATA to their folder.")
    return folder


class Outcome(subprocess.CompletedProcess):
    @property
    def json(self):
        return json.loads(self.stdout, parse_constant=lambda word: pytest.fail(f"{word} is not strict JSON"))


@pytest.fixture
def cli(tmp_path):
    """Runs `testbed` as a user would, in a scratch folder, and checks its exit status."""

    def run(*arguments, status=0, **options):
        command = [sys.executable, "-m", "testbed", *map(str, arguments)]
        done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300, **options)
        assert "Traceback" not in done.stderr, done.stderr
        assert done.returncode == status, done.stdout + done.stderr
        return Outcome(done.args, done.returncode, done.stdout, done.stderr)

    return run


@pytest.fixture
def command(tmp_path, monkeypatch):
    """Runs a command in this process, which is much quicker than the `cli` fixture. Its errors are raised."""
    from typer.testing import CliRunner

    from testbed._ui.cli import app  # only now, since NumPy reads the settings above as it loads

    monkeypatch.chdir(tmp_path)

    def run(*arguments, status=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == status, result.output
        return result

    return run
