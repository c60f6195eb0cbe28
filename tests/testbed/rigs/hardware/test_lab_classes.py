"""A lab's own instruments, by file and by entry point."""

import numpy as np
import pytest

import testbed

LAB = """
import numpy as np

ROOM = {"place": (0.3, 1.0)}

class Shifters:
    def __init__(self, array, port):
        ROOM["array"], self.port = array, port
    def apply(self, weights):
        ROOM["weights"] = weights[::-1].conj()

class Detector:
    def __init__(self, answer=None):
        self.answer = answer
    def read(self):
        if self.answer == "raise":
            raise TimeoutError("no answer")
        heard = abs(ROOM["weights"] @ ROOM["array"].channel(*ROOM["place"]))
        self.clipped = heard > 7.9
        return heard if self.answer is None else self.answer

class Flagging:
    def read(self):
        return 0.5
    @property
    def clipped(self):
        raise OSError("unplugged")

class Rail:
    def move_to(self, sine, range_m):
        ROOM["place"] = sine, range_m
"""
RIG = """
driver = "hardware"
array = { elements = 64, frequency = "28 GHz" }
beamformer = { driver = "lab.py:Shifters", port = "A", phase_sign = -1, element_order = "reversed" }
receiver = { driver = "lab.py:Detector" }
positioner = { driver = "lab.py:Rail" }
"""


@pytest.fixture
def config(tmp_path):
    (tmp_path / "lab.py").write_text(LAB)
    (tmp_path / "rig.toml").write_text(RIG)
    return tmp_path / "rig.toml"


def test_three_one_method_classes_make_a_rig(config):
    with testbed.open_rig(config) as rig:
        rig.move_to(-0.2, 0.9)
        found = testbed.train(rig, seed=0)
        rig.measure(rig.array.focus([0.5, -0.2], 0.9))
        assert rig.clipped.tolist() == [False, True] and rig.place == (-0.2, 0.9)
        assert rig.identities == {"beamformer": "Shifters", "receiver": "Detector", "positioner": "Rail"}
    assert (found.sine, found.range_m) == pytest.approx((-0.2, 0.9), abs=0.01)


def test_a_labs_class_mixes_with_ours_and_may_be_an_entry_point(tmp_path, monkeypatch, standing):
    (tmp_path / "acme_meter.py").write_text("class Meter:\n    def read(self):\n        return 7\n")
    (info := tmp_path / "acme-1.0.dist-info").mkdir()
    (info / "METADATA").write_text("Name: acme\nVersion: 1.0\n")
    (info / "entry_points.txt").write_text("[testbed.instruments]\nacme = acme_meter:Meter\n")
    monkeypatch.syspath_prepend(tmp_path)
    emulation, keys = standing("serial-64", {"positioner": None, "receiver": {"driver": "acme"}})
    with testbed.open_rig("serial-64", overrides=keys) as rig:
        beam = rig.array.focus(0.1, 1.0)
        assert rig.measure(beam).tolist() == [7]
        np.testing.assert_allclose(emulation.bench.weights, rig.realise(beam)[0])


def test_under_emulation_a_labs_code_is_never_run(config, caplog):
    config.with_name("lab.py").write_text("raise SystemExit('the real thing was driven')")
    with testbed.open_rig(config, emulate=True) as rig:
        rig.move_to(0.4, 1.0)
        assert testbed.train(rig, "coarse").sine == pytest.approx(0.4, abs=0.02)
    assert caplog.text.count("an ideal one stands in") == 3


@pytest.mark.parametrize(
    ("answer", "message"),
    [
        ("raise", r"TimeoutError: no answer \(.*lab.py, line"),
        (-40.0, "convert dB"),
        ("12", "one finite number"),
    ],
)
def test_a_failing_class_is_named(config, answer, message):
    named = pytest.raises(testbed.RigError, match=rf"The receiver \(.*lab.py:Detector\).*{message}")
    with testbed.open_rig(config, overrides={"receiver.answer": answer}) as rig, named:
        testbed.train(rig)


def test_a_reading_may_be_an_array_of_one_and_a_failing_property_is_named(config):
    with testbed.open_rig(config, overrides={"receiver.answer": np.array([0.5])}) as rig:
        assert rig.measure(rig.array.focus(0.0, 1.0)).tolist() == [0.5]
    named = pytest.raises(testbed.RigError, match=r"The receiver .* OSError: unplugged")
    with (
        testbed.open_rig(config, overrides={"receiver.driver": f"{config.parent}/lab.py:Flagging"}) as rig,
        named,
    ):
        testbed.train(rig)


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        ({"receiver.gain": 3}, "unexpected keyword argument 'gain'"),
        ({"receiver.driver": "lab.py:Rail"}, "no method read"),
    ],
)
def test_a_class_that_does_not_fit_is_refused(config, monkeypatch, overrides, message):
    monkeypatch.chdir(config.parent)
    with pytest.raises(testbed.InputError, match=message):
        testbed.open_rig(config, overrides=overrides)
    testbed.open_rig(config).close()  # nothing was left claimed
