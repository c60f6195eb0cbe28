from dataclasses import replace

import numpy as np
import pytest

import testbed
from testbed._formats.calibrations import save_calibration
from testbed._formats.records import estimate_record
from testbed._ui.cli.estimates import print_estimate

RIG = ("--set", "array.elements=64", "--set", "array.frequency=28 GHz")
DEEPSENSE = ("--set", "array.elements=16", "--set", "array.frequency=60 GHz")


def test_json_is_the_python_estimate_and_the_reading_goes_to_standard_error(cli, clean, write):
    path = write("angle_deg,amplitude", clean.deg.round(1)[::-1], clean.amplitude[::-1])
    done = cli("estimate", path, *RIG, "--emulate", "--json")
    assert done.json == estimate_record(testbed.estimate(clean.array, clean.amplitude))
    assert "as degrees" in done.stderr and "a whole DFT sweep of 64" in done.stderr


def test_the_scheme_its_options_and_the_range_are_passed_on(cli, clean, write):
    flags = ("--scheme", "coarse", "--option", "threshold=0.4", "--range", 2.5, 9)
    expected = testbed.estimate(clean.array, clean.amplitude, "coarse", threshold=0.4, range_m=(2.5, 9))
    assert cli("estimate", write("", clean.amplitude), *RIG, *flags, "--json").json == estimate_record(
        expected
    )


def test_an_uncorrected_sweep_in_degrees_finds_the_source_and_is_drawn(cli, clean, write, tmp_path):
    degrees = np.arange(0, 40, 0.5)
    response = np.exp(1j * np.random.default_rng(0).normal(size=64))
    save_calibration(testbed.Calibration(clean.array, response), tmp_path / "errors.json")
    channel = response * clean.array.channel(0.3, 1.5)
    heard = abs(clean.array.focus(np.sin(np.radians(degrees)), np.inf) @ channel)
    path = write("Angle (°),Power (dBm)", degrees, 20 * np.log10(heard) - 70)
    found = cli("estimate", path, *RIG, "--calibration", "errors.json", "--plot", "sweep.png", "--json").json
    assert (found["sine"], found["range_m"]) == pytest.approx((0.3, 1.5), rel=1e-3)
    assert (tmp_path / "sweep.png").read_bytes().startswith(b"\x89PNG")


def test_several_sweeps_are_listed_by_name_and_names_stay_text(cli, clean, write):
    noise = np.random.default_rng(1).rayleigh(size=64)
    path = write("sine,[bold]on,off", clean.sine, clean.amplitude, noise)
    lines = cli("estimate", path, *RIG).stdout.splitlines()
    assert any(line.startswith("[bold]on") and "+17." in line for line in lines)
    assert any(line.startswith("off") and "no source" in line for line in lines)
    assert "No source" in cli("estimate", path, *RIG, "--sweep", "off", status=3).stdout
    assert "--sweep" in cli("estimate", path, *RIG, "--plot", "both.png", status=2).stderr


def test_the_turntable_sweeps_point_back_at_the_receiver(cli, measured_data):
    rig = ("--set", "array.elements=10", "--set", "array.frequency=5.3 GHz")
    turns = range(-45, 46, 15)
    chosen = [f"--sweep=θᵣ={turn}" for turn in turns]
    found = cli(
        "estimate", measured_data / "sweeps/ris_turntable.csv", *rig, "--unit", "dBm", *chosen, "--json"
    ).json
    assert [each["name"] for each in found] == [f"θᵣ={turn}" for turn in turns]
    errors = np.abs([each["angle_deg"] + turn for each, turn in zip(found, turns, strict=True)])
    assert np.median(errors) < 2 and errors.max() < 6


@pytest.fixture
def codebook(measured_data):
    angles = ("--angles", measured_data / "sweeps/beam_angles.mat", "--angle-unit", "rad")
    return (*DEEPSENSE, *angles, "--broadside-deg", 90, "--skip-beams", "0,63", "--json")


def test_the_street_sweeps_agree_with_an_independent_fit(cli, measured_data, codebook):
    rows = [f"--sweep={row}" for row in (100, 500, 900)]
    found = cli("estimate", measured_data / "sweeps/real_beam_pwr.mat", *codebook, *rows).json
    assert [each["angle_deg"] for each in found] == pytest.approx([-29.9, -34.8, -32.0], abs=0.5)


def test_powers_over_a_sector_are_not_taken_for_a_dft_sweep_in_silence(cli, measured_data, codebook):
    path = measured_data / "sweeps/mmWave_power_1.txt"
    with pytest.raises(testbed.InputError, match="--angles"):
        testbed.read_sweeps(path, testbed.Array(512, 100e9))
    guessed = cli("estimate", path, *DEEPSENSE, "--json")
    assert guessed.stderr.count("ASSUMED") == 2
    assert "assumed_directions" in [each["code"] for each in guessed.json["warnings"]]
    assert cli("estimate", path, *codebook, "--unit", "power").json["angle_deg"] == pytest.approx(-8.4, abs=1)


def test_every_path_is_printed(capsys, clean):
    paths = [
        testbed.PropagationPath(sine=sine, range_m=2, level_db=-6, phase_deg=phase)
        for sine, phase in ((0, 0), (-0.5, 40), (0.5, np.nan))
    ]
    print_estimate(clean.array, replace(testbed.Estimate.at(clean.array, 0.3, 1.5), paths=tuple(paths)))
    printed = " ".join(capsys.readouterr().out.split())
    assert (
        "Path 2 -30.0°, 2 m -6.0 dB and +40°" in printed
        and "+30.0°, 2 m -6.0 dB and unknown phase" in printed
    )


def test_a_frequency_that_nobody_gave_is_owned_up_to(command, clean, write):
    bare = write("sine,amp", clean.sine, clean.amplitude)
    stated = write("# 100 GHz\nsine,amp", clean.sine, clean.amplitude, name="stated.csv")
    assert "assumed_frequency" in command("estimate", bare, *RIG[:2]).stdout
    for arguments in ((bare, *RIG), (bare, *RIG[:2], "--rig", "sim-512"), (stated, *RIG[:2])):
        assert "Warning" not in command("estimate", *arguments).stdout


def test_escape_codes_in_a_heading_are_shown_as_text(command, clean, write):
    path = write("beam,a \x1b[2J,b \x1b]0;title\x07", clean.index, clean.amplitude, clean.amplitude)
    for output in (command("estimate", path, *RIG, *flags).output for flags in ((), ("--leave-out", 2))):
        assert "\x1b" not in output and r"a \x1b[2J" in output


def test_a_plot_replaces_neither_the_sweep_nor_without_force_another_file(command, clean, write, tmp_path):
    path = write("", clean.amplitude, name="sweep.svg")
    with pytest.raises(testbed.InputError, match="also uses"):
        command("estimate", path, *RIG, "--plot", path, "--force")
    (tmp_path / "mine.svg").write_text("mine")
    with pytest.raises(testbed.InputError, match="--force"):
        command("estimate", path, *RIG, "--plot", "mine.svg")
    command("estimate", path, *RIG, "--plot", "mine.svg", "--force")
    assert "<svg" in (tmp_path / "mine.svg").read_text()
