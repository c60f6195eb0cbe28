"""Every command that writes a file keeps to the one rule, before it does any work."""

import shutil
from pathlib import Path

import pytest

import testbed
from testbed._core.controller import Controller

STORED = Path(__file__).parents[3] / "released" / "data" / "files"
WRITERS = [
    "train rig.toml --out OUT.db",
    "train rig.toml --plot OUT.png",
    "track rig.toml --steps 2 --out OUT.db",
    "track rig.toml --steps 2 --plot OUT.png",
    "calibrate rig.toml --out OUT.json",
    "estimate sweep.txt --rig rig.toml --plot OUT.pdf",
    "plan rig.toml --plot OUT.svg",
    "evaluate rig.toml --trials 1 --out OUT.csv",
    "evaluate rig.toml --trials 1 --plot OUT.pdf",
    "evaluate rig.toml --trials 1 --table OUT.tex",
    "campaign run campaign.toml --out OUT.db",
    "campaign export whole.run OUT.csv",
    "campaign export whole.run OUT.mat",
    "campaign export whole.run OUT.nc",
    "campaign report whole.run --out OUT.html",
    "campaign salvage whole.run --out OUT.db",
    pytest.param("gui rig.toml --screenshot OUT.png", marks=pytest.mark.needs_qt),
]


@pytest.fixture
def refused(command, monkeypatch):
    Path("rig.toml").write_text('driver = "sim"\n[array]\nelements = 16\nfrequency = 28e9\n')
    Path("campaign.toml").write_text('rig = "rig.toml"\nschemes = ["coarse"]\n')
    Path("sweep.txt").write_text("1\n" * 15 + "9\n")
    shutil.copy(STORED / "whole.run", "whole.run")
    monkeypatch.setattr(Controller, "measure", lambda *_: pytest.fail("The work began."))

    def run(line, cause):
        before = {path: path.read_bytes() for path in Path().iterdir()}
        with pytest.raises(testbed.InputError, match=cause):
            command(*line.split())
        assert {path: path.read_bytes() for path in Path().iterdir()} == before

    return run


def output_of(line):
    return Path(next(word for word in line.split() if word.startswith("OUT")))


@pytest.mark.parametrize("line", WRITERS)
def test_another_kind_of_file_needs_force(refused, line):
    output_of(line).write_text("angle,power\n0,1\n")
    refused(line, "--force")


@pytest.mark.parametrize("line", WRITERS)
def test_force_never_replaces_a_run(refused, line):
    shutil.copy("whole.run", output_of(line))
    refused(f"{line} --force", "a run is never overwritten")


@pytest.mark.parametrize("line", WRITERS)
def test_force_never_replaces_an_input(refused, line):
    output_of(line).hardlink_to("whole.run" if "whole.run" in line else "rig.toml")
    refused(f"{line} --force", "also uses")
