"""The schemes of a comparison, each with its own options and a name that tells it from the others."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

from testbed._core.schemes import (
    SchemeFunction,
    SchemeLike,
    checked_options,
    find_scheme,
    scheme_name,
    scheme_options,
)
from testbed._formats.configs import parse_assignments
from testbed.algorithms._errors import InputError

Options = Mapping[str, object]
EntrantLike = SchemeLike | tuple[SchemeLike, Options]

MAX_SCHEMES = 256
_BEFORE_AN_OPTION = re.compile(r",(?=\s*\w+\s*=)")


@dataclass(frozen=True)
class Entrant:
    name: str
    function: SchemeFunction
    options: Options


def enter(schemes: Iterable[EntrantLike] | SchemeLike, shared: Options) -> list[Entrant]:
    """A shared option goes to each scheme that has it, unless that scheme has a value of its own."""
    given = [schemes] if isinstance(schemes, str) or callable(schemes) else schemes
    if not isinstance(given, Iterable) or not 0 < len(listed := list(given)) <= MAX_SCHEMES:
        raise InputError(f"schemes must be a list of 1 to {MAX_SCHEMES} schemes, not {schemes!r:.70}.")
    pairs = [_with_options(each) for each in listed]
    known = {key for scheme, _ in pairs for key in scheme_options(scheme)}
    entrants, seen = [], Counter[str]()
    for scheme, own in pairs:
        function, takes = find_scheme(scheme), scheme_options(scheme)
        # An option that no scheme names goes to all, and so is refused with a suggestion.
        options = {key: value for key, value in shared.items() if key in takes or key not in known}
        checked = checked_options(function, {**options, **own}, name=scheme_name(scheme))
        name = ",".join([scheme_name(scheme), *(f"{key}={value}" for key, value in own.items())])
        seen[name] += 1
        entrants.append(Entrant(name if seen[name] == 1 else f"{name} ({seen[name]})", function, checked))
    return entrants


def _with_options(scheme: EntrantLike) -> tuple[SchemeLike, Options]:
    if isinstance(scheme, str):
        name, *assignments = _BEFORE_AN_OPTION.split(scheme)
        return name, parse_assignments(assignments)
    if not isinstance(scheme, tuple | list):
        return scheme, {}
    if len(scheme) != 2 or not isinstance(scheme[1], Mapping):
        raise InputError(
            f'A scheme with options is a pair, as ("adaptive", {{"budget": 20}}), not {scheme!r:.70}.'
        )
    return scheme[0], scheme[1]
