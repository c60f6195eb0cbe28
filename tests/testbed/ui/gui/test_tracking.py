"""Following a source that moves, live and from a run file."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed
from testbed._jobs.station import Track

pytestmark = pytest.mark.needs_qt

NEAR = {"array.elements": 128, "source.range_m": 1.5}


def numbers(column):
    return np.array(column, dtype=float)


def test_the_spot_follows_a_source_that_is_dragged_and_then_walks(open_window, qtbot):
    from PySide6.QtCore import Qt

    operator = open_window(overrides=NEAR)
    window, viewport = operator.window, operator.window.room.canvas.viewport()
    operator.press("Track", within=operator.controls.bar)
    operator.wait(lambda: window.readouts.state.value == "tracking" and window.track.isVisible())
    model, start, end = window.link.model, operator.pixel_at(0.3, 1.47), operator.pixel_at(0, 1.4)

    def sets_off():
        qtbot.mouseMove(viewport, end)
        return operator.state.source.motion

    qtbot.mousePress(viewport, Qt.MouseButton.LeftButton, pos=start)
    operator.wait(sets_off)
    qtbot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=end)
    operator.wait(lambda: abs(model.truth.sine) < 0.03 and model.found and abs(model.found.sine) < 0.03)
    assert any(0.1 < x_m < 0.2 for x_m in model.trail[0])  # it walked, and did not leap

    operator.press("Walk")
    operator.wait(
        lambda: (
            operator.state.source.motion.kind == "walk"
            and abs(model.truth.place.range_m - 1.4) + abs(model.truth.sine) > 0.1
        )
    )
    operator.press("Walk")
    operator.wait(lambda: operator.state.source.motion is None)
    operator.press("Transmitting")
    operator.wait(
        lambda: window.readouts.state.value == "searching" and "lost" in window.readouts.notes.text()
    )

    operator.press("Transmitting")
    operator.train()
    assert window.likelihood.isVisible() and not window.track.isVisible()
    assert window.readouts.time.isVisible() and not window.readouts.state.isVisible()


def test_a_recorded_track_is_plotted_as_it_was_and_plays_to_its_end(open_window, tmp_path):
    operator = open_window("sim-walker")
    operator.window.link.send(Track(steps=30, seed=1, out="walk.run"))
    operator.wait(lambda: operator.window.readouts.state.value == "stopped")
    live, table = operator.data("Track"), testbed.load_run("walk.run").table()
    for name in ("level_db", "angle_deg", "range_m", "true_range_m"):
        assert_allclose(numbers(live[name]), table[name])
    assert list(live["state"]) == list(table["track_state"])

    reader = open_window(run=tmp_path / "walk.run")
    reader.wait(lambda: reader.window.stepper.place.text() == "Step 1 of 30")
    reader.press("Play")
    reader.wait(lambda: reader.window.stepper.place.text() == "Step 30 of 30")
    assert reader.data("Track") == live
    reader.window.stepper.slider.setValue(11)
    reader.settle()
    assert reader.data("Track") == {name: column[:12] for name, column in live.items()}


def test_a_rig_whose_source_moves_is_tracked_at_once(open_window):
    operator = open_window("sim-walker", continuous=True)
    operator.wait(lambda: operator.window.status.doing.text() == "Tracking")
    assert operator.controls.tracking.walk.isChecked()
