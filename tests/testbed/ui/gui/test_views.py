"""What the views show, read back from their saved data and their pixels."""

import itertools
import math

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed
from testbed._ui.gui.model import HeldBeam
from testbed._ui.gui.views import glow
from testbed._ui.units import duration_words
from testbed.algorithms._geometry.places import Place

ARRAY = testbed.Array(512, 100e9)


def numbers(column):
    return np.array(column, dtype=float)


@pytest.mark.needs_qt
def test_every_view_shows_the_training_that_a_script_gets(open_window):
    operator, heard = open_window(), []
    operator.train()
    with testbed.open_rig("sim-512") as rig:
        found = testbed.train(rig, seed=1, on_event=heard.append)

    readouts = operator.window.readouts
    assert float(readouts.angle.value.rstrip("°")) == pytest.approx(found.angle_deg, abs=1e-3)
    assert float(readouts.range.value.rstrip("m")) == pytest.approx(found.range_m, abs=0.01)
    assert readouts.probes.value == str(found.probes)

    sweep = operator.data("Sweep")
    amplitudes = np.concatenate([each.reading.amplitudes for each in heard[1:-1]])
    assert_allclose(numbers(sweep["amplitude"]), amplitudes)
    assert_allclose(numbers(sweep["fitted_amplitude"]), amplitudes, atol=0.03 * amplitudes.max())
    gain_db = 20 * math.log10(amplitudes[512] / amplitudes[:512].max())
    assert float(readouts.gain.value.removesuffix("dB")) == pytest.approx(gain_db, abs=0.8)
    assert_allclose(numbers(operator.data("Waterfall")["amplitude"]), amplitudes[:512], rtol=1e-6)

    likelihood = operator.data("Likelihood")
    best = numbers(likelihood["log_likelihood"]).argmax()
    assert float(likelihood["sine"][best]) == pytest.approx(0.2, abs=3e-4)
    assert float(likelihood["range_m"][best]) == pytest.approx(12, abs=0.6)

    focus = operator.data("Focus")
    brightest = numbers(focus["gain_db"]).argmax()
    assert float(focus["along_m"][brightest]) == pytest.approx(12, abs=0.6)
    assert float(focus["across_m"][brightest]) == pytest.approx(0, abs=0.01)

    operator.press("Curve")
    phases = np.radians(numbers(operator.data("Elements")["phase_deg"]))
    assert_allclose(np.exp(1j * phases), found.weights * math.sqrt(512), atol=1e-9)

    room = operator.data("Room")
    source = room["mark"].index("source")
    assert_allclose([float(room[axis][source]) for axis in ("x_m", "y_m")], [2.4, 11.7576], atol=1e-4)


@pytest.mark.needs_qt
def test_the_width_on_show_is_the_one_that_coarse_used(open_window):
    operator = open_window(scheme="coarse", options={"threshold": 0.3})
    found = operator.train()

    from testbed.algorithms._theory.pattern import pattern_width

    beams = pattern_width(ARRAY, found.sine, found.range_m, threshold=0.3) / ARRAY.beamwidth
    assert f"width {beams:.0f} beams" in [mark.meaning for mark in operator.window.sweep.legend.entries]
    assert "no likelihood" in operator.window.likelihood.veil.empty


@pytest.mark.needs_qt
def test_the_sweep_changes_its_units_and_holds_a_trace(open_window):
    operator = open_window()
    operator.train()
    sweep = operator.window.sweep
    whole = sweep.plots[0]
    assert whole.box.viewRange()[0] == [-90, 90]

    operator.key("Ctrl+1")
    operator.press("Degrees")
    operator.press("Hold")
    operator.settle()
    assert whole.box.viewRange()[0] == [-1, 1]
    assert 0 < whole.box.viewRange()[1][1] < 1e-3

    operator.type(operator.controls.source.where.angle, -30)
    operator.press("Move there")
    operator.train()
    peaks = [shape.x[shape.y.argmax()] for shape in whole.shapes if len(shape.x) == 512]
    assert_allclose(peaks, [0.2, -0.5], atol=0.03)


@pytest.mark.needs_qt
def test_adaptive_probes_show_where_they_were_aimed(open_window):
    operator = open_window(scheme="adaptive")
    found = operator.train()

    probes = operator.data("Sweep")
    assert len(probes["sine"]) == found.probes < 100
    assert np.abs(numbers(probes["widen"])).max() > 0.1
    assert float(probes["sine"][-1]) == pytest.approx(0.2, abs=0.01)


@pytest.mark.needs_qt
def test_numbers_at_one_point_do_not_cover_each_other(open_window):
    from unittest.mock import Mock

    from testbed._ui.gui.theme import DARK
    from testbed._ui.gui.views.shapes import Words

    painter = Mock(fontMetrics=open_window().window.fontMetrics)
    Words("ink", gap_px=8, texts=list("123456")).paint(painter, np.full(6, 50.0), np.full(6, 50.0), DARK)

    boxes = [call.args[0] for call in painter.drawText.call_args_list]
    assert len(boxes) >= 3
    assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))


@pytest.mark.needs_qt
def test_no_number_is_shown_for_what_is_not_known(open_window):
    operator = open_window(overrides={"source.range_m": 5000, "source.snr_db": 70})
    readouts = operator.window.readouts
    operator.train()
    assert readouts.range.value == "far"
    assert "Far field" in readouts.notes.text()

    operator.press("Transmitting")
    assert not operator.train().detected
    assert (readouts.angle.value, readouts.range.value, readouts.gain.value) == ("–", "–", "–")
    assert "No source" in readouts.notes.text()
    assert operator.window.focus.veil.empty

    operator.save("Focus", "data", "focus.csv")
    operator.wait(lambda: "no data to save" in operator.banner)


@pytest.mark.needs_qt
def test_a_picture_of_the_room_shows_the_beam_and_the_theme(open_window, tmp_path):
    from PySide6.QtGui import QImage

    operator = open_window()
    operator.train()
    room = operator.window.room

    def lightness(name):
        operator.save("Room", "picture", tmp_path / name)
        image = QImage(str(tmp_path / name))
        assert image.size() == room.size() * 2
        places = [(0.2 * 8, 0.98 * 8), (-0.2 * 8, 0.98 * 8)]  # on the beam, and on its mirror image
        pixels = [room.canvas.mapTo(room, operator.pixel_at(*place)) * 2 for place in places]
        return [image.pixelColor(pixel).lightness() for pixel in pixels]

    on, off = lightness("dark.png")
    assert on > off + 50
    operator.key("Ctrl+T")
    operator.settle()
    on, off = lightness("light.png")
    assert on < off - 50


@pytest.mark.parametrize(
    ("array", "sine", "range_m"),
    [
        (ARRAY, 0.2, 12.0),
        (ARRAY, -0.6, 3.0),
        (ARRAY, 0.1, math.inf),
        (testbed.Array(64, 28e9, 0.012), 0.5, 3.0),
    ],
    ids=["usual", "close", "far", "grating lobe"],
)
def test_the_room_map_is_the_beam_summed_directly(array, sine, range_m):
    weights = array.focus(sine, range_m)[0]
    x_m, y_m = np.linspace(-5, 5, 700), np.linspace(1.5, 14, 12)

    ours = 10 ** (
        glow.room_gain_db(array, HeldBeam(weights, (Place(sine, range_m),), None), x_m, y_m, False) / 20
    )

    offsets_m = (np.arange(array.elements) - (array.elements - 1) / 2) * array.spacing
    paths_m = np.hypot(x_m[:, None] - offsets_m, y_m[:, None, None])
    direct = np.abs(np.exp(-2j * np.pi * paths_m / array.wavelength_m) @ weights) / math.sqrt(array.elements)
    assert direct.max() > 0.3
    assert_allclose(ours, direct, atol=0.09)


@pytest.mark.parametrize(
    ("seconds", "words"),
    [(0.0061, "6.1 ms"), (0.9999, "1.0 s"), (59, "59 s"), (600, "10 min"), (9000, "2.5 h"), (4e5, "5 days")],
)
def test_durations_read_well(seconds, words):
    assert duration_words(seconds) == words
