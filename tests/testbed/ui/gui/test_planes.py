"""The same window on planes and surfaces, and with several paths."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed
from testbed._ui.gui.model import HeldBeam
from testbed._ui.gui.views import glow
from testbed.algorithms._geometry.places import Place

SMALL = {"array.rows": 12, "array.columns": 16, "source.snr_db": 20, "source.range_m": 0.2}


def numbers(column):
    return np.array(column, dtype=float)


def colour_at(view, plot, x, y):
    from PySide6.QtCore import QPointF

    pixel = view.canvas.mapFromScene(plot.box.mapViewToScene(QPointF(x, y)))
    return view.canvas.grab().toImage().pixelColor(pixel), pixel


@pytest.mark.needs_qt
def test_a_plane_is_moved_trained_and_shown_in_three_dimensions(open_window, qtbot):
    from PySide6.QtCore import Qt

    operator = open_window("sim-32x32", overrides=SMALL)
    window, where = operator.window, operator.controls.source.where
    operator.type(where.angle, -30)
    operator.type(where.elevation, 24)
    operator.press("Move there")
    operator.press("↑")
    operator.train()

    assert float(window.readouts.angle.value[:-1]) == pytest.approx(-30, abs=0.2)
    assert float(window.readouts.elevation.value[:-1]) == pytest.approx(25, abs=0.2)
    side = operator.data("Side")
    assert float(side["z_m"][side["mark"].index("source")]) == pytest.approx(0.2 * math.sin(math.radians(25)))
    (whole, _) = [plot for plot in window.sweep.plots if plot.item.isVisible()]
    greens = {
        (x, y): colour_at(window.sweep, whole, 40 * x, 22 * y)[0].green() for x in (-1, 1) for y in (-1, 1)
    }
    assert max(greens, key=greens.get) == (-1, 1)

    operator.press("Up")
    likelihood = operator.data("Likelihood")
    best = numbers(likelihood["log_likelihood"]).argmax()
    assert float(likelihood["elevation_sine"][best]) == pytest.approx(math.sin(math.radians(25)), abs=0.01)

    pixel = colour_at(window.side, window.side.plot, 0.15, 0.01)[1]
    qtbot.mouseClick(window.side.canvas.viewport(), Qt.MouseButton.LeftButton, pos=pixel)
    operator.wait(lambda: operator.state.spot)
    assert_allclose(operator.state.spot.place.position_m, [-0.0906, 0.15, 0.01], atol=0.006)

    operator.controls.picker.name.setCurrentText("sim-512")
    operator.press("Connect")
    operator.wait(lambda: operator.state.array == testbed.Array(512, 100e9))
    assert not (
        window.side.isVisible() or window.readouts.elevation.isVisible() or where.elevation.isVisible()
    )


@pytest.mark.needs_qt
def test_a_surfaces_picture_is_its_pattern_seen_from_the_front(open_window):
    operator = open_window("sim-surface", overrides=SMALL)
    operator.controls.scheme.scheme.setCurrentText("greedy")
    found, surface, view = operator.train(), operator.state.array, operator.window.elements
    pattern = surface.states_of(found.weights)
    assert_allclose(numbers(operator.data("Elements")["state"]), pattern)
    assert len(operator.data("Sweep")["amplitude"]) == found.probes > 192

    cells = [
        colour_at(view, view.board.plot, 100 * x_m, 100 * z_m) for x_m, _, z_m in surface.positions_m[::5]
    ]
    assert [colour.lightness() > 110 for colour, _ in cells] == list(pattern[::5] == 1)
    first, later = cells[0][1], cells[-1][1]
    assert first.x() > later.x() and first.y() > later.y()  # element 0 is at the bottom right


@pytest.mark.needs_qt
def test_tiles_are_drawn_with_their_gap(open_window, tmp_path):
    columns = np.r_[-8:-3, 4:9] * 0.005
    cells = "".join(f"{x_m},{z_m}\n" for z_m in np.arange(-2, 3) * 0.005 for x_m in columns)
    (tmp_path / "cells.csv").write_text("x_m,z_m\n" + cells)
    (tmp_path / "tiles.toml").write_text(
        'driver = "sim"\n[array]\npositions = "cells.csv"\nfrequency = 28e9\n'
    )
    operator = open_window("tiles.toml", overrides={"source.range_m": 0.3})
    operator.train()
    view = operator.window.elements
    in_gap, on_tile = (colour_at(view, view.board.plot, x_cm, 0)[0].name() for x_cm in (0, 3))
    assert in_gap == operator.window.theme.paper != on_tile


@pytest.mark.needs_qt
def test_a_campaign_in_three_dimensions_is_scored_and_replayed(open_window, tmp_path):
    (tmp_path / "plan.toml").write_text(
        'rig = "sim-32x32"\nschemes = ["mle"]\n'
        "[positions]\nangle_deg = [10]\nelevation_deg = [-20, 20]\nrange_m = [0.2]\n"
    )
    operator = open_window("sim-32x32", overrides=SMALL)
    runs = operator.controls.runs
    runs.campaign.setCurrentText("plan.toml")
    operator.press("Dry run")
    operator.wait(lambda: "Its 2 trainings" in runs.forecast.text())
    assert not list(tmp_path.glob("*.run"))
    operator.type(runs.file, "cube.run")
    operator.press("Start")
    operator.wait(lambda: operator.state.campaign and operator.state.campaign.done == 2)
    operator.settle()
    errors = operator.data("Campaign")
    assert_allclose(numbers(errors["true_elevation_deg"]), [-20, 20])
    assert 0 < numbers(errors["elevation_rms_deg"]).max() < 0.3

    operator.window.replay.open(tmp_path / "cube.run")
    operator.wait(lambda: operator.window.readouts.elevation.value.startswith(("-20.", "-19.")))


@pytest.mark.needs_qt
def test_every_path_is_shown(open_window):
    echoes = [{"sine": -0.5, "range_m": 20, "level_db": -3}, {"sine": 0.6, "range_m": 15, "level_db": -6}]
    operator = open_window(overrides={"source.echoes": echoes}, options={"paths": 3})
    operator.train()

    room = operator.data("Room")
    assert_allclose(numbers(room["x_m"])[np.array(room["mark"]) == "echo"], [-10, 9], atol=1)
    notes = operator.window.readouts.notes.text()
    assert "from -30.0°" in notes and "from +36.9°" in notes


@pytest.mark.parametrize("side", [False, True])
def test_a_planes_map_is_the_beam_summed_directly_in_the_section_through_its_focus(side):
    panel, aim = testbed.PlanarArray(12, 20, 28e9), Place.from_position(0.1, 0.3, -0.12)
    weights = panel.focus(aim.sine, aim.range_m, elevation_sine=aim.elevation_sine)[0]
    across_m, ahead_m = np.linspace(-0.4, 0.4, 81), np.linspace(0.15, 0.6, 10)

    ours = 10 ** (glow.room_gain_db(panel, HeldBeam(weights, (aim,), None), across_m, ahead_m, side) / 20)

    own, y = np.meshgrid(across_m, ahead_m)
    points_m = np.stack([y * 0.1 / 0.3, y, own] if side else [own, y, y * -0.12 / 0.3], axis=-1)
    paths_m = np.linalg.norm(points_m[..., None, :] - panel.positions_m, axis=-1)
    direct = np.abs(np.exp(-2j * np.pi * paths_m / panel.wavelength_m) @ weights) / math.sqrt(panel.elements)
    assert direct.max() > 0.95
    assert_allclose(ours, direct, atol=0.09)
