"""Units, directions and layouts, in text files."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from testbed import Array, InputError
from testbed._formats.sweep_files import read_sweeps


def assert_clean(sweeps, clean):
    (sweep,) = sweeps
    assert sweep.weights is None
    assert_allclose(sweep.amplitudes, clean.amplitude, rtol=1e-12)


@pytest.mark.parametrize(
    ("header", "columns"),
    [
        ("", "amplitude"),
        ("0", "amplitude"),
        ("Power (mW)", "power"),
        ("Tx power 10 dBm", "amplitude"),
        ("Beam sweep", "amplitude"),
        ("beam,y,range_m", "index amplitude power"),
        ("", "index amplitude"),
        ("", "sine amplitude"),
        ("", "rad amplitude"),
        ("", "amplitude deg"),
        ("", "index deg amplitude"),
        ("0,1", "sine amplitude"),
        ("theta,y", "sine amplitude"),
        ("Angle,Magnitude", "deg amplitude"),
        ("angle_deg,RSSI (dBm)", "deg db"),
        ("BEAM POWER,BEAM ANGLE [rad]", "power rad"),
        (",sin(θ),|S21| dB,phase,time_s", "index sine db rad index"),
        ("Winkel (°),Pegel (dB)", "deg db"),
        ("BeamIndex,RxPower", "index power"),
        ("ANGLERAD,RXPOWERDBM", "rad db"),
        ("theta,P_rx", "deg power"),
        ("# angle_deg, rssi_dbm\n# ------", "deg db"),
        ("sine,amplitude,power,rssi_dbm", "sine amplitude power db"),
        ("", "field"),
        ("beam,S21", "index field"),
    ],
)
def test_units_come_from_the_header_or_the_values(clean, write, header, columns):
    path = write(header, *(getattr(clean, name) for name in columns.split()))
    assert_clean(read_sweeps(path, clean.array), clean)


def test_a_steady_setting_is_no_sweep_but_a_numbered_run_is(clean, write):
    steady = np.full(64, 10)
    sweeps = read_sweeps(write("beam,tx_dbm,rx_dbm", clean.index, steady, clean.db), clean.array)
    assert_clean(sweeps, clean)
    assert "(tx_dbm) left out" in sweeps[0].notes[0]
    assert len(read_sweeps(write("run 1,run 2", steady, clean.amplitude), clean.array)) == 2


def test_different_sweeps_in_different_units_are_both_read(clean, write):
    assert len(read_sweeps(write("amp,power", clean.amplitude, clean.power[::-1]), clean.array)) == 2


def test_a_printed_list_and_matlabs_complex_numbers_are_read(clean, write):
    assert_clean(read_sweeps(write(str(clean.amplitude.tolist())), clean.array), clean)
    cells = [f"{each.real}{each.imag:+}i" for each in clean.field]
    assert_clean(read_sweeps(write("", cells), clean.array), clean)


def test_beams_may_count_from_one_or_be_named(clean, write):
    for labels in (clean.index + 1, [f"beam {n}" for n in clean.index]):
        assert_clean(read_sweeps(write("beam,power", labels, clean.power), clean.array), clean)


def test_real_and_imaginary_columns_give_their_magnitude(clean, write):
    assert_clean(read_sweeps(write("I,Q", clean.field.real, clean.field.imag), clean.array), clean)


@given(
    st.permutations(range(64)),
    st.sampled_from(
        [("beam", "index", "d"), ("sine", "sine", ".3f"), ("deg", "deg", ".3g"), ("rad", "rad", ".4e")]
    ),
    st.sampled_from(["amplitude", "power", "db"]),
    st.integers(0, 3),
)
def test_a_whole_sweep_is_plain_however_it_is_ordered_rounded_or_copied(
    clean, write, order, labels, unit, twice
):
    heading, name, form = labels
    rows = order + order[:twice]
    path = write(
        f"{heading},{unit}", [format(x, form) for x in getattr(clean, name)[rows]], getattr(clean, unit)[rows]
    )
    assert_clean(read_sweeps(path, clean.array), clean)


@given(st.lists(st.integers(0, 63), min_size=4, max_size=60, unique=True))
def test_part_of_a_sweep_gets_its_exact_beams_back(clean, write, rows):
    (sweep,) = read_sweeps(
        write("angle_deg,amp", clean.deg[rows].round(2), clean.amplitude[rows]), clean.array
    )
    assert_allclose(sweep.weights, clean.array.focus(clean.sine[sorted(rows)], np.inf), atol=1e-12)
    assert_allclose(sweep.amplitudes, clean.amplitude[sorted(rows)])


def test_degrees_that_round_alike_are_told_apart_by_their_order_or_their_numbers(write):
    array, levels = Array(512, 100e9), np.random.default_rng(0).random(512)
    degrees = np.degrees(np.arcsin(array.sweep().sines)).round()
    mixed = np.random.default_rng(1).permutation(512)
    for header, columns in (
        ("angle,amp", (degrees, levels)),
        ("angle,amp", (degrees[::-1], levels[::-1])),
        ("beam,angle,amp", (mixed, degrees[mixed], levels[mixed])),
    ):
        (sweep,) = read_sweeps(write(header, *columns), array)
        assert sweep.weights is None and (sweep.amplitudes == levels).all()
    with pytest.raises(InputError, match="too coarsely"):
        read_sweeps(write("angle,amp", degrees[mixed], levels[mixed]), array)


@pytest.mark.parametrize(
    "sines", [np.linspace(-1, 1, 21), np.arange(-32, 32) / 32, np.sin(np.radians(np.arange(-90, 91)))]
)
def test_other_even_steps_are_not_taken_for_a_dft_sweep(clean, write, sines):
    (sweep,) = read_sweeps(write("sine,amp", sines.round(9), np.ones(len(sines))), clean.array)
    assert sweep.weights is not None
    assert_allclose(sweep.sines, sines, atol=1e-9)


def test_blank_beams_are_left_out_and_repeats_are_kept(clean, write):
    levels = [*clean.amplitude[:10], "NaN", "", *clean.amplitude[12:], 0.123]
    (sweep,) = read_sweeps(write("beam,amp", [*range(64), 5], levels), clean.array)
    assert sweep.sines.tolist() == sorted([*np.delete(clean.sine, [10, 11]), clean.sine[5]])
    assert "1 repeated; 2 blank" in sweep.notes[-1]


def test_angles_may_count_from_the_axis_or_round_a_turntable(clean, write):
    assert_clean(read_sweeps(write("az_deg,amp", clean.deg % 360, clean.amplitude), clean.array), clean)
    path = write("az_deg,amp", clean.deg + 90, clean.amplitude)
    with pytest.raises(InputError, match="--broadside-deg 90"):
        read_sweeps(path, clean.array)
    assert_clean(read_sweeps(path, clean.array, broadside_deg=90), clean)


def test_directions_may_come_from_a_span_a_file_or_a_named_column(clean, write):
    path = write("", clean.amplitude[::-1])
    assert_allclose(
        read_sweeps(path, clean.array, angles="31.5:-31.5")[0].sines, np.sin(np.radians(clean.index - 31.5))
    )
    other = write("beam,angle (deg)", clean.index, clean.deg[::-1], name="beams.csv")
    assert_clean(read_sweeps(path, clean.array, angles=other), clean)
    path = write("angle,amp,Set", clean.index, clean.amplitude, clean.deg)
    for column in ("set", 3):
        assert_clean(read_sweeps(path, clean.array, angles=column), clean)


def test_sweeps_may_be_columns_rows_or_stacked(clean, write):
    both = np.array([clean.amplitude, clean.amplitude[::-1]])
    across = ",".join(f"{x}°" for x in clean.deg)
    for header, columns in (
        ("sine,left,right", (clean.sine, *both)),
        (f"name,{across}", (["left", "right"], *both.T)),
        ("," + ",".join(f"beam_{n}" for n in clean.index), (["left", "right"], *both.T)),
        ("", (["angle_deg", "left", "right"], *np.vstack([clean.deg, both]).T)),
        ("run,beam,amp", (np.tile(["left", "right"], 64), np.repeat(clean.index, 2), both.T.ravel())),
    ):
        path = write(header, *columns)
        sweeps = read_sweeps(path, clean.array)
        assert [(each.name, each.weights) for each in sweeps] == [("left", None), ("right", None)]
        assert_allclose([each.amplitudes for each in sweeps], both)
        assert_clean(read_sweeps(path, clean.array, sweep="LEFT"), clean)


PART = slice(20, 50)


@pytest.mark.parametrize(
    ("file", "flag", "options", "rows"),
    [
        (lambda c: ("", c.db), "--unit dB", {"unit": "dBm"}, ...),
        (lambda c: ("amplitude", c.db), "--unit dB", {"unit": "dB"}, ...),
        (lambda c: ("beam,level", c.index, c.power), "--unit power", {"unit": "power"}, ...),
        (
            lambda c: ("# received power\n# 2 columns follow", c.sine, c.power),
            "--unit",
            {"unit": "power"},
            ...,
        ),
        (lambda c: ("beam,amp", c.index[PART], c.amplitude[PART]), "--first-beam", {"first_beam": 0}, PART),
        (lambda c: ("beam,amp", c.index - 32, c.amplitude), "--first-beam -32", {"first_beam": -32}, ...),
        (lambda c: ("beam,amp", c.index[:16], c.amplitude[:16]), "--beams", {"beams": 64}, slice(16)),
        (lambda c: ("", c.index[:50], c.amplitude[:50]), "--angle-unit", {"angle_unit": "index"}, slice(50)),
        (lambda c: ("angle,amp", c.rad + np.pi / 2, c.amplitude), "--angle-unit", {"broadside_deg": 90}, ...),
    ],
)
def test_a_doubt_names_the_flag_that_settles_it(clean, write, file, flag, options, rows):
    path = write(*file(clean))
    with pytest.raises(InputError, match=flag):
        read_sweeps(path, clean.array)
    (sweep,) = read_sweeps(path, clean.array, **options)
    assert_allclose([sweep.sines, sweep.amplitudes], [clean.sine[rows], clean.amplitude[rows]])


def test_small_directions_may_be_sines_or_radians(clean, write):
    path = write("angle,amp", labels := np.linspace(-0.5, 0.5, 64), clean.amplitude)
    with pytest.raises(InputError, match="sines, radians or degrees"):
        read_sweeps(path, clean.array)
    assert_allclose(read_sweeps(path, clean.array, angle_unit="rad")[0].sines, np.sin(labels))


@pytest.mark.parametrize("count", [32, 63, 65])
def test_a_bare_column_of_the_wrong_length_is_questioned(clean, write, count):
    path = write("", np.resize(clean.amplitude, count))
    with pytest.raises(InputError, match=f"--beams {count}"):
        read_sweeps(path, clean.array)
    assert read_sweeps(path, clean.array, beams=count)[0].weights is None


def test_a_square_of_numbers_may_run_either_way(clean, write):
    path = write("", *np.outer(clean.amplitude, np.random.default_rng(0).uniform(1, 2, 64)))
    with pytest.raises(InputError, match="--layout"):
        read_sweeps(path, clean.array)
    assert read_sweeps(path, clean.array, layout="rows")[9].amplitudes.argmax() == clean.amplitude.argmax()


@pytest.mark.parametrize(
    ("file", "options", "cause"),
    [
        (lambda c: ("beam", c.index), {}, "no levels"),
        (lambda c: ("sine,amp", c.deg, c.amplitude), {}, "not sines"),
        (lambda c: ("az,el,amp", c.deg, c.index % 2, c.amplitude), {}, "elevation varies"),
        (lambda c: ("sine,amp", ["", *c.sine[1:]], c.amplitude), {}, "line 2.*direction is missing"),
        (lambda c: ("sine,amp", c.sine[:3], c.amplitude[:3]), {}, "needs 4"),
        (lambda c: ("dB", c.db + 1e4), {}, "too large"),
        (lambda c: ("left,right", c.power, c.power), {"sweep": "rigth"}, "Did you mean 'right'"),
        (lambda c: ("", c.amplitude), {"angles": "lost.csv"}, "no file"),
        (lambda c: ("", c.amplitude), {"skip_beams": "60-64"}, "no beam 64"),
        (lambda c: ("", c.amplitude), {"units": "dB"}, "Did you mean 'unit'"),
    ],
)
def test_a_fault_is_named(clean, write, file, options, cause):
    with pytest.raises(InputError, match=cause):
        read_sweeps(write(*file(clean)), clean.array, **options)


HEADINGS = st.sampled_from(
    ["", "beam", "sine", "angle", "deg", "amp", "dBm", "run", "i", "q", "el", "time", "7"]
)
CELLS = (
    st.sampled_from(["", "nan", "inf", "-inf", "1e308", "x", "1;2"]) | st.integers(-2, 5) | st.floats(-2, 2)
)
OPTIONS = {
    "unit": "dB",
    "angles": "0:1",
    "angle_unit": "index",
    "beams": 4,
    "skip_beams": 1,
    "layout": "rows",
    "sweep": 0,
}


@given(
    st.dictionaries(HEADINGS, st.lists(CELLS, min_size=8, max_size=8), min_size=1, max_size=5),
    st.sets(st.sampled_from(sorted(OPTIONS)), max_size=2),
)
def test_any_table_gives_sound_sweeps_or_an_input_error(write, columns, keys):
    path = write(",".join(columns), *columns.values())
    with suppress(InputError):
        for sweep in read_sweeps(path, Array(4, 28e9), **{key: OPTIONS[key] for key in keys}):
            assert (abs(sweep.sines) <= 1).all() and (sweep.amplitudes >= 0).all()
            assert np.isfinite(sweep.amplitudes).all() and len(sweep.sines) == len(sweep.amplitudes) >= 4
