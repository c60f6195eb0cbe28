import math
import tracemalloc
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from testbed import InputError
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import prepared

PLACES = [(-0.5, 1.5), (0.0, 2.25), (0.5, 0.35)]


@pytest.fixture
def load(tmp_path):
    def from_text(text, *, encoding="utf-8", **options):
        (tmp_path / "c.toml").write_text(text, encoding=encoding)
        return load_campaign(tmp_path / "c.toml", **options)

    return from_text


def places(positions):
    return pairs(load_campaign({"schemes": ["coarse"], "positions": positions}))


def pairs(campaign):
    return tuple((place.sine, place.range_m) for place in campaign.places)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("[positions]\nsine = [-0.5, 0.5]\nrange_m = [7, 10]", [(-0.5, 7), (-0.5, 10), (0.5, 7), (0.5, 10)]),
        ('[positions]\nangle_deg = ["−30°", "30 deg"]\nrange_m = "150 cm"', [(-0.5, 1.5), (0.5, 1.5)]),
        ('[positions]\nx_m = [-3, "3000 mm"]\ny_m = 4', [(-0.6, 5), (0.6, 5)]),
        (
            '[positions]\nsine = 0\nrange_m = {start = "90 cm", stop = 0.7, step = "-1e2 mm"}',
            [(0, 0.9), (0, 0.8), (0, 0.7)],
        ),
        ("[positions]\nsine = {start = -1, stop = 1, count = 3}\nrange_m = 2", [(-1, 2), (0, 2), (1, 2)]),
        ("[[positions]]\nangle_deg = 30\nrange_m = 2\n[[positions]]\nx_m = 0\ny_m = 3", [(0.5, 2), (0, 3)]),
        ("positions = [[0.1, 2], [0.2, 3]]", [(0.1, 2), (0.2, 3)]),
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
def test_positions_are_read_in_any_coordinates_and_units(load, text, expected, encoding):
    assert_allclose(pairs(load(f'schemes = ["coarse"]\n{text}', encoding=encoding)), expected, atol=1e-15)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("sine,range_m\n-0.5,1.5\n0,2.25\n0.5,0.35\n", "utf-8"),
        ("Angle (°);Range (cm);Remark\r\n-30,0;150;by the door\r\n0;225;\r\n30,0;35;x\r\n", "cp1252"),
        ("Chamber B\n\nDISTANCE\tAZIMUTH\n1500 mm\t−30°\n2,25 m\t0°\n35 cm\t30°\n", "utf-16"),
        ("# by laser\nx [mm],y [mm]\n-750,1299.038106\n0,2250\n175,303.108891\n", "utf-8-sig"),
        ("sine,range_m,x_m,y_m\n-0.5,1.5,-0.75,1.3\n0,2.25,0,2.25\n0.5,0.35,0.175,0.303\n", "utf-8"),
    ],
)
def test_a_position_list_is_read_as_labs_save_it(load, tmp_path, text, encoding):
    (tmp_path / "places.csv").write_bytes(text.encode(encoding))

    assert_allclose(pairs(load('schemes = "coarse"\npositions = "places.csv"')), PLACES, atol=1e-8)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("0.1,2\n0.2,3\n", "needs a header"),
        ("angle,range_m\n1,2\n", r"column 1 \(angle\): its unit is not stated"),
        ("sine,range\n0.1,150\n", "its unit is not stated"),
        ("sine,range_m\n0.1,2\n30,2\n", r"line 3, column 1 \(sine\).*use angle_deg"),
        ("sine,range_m\n0.1,2\n0.2,\n", "line 3.*expected a number"),
        ("sine,range_m\n0.1,inf\n", "line 2.*finite"),
        ("x_m,y_m\n1,-2\n", "in front of the array"),
        ("sine,range_m,x_m,y_m\n0.5,2,0,2\n", "line 2.*only one set"),
        ("sine,range_m,distance_m\n0.5,2,3\n", "could both be range_m"),
    ],
)
def test_a_doubtful_position_list_is_refused_at_its_place(tmp_path, text, message):
    (tmp_path / "places.csv").write_text(text)

    with pytest.raises(InputError, match=message):
        places(tmp_path / "places.csv")


@given(
    st.lists(st.tuples(st.integers(-899, 899), st.integers(1, 99_999)), min_size=1, max_size=6),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ",")]),
    st.sampled_from([("m", 1e3), ("cm", 10), ("mm", 1)]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
)
def test_every_dialect_of_a_position_list_gives_the_same_places(
    tmp_path_factory, rows, marks, unit, encoding, end
):
    lines = [f"{tenths / 10:.1f}|{mm / unit[1]:.4f}".replace(".", marks[1]) for tenths, mm in rows]
    path = tmp_path_factory.getbasetemp() / "dialect.csv"
    path.write_bytes(
        end.join([f"Angle (°)|Range ({unit[0]})", *lines]).replace("|", marks[0]).encode(encoding)
    )

    assert places(path) == tuple((math.sin(math.radians(tenths / 10)), mm / 1000) for tenths, mm in rows)


@given(st.integers(1, 5000), st.integers(1, 500), st.integers(0, 40))
def test_steps_reach_their_stop_exactly(start_mm, step_mm, steps):
    ranges_mm = range(start_mm, start_mm + steps * step_mm + 1, step_mm)
    series = {"start": start_mm / 1000, "stop": f"{ranges_mm[-1]} mm", "step": step_mm / 1000}

    assert places({"sine": 0, "range_m": series}) == tuple((0, mm / 1000) for mm in ranges_mm)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("repeat = 3", "Did you mean 'repeats'"),
        ("repeats = 0", "repeats: must be greater"),
        ("version = 2", "version 2, newer"),
        ("range_m = [9, 3]", "0 < near < far"),
        ("[positions]\nsine = 0\nrange = 3", "positions.*Did you mean 'range_m'"),
        ("[positions]\nsine = [0, 30]\nrange_m = 3", "positions.sine.1.*use angle_deg"),
        ('[positions]\nsine = "0.5°"\nrange_m = 3', "use angle_deg"),
        ('[positions]\nsine = 0\nrange_m = "3 GHz"', "range_m.*3 GHz.*length"),
        ("[positions]\nsine = 0\ny_m = 3", "here there is sine and y_m"),
        ("[positions]\nsine = []\nrange_m = 3", "empty"),
        ("[positions]\nsine = 0\nrange_m = {start = 1, stop = 3, step = -1}", "never leads"),
        ("[positions]\nrecorded = true", "needs a replayed rig"),
        ("[axes]\nsource.snr = [1, 2]", "Did you mean 'snr_db'"),
        ("[axes]\narray.frequency = [28e9, 28]", "Is it 28 GHz"),
        ("[axes]\nimpairments.dead_elements = [[1], [600]]", "no element 600"),
        ("positions = [[0, 2]]\n[axes]\nsource.range_m = [1, 2]", "cannot be an axis"),
        ("[reference]\nevery = 3", "needs the place"),
        ("[[beams]]\nsine = 0", "either schemes"),
    ],
)
def test_a_mistake_is_named_before_anything_runs(load, text, message):
    with pytest.raises(InputError, match=message):
        prepared(load(f'schemes = ["coarse"]\n{text}'))


@pytest.mark.parametrize(
    ("schemes", "message"),
    [
        (["fokus"], "Did you mean 'focus'"),
        ([{"name": "coarse", "candidate": 2}], "Did you mean 'candidates'"),
        ([{"name": "coarse", "candidates": print}], "which a run file can hold"),
        (["coarse", "coarse"], "twice"),
    ],
)
def test_a_mistaken_scheme_is_named(schemes, message):
    with pytest.raises(InputError, match=message):
        prepared(load_campaign({"schemes": schemes}))


@pytest.mark.parametrize(
    "table",
    [
        {"positions": {"sine": 0, "range_m": {"start": 1, "stop": 1e300, "step": 1e-300}}},
        {"positions": {"sine": 0, "range_m": range(1, 10**9)}},
        {"positions": {"sine": [0] * 1000, "range_m": [1] * 1000}},
        {"positions": {"sine": [0] * 10, "range_m": 1}, "repeats": 10**7},
        {"axes": {"seed": list(range(100)), "source.snr_db": list(range(100))}},
    ],
)
def test_too_large_a_campaign_is_refused_without_being_built(table):
    tracemalloc.start()
    try:
        with pytest.raises(InputError, match="the limit is"):
            load_campaign({"schemes": ["coarse"], **table})
        assert tracemalloc.get_traced_memory()[1] < 2**20
    finally:
        tracemalloc.stop()


KEYS = st.sampled_from(
    [
        "schemes",
        "beams",
        "positions",
        "reference",
        "axes",
        "set",
        "repeats",
        "seed",
        "range_m",
        "calibration",
        "sine",
        "angle_deg",
        "x_m",
        "y_m",
        "file",
        "places",
        "start",
        "stop",
        "step",
        "count",
        "name",
        "scheme",
        "every",
        "source.snr_db",
    ]
)
LEAVES = st.one_of(
    st.integers(-3, 3), st.floats(), st.booleans(), st.text(max_size=4), st.sampled_from(["coarse", "2 m"])
)
VALUES = st.recursive(
    LEAVES, lambda inner: st.lists(inner, max_size=2) | st.dictionaries(KEYS, inner, max_size=3)
)


@given(st.sampled_from(["schemes", "beams", "positions", "reference", "axes", "set", "calibration"]), VALUES)
def test_any_value_is_accepted_or_refused_in_words(tmp_path_factory, key, value):
    table = {"schemes": ["coarse"], "positions": [[0, 2]], key: value}

    with suppress(InputError):
        assert load_campaign(table, confined_to=tmp_path_factory.getbasetemp()).total >= 1


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("phase\n0\n1\n", "phase_deg"),
        ("phase_deg,taper\n0,1\n9,0.5\n", "taper.*Name it"),
        ("element,phase_deg\n0,1\n2,5\n", "missing or repeated"),
        ("real,imag\n0,0\n0,0\n", "not all of them zero"),
    ],
)
def test_a_doubtful_beam_is_refused(tmp_path, text, message):
    (tmp_path / "beam.csv").write_text(text)

    with pytest.raises(InputError, match=message):
        load_campaign({"beams": [{"file": tmp_path / "beam.csv"}], "positions": [[0, 2]]})


def test_overrides_reach_the_campaign_and_its_rig():
    campaign = prepared(load_campaign("campaign", {"repeats": 1, "positions.sine": 0, "source.snr_db": 3}))

    assert (campaign.total, campaign.rig.source.snr_db) == (6, 3)


@pytest.mark.parametrize(
    "text",
    [
        'schemes = ["mine.py:scheme"]',
        'positions = [[0, 2]]\nbeams = [{scheme = "mine.py:scheme", sine = 0, range_m = 2}]',
        'positions = [[0, 2]]\nbeams = [{file = "../places.csv"}]',
        'schemes = ["coarse"]\npositions = "../places.csv"',
        "schemes = ['coarse']\npositions = '..\\places.csv'",
        'schemes = ["coarse"]\ncalibration = "../places.csv"',
    ],
)
def test_a_confined_campaign_names_no_code_and_no_file_outside(tmp_path, text):
    (folder := tmp_path / "runs").mkdir()
    (tmp_path / "places.csv").write_text("sine,range_m\n0,2\n")
    (folder / "c.toml").write_text(text)

    with pytest.raises(InputError, match="may not be"):
        load_campaign("c.toml", confined_to=folder)


@pytest.mark.parametrize(
    "text",
    [
        "real,imag\n2,0\n0,2\n-1,0\n",
        "Element;Phase (deg);Amplitude\n3;180;0,5\n1;0;1\n2;90;1\n",
        "phase_rad,gain_db\n0,0\n1.5707963,0\n3.1415927,-6.0206\n",
    ],
)
def test_a_beam_is_read_from_a_table(tmp_path, text):
    (tmp_path / "beam.csv").write_text(text)

    campaign = load_campaign({"beams": [{"file": tmp_path / "beam.csv"}], "positions": [[0, 2]]})

    assert_allclose(campaign.file_beams[0], np.array([[2, 2j, -1]]) / 3, atol=1e-6)
