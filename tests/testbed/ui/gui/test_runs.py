"""Recording, campaigns, and stepping through run files."""

import numpy as np
import pytest

import testbed

pytestmark = pytest.mark.needs_qt


def test_a_recording_is_replayed_step_by_step_with_its_note_as_text(open_window, tmp_path):
    from PySide6.QtCore import Qt

    operator = open_window()
    window, runs, note = operator.window, operator.controls.runs, "<h1>door</h1> & <img src=x>"
    operator.type(runs.file, "demo.run")
    operator.type(runs.note, note)
    operator.press("Start recording")
    angles = []
    for angle_deg in (-20, 25):
        operator.type(operator.controls.source.where.angle, angle_deg)
        operator.press("Move there")
        operator.train()
        angles.append(window.readouts.angle.value)
    operator.key("Ctrl+R")
    operator.wait(lambda: operator.state.recording is None)
    assert testbed.load_run("demo.run").notes == (note,)

    operator.press("Start recording")
    operator.wait(lambda: "demo.run" in operator.banner)  # it is never overwritten
    assert not runs.record.isChecked()

    operator.key("Ctrl+O")
    operator.choose_file(tmp_path / "demo.run")
    operator.wait(lambda: window.readouts.angle.value == angles[0])
    caption = window.stepper.caption
    assert note in caption.text()
    assert caption.textFormat() == Qt.TextFormat.PlainText
    assert "<img" not in caption.toolTip()

    operator.key("PgDown")
    operator.wait(lambda: window.readouts.angle.value == angles[1])
    operator.press("◀", within=window.stepper)
    operator.wait(lambda: window.readouts.angle.value == angles[0])
    operator.press("Back to live")
    operator.wait(lambda: window.readouts.angle.value == angles[1] and not window.stepper.isVisible())


def test_a_campaign_fills_its_error_map_and_so_does_its_file(open_window, campaign_file, tmp_path):
    operator = open_window(continuous=True)
    runs = operator.controls.runs
    runs.campaign.setCurrentText(str(campaign_file(repeats=2)))
    operator.type(runs.file, "night.run")
    operator.press("Start")
    operator.wait(lambda: operator.state.campaign and operator.state.campaign.done == 16)
    operator.settle()

    table = testbed.load_run("night.run").table()
    errors_m = (table["range_m"] - table["true_range_m"])[table["scheme"] == "coarse"]
    live = operator.data("Campaign")
    assert live["found"] == ("2",) * 4
    assert np.mean(np.array(live["range_rms_m"], dtype=float) ** 2) == pytest.approx(np.mean(errors_m**2))

    reader = open_window(run=tmp_path / "night.run")
    reader.wait(lambda: reader.window.stepper.place.text() == "Training 1 of 16")
    assert reader.data("Campaign") == live


def test_a_file_that_is_no_run_is_refused_by_name(open_window, tmp_path):
    (tmp_path / "notes.run").write_text("not a run")
    operator = open_window()
    operator.key("Ctrl+O")
    operator.choose_file(tmp_path / "notes.run")
    operator.wait(lambda: "notes.run" in operator.banner)
    assert not operator.window.stepper.isVisible()
