"""Clicking through the window, on the simulator and on emulated instruments."""

import math

import numpy as np
import pytest

import testbed

pytestmark = pytest.mark.needs_qt


def test_it_is_alive_at_once_and_pauses_changes_scheme_and_stops(open_window):
    operator = open_window(continuous=True)
    operator.wait(lambda: operator.state.trainings > 2)

    operator.controls.scheme.scheme.setCurrentText("coarse")
    operator.type(operator.controls.scheme.options["candidates"], 5)
    operator.wait(lambda: operator.window.readouts.probes.value == "517")

    operator.press("Pause")
    operator.wait(lambda: operator.window.status.doing.text() == "Paused")
    paused_at = operator.state.trainings
    operator.press("Pause")
    operator.wait(lambda: operator.state.trainings > paused_at + 1)

    readouts = operator.window.docks["Readouts"]
    readouts.setFloating(True)
    operator.key("Esc", readouts)
    operator.settle()
    assert not operator.controls.continuous.isChecked()
    assert operator.banner == ""


def test_a_scheme_of_ones_own_is_picked_from_its_file_and_named_by_its_function(open_window, tmp_path):
    (path := tmp_path / "mine.py").write_text(
        "import testbed\n\ndef loudest(array, *, beams: int = 64):\n    sweep = array.sweep(beams)\n"
        "    heard = yield sweep\n"
        "    return testbed.Estimate.at(array, sweep.sines[heard.amplitudes.argmax()], 12.0)\n"
    )
    (tmp_path / "none.py").write_text("def helper():\n    return 1\n")
    operator = open_window()
    operator.press("Own…")
    operator.choose_file(tmp_path / "none.py")
    operator.wait(lambda: "has no scheme" in operator.banner)

    operator.press("Own…")
    operator.choose_file(path)
    operator.type(operator.controls.scheme.options["beams"], 600)
    assert operator.train().probes == 600
    operator.save("Sweep", "data", path, replace=True)
    operator.wait(lambda: "cannot be an output" in operator.banner)
    assert (
        operator.window.readouts.probes.remark == operator.controls.scheme.scheme.currentText() == "loudest"
    )


def test_help_lists_every_key(open_window):
    from PySide6.QtWidgets import QTextBrowser

    operator = open_window()
    operator.menu("Keys and mouse")
    words = " ".join(operator.window.findChild(QTextBrowser).toPlainText().split())
    assert all(pair in words for pair in ("Esc Stop", "F5 Train once", "Ctrl+3 Hold", "Alt+Left Jog left"))


def test_bad_settings_are_explained_in_the_banner(open_window):
    operator = open_window()
    scheme = operator.controls.scheme
    operator.type(scheme.options["beams"], "many")
    operator.press("Train once")
    operator.wait(lambda: "option beams" in operator.banner)

    operator.type(scheme.options["beams"], 1024)
    operator.type(scheme.near, 9)
    operator.type(scheme.far, 3)
    operator.press("Train once")
    operator.wait(lambda: "from 9 m to 3 m" in operator.banner)

    operator.type(operator.controls.impairments.dead, "3, 512")
    operator.wait(lambda: "no element 512" in operator.banner)
    assert not operator.window.room.veil.stale
    operator.press("Dismiss")
    operator.wait(lambda: not operator.banner)

    operator.type(scheme.far, 10)
    found = operator.train()
    assert found.probes > 1024
    assert 9 <= found.range_m <= 10


def test_a_click_in_the_room_focuses_there_and_reads_the_power(open_window, qtbot):
    from PySide6.QtCore import Qt

    operator = open_window(continuous=True, overrides={"source.snr_db": 60})
    operator.wait(lambda: operator.window.link.model.found)

    qtbot.mouseClick(
        operator.window.room.canvas.viewport(), Qt.MouseButton.LeftButton, pos=operator.pixel_at(1.2, 5.9)
    )
    operator.wait(lambda: operator.state.spot)
    operator.settle()

    spot, array = operator.state.spot, operator.state.array
    assert (spot.sine, spot.range_m) == (pytest.approx(0.2, abs=0.02), pytest.approx(6, abs=0.15))
    heard = abs(array.focus(spot.sine, spot.range_m)[0] @ operator.state.truth.channel)
    read_db = float(operator.window.readouts.notes.text().split(": ")[1].split(" dB")[0])
    assert read_db == pytest.approx(20 * math.log10(heard), abs=0.3)


def test_dragging_the_source_makes_the_estimate_stale_until_it_trains_again(open_window, qtbot):
    from PySide6.QtCore import Qt

    operator = open_window()
    operator.train()
    viewport, readouts = operator.window.room.canvas.viewport(), operator.window.readouts
    start, end = operator.pixel_at(2.4, 11.76), operator.pixel_at(-3, 4)

    def reaches(pixel):
        qtbot.mouseMove(viewport, pixel)  # pyqtgraph drops moves that follow too soon on another
        return operator.state.truth.sine < 0

    qtbot.mousePress(viewport, Qt.MouseButton.LeftButton, pos=start)
    operator.wait(lambda: reaches(end))
    qtbot.mouseRelease(viewport, Qt.MouseButton.LeftButton, pos=end)

    operator.wait(lambda: readouts.veil.stale)
    found = operator.train()
    assert (found.sine, found.range_m) == (pytest.approx(-0.6, abs=0.03), pytest.approx(5, abs=0.3))
    assert not readouts.veil.stale


def test_snr_and_impairments_change_while_it_trains(open_window):
    operator = open_window(continuous=True)
    impairments = operator.controls.impairments

    operator.controls.source.snr_slider.setValue(31)
    operator.type(impairments.numbers["saturation_db"], 5)
    operator.type(impairments.dead, "3; 40")
    operator.wait(lambda: "saturated" in operator.window.readouts.notes.text())
    operator.wait(lambda: operator.state.impairments.dead_elements == (3, 40))
    assert operator.state.source.snr_db == 31

    operator.press("Make ideal")
    operator.wait(lambda: "No warnings" in operator.window.readouts.notes.text())
    assert (impairments.numbers["saturation_db"].text(), impairments.dead.text()) == ("none", "")


def test_the_doctor_names_a_fault_and_calibration_wins_the_gain_back(open_window, tmp_path):
    faults = {"impairments.phase_error_deg": 90, "impairments.dead_elements": [7]}
    operator = open_window(overrides={"array.elements": 32, "source.range_m": 0.5, **faults})

    operator.press("Doctor")
    operator.wait(lambda: operator.state.diagnosis and not operator.window.doctor.veil.empty)
    checks = operator.data("Doctor")
    assert "7" in checks["finding"][checks["name"].index("dead_elements")]

    operator.press("Calibrate")
    operator.wait(lambda: operator.state.calibration)
    found, channel = operator.train(), operator.state.truth.channel
    assert abs(found.weights @ channel) > 0.95 * np.linalg.norm(channel)

    operator.window.docks["Elements"].bring_up()
    operator.press("Calibration")
    assert np.array(operator.data("Elements")["gain_db"], dtype=float).argmin() == 7

    operator.press("Save…")
    operator.choose_file(tmp_path / "kept")
    kept = testbed.load_calibration(tmp_path / "kept.json")
    operator.press("Drop")
    operator.wait(lambda: operator.state.calibration is None)
    operator.press("Load…")
    operator.choose_file(tmp_path / "kept.json")
    operator.wait(lambda: operator.state.calibration)
    assert np.array_equal(operator.state.calibration.response, kept.response)


def test_another_rig_is_picked_emulated_and_its_stage_jogged(open_window):
    operator = open_window()
    operator.controls.picker.name.setCurrentText("serial-64")
    operator.press("Emulate")
    assert operator.controls.picker.emulate.isChecked()  # or the next click would seek real instruments
    operator.press("Connect")
    operator.wait(lambda: operator.state.array and operator.state.array.elements == 64)
    operator.press("Move there")
    operator.wait(lambda: operator.state.stage)
    operator.settle()
    before = operator.state.truth

    operator.type(operator.controls.source.range_step, 0.02)
    operator.press("▲")
    operator.wait(lambda: operator.state.truth != before)
    operator.settle()

    assert operator.state.truth.range_m == pytest.approx(before.range_m + 0.02, abs=2e-3)
    room = operator.window.room
    (reach,) = [shape for shape in room.plot.shapes if shape.role == "truth" and len(shape.x) > 1]
    ranges_m = np.hypot(reach.x, reach.y)
    assert np.nanmin(ranges_m) <= operator.state.truth.range_m <= np.nanmax(ranges_m)
    assert "64 elements" in operator.window.status.rig.text()


def test_layout_and_theme_are_remembered_and_can_be_reset(open_window, tmp_path):
    from PySide6.QtCore import QSettings

    def settings():
        return QSettings(str(tmp_path / "gui.ini"), QSettings.Format.IniFormat)

    (tmp_path / "gui.ini").write_text("[General]\ndocks=nonsense\ntheme=mauve\ngeometry=@ByteArray(x)\n")
    operator = open_window(settings=settings())
    operator.window.docks["Sweep"].close()
    operator.key("Ctrl+T")
    operator.window.close()

    window = open_window(settings=settings()).window
    assert (window.theme.name, window.sweep.isVisible(), window.room.isVisible()) == ("light", False, True)
    window.reset_layout()
    assert window.sweep.isVisible()


def test_a_layout_from_before_there_was_a_track_view_gains_it_as_a_tab(open_window):
    window = open_window().window
    window.docks["Track"].setObjectName("Other")
    saved = window.arrangement.saved()
    window.docks["Track"].setObjectName("Track")
    window.arrangement.restore(saved)
    window.docks["Track"].show()
    assert window.docks["Track"] in window.tabifiedDockWidgets(window.docks["Sweep"])


def test_a_narrow_window_keeps_its_buttons(open_window):
    operator = open_window()
    operator.window.resize(900, 700)
    operator.settle()
    assert operator.train().detected and operator.controls.picker.go.isVisible()
