"""Names, signatures, commands and flags may grow, but no call that the release accepted may break."""

import pytest

from . import surface
from .support import differences, load, serving

NAMES, OBJECTS, COMMANDS = load("names.json"), load("objects.json"), load("commands.json")
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD")


def broken_calls(pinned, found):
    now = {p["name"]: p for p in found}
    positions = [p["name"] for p in found if p["kind"] in POSITIONAL]
    for index, old in enumerate(pinned):
        name = old["name"]
        if old["kind"].startswith("VAR"):
            if not any(p["kind"] == old["kind"] for p in found):
                yield f"*{name} is gone"
        elif name not in now:
            yield f"{name} is gone"
        elif old["kind"] in POSITIONAL and positions[index : index + 1] != [name]:
            yield f"{name} has moved"
        elif now[name]["kind"] not in (old["kind"], "POSITIONAL_OR_KEYWORD"):
            yield f"{name} cannot be passed as it was"
        elif "default" in old and old["default"] != now[name].get("default", "<required>"):
            yield f"{name} no longer defaults to {old['default']!r}"
    known = {p["name"] for p in pinned}
    for name, new in now.items():
        if name not in known and "default" not in new and not new["kind"].startswith("VAR"):
            yield f"{name} is newly required"


def broken_members(pinned, found):
    for name, old in pinned.items():
        if name not in found:
            yield f"{name} is gone"
        elif (old is None) != (found[name] is None):
            yield f"{name} has changed between a method and an attribute"
        elif old is not None:
            yield from (f"{name}: {line}" for line in broken_calls(old, found[name]))


@pytest.fixture(scope="module")
def exports():
    return surface.exports()


@pytest.fixture(scope="module")
def commands():
    return surface.commands(surface.command_tree())


@pytest.mark.parametrize("name", NAMES)
def test_an_exported_name_is_used_as_it_was(exports, name):
    pinned, found = NAMES[name], exports[name]

    assert not list(broken_calls(pinned.get("parameters", []), found.get("parameters", [])))
    assert not list(broken_members(pinned.get("members", {}), found.get("members", {})))
    assert set(pinned.get("bases", [])) <= set(found.get("bases", []))
    # A protocol that asked for more would shut out the classes that labs have written.
    assert pinned.get("required") == found.get("required")


def test_returned_objects_keep_their_members(tmp_path):
    with serving(tmp_path) as address:
        found = {
            label: surface.members(thing, OBJECTS.get(label, ()))
            for label, thing, _ in surface.examples(tmp_path, address)
        }

    assert not [
        f"{label}.{line}" for label, old in OBJECTS.items() for line in broken_members(old, found[label])
    ]


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_takes_what_it_took(commands, name):
    def as_lenient(old, new):
        return (
            not differences(old | {"required": new["required"]}, new) and new["required"] <= old["required"]
        )

    pinned, found = COMMANDS[name], commands[name]
    old, new = ({**dict(enumerate(each["arguments"])), **each["flags"]} for each in (pinned, found))

    assert not [key for key in old if key not in new]
    assert not {key: (old[key], new[key]) for key in old if not as_lenient(old[key], new[key])}
    assert not [key for key in new if key not in old and new[key]["required"]]
