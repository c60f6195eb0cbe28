"""Loading a lab's own scheme or driver, named as `file.py:name`."""

import hashlib
import importlib.util
import inspect
import sys
import traceback
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from types import ModuleType
from typing import Any

from testbed._base.files import path_from
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture


def names_a_file(name: str) -> bool:
    return ".py:" in name


def anchored(name: str, folder: Path) -> str:
    """`file.py:name` with its path made absolute from `folder`. Other names pass through."""
    if not names_a_file(name):
        return name
    path, _, attribute = name.rpartition(":")
    return f"{path_from(folder, path).resolve()}:{attribute}"


def load_object(name: str) -> Any:
    """The function or class that `file.py:name` names."""
    path, _, attribute = name.rpartition(":")
    module = _load_module(path_from(Path(), path).resolve())
    if not callable(getattr(module, attribute, None)):
        own = [
            key for key, value in vars(module).items() if getattr(value, "__module__", "") == module.__name__
        ]
        raise InputError(f"{path} has no function or class {attribute!r}. {suggestion(attribute, own)}")
    return getattr(module, attribute)


def bound(
    build: Callable[..., object],
    keywords: Mapping[str, object],
    array: Aperture | None,
    *,
    name: str,
    keys: str,
) -> Callable[[], object]:
    """A lab's class with its config's keywords, and the array if it asks for one: checked, but not called."""
    arguments, signature = dict(keywords), inspect.signature(build)
    if array is not None and "array" in signature.parameters:
        arguments["array"] = array
    try:
        signature.bind(**arguments)
    except TypeError as error:
        raise InputError(f"{name} does not fit the keys of {keys}: {error}.") from None
    return partial(build, **arguments)


def blame(error: BaseException) -> str:
    """An unexpected error in one line, with the innermost place outside the installed libraries."""
    frames = traceback.extract_tb(error.__traceback__)
    own = [frame for frame in frames if not frame.filename.startswith((sys.prefix, sys.base_prefix, "<"))]
    place = "".join(f" ({frame.filename}, line {frame.lineno})" for frame in (own or frames)[-1:])
    return f"{type(error).__name__}: {error}{place}"


def _load_module(path: Path) -> ModuleType:
    if not path.is_file():
        raise InputError(f"There is no file {path}.")
    # Named by its content too, so that an edited file is loaded afresh.
    name = f"_testbed_plugin_{hashlib.sha256(bytes(path) + path.read_bytes()).hexdigest()[:16]}"
    if name in sys.modules:
        return sys.modules[name]
    spec = importlib.util.spec_from_file_location(name, path)
    assert spec is not None
    module = sys.modules[name] = importlib.util.module_from_spec(spec)
    if str(path.parent) not in sys.path:
        sys.path.append(str(path.parent))  # as for a script, its neighbours can be imported
    try:
        exec(compile(path.read_bytes(), path, "exec"), vars(module))
    except Exception as error:
        del sys.modules[name]
        raise InputError(f"{path} could not be loaded: {blame(error)}") from error
    return module
