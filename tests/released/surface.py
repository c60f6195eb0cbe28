"""Describes the public names and the commands.

At a release, pin it with `python -m tests.released.surface`.
"""

import dataclasses
import importlib
import inspect
import sys
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import numpy as np
import typer

import testbed
import testbed.algorithms
import testbed.drivers

from .support import HERE, SMALL, save, serving

MODULES = (testbed, testbed.algorithms, testbed.drivers)
PROTOCOLS = ("__len__", "__iter__", "__getitem__", "__enter__", "__exit__", "__array__", "__matmul__")
# A rig's other members are its own business.
RIG_MEMBERS = (
    "array", "measure", "close", "realise", "apply", "clipped", "averaged", "move_to", "check_place", "halt",
    "stage_position", "places", "truth", "reseed", "identities", "__enter__", "__exit__",
)  # fmt: skip


def plain(default):
    if isinstance(default, Path):
        return default.as_posix()
    if isinstance(default, tuple | list | frozenset):
        return [plain(each) for each in default]
    if default is None or isinstance(default, bool | int | float | str):
        return default
    return "<made>"


def parameters(function):
    return [
        {"name": p.name, "kind": p.kind.name}
        | ({} if p.default is p.empty else {"default": plain(p.default)})
        for p in inspect.signature(function).parameters.values()
        if p.name != "self" and not p.name.startswith("_")
    ]


def fields(thing):
    if dataclasses.is_dataclass(thing):
        return [each.name for each in dataclasses.fields(thing) if not each.name.startswith("_")]
    return list(getattr(type(thing), "model_fields", ()))


def members(thing, names=None):
    """Each member's parameters, or None if it is not a method. Those that are absent are left out."""
    if names is None:
        inherited = dir(Exception) + dir(tuple)
        public = {name for name in dir(thing) if not name.startswith("_") and name not in inherited}
        names = sorted({*public, *fields(thing), *PROTOCOLS})
    found = {}
    for name in names:
        if hasattr(thing, name):
            member = getattr(thing, name)
            found[name] = parameters(member) if inspect.isroutine(member) and name not in PROTOCOLS else None
    return found


def exported(thing):
    if not isinstance(thing, type):
        return {"parameters": parameters(thing)}
    bases = [base.__name__ for base in thing.__mro__[1:] if base.__module__ == "builtins"]
    if issubclass(thing, BaseException | tuple):
        return {"bases": bases}
    if getattr(thing, "_is_protocol", False):
        declared = {name for base in thing.__mro__ for name in inspect.get_annotations(base)}
        required = {name for name in (*dir(thing), *declared) if not name.startswith("_")}
        return {"required": sorted(required), "members": members(thing)}
    return {"parameters": parameters(thing)}


def exports():
    return {f"{m.__name__}.{name}": exported(getattr(m, name)) for m in MODULES for name in m.__all__}


def examples(folder, address):
    """Yields what users get hold of, while it is open: a label, the object, and the names that count."""
    events = []
    with testbed.open_rig("sim-512", overrides=SMALL) as rig:
        array = rig.array
        yield "simulated rig", rig, RIG_MEMBERS
        yield "Truth", rig.truth, None
        yield "Estimate", testbed.train(rig, seed=1, on_event=events.append), None
        yield "Calibration", testbed.calibrate(rig, 0.2, 0.2, seed=1), None
        diagnosis = testbed.doctor(rig, 0.2, 0.2, seed=1)
        np.save(folder / "sweep.npy", rig.measure(array.sweep()))
        evaluation = testbed.evaluate(rig, ["coarse", "joint"], trials=3, workers=1)
        elsewhere = testbed.Calibration(testbed.Array(16, 29e9, array.spacing), np.ones(16, complex))
        yield "warning", testbed.train(rig, seed=1, calibration=elsewhere).warnings[0], None
    yield "Array", array, None
    yield "sweep", array.sweep(), ("array", "shape", "sines", *PROTOCOLS)
    yield "focused beams", array.focus([0.1, 0.2], 1.0), ("array", "shape", *PROTOCOLS)
    yield "Started", events[0], None
    yield "Probed", events[1], None
    yield "Reading", events[1].reading, None
    yield "Finished", events[-1], None
    yield "diagnosis", diagnosis, None
    yield "check", diagnosis.checks[0], None
    yield "saved sweep", testbed.read_sweeps(folder / "sweep.npy", array)[0], None
    yield "Evaluation", evaluation, None
    yield "Summary", evaluation[0], None
    yield "Summary.results", evaluation[0].results, evaluation[0].results.dtype.names
    yield "Summary.sources", evaluation[0].sources, fields(evaluation[0].sources)
    yield "difference", evaluation.difference(0, 1), None

    (folder / "one.toml").write_text('schemes = ["coarse"]')
    run = testbed.run_campaign(folder / "one.toml", folder / "one.run", overrides=SMALL)
    yield "Run", run, None
    yield "Training", run[0], None

    np.savez(
        folder / "room.npz", channels=array.channel([0.1], [0.2]), sine=[0.1], range_m=[0.2], frequency=28e9
    )
    (folder / "room.toml").write_text('driver = "replay"\nreplay.file = "room.npz"')
    with testbed.open_rig(folder / "room.toml") as rig:
        yield "replayed rig", rig, RIG_MEMBERS
    with testbed.open_rig("serial-64", emulate=True) as rig:
        yield "emulated rig", rig, RIG_MEMBERS
    with testbed.open_rig(address) as rig:
        yield "remote rig", rig, RIG_MEMBERS
    with testbed.connect(address) as client:
        yield "client", client, None
        client.run_campaign(folder / "one.toml", "surface.run")
        state = client.wait(60)
        yield "State", state, None
        for name in ("campaign", "source", "impairments"):
            yield f"State.{name}", getattr(state, name), fields(getattr(state, name))


def command_tree():
    """Catches the Typer application that the console script runs."""
    project = tomllib.loads((HERE.parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    module, _, function = project["scripts"]["testbed"].partition(":")
    main = getattr(importlib.import_module(module), function)
    with (
        mock.patch.object(typer.Typer, "__call__", autospec=True) as call,
        mock.patch("signal.signal"),
        mock.patch.multiple(sys, stdout=mock.Mock(), stderr=mock.Mock()),
    ):
        main()
    return typer.main.get_command(call.call_args.args[0])


def commands(command, name="testbed"):
    def usage(p):
        flag = getattr(p, "is_flag", False)
        return {
            "required": p.required,
            "values": 0 if flag else p.nargs,
            "repeats": p.multiple,
            "default": plain(p.default),
        }

    options = [p for p in command.params if p.param_type_name == "option"]
    found = {
        name: {
            "arguments": [usage(p) for p in command.params if p.param_type_name == "argument"],
            "flags": {flag: usage(p) for p in options for flag in (*p.opts, *p.secondary_opts)},
        }
    }
    for word, each in getattr(command, "commands", {}).items():
        found |= commands(each, f"{name} {word}")
    return found


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, serving(scratch) as served:
        objects = {label: members(thing, names) for label, thing, names in examples(Path(scratch), served)}
    save("names.json", exports())
    save("objects.json", objects)
    save("commands.json", commands(command_tree()))
