import zipfile

import numpy as np
import pytest
from numpy.testing import assert_allclose

import testbed

ARRAY = testbed.Array(16, 28e9)
SINES, RANGES_M = [-0.3, 0.4], [0.2, 0.3]
CHANNELS = ARRAY.channel(SINES, RANGES_M)
TWIST = np.exp(1j * np.arange(16) ** 2)


@pytest.fixture
def replay(tmp_path):
    (tmp_path / "rig.toml").write_text('driver = "replay"\n[replay]\nfile = "room.npz"\n')

    def replay(settings=None, spoil=lambda path: None, **changes):
        stored = {"channels": CHANNELS, "sine": SINES, "range_m": RANGES_M, "frequency": 28e9, **changes}
        np.savez_compressed(tmp_path / "room.npz", **{k: v for k, v in stored.items() if v is not None})
        spoil(tmp_path / "room.npz")
        return testbed.open_rig(
            tmp_path / "rig.toml", overrides={f"replay.{k}": v for k, v in (settings or {}).items()}
        )

    return replay


@pytest.mark.parametrize(
    ("changes", "settings"),
    [
        ({}, {}),
        ({"channels": np.asfortranarray(CHANNELS.astype(">c8")), "frequency": [[28_000_000_000]]}, {}),
        ({"sine": np.c_[SINES], "version": 1, "notes": np.array({"by": "lab"}), "room": "B12"}, {}),
        ({"channels": CHANNELS * TWIST, "undo": TWIST.conj()[:, None]}, {"calibration": "undo"}),
        ({"channels": CHANNELS * TWIST, "undo": [TWIST.conj()] * 2}, {"calibration": "undo"}),
    ],
)
def test_a_probe_hears_the_recorded_channel_however_it_was_saved(replay, changes, settings):
    rig, weights = replay(settings, **changes), np.asarray(ARRAY.sweep())
    assert rig.array == ARRAY
    for sine, range_m, channel in zip(SINES, RANGES_M, CHANNELS, strict=True):
        rig.move_to(sine, range_m)
        assert_allclose(rig.measure(weights), abs(weights @ channel), atol=1e-6)


def test_added_noise_has_the_power_asked_for_and_repeats_by_seed(replay):
    rig = replay({"snr_db": 10, "row": 1})
    heard = rig.measure(silence := np.zeros((20_000, 16)))
    assert np.mean(heard**2) == pytest.approx(np.mean(abs(CHANNELS[1]) ** 2) / 10, rel=0.03)
    rig.reseed(0)
    assert (rig.measure(silence) == heard).all()


def test_the_source_stands_only_where_it_was_recorded(replay):
    with pytest.raises(testbed.InputError, match=r"nearest is at sine 0\.400"):
        replay().move_to(0.38, 0.3)


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"sine": None, "angle": [1, 2]}, "no array 'sine'.*angle"),
        ({"sine": [-17, 24]}, "degrees"),
        ({"sine": [0.1j, 0]}, "real numbers"),
        ({"frequency": 28}, "Is it 28 GHz"),
        ({"frequency": "28 GHz"}, "real numbers"),
        ({"spacing": [0.005, 0.005]}, "one number"),
        ({"channels": CHANNELS.T}, "Transpose"),
        ({"channels": np.ones((2, 16, 3))}, "one frequency"),
        ({"channels": np.ones((0, 16))}, "holds 0 numbers"),
        ({"channels": CHANNELS * [[1], [np.nan]]}, r"channels\[1, 0\]"),
        ({"version": 3}, "version 3"),
        ({"settings": {"row": 2}}, "no row 2"),
        ({"settings": {"calibration": "sine"}}, "has shape"),
        ({"spoil": lambda path: path.write_bytes(path.read_bytes()[:500])}, "not a whole .npz"),
        ({"spoil": lambda path: path.unlink()}, "cannot be read"),
    ],
)
def test_a_bad_file_is_refused_by_name_and_cause(replay, changes, cause):
    with pytest.raises(testbed.InputError, match=f"room.npz.*{cause}"):
        replay(**changes)


def test_an_array_that_claims_more_than_the_file_holds_is_not_allocated(replay):
    def claim(path):
        with zipfile.ZipFile(path, "a") as archive, archive.open("more.npy", "w") as file:
            header = {"descr": "<c16", "fortran_order": False, "shape": (10**6, 10**6)}
            np.lib.format.write_array_header_1_0(file, header)

    with pytest.raises(testbed.InputError, match="too short"):
        replay(spoil=claim)


def test_measured_channels_are_found_and_focused_on(replay, measured_data):
    rig = replay({"file": measured_data / "channels.npz", "calibration": "calibration_others", "row": 2})
    found = testbed.train(rig, seed=0)
    assert found.angle_deg == pytest.approx(-13.2, abs=1) and found.range_m == pytest.approx(3.55, rel=0.15)
