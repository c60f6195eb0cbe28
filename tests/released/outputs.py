"""What commands print and export. At a release, pin it with `python -m tests.released.outputs`."""

import csv
import json
import shlex
import shutil
import tempfile
from contextlib import chdir
from pathlib import Path

import h5py
import scipy.io

from .support import DATA, SET_SMALL, command, load, save, serving, shape, started

# In order, since some use what others made. SMALL stands for the flags of a small rig.
LINES = (
    "--version",
    "configs --json",
    "configs copy sim-512 mine.toml",
    "configs copy sim-512 mine.toml",
    "train SMALL --seed 1 --out one.run --json",
    "train SMALL --seed 1 --scheme coarse --json",
    "train SMALL --seed 1 --set source.on=false --json",
    "train SMALL --scheme nonesuch",
    "train --nonesuch",
    "train nonesuch.toml",
    "estimate sweep.txt --json",
    "estimate nonesuch.txt",
    "evaluate SMALL --scheme coarse --scheme focus --trials 3 --workers 1 --json",
    "reproduce pattern --quick --workers 1 --out paper --json",
    "plan SMALL --json",
    "doctor SMALL --seed 1 --json",
    "doctor SMALL --seed 1 --set impairments.dead_elements=[3] --json",
    "calibrate SMALL --seed 1 --out new.json --json",
    "calibrate SMALL --seed 1 --set source.on=false",
    "campaign run small.toml SMALL --dry-run --json",
    "campaign run small.toml SMALL --out small.run --json",
    "campaign run small.toml SMALL --out small.run",
    "campaign status half.run --json",
    "campaign resume half.run --json",
    "campaign reanalyse small.run --name again --json",
    "campaign export whole.run new.csv",
    "campaign export whole.run new.nc",
    "campaign export whole.run new.mat",
    "keys keys --client desk",
    "remote train ADDRESS --seed 1 --json",
    "remote status ADDRESS --json",
    "remote train ADDRESS --scheme nonesuch",
)


def outcomes(folder):
    shutil.copytree(DATA / "files", folder, dirs_exist_ok=True)
    found = {}
    with chdir(folder), serving(folder) as address:
        Path("sweep.txt").write_text("\n".join(map(str, load("sweeps.json")["default"])))
        Path("small.toml").write_text('schemes = ["coarse"]')
        for index, line in enumerate(LINES):
            words = shlex.split(line.replace("SMALL", shlex.join(SET_SMALL)).replace("ADDRESS", address))
            status, printed = command(*words)
            key = f"{line} (again)" if line in LINES[:index] else line
            found[key] = {
                "status": status,
                "json": shape(json.loads(printed)) if printed and "--json" in words else None,
            }

        with started("emulate", "serial-64", "--json", cwd=folder) as output:
            text = ""
            for line in output:
                text += line
                if text.count("{") == text.count("}"):
                    break
            found["emulate serial-64 --json"] = shape(json.loads(text))

        with Path("new.csv").open(encoding="utf-8-sig", newline="") as file:
            found["new.csv"] = {
                name: number_or_text(cell) for name, cell in next(csv.DictReader(file)).items()
            }
        with h5py.File("new.nc") as file:
            found["new.nc"] = {name: list(file[name].shape) for name in file if name != "grid"}
            found["new.nc attributes"] = {name: True for name in file.attrs if not name.startswith("_")}
            found["new.nc version"] = file.attrs["export_version"].item()
        found["new.mat"] = {name: list(size) for name, size, _ in scipy.io.whosmat("new.mat") if size[0] > 1}
    return found


def number_or_text(cell):
    try:
        return float(cell)
    except ValueError:
        return cell


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        save("outputs.json", outcomes(scratch))
