"""Recording, campaigns, and stepping through run files."""

import numpy as np
import pytest

import testbed
from testbed._jobs.station import Stop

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
    operator.press("Play")
    operator.wait(lambda: window.readouts.angle.value == angles[1] and not window.replay.playing)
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

    operator.press("Export…")
    operator.choose_file(tmp_path / "night.csv")
    operator.wait(lambda: operator.banner.startswith("Wrote"))
    assert len((tmp_path / "night.csv").read_text().splitlines()) == 17
    reader.press("Report…")
    reader.choose_file(tmp_path / "night")
    reader.wait(lambda: reader.banner.startswith("Wrote"))
    assert "coarse" in (tmp_path / "night.html").read_text(encoding="utf-8")


def test_in_a_fast_campaign_every_view_shows_the_same_training(open_window, tmp_path):
    (plan := tmp_path / "plan.toml").write_text(
        'rig = "sim-512"\nschemes = ["mle"]\n[axes]\n"source.snr_db" = [20, 30]\n'
        f"[positions]\nrange_m = [8]\nsine = {np.random.default_rng(1).uniform(-0.7, 0.7, 999).tolist()}\n"
    )
    operator = open_window()
    window, seen = operator.window, {}
    operator.controls.runs.campaign.setCurrentText(str(plan))
    operator.type(operator.controls.runs.file, "fast.run")
    operator.press("Start")
    operator.wait(lambda: operator.state.campaign)
    window.docks["Room"].raise_()

    def note_what_shows():
        if window.lockstep.shown.in_campaign and window.lockstep.shown.found and not window.lockstep.turning:
            room, sweep, likelihood = (
                view.columns() for view in (window.room, window.sweep, window.likelihood)
            )
            sines = [room["sine"][room["mark"].index(mark)] for mark in ("estimate", "source")]
            sines += [sweep["sine"][sweep["amplitude"].argmax()], np.median(likelihood["sine"])]
            seen[window.lockstep.shown.last] = [
                np.sin(np.radians(float(window.readouts.angle.value[:-1]))),
                *sines,
            ]

    window.timer.timeout.connect(note_what_shows)
    operator.wait(lambda: len(seen) >= 3)
    operator.press("Connect")
    operator.wait(lambda: "A campaign is running" in operator.banner)
    window.link.station.send(Stop())  # as another client would, so that no click clears the banner
    operator.wait(lambda: operator.state.job is None and not operator.banner)
    assert np.ptp(list(seen.values()), axis=1).max() < 0.05

    window.replay.open(tmp_path / "fast.run")
    operator.wait(
        lambda: "SNR (dB): 20" in window.stepper.axes.text() and "mle" in window.stepper.axes.text()
    )


def test_a_damaged_run_is_replayed_under_a_banner_that_says_so(open_window, campaign_file, tmp_path):
    testbed.run_campaign(campaign_file(repeats=2), path := tmp_path / "cut.run")
    path.write_bytes(path.read_bytes()[:-100])
    operator = open_window(run=path)
    operator.wait(lambda: "damaged" in operator.banner and operator.window.stepper.isVisible())


def test_a_file_that_is_no_run_is_refused_by_name(open_window, tmp_path):
    (tmp_path / "notes.run").write_text("not a run")
    operator = open_window()
    operator.key("Ctrl+O")
    operator.choose_file(tmp_path / "notes.run")
    operator.wait(lambda: "notes.run" in operator.banner)
    assert not operator.window.stepper.isVisible()
