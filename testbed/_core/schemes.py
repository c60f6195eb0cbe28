"""Finding a scheme by name, and checking its options before any rig is touched."""

import inspect
from collections.abc import Callable, Generator, Mapping
from functools import lru_cache
from typing import Any, get_type_hints

import numpy as np
from pydantic import PydanticUserError, TypeAdapter, ValidationError

from testbed._base.plugins import load_object, names_a_file
from testbed.algorithms._errors import InputError, suggestion
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Scheme, Span, search_span
from testbed.algorithms._schemes.adaptive import adaptive
from testbed.algorithms._schemes.baselines import exhaustive, fast, joint
from testbed.algorithms._schemes.fitted import mle
from testbed.algorithms._schemes.focus import focus
from testbed.algorithms._schemes.greedy import greedy
from testbed.algorithms._schemes.width import coarse, refined
from testbed.drivers._config.settings import explain

SchemeFunction = Callable[..., Scheme]
SchemeLike = str | SchemeFunction

SCHEMES: dict[str, SchemeFunction] = {
    function.__name__: function
    for function in (coarse, refined, mle, focus, adaptive, joint, fast, exhaustive, greedy)
}
# The controller supplies these to the schemes that name them.
_SUPPLIED = ("range_m", "rng", "readings")


def find_scheme(scheme: SchemeLike) -> SchemeFunction:
    if callable(scheme):
        return scheme
    if isinstance(scheme, str) and names_a_file(scheme):
        function: SchemeFunction = load_object(scheme)
        return function
    if not isinstance(scheme, str) or scheme not in SCHEMES:
        raise InputError(f"There is no scheme {scheme!r:.70}. {suggestion(str(scheme), SCHEMES)}")
    return SCHEMES[scheme]


def scheme_name(scheme: SchemeLike) -> str:
    return scheme if isinstance(scheme, str) else getattr(scheme, "__name__", type(scheme).__name__)


def scheme_options(scheme: SchemeLike) -> dict[str, inspect.Parameter]:
    """The options that a user may set, with their annotations and defaults."""
    parameters = _parameters(find_scheme(scheme))
    return {name: p for name, p in parameters.items() if name not in _SUPPLIED and p.kind != p.VAR_KEYWORD}


def start_scheme(
    scheme: SchemeLike,
    array: Aperture,
    options: Mapping[str, object],
    *,
    range_m: Span | None = None,
    seed: int = 0,
    **known: object,
) -> Scheme:
    """The scheme's generator, not yet stepped.

    `known` is what the rig says of itself, such as `averaged`. It fills the options that the user left out.
    """
    function, name = find_scheme(scheme), scheme_name(scheme)
    parameters = _parameters(function)
    arguments = checked_options(function, options, name=name)
    span = None if range_m is None else search_span(range_m, default_near_m=0)
    if "range_m" in parameters and (span or parameters["range_m"].default is inspect.Parameter.empty):
        arguments["range_m"] = span
    if "rng" in parameters:
        arguments["rng"] = np.random.default_rng([seed, 3])
    for key, value in known.items():
        if key in parameters and value is not None and arguments.get(key) is None:
            arguments[key] = value
    for key, parameter in parameters.items():
        if (
            parameter.default is parameter.empty
            and parameter.kind != parameter.VAR_KEYWORD
            and key not in arguments
        ):
            raise InputError(f"The scheme {name} needs the option {key!r}.")
    generator = function(array, **arguments)
    if not isinstance(generator, Generator):
        raise InputError(f"The scheme {name} must be a generator: it yields beams, and returns an Estimate.")
    return generator


def checked_options(
    function: Callable[..., Any], options: Mapping[str, object], *, name: str
) -> dict[str, Any]:
    """The options, each known to the function and within the limits that its annotation states."""
    return {key: _checked(function, name, key, value) for key, value in options.items()}


def check_options(scheme: SchemeLike, options: Mapping[str, object]) -> None:
    """What can be checked before there is a rig."""
    checked_options(find_scheme(scheme), options, name=scheme_name(scheme))


def check_scheme(
    scheme: SchemeLike, array: Aperture, options: Mapping[str, object], *, range_m: Span | None = None
) -> None:
    """Raise now whatever the scheme would raise before its first probe."""
    generator = start_scheme(scheme, array, options, range_m=range_m)
    next(generator, None)
    generator.close()


@lru_cache(maxsize=128)
def _parameters(function: SchemeFunction) -> dict[str, inspect.Parameter]:
    """Those that follow the array."""
    parameters = list(inspect.signature(function).parameters.values())
    if not parameters:
        raise InputError(f"The scheme {scheme_name(function)} must take the array as its first argument.")
    return {p.name: p for p in parameters[1:] if p.kind != p.VAR_POSITIONAL}


@lru_cache(maxsize=512)
def _validator(function: SchemeFunction, key: str) -> TypeAdapter[Any]:
    try:
        return TypeAdapter(get_type_hints(function, include_extras=True).get(key, Any))
    except (NameError, TypeError, PydanticUserError):
        return TypeAdapter(Any)  # a lab's annotations need not be ones that can be checked


def _checked(function: SchemeFunction, name: str, key: str, value: object) -> object:
    known = scheme_options(function)
    takes_any = any(p.kind == p.VAR_KEYWORD for p in _parameters(function).values())
    if key not in known and not takes_any:
        raise InputError(f"The scheme {name} has no option {key!r:.70}. {suggestion(key, known)}")
    try:
        value = value.item() if isinstance(value, np.generic) else value
        # Strict, for true and false, so that neither passes as a number.
        return _validator(function, key).validate_python(value, strict=isinstance(value, bool) or None)
    except ValidationError as error:
        raise InputError(explain(error, f"The scheme {name}, option {key}")) from None
