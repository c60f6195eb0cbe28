"""Sweeps in azimuth and elevation, and a surface's patterns with their readings."""

import json

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import testbed
from testbed import InputError, read_sweeps

PANEL = testbed.PlanarArray(8, 12, 28e9)
SURFACE = testbed.ReflectingSurface(testbed.PlanarArray(8, 8, 28e9), [1, -1], (0, 0.06, -0.02))
AZIMUTHS, ELEVATIONS = np.arange(-60.0, 61, 6), np.arange(-30.0, 31, 10)
AZ, EL = (each.ravel() for each in np.meshgrid(AZIMUTHS, ELEVATIONS))
U, V = np.sin(np.radians(AZ)) * np.cos(np.radians(EL)), np.sin(np.radians(EL))
CHANNEL = PANEL.channel(0.3, 5.0, elevation_sine=-0.2)
HEARD = abs(PANEL.focus(U, np.inf, elevation_sine=V) @ CHANNEL)
MAP = HEARD.reshape(len(ELEVATIONS), len(AZIMUTHS))
PATTERNS = np.random.default_rng(0).integers(2, size=(96, 64))
READINGS = abs(SURFACE.weights_of(PATTERNS) @ SURFACE.channel(0.3, 0.2, elevation_sine=0.1) + 0.5j)


def assert_whole_grid(sweeps):
    (sweep,) = sweeps
    order = np.lexsort([U, V])
    assert_allclose(
        [sweep.sines, sweep.elevation_sines, sweep.amplitudes], [U[order], V[order], HEARD[order]], atol=1e-12
    )
    assert_allclose(abs(sweep.weights @ CHANNEL), sweep.amplitudes, atol=1e-9)


def assert_patterns(sweeps):
    (sweep,) = sweeps
    assert_allclose(sweep.amplitudes, READINGS)
    assert (SURFACE.states_of(sweep.weights) == PATTERNS).all() and not sweep.warnings


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("az,el,amp", (AZ, EL, HEARD)),
        ("tilt_rad,amp,pan_rad", (np.radians(EL), HEARD, np.radians(AZ))),
        ("u,v,y", (U, V, HEARD)),
        ("sine,elevation_sine,angle_deg,elevation_deg,amp", (U, V, AZ, EL, HEARD)),
        ("beam,Drehung,Elevation,amp", (range(len(AZ)), AZ, EL, HEARD)),
        ("el ; az,amp", ([f"{e}° ; {a}°" for a, e in zip(AZ, EL, strict=True)], HEARD)),
        (",".join(map(str, ["el\\az", *AZIMUTHS])), (ELEVATIONS, *MAP.T)),
        (",".join(map(str, ["azimuth", *ELEVATIONS])), (AZIMUTHS, *MAP)),
    ],
    ids=range(8),
)
def test_two_angles_are_read_from_a_table(write, header, columns):
    assert_whole_grid(read_sweeps(write(header, *columns), PANEL))


@pytest.mark.parametrize(
    "variables",
    [
        {"az": AZ, "el": EL, "amp": HEARD},
        {"azs": AZIMUTHS, "els": ELEVATIONS, "amp": MAP},
        {"azs": AZIMUTHS, "els": ELEVATIONS, "amp": MAP.T},
        {"AZ": AZ.reshape(MAP.shape), "EL": EL.reshape(MAP.shape), "amp": MAP},
        {"U": U.reshape(MAP.shape), "V": V.reshape(MAP.shape), "y": MAP},
    ],
)
def test_two_angles_are_read_from_variables(tmp_path, variables):
    savemat(tmp_path / "map.mat", variables)
    assert_whole_grid(read_sweeps(tmp_path / "map.mat", PANEL))


def test_which_angle_is_which_is_never_guessed(write, tmp_path):
    path = write("phi,theta,amp", EL, AZ, HEARD)
    with pytest.raises(InputError, match="--angles theta --elevations phi"):
        read_sweeps(path, PANEL)
    assert_whole_grid(read_sweeps(path, PANEL, angles="theta", elevations="phi"))

    path = write(",".join(map(str, ["", *ELEVATIONS])), AZIMUTHS, *MAP)
    with pytest.raises(InputError, match="--layout"):
        read_sweeps(path, PANEL)
    assert_whole_grid(read_sweeps(path, PANEL, layout="columns"))

    np.savez(tmp_path / "square.npz", az=AZIMUTHS[:7], el=ELEVATIONS, amp=MAP[:, :7].T)
    with pytest.raises(InputError, match="--layout"):
        read_sweeps(tmp_path / "square.npz", PANEL)
    (sweep,) = read_sweeps(tmp_path / "square.npz", PANEL, layout="columns")
    assert_allclose(abs(sweep.weights @ CHANNEL), sweep.amplitudes, atol=1e-9)


def test_one_angle_alone_is_warned_of(write):
    (sweep,) = read_sweeps(write("az,amp", AZIMUTHS, MAP[3]), PANEL)
    assert "--elevations" in sweep.warnings[0].message
    (sweep,) = read_sweeps(write("az,el,amp", [0] * 7, ELEVATIONS, MAP[:, 10]), PANEL)
    assert not sweep.warnings and not sweep.sines.any()


def test_a_planes_own_sweep_is_known_however_it_is_labelled(write):
    beams = PANEL.sweep()
    heard, u, v = abs(beams @ CHANNEL), beams.sines, beams.elevation_sines
    degrees = np.degrees([np.arcsin(u / np.sqrt(1 - v**2)), np.arcsin(v)]).round(1)
    corner = [np.append(each, more) for each, more in ((u, 11 / 12), (v, 7 / 8), (heard, 0.1))]
    for header, columns in (
        ("amp", [heard]),
        ("beam,amp", (range(len(u), 0, -1), heard[::-1])),
        ("az,el,amp", (*degrees[:, ::-1], heard[::-1])),
        ("u,v,amp", corner),
    ):
        (sweep,) = read_sweeps(write(header, *columns), PANEL)
        assert sweep.weights is None and (sweep.amplitudes == heard).all()
    with pytest.raises(InputError, match="azimuth and elevation"):
        read_sweeps(write("amp", HEARD), PANEL)


def test_a_dropout_is_found_on_a_plane_and_among_patterns(write):
    for array, header, labels, heard in (
        (PANEL, "az,el", (AZ, EL), HEARD),
        (SURFACE, "pattern", [spelt(PATTERNS)], READINGS),
    ):
        levels = np.where(np.arange(len(heard)) == 7, 0, 20 * np.log10(heard) - 60)
        (sweep,) = read_sweeps(write(f"{header},dBm", *labels, levels), array)
        assert len(sweep.amplitudes) == len(heard) - 1 and "line 9," in sweep.warnings[0].message


def spelt(patterns):
    return ["".join(map(str, each)) for each in patterns]


def test_patterns_are_read_from_a_table(write):
    hexadecimal = [f"!0x{sum(int(bit) << n for n, bit in enumerate(each)):016X}" for each in PATTERNS]
    cells = ",".join(f"c{n}" for n in range(64))
    for header, columns in (
        ("pattern,amp", (spelt(PATTERNS), READINGS)),
        ("command,time,amp", (hexadecimal, range(96), READINGS)),
        (f"n,{cells},amp", (range(96), *PATTERNS.T, READINGS)),
        (",".join(["amp", *cells.split(",")[::-1]]), (READINGS, *PATTERNS.T[::-1])),
        ("", (READINGS, *(1.0 - 2 * PATTERNS.T))),
    ):
        assert_patterns(read_sweeps(write(header, *columns), SURFACE))


@pytest.mark.parametrize(
    "patterns",
    [
        PATTERNS,
        PATTERNS.T + 1,
        PATTERNS.reshape(-1, 8, 8).astype(bool),
        np.moveaxis(PATTERNS.reshape(-1, 8, 8), 0, -1),
    ],
)
def test_patterns_are_read_from_a_variable_or_another_file(write, tmp_path, patterns):
    np.savez(tmp_path / "both.npz", x=patterns, amp=READINGS)
    assert_patterns(read_sweeps(tmp_path / "both.npz", SURFACE))
    np.save(tmp_path / "patterns.npy", patterns)
    shuffled = write("pattern,amp", np.arange(96)[::-1], READINGS[::-1])
    (sweep,) = read_sweeps(shuffled, SURFACE, patterns=tmp_path / "patterns.npy")
    assert (SURFACE.states_of(sweep.weights) == PATTERNS[::-1]).all()


def test_patterns_may_be_a_text_file_of_their_own(write):
    for listed in (write("pattern", spelt(PATTERNS), name="a.txt"), write("", *PATTERNS.T, name="b.csv")):
        assert_patterns(read_sweeps(write("", READINGS), SURFACE, patterns=listed))


def test_patterns_that_do_not_fit_are_refused(write, tmp_path):
    with pytest.raises(InputError, match=r"line 2.*64 digits.*has 60"):
        read_sweeps(write("pattern,amp", spelt(PATTERNS[:, :60]), READINGS), SURFACE)
    with pytest.raises(InputError, match="95 patterns, and 96"):
        read_sweeps(write("", READINGS[1:]), SURFACE, patterns=write("", spelt(PATTERNS), name="a.txt"))
    for patterns, cause in ((PATTERNS[:, :60], "64 cells"), (3 * PATTERNS, "from 0 to 1")):
        np.savez(tmp_path / "bad.npz", patterns=patterns, amp=READINGS)
        with pytest.raises(InputError, match=cause):
            read_sweeps(tmp_path / "bad.npz", SURFACE)


def test_an_arrays_weights_are_used_on_request(tmp_path):
    weights = np.exp(2j * np.pi * np.random.default_rng(0).random((40, 96))) / 10
    np.savez(tmp_path / "random.npz", weights=weights, amp=abs(weights @ CHANNEL))
    with pytest.raises(InputError, match="--patterns weights"):
        read_sweeps(tmp_path / "random.npz", PANEL)
    assert_allclose(read_sweeps(tmp_path / "random.npz", PANEL, patterns="weights")[0].weights, weights)


def test_the_command_gives_a_surfaces_source_in_three_dimensions(command, write):
    rig = (
        "--rig",
        "sim-surface",
        "--set",
        "array.rows=8",
        "--set",
        "array.columns=8",
        "--set",
        "surface.feed_m=[0,0.06,-0.02]",
    )
    path = write("pattern,amp", spelt(PATTERNS), READINGS)
    found = json.loads(command("estimate", path, *rig, "--json").stdout)
    assert (found["sine"], found["elevation_sine"], found["range_m"]) == pytest.approx(
        (0.3, 0.1, 0.2), abs=2e-3
    )
    printed = command("estimate", path, *rig).stdout
    assert "8 × 8 cells of 2 states" in printed and "Elevation  +5.7" in printed


def test_the_turntables_two_angles_are_found(command, measured_data):
    rig = ("--set", "array.rows=10", "--set", "array.columns=10", "--set", "array.frequency=5.3GHz")
    found = json.loads(
        command("estimate", measured_data / "sweeps/ris_turntable_2d.csv", *rig, "--json").stdout
    )
    assert [each["angle_deg"] for each in found] == pytest.approx(range(45, -46, -15), abs=4)
    assert all(-32 <= each["elevation_deg"] <= -25 for each in found)


def test_measured_patterns_are_read_as_they_were_saved(measured_data):
    stored = np.load(measured_data / "surface.npz")
    surface = testbed.ReflectingSurface(
        testbed.PlanarArray(16, 16, 5.5e9, (0.02, 0.013)), [1, -1], stored["feed_m"][100]
    )
    (sweep,) = read_sweeps(measured_data / "surface.npz", surface, sweep=100)
    assert_allclose(20 * np.log10(sweep.amplitudes), stored["power_dbm"][100])
    assert (surface.states_of(sweep.weights) == stored["patterns"]).all() and sweep.frequency == 5.5e9
