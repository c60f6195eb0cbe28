"""The source of a lab's own schemes and drivers, which a run keeps so that it can say what measured."""

import inspect
import textwrap
from collections.abc import Iterable
from contextlib import suppress
from modulefinder import ModuleFinder
from pathlib import Path

from testbed._base.files import path_from
from testbed._base.plugins import names_a_file
from testbed._formats.configs import RigConfig


def sources_of(things: Iterable[object]) -> dict[str, str]:
    """By name, for each `file.py:name`, function or class that is not testbed's and can be read."""
    sources: dict[str, str] = {}
    for thing in things:
        with suppress(OSError, TypeError, SyntaxError, ValueError):
            if isinstance(thing, str):
                sources |= _with_neighbours(thing) if names_a_file(thing) else {}
            elif callable(thing) and not getattr(thing, "__module__", "").startswith("testbed."):
                sources[getattr(thing, "__name__", "")] = textwrap.dedent(inspect.getsource(thing))
    return sources


def drivers_of(config: RigConfig) -> list[object]:
    return [config.driver, *(table.get("driver") for _, table in config if isinstance(table, dict))]


def _with_neighbours(name: str) -> dict[str, str]:
    """The file, and those in its folder that it imports."""
    path = path_from(Path(), name.rpartition(":")[0]).resolve()
    finder = ModuleFinder([str(path.parent)], excludes=["testbed"])
    with suppress(ImportError, SyntaxError, AttributeError):  # it keeps what it found until then
        finder.run_script(str(path))
    files = {path, *(Path(file) for each in finder.modules.values() if (file := vars(each)["__file__"]))}
    return {
        file.relative_to(path.parent).as_posix(): file.read_text("utf-8-sig", "replace")
        for file in sorted(files)
        if file.suffix == ".py"
    }
