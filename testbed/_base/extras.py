"""Optional dependencies: imported late, and named with the command that adds them."""

import importlib
from types import ModuleType


class MissingExtra(RuntimeError):
    """An optional part of the product is not installed."""


def import_extra(module: str, extra: str) -> ModuleType:
    try:
        return importlib.import_module(module)
    except ModuleNotFoundError as error:
        raise MissingExtra(
            f"This needs the '{extra}' extra ({error.name} is not installed). "
            f"In the testbed checkout, run: pip install '.[{extra}]'"
        ) from None
