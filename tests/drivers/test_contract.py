"""What every rig promises. A kind of rig joins by adding a file `rig_*.py` beside this one.

Each such file has `RIGS`: pytest params of context managers that take a scratch folder and yield an open
rig with a strong source, with that source's sine.
"""

import runpy
from pathlib import Path

import numpy as np
import pytest

import testbed

RIGS = [
    rig for path in sorted(Path(__file__).parent.glob("rig_*.py")) for rig in runpy.run_path(path)["RIGS"]
]


@pytest.fixture(scope="module", params=RIGS)
def opened(request, tmp_path_factory):
    with request.param(tmp_path_factory.mktemp("rig")) as rig_and_sine:
        yield rig_and_sine


@pytest.fixture
def rig(opened):
    return opened[0]


@pytest.fixture
def found(rig):
    return testbed.train(rig, seed=0)


def test_each_beam_gets_one_linear_amplitude(rig):
    heard = rig.measure(rig.array.focus([-0.2, 0.0, 0.4], np.inf))
    assert heard.shape == (3,) and heard.dtype.kind == "f"
    assert np.isfinite(heard).all() and (heard >= 0).all()


def test_an_empty_batch_gets_no_amplitudes(rig):
    assert rig.measure(np.zeros((0, rig.array.elements), complex)).shape == (0,)


def test_training_finds_the_source(opened, found):
    rig, sine = opened
    assert found.sine == pytest.approx(sine, abs=rig.array.beamwidth / 4)


def test_answers_come_in_the_order_of_the_beams(rig, found):
    away = rig.array.focus(found.sine - np.copysign(0.75, found.sine), np.inf)[0]
    heard = rig.measure(np.array([away, found.weights, away, away, found.weights]))
    assert (heard > heard.max() / 2).tolist() == [False, True, False, False, True]


def test_a_description_hears_what_its_weights_hear(rig, found):
    beams = rig.array.focus(found.sine, found.range_m)
    assert rig.measure(beams) == pytest.approx(rig.measure(np.asarray(beams)), rel=0.1)


def test_realised_weights_are_near_those_asked_for_and_stay_put(rig, found):
    if not hasattr(rig, "realise"):
        pytest.skip("This rig applies weights exactly.")
    realised = np.asarray(rig.realise(found.weights[None]))
    assert abs(np.vdot(realised[0], found.weights)) > 0.85
    assert np.linalg.norm(realised) <= 1 + 1e-9
    np.testing.assert_allclose(np.asarray(rig.realise(realised)), realised, atol=1e-9)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [(lambda w: w[:, 1:], "shape"), (lambda w: 2 * w, "norm"), (lambda w: w * np.nan, "finite")],
)
def test_bad_weights_are_refused_and_the_rig_lives_on(rig, spoil, cause):
    weights = np.asarray(rig.array.focus(0.0, np.inf))
    with pytest.raises(ValueError, match=cause):
        rig.measure(spoil(weights))
    assert rig.measure(weights).shape == (1,)
