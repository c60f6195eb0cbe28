"""Reflecting surfaces on a serial port."""

import math

import numpy as np
import pytest

import testbed

METERED = {"receiver": {"driver": "scpi"}, "source.snr_db": math.inf}


def from_the_front(picture):
    """The pattern that looks like this, with its top row first."""
    return np.ravel(picture)[::-1]


def expected(rig, weights):
    return abs(weights @ rig.scene.channel + rig.scene.background) * math.sqrt(1e-3)


@pytest.fixture
def ris(emulated):
    rig = emulated("ris-16x16", METERED | {"beamformer.timeout_s": 0.2, "beamformer.retries": 6})
    return rig, rig.emulation.models["beamformer"]


def test_the_makers_bit_order_and_one_write_and_one_read_back_a_pattern(ris):
    rig, board = ris
    rows, columns = np.mgrid[:16, :16]
    for picture, digits in (
        (rows + columns == 0, "8" + "0" * 63),
        (columns < 8, "FF00" * 16),
        (rows < 8, "F" * 32 + "0" * 32),
    ):
        board.heard.clear()
        weights = rig.array.weights_of(from_the_front(picture))
        assert rig.measure(weights) == pytest.approx([expected(rig, weights)], rel=1e-6)
        assert list(board.heard) == [f"!0X{digits}", "?PATTERN"]


@pytest.mark.parametrize(
    "mishap", ["corrupted", "cut line", "restart", "silent", "late", "garbled", "cut", "dropped"]
)
def test_no_mishap_leaves_another_pattern_on_the_board(ris, mishap):
    rig, board = ris
    weights = rig.array.weights_of(np.random.default_rng(0).integers(2, size=(3, 256)))[[0, 0, 1, 2]]
    rig.apply(weights[0])
    with rig.emulation.bench.lock:
        if mishap == "corrupted":
            board.corrupted = 2
        elif mishap == "cut line":
            board.feed(b"!0x12")
        elif mishap == "restart":
            board.restart()
        else:
            rig.emulators["beamformer"].faults.inject(mishap, times=2, every=3)
    np.testing.assert_allclose(rig.measure(weights), expected(rig, weights), rtol=1e-6)


def test_a_pattern_that_never_arrives_whole_is_an_error(emulated):
    rig = emulated("ris-16x16", METERED | {"beamformer.retries": 1})
    rig.emulation.models["beamformer"].corrupted = 99
    with pytest.raises(testbed.RigError, match=r"holds another pattern than was sent.*from digit 39"):
        rig.apply(rig.array.weights_of(np.zeros(256)))


def test_training_leaves_the_found_pattern_on_the_board(emulated):
    rig = emulated("ris-16x16")
    found, board = testbed.train(rig, "adaptive", seed=0), rig.emulation.models["beamformer"]
    rig.close()
    bits = np.unpackbits(np.frombuffer(bytes.fromhex(board.digits), np.uint8))
    np.testing.assert_array_equal(from_the_front(bits), rig.array.states_of(found.weights))
    assert (found.sine, found.elevation_sine) == pytest.approx(
        (rig.truth.sine, rig.truth.elevation_sine), abs=0.03
    )


PICTURE = [[1, 1, 0], [0, 1, 0]]


@pytest.mark.parametrize(
    ("commands", "bits", "sent"),
    [
        ({"pattern": "P {bits};", "order": "rows from top left"}, 1, "P 110010;"),
        ({"pattern": "{hex}", "order": "Rows from the top-left", "read_back": "?"}, 1, "C8"),
        ({"pattern": "{bits}", "order": "columns from bottom right", "latch": "GO"}, 1, "001101"),
        ({"pattern": "{bits}", "order": "columns from top left, snaking"}, 1, "101100"),
        ({"pattern": "{bits}", "order": "rows from bottom left, snaking"}, 1, "010011"),
        (
            {"pattern": "x{hex}", "order": "elements", "read_back": "?", "read_back_reply": "={bits}"},
            2,
            "x105",
        ),
    ],
)
def test_a_labs_own_surface_gets_its_cells_in_the_stated_order(emulated, commands, bits, sent):
    board = {"driver": "serial", "boot_s": 0, "commands": commands | {"reply": "ok", "rssi": "R"}}
    keys = {"array.rows": 2, "array.columns": 3, "surface.bits": bits, "beamformer": board}
    rig = emulated("ris-16x16", METERED | keys | {"receiver": {"driver": "rssi"}})
    weights = rig.array.weights_of(from_the_front(PICTURE))
    assert rig.measure(weights) == pytest.approx([expected(rig, weights)], rel=1e-3)
    assert rig.emulation.models["beamformer"].heard[0] == sent
