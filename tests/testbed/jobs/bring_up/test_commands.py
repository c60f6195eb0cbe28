"""`testbed doctor` and `testbed calibrate`, as a user runs them."""

import json
from pathlib import Path

import pytest
from typer.testing import CliRunner

import testbed
from testbed._ui.cli import app

SMALL = """
driver = "sim"
array = {elements = 32, frequency = "28 GHz"}
source = {sine = 0.5, range_m = 0.6, snr_db = 5}
impairments = {phase_error_deg = 200}
"""

# It knows no truth. While it is probed, the folder that the output was to go to disappears.
LAB = """
import pathlib, testbed

class Rig:
    def __init__(self, array):
        self.array = array

    def measure(self, weights):
        if pathlib.Path("stick").is_dir():
            pathlib.Path("stick").rmdir()
        return abs(weights @ self.array.channel(0.5, 0.6))
"""


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "small.toml").write_text(SMALL)
    (tmp_path / "lab.py").write_text(LAB)
    (tmp_path / "lab.toml").write_text(SMALL.replace('"sim"', '"lab.py:Rig"'))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def run(line):
    """In this process, which is quicker; errors that `main` would word are raised."""
    return CliRunner().invoke(app, line.split(), catch_exceptions=False)


def statuses(document):
    return {check["name"]: check["status"] for check in document["checks"]}


def test_doctor_asks_for_a_calibration_and_training_then_works(cli, folder):
    assert "Run testbed calibrate" in " ".join(cli("doctor", "small.toml", "--seed", 1).stdout.split())
    said = cli("calibrate", "small.toml", "--seed", 1).stdout
    (saved,) = folder.glob("calibration-*.json")
    assert f"--calibration {saved.name}" in said
    found = cli(
        "train", "small.toml", "--calibration", saved, "--set", "source.sine=-0.2", "--seed", 1, "--json"
    )
    assert found.json["sine"] == pytest.approx(-0.2, abs=0.005)


def test_doctor_exits_1_when_a_check_fails(cli):
    done = cli(
        "doctor", "small.toml", "--set", "impairments.dead_elements=[4]", "--seed", 1, "--json", status=1
    )
    assert done.json["ok"] is False and statuses(done.json)["dead_elements"] == "fail"


def test_no_source_is_status_3_and_spares_the_old_file(cli, folder):
    (folder / "old.json").write_text("precious")
    flags = ("--set", "source.on=false", "--out", "old.json", "--force", "--seed", 1)
    done = cli("calibrate", "small.toml", *flags, status=3)
    assert "Turn the source on" in done.stderr and (folder / "old.json").read_text() == "precious"


def test_a_calibration_replaces_only_its_own_kind_and_keeps_that(folder):
    run("train small.toml --out n.run")
    (folder / "notes.json").write_text("precious")
    before = {path: path.read_bytes() for path in folder.iterdir() if path.is_file()}
    for flags, cause in (
        ("small.toml --out n.run --force", "never overwritten"),
        ("small.toml --out small.toml --force", "also uses"),
        ("lab.toml --out lab.py --force", "also uses"),
        ("small.toml --out notes.json", "--force"),
    ):
        with pytest.raises(testbed.InputError, match=cause):
            run(f"calibrate {flags}")
    assert before == {path: path.read_bytes() for path in before}

    run("calibrate small.toml --out notes.json --force")
    first = (folder / "notes.json").read_bytes()
    said = run("calibrate small.toml --out notes.json").stderr
    (kept,) = folder.glob("notes.*.json")
    assert kept.read_bytes() == first and kept.name in said


def test_json_is_the_file_and_an_angle_is_in_degrees(folder):
    document = json.loads(run("calibrate lab.toml --angle-deg 30 --range-m 0.6 --out c.json --json").stdout)
    assert document == {"file": "c.json", **json.loads((folder / "c.json").read_text())}
    assert testbed.load_calibration("c.json").response == pytest.approx([1] * 32, abs=0.01)


def test_a_real_rigs_source_section_is_not_taken_for_its_place():
    for rig in ("lab.toml", "serial-64"):
        with pytest.raises(testbed.InputError, match="Say where the source is"):
            run(f"calibrate {rig}")
    assert statuses(json.loads(run("doctor lab.toml --json").stdout))["phase_sign"] == "unknown"


def test_the_source_is_moved_only_on_request():
    line = "doctor small.toml --set impairments.phase_error_deg=0 --sine 0.1 --range-m 1 --seed 1 --json"
    stayed, moved = run(line), run(f"{line} --move")
    assert statuses(json.loads(stayed.stdout))["source_place"] == "warn" and "Add --move" in stayed.stderr
    assert statuses(json.loads(moved.stdout))["source_place"] == "pass" and not moved.stderr


def test_a_replayed_rig_knows_its_place(measured_data, folder):
    (folder / "room.toml").write_text(
        f"driver = \"replay\"\nreplay.file = '{measured_data / 'channels.npz'}'"
    )
    document = json.loads(run("calibrate room.toml --set replay.row=2 --json").stdout)
    assert document["source"] == pytest.approx({"sine": -0.229, "range_m": 3.55}, abs=0.005)


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--sine 0.5", "Say where"),
        ("--sine 0.5 --angle-deg 30 --range-m 1", "not both"),
        ("--angle-deg 120 --range-m 1", "from broadside"),
        ("--sine 30 --range-m 1", "degrees"),
        ("--sine 0.5 --range-m 1 --move", "no positioner"),
        ("--sine 0.5 --range-m 1 --out absent/c.json", "no folder"),
    ],
)
def test_bad_flags_are_refused_before_any_probe(folder, flags, cause):
    (folder / "stick").mkdir()
    with pytest.raises(testbed.InputError, match=cause):
        run(f"calibrate lab.toml {flags}")
    assert (folder / "stick").is_dir()


def test_a_calibration_outlives_an_output_folder_that_vanishes(folder, monkeypatch):
    (folder / "stick").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder))
    done = run("calibrate lab.toml --sine 0.5 --range-m 0.6 --out stick/c.json --json")
    assert done.exit_code == 1 and "cannot write" in done.stderr
    assert testbed.load_calibration(json.loads(done.stdout)["file"]).probes == 256


def test_with_nowhere_to_write_the_calibration_is_printed(folder, monkeypatch):
    (folder / "stick").mkdir()
    monkeypatch.setattr("tempfile.tempdir", str(folder / "stick"))
    done = run("calibrate lab.toml --sine 0.5 --range-m 0.6 --out stick/c.json")
    Path("pasted.json").write_text(done.stderr.splitlines()[-1])
    assert done.exit_code == 1 and testbed.load_calibration("pasted.json").probes == 256


def test_each_instrument_is_reported_though_one_is_unplugged():
    done = run(
        "doctor serial-64 --emulate --set receiver.emulated.fault=unplugged --set receiver.retries=0 --json"
    )
    assert done.exit_code == 1
    assert statuses(json.loads(done.stdout)) == {
        "beamformer": "pass",
        "receiver": "fail",
        "positioner": "pass",
    }
