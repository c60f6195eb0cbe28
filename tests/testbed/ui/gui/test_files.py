"""What the window writes, and what it will not lose."""

import re

import pytest

import testbed
from testbed._base.output_kinds import PICTURE
from testbed._formats.runs.recorder import Recorder

pytestmark = pytest.mark.needs_qt

SMALL = {"array.elements": 8, "source.range_m": 0.5}


def calibrated(open_window):
    operator = open_window(overrides=SMALL)
    operator.press("Calibrate")
    operator.wait(lambda: "not saved" in operator.window.status.rig.text())
    return operator, operator.state.calibration


def test_connect_asks_before_it_drops_a_calibration(open_window, tmp_path):
    operator, made = calibrated(open_window)
    station = operator.window.link.station
    operator.press("Connect")
    operator.answer("Cancel")
    assert operator.window.link.station is station

    Recorder.create(run := tmp_path / "night.json").close()
    operator.press("Connect")
    operator.answer("Save it…")
    operator.choose_file(run, replace=True)
    operator.wait(lambda: "a run is never" in operator.banner)
    assert operator.window.link.station is station and len(testbed.load_run(run)) == 0

    operator.press("Connect")
    operator.answer("Save it…")
    operator.choose_file(tmp_path / "kept")
    operator.wait(lambda: operator.state.link == "open" and operator.state.calibration is None)
    assert testbed.load_calibration(tmp_path / "kept.json").date == made.date


def test_quit_asks_too(open_window):
    operator, _ = calibrated(open_window)
    operator.window.close()
    operator.answer("Cancel")
    assert operator.window.isVisible()
    operator.menu("Quit")
    operator.answer("Discard it")
    assert not operator.window.isVisible()


def test_a_signal_leaves_an_unsaved_calibration_in_a_file(open_window, tmp_path):
    from testbed._ui.gui.session import end_without_asking

    operator, made = calibrated(open_window)
    end_without_asking(operator.window)
    (path,) = tmp_path.glob("calibration-*.json")
    assert testbed.load_calibration(path).date == made.date


def test_another_kind_of_file_is_replaced_only_if_the_operator_says_so(open_window, tmp_path):
    operator = open_window(overrides=SMALL)
    operator.train()
    (measured := tmp_path / "sweep.csv").write_text("angle,level\n")
    operator.save("Sweep", "data", measured, replace=False)
    assert measured.read_text() == "angle,level\n"
    operator.save("Sweep", "data", measured, replace=True)
    assert measured.read_text().startswith("sine,")


def test_pictures_are_drawings_in_svg_and_pdf_and_are_known_again(open_window, tmp_path):
    operator = open_window(overrides=SMALL)
    operator.train()
    for suffix in ("svg", "pdf", "png", "jpg"):
        operator.save("Sweep", "picture", tmp_path / f"sweep.{suffix}")
        assert PICTURE.recognises(tmp_path / f"sweep.{suffix}")

    drawing = (tmp_path / "sweep.svg").read_text(encoding="utf-8")
    assert re.search(r"<text[^>]*>\s*Level \(dB\)", drawing) and "<clipPath" in drawing
    assert b"/FontDescriptor" in (tmp_path / "sweep.pdf").read_bytes()
