"""Varying one thing across a comparison: a config key, a scheme's option, the users or the coherence."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from testbed._core.schemes import SchemeLike
from testbed._jobs.studies.entrants import MAX_SCHEMES, Entrant, EntrantLike, enter
from testbed.algorithms._checks import positive_number, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._theory.precoding import MAX_USERS
from testbed.drivers._config.settings import as_number

MAX_VALUES = 1000


@dataclass(frozen=True)
class Case:
    """A comparison at one value. `varied` has the key and that value, and is empty if nothing varies."""

    entrants: Sequence[Entrant]
    users: int
    coherence: float | None
    overrides: Mapping[str, object]
    varied: Mapping[str, object]

    @property
    def config_key(self) -> str | None:
        return next(filter(_is_config_key, self.varied), None)


def cases_of(
    schemes: Iterable[EntrantLike] | SchemeLike,
    options: Mapping[str, object],
    users: int,
    coherence: float | None,
    overrides: Mapping[str, object],
    vary: Mapping[str, Iterable[object]] | None,
) -> list[Case]:
    schemes = list(islice(schemes, MAX_SCHEMES + 1)) if isinstance(schemes, Iterator) else schemes

    def case(varied: dict[str, object]) -> Case:
        in_config = {key: value for key, value in varied.items() if _is_config_key(key)}
        rest = {key: value for key, value in varied.items() if key not in in_config}
        served, lasting = rest.pop("users", users), rest.pop("coherence", coherence)
        return Case(
            enter(schemes, {**options, **rest}),
            whole_number("users", served, 1, MAX_USERS),
            None if lasting is None else positive_number("coherence", lasting),
            {**overrides, **in_config},
            {key: as_number(value) for key, value in varied.items()},
        )

    if vary is None:
        return [case({})]
    if not isinstance(vary, Mapping) or len(vary) != 1 or not isinstance(key := next(iter(vary)), str):
        raise InputError(
            f'vary takes one key and its values, as {{"source.snr_db": [0, 10, 20]}}, not {vary!r:.70}. '
            "To vary several at once, use a campaign's [axes]."
        )
    if key in overrides or key in options:
        raise InputError(f"{key} is both set and varied. Leave out one of the two.")
    values = _values(key, vary[key])
    try:
        cases = [case({key: value}) for value in values]
    except InputError as error:
        if f"has no option {key!r}" not in str(error):
            raise
        raise InputError(f"{error} A config key is written with its section, as source.snr_db.") from None
    if len(cases) > 1 and cases[0] == replace(cases[1], varied=cases[0].varied):
        raise InputError(f"Varying {key} would change nothing: each scheme has its own value of it.")
    return cases


def _is_config_key(key: str) -> bool:
    return "." in key or key == "seed"


def _values(key: str, given: object) -> list[object]:
    if isinstance(given, str | Mapping) or not isinstance(given, Iterable):
        raise InputError(f"vary needs a list of values for {key}, not {given!r:.70}.")
    values = [
        each.tolist() if isinstance(each, np.generic | np.ndarray) else each
        for each in islice(given, MAX_VALUES + 1)
    ]
    if not 0 < len(values) <= MAX_VALUES:
        raise InputError(f"{key} can be varied over 1 to {MAX_VALUES:,} values.")
    numbers = [as_number(value) for value in values]
    if twice := [value for at, value in enumerate(values) if numbers[at] in numbers[:at]]:
        raise InputError(f"{key} is given the value {twice[0]!r:.70} twice.")
    return values
