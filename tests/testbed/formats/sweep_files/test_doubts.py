"""Files that are easily misread: each gives the clean sweep, a warning, or a refusal with a cure."""

import re
import shlex
import tracemalloc

import numpy as np
import openpyxl
import pytest
from numpy.testing import assert_allclose
from scipy.io import savemat

import testbed
from testbed import InputError, read_sweeps

TEXT, ARRAYS = ["csv", "xlsx"], ["npz", "mat"]
every_format = pytest.mark.parametrize("form", TEXT + ARRAYS)
PANS, TILTS = (each.ravel() for each in np.meshgrid(np.arange(-60.0, 61, 3), np.arange(-20.0, 21, 10)))
SMALL = testbed.Array(16, 28e9)


@pytest.fixture
def save(tmp_path):
    def save(form, columns):
        path = tmp_path / f"sweep.{form}"
        if form == "npz":
            np.savez(path, **columns)
        elif form == "mat":
            savemat(path, {"run": columns})
        else:
            lists = (np.broadcast_arrays(*columns.values())[at].tolist() for at in range(len(columns)))
            rows = [list(columns), *zip(*lists, strict=True)]
            path.write_text("\n".join(",".join(map(str, row)) for row in rows), encoding="utf-8")
            if form == "xlsx":
                book = openpyxl.Workbook()
                for row in rows:
                    book.active.append(row)
                book.save(path)
        return path

    return save


def heard_dbm(angles_deg, source_deg=20):
    field = SMALL.focus(np.sin(np.radians(angles_deg)), np.inf) @ SMALL.channel(
        np.sin(np.radians(source_deg)), 50
    )
    return (
        20 * np.log10(abs(field + np.random.default_rng(0).normal(0, 0.02, (len(field), 2)) @ [1, 1j])) - 60
    )


def angle_of(sweep, array=SMALL):
    return testbed.estimate(array, sweep.amplitudes, weights=sweep.weights).angle_deg


def refusal(path, array, **options):
    with pytest.raises(InputError) as caught:
        read_sweeps(path, array, **options)
    return str(caught.value)


def typed_after(flag, message):
    return [
        shlex.split(name)[0] for name in re.findall(rf"{flag} ('[^']*'|[^\s:;]+?)[.:;]?(?:\s|$)", message)
    ]


def assert_clean(sweeps, clean):
    (sweep,) = sweeps
    assert sweep.weights is None and not sweep.warnings
    assert_allclose(sweep.amplitudes / sweep.amplitudes.max(), clean.amplitude / clean.amplitude.max())


@every_format
def test_every_column_is_used_or_named(save, clean, form):
    extras = {f"extra{letter}": np.cos(clean.index * (at + 2)) for at, letter in enumerate("abcdefghijkl")}
    extras |= {"gain_setting_db": 20.0, "operator": "Ada", "phase": -clean.power, "time_s": clean.index / 3}
    (sweep,) = read_sweeps(save(form, {"az_deg": clean.deg, "rx_dbm": clean.db, **extras}), clean.array)
    assert_clean([sweep], clean)
    for name in extras:
        assert re.search(rf"{name}\)? left out", sweep.notes[0]), name


@every_format
@pytest.mark.parametrize(
    "names",
    [("el_deg", "az_deg"), ("theta_tx", "theta_rx"), ("neigung", "drehung"), ("axis1_deg", "axis2_deg")],
)
def test_two_angles_that_vary_are_both_named_and_one_can_be_chosen(save, form, names):
    path = save(form, {names[0]: TILTS, names[1]: PANS, "rssi_dbm": heard_dbm(PANS) - abs(TILTS)})
    message = refusal(path, SMALL)
    assert names[0] in message and names[1] in message
    (chosen,) = [name for name in typed_after("--angles", message) if name.endswith(names[1])]
    sweeps = read_sweeps(path, SMALL, angles=chosen)
    assert [each.name.rpartition("=")[2].removesuffix(".0") for each in sweeps] == [
        "-20",
        "-10",
        "0",
        "10",
        "20",
    ]
    assert angle_of(sweeps[2]) == pytest.approx(20, abs=0.1)


@pytest.mark.parametrize(
    "header", ["beam,turntable_deg,dBm", "angle,height_mm,dBm", "angle,true_angle,dBm", ""]
)
def test_any_column_with_which_the_directions_repeat_is_asked_about(write, header):
    first = (PANS + 60) / 3 if header.startswith("beam") else PANS
    assert "both column" in refusal(write(header, first, TILTS, heard_dbm(PANS)), SMALL)


def test_repeats_are_pooled_and_polarisations_only_on_request(write):
    assert len(read_sweeps(write("angle,repeat,dBm", PANS, TILTS / 10 + 2, heard_dbm(PANS)), SMALL)) == 1
    path = write("angle,pol,dBm", PANS[:82], np.repeat(["H", "V"], 41), heard_dbm(PANS[:82]))
    assert typed_after("--leave-out", refusal(path, SMALL)) == ["pol"]
    assert [each.name for each in read_sweeps(path, SMALL, angles="angle")] == ["pol=H", "pol=V"]
    assert len(read_sweeps(path, SMALL, leave_out="pol")[0].sines) == 82


def test_two_angles_that_move_together_must_agree(write):
    pans, levels = PANS[:41], heard_dbm(PANS[:41])
    assert len(read_sweeps(write("set_angle,read_angle,dBm", pans, pans + 0.1, levels), SMALL)) == 1
    assert "--angles rx_angle" in refusal(write("tx_angle,rx_angle,dBm", -pans, pans, levels), SMALL)


def test_a_matrix_with_an_angle_along_each_side_is_asked_about(save, write):
    levels = heard_dbm(PANS).reshape(5, 41)
    path = save("npz", {"tx_angles": TILTS[::41], "rx_angles": PANS[:41], "dbm": levels})
    assert re.search("tx_angles.*rx_angles.*--layout", refusal(path, SMALL))
    assert len(read_sweeps(path, SMALL, angles="rx_angles")) == 5
    meshed = {"AZ": PANS.reshape(5, 41), "EL": TILTS.reshape(5, 41), "P_dBm": levels}
    assert "elevation varies" in refusal(save("mat", meshed), SMALL)
    for corner in ("", "el\\az"):
        path = write(",".join(map(str, [corner, *PANS[:41]])), TILTS[::41], *levels.T)
        assert "--layout" in refusal(path, SMALL)
        assert angle_of(read_sweeps(path, SMALL, layout="rows")[2]) == pytest.approx(20, abs=0.1)


@every_format
@pytest.mark.parametrize(
    ("steady", "moving"),
    [("azimuth", "elevation"), ("theta", "phi"), ("tx_angle", "Drehteller"), ("roll", "position")],
)
def test_the_angle_that_varies_is_used_whatever_it_is_called(save, form, steady, moving):
    jitter = np.resize([5, 5.01, 4.99], 41)
    (sweep,) = read_sweeps(
        save(form, {steady: jitter, "level_db": heard_dbm(PANS[:41]), moving: PANS[:41]}), SMALL
    )
    assert angle_of(sweep) == pytest.approx(20, abs=0.1)
    assert re.search(rf"{steady}\)? left out", sweep.notes[0])


@pytest.mark.parametrize(
    ("heading", "degrees"),
    [
        ("angle", np.arange(0, 361, 2)),
        ("turn", np.arange(0, 360, 5)),
        ("az_rad", np.arange(-180, 180, 3)),
        ("pan", np.arange(-120, 121, 3)),
    ],
)
def test_of_a_whole_turn_the_front_half_is_used(write, heading, degrees):
    labels = np.radians(degrees) if "rad" in heading else degrees
    (sweep,) = read_sweeps(write(f"{heading},dBm", labels, heard_dbm(degrees)), SMALL)
    assert angle_of(sweep) == pytest.approx(20, abs=0.1) and any("front half" in note for note in sweep.notes)


def test_a_turn_whose_peak_is_behind_asks_where_broadside_is(write):
    degrees = np.arange(0, 360, 3)
    path = write("angle,dBm", degrees, heard_dbm(degrees - 180) - 25 * (abs(degrees - 180) > 90))
    assert "--broadside-deg 180" in refusal(path, SMALL)
    assert angle_of(read_sweeps(path, SMALL, broadside_deg=180)[0]) == pytest.approx(20, abs=0.1)


@every_format
@pytest.mark.parametrize("name", ["t", "elapsed_ms", "Zeit", "t_s"])
def test_time_is_no_direction(save, clean, form, name):
    assert_clean(
        read_sweeps(save(form, {name: clean.index * 0.7 + 0.2, "amp": clean.amplitude}), clean.array), clean
    )


@pytest.mark.parametrize("name", ["tick", "x_mm", ""])
def test_a_rising_column_of_unknown_meaning_is_asked_about(write, clean, name):
    path = write(name and f"{name},amp", clean.index * 0.7 + 0.2, clean.amplitude)
    (column,) = typed_after("--leave-out", refusal(path, clean.array))
    assert_clean(read_sweeps(path, clean.array, leave_out=column), clean)
    assert (
        read_sweeps(path, clean.array, angles=column, angle_unit="deg", unit="amplitude")[0].sines.min() > 0
    )


@every_format
@pytest.mark.parametrize(("name", "scale"), [("freq_ghz", 1), ("f", 1e9), ("stimulus", 1e9), ("x", 1)])
def test_a_trace_against_frequency_is_refused(save, clean, form, name, scale):
    path = save(form, {"point": clean.index, name: np.linspace(27, 29, 64) * scale, "s21_db": clean.db})
    assert name in refusal(path, clean.array)


@every_format
@pytest.mark.parametrize(
    "levels",
    [
        lambda c: {"insertion_loss_db": 70 - c.db},
        lambda c: {"PL_dB": 70 - c.db, "rx_dbm": c.db - 60},
        lambda c: {"loss_db": c.db - 70},
        lambda c: {"magSquared": c.power},
        lambda c: {"h_im": c.field.imag, "h_re": c.field.real},
        lambda c: {"RealPart": c.field.real, "ImagPart": c.field.imag},
    ],
)
def test_levels_are_what_their_heading_says(save, clean, form, levels):
    assert_clean(read_sweeps(save(form, {"sine": clean.sine, **levels(clean)}), clean.array), clean)


@pytest.mark.parametrize(
    ("heading", "levels", "unit"),
    [
        ("mag2", lambda c: c.power, "power"),
        ("Leistung", lambda c: c.power, "power"),
        ("Verlust (dB)", lambda c: 70 - c.db, "loss"),
        ("Pegel", lambda c: 60 + c.db, "dB"),
    ],
)
def test_levels_that_fit_only_in_another_unit_are_asked_about(write, clean, heading, levels, unit):
    path = write(f"sine,{heading}", clean.sine, levels(clean))
    assert typed_after("--unit", refusal(path, clean.array))[0] == unit
    assert_clean(read_sweeps(path, clean.array, unit=unit), clean)


def test_cells_may_change_their_prefix(write, clean):
    cells = [f"{p * 1e3} nW" if p < 1 else f"{p / 1e3} mW" if p > 9 else f"{p} µW" for p in clean.power]
    assert_clean(read_sweeps(write("sine,P", clean.sine, cells), clean.array), clean)


@pytest.mark.parametrize("gap", [",", ",,"])
def test_a_summary_beside_the_table_is_named(write, clean, gap):
    cells = [f"{db}{gap}Peak power,{db:.1f}" if row < 3 else db for row, db in enumerate(clean.db)]
    sweeps = read_sweeps(write("sine,dBm", clean.sine, cells), clean.array)
    assert_clean(sweeps, clean)
    assert sweeps[0].notes[0].count("left out") == 2


@pytest.mark.parametrize(("header", "form"), [("angle,dBm", ".2f"), ("angle,dBm", ".0f"), ("", ".1f")])
def test_decimal_commas_between_commas_are_named(write, clean, header, form):
    angles, levels = [format(x, form) for x in clean.deg], [f"{x - 60:.2f}" for x in clean.db]
    path = write(header, *([cell.replace(".", ",") for cell in cells] for cells in (angles, levels)))
    assert "decimal commas" in refusal(path, clean.array)


@every_format
@pytest.mark.parametrize(("name", "scale"), [("freq", 1e9), ("fc_MHz", 1e3), ("carrier", 1)])
def test_a_frequency_in_the_file_is_held_against_the_arrays(save, clean, form, name, scale):
    columns = {"sine": clean.sine, "amp": clean.amplitude, "bandwidth_hz": 4e8}
    assert_clean(read_sweeps(save(form, {**columns, name: 28 * scale}), clean.array), clean)
    (sweep,) = read_sweeps(save(form, {**columns, name: 39 * scale}), clean.array)
    assert sweep.frequency == 39e9 and re.search("39 GHz.*28 GHz", sweep.warnings[0].message)


@pytest.mark.parametrize(
    ("header", "frequency"),
    [
        ("# Centre 39,5 GHz\nsine,amp", 39.5e9),
        ("# frequency_hz = 3.9e10\nsine,amp", 39e9),
        ("Freq (MHz): 39000\nsine,amp", 39e9),
        ("sine,amp at 39GHz", 39e9),
        ("# IF 3 GHz; 400 MHz bandwidth; sample rate 1 GHz; tone 100 kHz\nsine,amp", None),
    ],
)
def test_a_frequency_may_be_in_a_title_or_a_heading(write, clean, header, frequency):
    (sweep,) = read_sweeps(write(header, clean.sine, clean.amplitude), clean.array)
    assert (sweep.frequency, len(sweep.warnings)) == (frequency, frequency is not None)


def test_each_sweep_has_its_own_frequency(save, write, clean):
    stacked = write(
        "GHz,sine,amp", np.repeat([28, 39], 64), np.tile(clean.sine, 2), np.tile(clean.amplitude, 2)
    )
    matrix = save("npz", {"freqs": [28e9, 39e9], "amp": [clean.amplitude] * 2})
    for path in (stacked, matrix):
        assert [len(each.warnings) for each in read_sweeps(path, clean.array)] == [0, 1]


@pytest.mark.parametrize("form", ["csv", "npz"])
@pytest.mark.parametrize(
    ("unit", "rows", "value"),
    [
        ("dbm", [5], 0),
        ("dbm", [41], 0),
        ("dbm", [0, 20, 21], 0),
        ("dbm", [41], -999),
        ("dbm", [41], -120),
        ("dbm", [63], -7),
        ("dbm", [63], -38),
        ("dbm", [9], 9.91e37),
        ("power", [9], 9.91e37),
        ("amplitude", [9], -9.9e37),
        ("amplitude", [41], 0),
        ("amplitude", [30], 65535),
    ],
)
def test_a_bad_reading_is_named_and_left_out(save, clean, form, unit, rows, value):
    levels = {"dbm": clean.db - 60, "power": clean.power, "amplitude": clean.amplitude}[unit].copy()
    levels[rows] = value
    (sweep,) = read_sweeps(save(form, {"angle_deg": clean.deg, unit: levels}), clean.array)
    assert sweep.sines.tolist() == np.delete(clean.sine, rows).tolist()
    ((code, message),) = [(each.code, each.message) for each in sweep.warnings]
    assert code == "bad_reading" and all(
        (f"line {n + 2}," if form == "csv" else f"[{n}]") in message for n in rows
    )


@pytest.mark.parametrize("end", ["", "-", "2.5e-"])
def test_a_last_line_with_no_level_left_is_named(write, clean, end):
    (sweep,) = read_sweeps(write("sine,amp", clean.sine, [*clean.amplitude[:-1], end]), clean.array)
    assert len(sweep.sines) == 63 and any("line 65" in note for note in sweep.notes)


def test_a_spike_that_may_be_a_source_is_kept(write, clean):
    noise = np.random.default_rng(2).normal(0, 0.02, (64, 2)) @ [1, 1j]
    spike = clean.array.sweep() @ clean.array.channel(clean.sine[10], np.inf)
    assert not read_sweeps(write("amp", abs(spike + noise)), clean.array)[0].warnings
    (sweep,) = read_sweeps(write("amp", abs(spike + 0.3 * clean.field)), clean.array)
    assert sweep.weights is None and re.search(r"line 12.*source is at \+17\.", sweep.warnings[0].message)
    (sweep,) = read_sweeps(
        write("dBm", np.where(clean.index == 10, 0, 20 * np.log10(abs(noise)) - 40)), clean.array
    )
    assert "there is no source" in sweep.warnings[0].message


@pytest.mark.parametrize("seed", range(12))
def test_sound_sweeps_raise_no_doubt(write, clean, seed):
    rng = np.random.default_rng(seed)
    channel = clean.array.channel(rng.uniform(-1, 1), rng.choice([0.6, 2, np.inf]))
    heard = abs(
        clean.array.sweep() @ channel + rng.normal(0, rng.choice([0.01, 0.1, 0.5]), (64, 2)) @ [1, 1j]
    )
    for header, levels in (
        ("", heard),
        ("dB", 20 * np.log10(heard / heard.max())),
        ("dB", 20 * np.log10(heard) + 50),
    ):
        (sweep,) = read_sweeps(write(header, levels), clean.array)
        assert sweep.weights is None and not sweep.warnings


def test_two_beams_too_many_are_refused_before_the_file_is_split(tmp_path, clean):
    path = tmp_path / "long.csv"
    path.write_bytes(b"sine,amp\n" + b"0,1\n" * 1_000_002)
    tracemalloc.start()
    try:
        assert "1,000,002 rows, and the limit is 1,000,000" in refusal(path, clean.array)
        assert tracemalloc.get_traced_memory()[1] < 2**27
    finally:
        tracemalloc.stop()
