import json
import tomllib
from contextlib import suppress

import pytest
from hypothesis import given
from hypothesis import strategies as st

from testbed import InputError
from testbed._base.toml import parse_toml
from testbed._formats.configs import RigConfig, load_rig_config, parse_assignments, shipped_configs
from testbed.drivers._config.settings import UNITS, parse_quantity

RIG = '# Café, 20 °C\ndriver = "sim"\n[array]\nelements = 64\nfrequency = "100 GHz"\nspacing = "1.5 mm"\n'


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("rigs") / "rig.toml"

    def load(content):
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return load_rig_config(path)

    return load


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252", "mac-roman"]
)
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
def test_any_editors_file_is_read(load, encoding, ending):
    array = load(RIG.replace("\n", ending).encode(encoding)).array
    assert (array.elements, array.frequency, array.spacing) == (64, 100e9, 0.0015)


@pytest.mark.parametrize(
    ("spacing", "expected_m"),
    [("1,5 mm", 0.0015), ("1500\u00a0µm", 0.0015), ("0.6 λ", 0.6 * 0.00299792458), ("12 mm", 0.012)],
)
def test_a_spacing_with_a_unit_is_understood_and_stays_so(spacing, expected_m):
    config = load_rig_config("sim-512", {"array.spacing": spacing})
    assert config.array.spacing == pytest.approx(expected_m)
    assert load_rig_config(RigConfig.model_validate_json(config.model_dump_json())) == config


@pytest.mark.parametrize(
    ("assignment", "cure"),
    [
        ("array.elemnts=8", "Did you mean 'elements'"),
        ("sorce.sine=0.1", "Did you mean 'source'"),
        ("Array.elements=8", "Did you mean 'array'"),
        ("source.azimuth=30", "Did you mean .angle_deg."),
        ("source.distance=3", "Did you mean 'range_m'"),
        ("array.frequency_ghz=28", "Did you mean 'frequency'.*28 GHz"),
        ("array.snr_db=3", r"under \[source\]"),
        ("phase_bit=3", "impairments.phase_bits"),
        ("array.seed=1", "at the top"),
        ("driver=simm", "Did you mean 'sim'"),
        ("array.frequency=28", "Is it 28 GHz"),
        ("array.frequency=5 mm", "no frequency"),
        ("array.frequency=1,500 MHz", "no frequency"),
        ("array.spacing=1.5", "Is it 1.5 mm"),
        ("array.spacing=0.012", "4 wavelengths.*confirm"),
        ("source.sine=30", "For 30°, give 0.5"),
        ("source.sine=-0.5 rad", "give -0.4794"),
        ("source.snr_db=20 dBm", "no level"),
        ("source=3", r"must be a \[section\]"),
        ("options.port=1", "own rig class"),
        ("array.elements=1000000000", "16,384"),
        *(
            (f"{key}=true", "expected a number")
            for key in ("seed", "array.elements", "source.sine", "source.range_m")
        ),
        ("impairments.dead_elements=[true]", "expected a number"),
    ],
)
def test_a_mistake_is_met_with_its_cure(assignment, cure):
    with pytest.raises(InputError, match=cure):
        load_rig_config("sim-512", parse_assignments([assignment]))


@pytest.mark.parametrize(
    ("line", "cure"),
    [
        ("frequency = 28 GHz", "go in quotes"),
        ("driver = “sim”", "straight quotes"),
        ("sine = 0,2", "take a point"),
        ("sine = .2", "digit on each side"),
        ("sine = −0.2", "plain hyphen"),
        ("on = False", "lower case"),
        ("sine: 0.2", "key = value"),
        ("seed = 2", "only once"),
    ],
)
def test_bad_toml_is_quoted_with_its_cure(load, line, cure):
    with pytest.raises(InputError, match=f"line 2.*{line}.*{cure}"):
        load(f"seed = 1\n{line}\n")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("version = 2", "newer"),
        ('rig = "sim-512"', "is a campaign"),
        ("#" * (2**20 + 1), "the limit is"),
        ("a." * 100_000 + "a = 1", "too deeply"),
        ("a = " + "[" * 100_000, "too deeply|not valid TOML"),
        ("a = " + "9" * 10_000, "not valid TOML"),
        ('driver = "replay"\nreplay.file = "a.npz"\nsource.snr_db = 3', r"takes no \[source\]"),
    ],
    ids=range(7),
)
def test_what_is_no_rig_is_refused(load, content, cause):
    with pytest.raises(InputError, match=cause):
        load(content)


@pytest.mark.parametrize(
    "written", [r'"new\table.npz"', r'"new\\table.npz"', r"'new\table.npz'", r'".\new\table.npz"']
)
def test_a_windows_path_counts_from_the_configs_folder(tmp_path, written):
    (tmp_path / "rig.toml").write_text(f'driver = "replay"\n[replay]\nfile = {written}  # "quoted"\n')
    assert load_rig_config(tmp_path / "rig.toml").replay.file == tmp_path.resolve() / "new" / "table.npz"


def test_backslashes_are_taken_as_written_in_paths_alone():
    text = r'a = ["C:\Users\new", "C:\users\rig.py:Mine", "\r\n", "caf\u00e9.npz"]'
    assert parse_toml(text, "")["a"] == [r"C:\Users\new", r"C:\users\rig.py:Mine", "\r\n", "café.npz"]
    assert parse_assignments([r"file=C:\new\a.npz"]) == {"file": r"C:\new\a.npz"}


def test_a_suffix_that_windows_hid_is_pointed_out(tmp_path):
    (tmp_path / "rig.toml.txt").write_text(RIG)
    with pytest.raises(InputError, match=r"Did you mean .*rig\.toml\.txt"):
        load_rig_config(tmp_path / "rig.toml")


@given(
    st.floats(-1e12, 1e12),
    st.sampled_from([(kind, unit) for kind in UNITS for unit in UNITS[kind]]),
    st.sampled_from(["", " "]),
)
def test_a_quantity_is_its_number_times_its_unit(number, kind_and_unit, gap):
    kind, unit = kind_and_unit
    assert parse_quantity(f"{number!r}{gap}{unit}", kind) == pytest.approx(number * UNITS[kind][unit])


@given(st.lists(st.text("ab\\\"'#.:\t =", max_size=9)))
def test_sound_toml_means_what_it_means_to_tomllib(strings):
    text = f'a = {json.dumps([string + "!" for string in strings])} # "C:\\new"'
    assert parse_toml(text, "") == tomllib.loads(text)


KEYS = st.sampled_from(
    [
        *RigConfig.model_fields,
        *(f"array.{key}" for key in ("elements", "frequency", "spacing")),
        *(f"source.{key}" for key in ("sine", "range_m", "snr_db", "on")),
        *("impairments.dead_elements", "impairments.averages", "replay.file", "receiver.driver"),
    ]
)
VALUES = st.recursive(
    st.booleans()
    | st.integers()
    | st.floats()
    | st.text(max_size=9)
    | st.sampled_from(["3 mm", "1e999 GHz", "~x.py:a"]),
    lambda inner: st.lists(inner, max_size=2) | st.dictionaries(st.text(max_size=5), inner, max_size=2),
    max_leaves=3,
)


@given(st.dictionaries(KEYS | st.text(max_size=9), VALUES, max_size=2))
def test_any_override_gives_a_config_that_reloads_or_an_input_error(overrides):
    try:
        config = load_rig_config("sim-512", overrides)
    except InputError:
        return
    assert load_rig_config(config).array == config.array


@given(st.integers(0, len(RIG)), st.integers(0, 5), st.text("[]=\".\\\n#e1 '{,", max_size=5))
def test_any_slip_of_the_hand_gives_a_config_or_an_input_error(load, at, lost, typed):
    with suppress(InputError):
        assert load(RIG[:at] + typed + RIG[at + lost :]).array.build().elements >= 2


def test_the_shipped_configs_are_listed_with_what_they_are(cli):
    listed = {each["name"]: each for each in cli("configs", "--json").json}
    assert listed.keys() == shipped_configs().keys() and all(each["description"] for each in listed.values())
    assert listed["sim-512"]["kind"] == "rig"


def test_a_copy_never_overwrites(cli, tmp_path):
    cli("configs", "copy", "sim-512")
    assert load_rig_config(tmp_path / "sim-512.toml") == load_rig_config("sim-512")
    (tmp_path / "sim-512.toml").write_text("edited")
    assert "exists already" in cli("configs", "copy", "sim-512", ".", status=2).stderr
    assert (tmp_path / "sim-512.toml").read_text() == "edited"
