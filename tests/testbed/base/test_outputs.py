"""What an output may replace."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy.io import savemat

import testbed
from testbed._base import output_kinds as kinds
from testbed._base.outputs import NeedsForce, Output
from testbed._ui.figures.style import save_figure

STORED = Path(__file__).parents[2] / "released" / "data" / "files"
# As version 0.1 wrote them. The long ones are cut to their first and last bytes.
WRITTEN = Path(__file__).with_name("released")
OWN = {
    **{f"plot.{suffix}": kinds.PLOT for suffix in ("png", "pdf", "svg")},
    **{f"window.{suffix}": kinds.PICTURE for suffix in ("png", "jpg")},
    "export.csv": kinds.EXPORT,
    "trials.csv": kinds.TRIALS,
    "report.html": kinds.REPORT,
    "index.html": kinds.PAPER_PAGE,
    "comparisons.json": kinds.PAPER_INDEX,
}
SMALL = ("--set", "array.elements=16")
EVALUATE = ("evaluate", "--trials", 1, "--scheme", "coarse")
posix = pytest.mark.skipif(os.name == "nt", reason="It needs links, pipes or signals as POSIX has them.")


def listed():
    return sorted(path.name for path in Path().iterdir())


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("name", OWN)
def test_a_released_file_is_replaced_by_its_own_kind_alone(name):
    path = Path(shutil.copy(WRITTEN / name, name))
    for other in {kinds.CALIBRATION, kinds.RUN, *OWN.values()} - {kinds.PLOT, kinds.PICTURE, OWN[name]}:
        with pytest.raises(testbed.InputError):
            Output(path, other)
    Output(path, OWN[name]).write_text("new")
    assert path.read_text() == "new" and listed() == [name]


@pytest.mark.parametrize("suffix", ["mat", "nc"])
def test_an_export_replaces_an_export(command, suffix):
    shutil.copy(STORED / "whole.run", "a.run")
    command("campaign", "export", "a.run", f"a.{suffix}")
    assert Output(f"a.{suffix}", kinds.EXPORT)


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_plot_replaces_our_plot_but_not_a_users_own(suffix):
    save_figure(Figure(), Output(f"ours.{suffix}", kinds.PLOT))
    save_figure(Figure(), Output(f"ours.{suffix}", kinds.PLOT))
    Figure().savefig(f"theirs.{suffix}")
    with pytest.raises(NeedsForce):
        Output(f"theirs.{suffix}", kinds.PLOT)


def test_a_measured_sweep_needs_force_and_an_empty_file_does_not():
    Path("sweep.csv").write_text("angle,power\n0,1\n")
    savemat("sweep.mat", {"power": np.ones(4)})
    with h5py.File("sweep.h5", "w") as file:
        file["power"] = np.ones(4)
    for name in listed():
        with pytest.raises(NeedsForce, match=f"{name} already exists and is not an export.*--force"):
            Output(name, kinds.EXPORT)
        Output(name, kinds.EXPORT, force=True).write_text("")
        Output(name, kinds.EXPORT).write_text("new")
        assert Path(name).read_text() == "new"


@pytest.mark.parametrize(
    ("name", "damage"),
    [("a.json", lambda run: run), ("a.json", lambda run: run[:5000]), ("a.run", lambda run: run[512:])],
)
def test_a_run_is_never_replaced_whatever_its_name_or_state(name, damage):
    Path(name).write_bytes(damage((STORED / "whole.run").read_bytes()))
    for kind in (kinds.RUN, kinds.CALIBRATION):
        with pytest.raises(testbed.InputError, match="a run is never overwritten"):
            Output(name, kind, force=True)


def test_a_runs_journal_is_never_replaced():
    shutil.copy(STORED / "whole.run", "a.run")
    with pytest.raises(testbed.InputError, match="part of the run"):
        Output("a.run-wal", kinds.CALIBRATION, force=True)


@posix
@pytest.mark.parametrize("spelling", ["c.json", "./sub/../c.json", "soft", "hard", "round/c.json"])
def test_an_input_is_never_replaced_however_it_is_spelt(spelling):
    shutil.copy(STORED / "calibration.json", "c.json")
    Path("sub").mkdir()
    Path("soft").symlink_to("c.json")
    Path("round").symlink_to(".")
    Path("hard").hardlink_to("c.json")
    for output, given in ((spelling, "c.json"), ("c.json", spelling)):
        with pytest.raises(testbed.InputError, match="also uses"):
            Output(output, kinds.CALIBRATION, force=True, inputs={"deep": [1, given]})


def test_a_command_knows_its_inputs(command):
    shutil.copy(STORED / "room.npz", "room.csv")
    Path("rig.csv").write_text('driver = "replay"\n[replay]\nfile = "room.csv"\n')
    for arguments in (
        ["rig.csv", "--out", "rig.csv"],
        ["rig.csv", "--out", "room.csv"],
        ["--option", "table='room.csv'", "--out", "room.csv"],
        ["--calibration", "room.csv", "--out", "room.csv"],
    ):
        with pytest.raises(testbed.InputError, match="also uses"):
            command(*EVALUATE, *arguments, "--force")
    with pytest.raises(NeedsForce):
        command(*EVALUATE, *SMALL, "--out", "room.csv")
    command(*EVALUATE, *SMALL, "--out", "room.csv", "--force")
    command(*EVALUATE, *SMALL, "--out", "room.csv")


def test_every_replaced_calibration_is_kept():
    old, kept = (STORED / "calibration.json").read_text(), []
    Path("c.json").write_text(old)
    for _ in range(3):
        output = Output("c.json", kinds.CALIBRATION)
        output.write_text(old)
        kept.append(output.kept)
    assert len(set(kept)) == 3 and all(each.read_text() == old for each in kept)


def test_a_file_that_comes_during_the_work_and_the_result_both_survive():
    output = Output("a.csv", kinds.TRIALS)
    Path("a.csv").write_text("theirs")
    with pytest.raises(testbed.InputError, match="whose result is in"):
        output.write_text("ours")
    assert {each.read_text() for each in Path().iterdir()} == {"theirs", "ours"}


@posix
def test_a_link_is_written_through_and_a_pipe_is_refused():
    Path("latest.csv").symlink_to("a.csv")
    Output("latest.csv", kinds.TRIALS).write_text("new")
    assert Path("latest.csv").is_symlink() and Path("a.csv").read_text() == "new"
    os.mkfifo("pipe")
    for name, cause in (("pipe", "a device or a pipe"), (".", "is a folder"), ("no/a", "no folder")):
        with pytest.raises(testbed.InputError, match=cause):
            Output(name, kinds.CALIBRATION, force=True)


@posix
def test_what_a_killed_writer_left_is_in_sight_and_goes_with_the_next_write():
    script = (
        "import os, pathlib, testbed._base.files as files\n"
        "with files.replacing(pathlib.Path('a.csv')) as scratch:\n"
        "    scratch.write_text('half'); print(os.getpid(), flush=True); os._exit(1)"
    )
    dead = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True).stdout.strip()
    assert listed() == [f"a.partial-{dead}.csv"]
    Path(f".{dead}.a.csv").write_text("as version 0.1 left it")
    Path(alive := f"a.partial-{os.getppid()}.csv").write_text("another writer's")
    Output("a.csv", kinds.TRIALS).write_text("whole")
    assert listed() == ["a.csv", alive]
