"""Commands that users write with `{fields}`. Only named numbers are filled in; the rest stays text."""

import re
from collections.abc import Mapping, Sequence
from string import Formatter
from typing import Annotated

from pydantic import Field

from testbed.algorithms._errors import InputError, suggestion

_NUMBER_FORMAT = re.compile(r"\+?0?\d?(\.\d)?[dxXbfeEg]?")

Separator = Annotated[str, Field(pattern=r"^[ -~]{0,8}$")]
Numbers = float | Sequence[float]


def check_template(template: str, examples: Mapping[str, Numbers]) -> set[str]:
    """The fields that it uses. Unlike `str.format`, it may reach no attribute or item of a value."""
    try:
        fields = [part[1:] for part in Formatter().parse(template) if part[1] is not None]
        for name, spec, conversion in fields:
            if name not in examples:
                raise ValueError(f"there is no field {{{name}}}. {suggestion(str(name), examples)}")
            if conversion or not _NUMBER_FORMAT.fullmatch(spec or ""):
                raise ValueError(f"{{{name}}} takes only a number's format, such as :02X or :.1f")
        fill(template, examples)
    except ValueError as error:
        raise InputError(f"in {template!r:.70}, {error}") from None
    return {str(name) for name, _, _ in fields}


def fill(template: str, values: Mapping[str, Numbers], *, separator: str = ",") -> str:
    """A field that has several numbers gives each in its format, with the separator between."""
    parts = []
    for text, name, spec, _ in Formatter().parse(template):
        parts.append(text)
        if name is not None:
            numbers = value if isinstance(value := values[name], Sequence) else [value]
            parts.append(separator.join(format(number, spec or "") for number in numbers))
    return "".join(parts)
