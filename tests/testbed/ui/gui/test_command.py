"""`testbed gui`, as a user runs it."""

import os
import signal
import subprocess
import sys
import time

import pytest

from testbed import InputError
from testbed._formats.runs.recorder import Recorder

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")


@pytest.fixture
def headless(tmp_path):
    """An environment with no display, whose saved settings go to the scratch folder."""
    hidden = ("DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM")
    kept = {name: value for name, value in os.environ.items() if name not in hidden}
    return kept | {"XDG_CONFIG_HOME": str(tmp_path / "config")}


@pytest.mark.needs_qt
def test_a_screenshot_needs_no_display_and_has_one_size(cli, headless, tmp_path):
    from PySide6.QtGui import QImage

    cli("gui", "--screenshot", "shot.png", "--seed", 1, env=headless | {"QT_SCALE_FACTOR": "2"})

    image = QImage(str(tmp_path / "shot.png"))
    assert image.size().toTuple() == (1366, 768)
    readouts = {image.pixelColor(x, 105).name() for x in range(30, 280)}
    assert "#e69f00" in readouts  # the angle, in the estimate's colour
    assert not (tmp_path / "config").exists()


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["sim-521"], "Did you mean 'sim-512'"),
        (["--option", "budgte=3"], "no option 'budgte'"),
        (["--screenshot", "shot.gif"], ".pdf, .svg"),
    ],
)
def test_mistakes_are_refused_before_a_window_opens(cli, headless, arguments, words):
    assert words in cli("gui", *arguments, status=2, env=headless).stderr


def test_a_run_file_takes_no_options_of_a_rig(command, tmp_path):
    Recorder.create(path := tmp_path / "a.run").close()
    with pytest.raises(InputError, match="as it was recorded"):
        command("gui", path, "--emulate")


def test_a_screenshot_leaves_another_kind_of_file_alone(command, tmp_path):
    (photo := tmp_path / "lab.png").write_bytes(b"a photograph of the bench")
    with pytest.raises(InputError, match="--force"):
        command("gui", "--screenshot", photo)
    assert photo.read_bytes() == b"a photograph of the bench"


@linux_only
@pytest.mark.needs_qt
@pytest.mark.parametrize(
    ("platform", "words"), [({}, "no display"), ({"QT_QPA_PLATFORM": "absent"}, "apt-get install")]
)
def test_with_no_usable_display_it_says_what_to_do(cli, headless, platform, words):
    errors = cli("gui", status=1, env=headless | platform).stderr
    assert words in errors
    assert "--screenshot" in errors


@pytest.mark.parametrize(
    ("failure", "words"),
    [("ImportError('libEGL.so.1: not found')", "libegl1"), ("ModuleNotFoundError(name='PySide6')", ".[gui]")],
)
def test_a_missing_part_of_qt_is_named_with_its_cure(cli, headless, tmp_path, failure, words):
    (tmp_path / "PySide6.py").write_text(f"raise {failure}")  # `python -m` looks in this folder first
    assert words in cli("gui", status=1, env=headless).stderr


@linux_only
@pytest.mark.needs_qt
def test_sigterm_leaves_the_rig_safe(headless, lab_rig, tmp_path):
    command, log = [sys.executable, "-m", "testbed", "gui", str(lab_rig)], tmp_path / "log"
    process = subprocess.Popen(command, env=headless | {"QT_QPA_PLATFORM": "offscreen"})
    try:
        deadline_s = time.monotonic() + 120
        while not log.exists() and process.poll() is None and time.monotonic() < deadline_s:
            time.sleep(0.02)
        process.terminate()
        assert process.wait(60) == 128 + signal.SIGTERM
    finally:
        process.kill()
    assert log.read_text().split() == ["opened", "closed"]
