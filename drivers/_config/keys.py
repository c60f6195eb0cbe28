"""What a user meant by a key that a config section lacks."""

import re
from collections.abc import Iterator
from difflib import get_close_matches
from typing import Any, get_args

from pydantic import BaseModel

from testbed.algorithms._errors import InputError, suggestion

# Other words for a key, which no likeness of spelling would find.
_SYNONYMS = {
    "angle_deg": ("azimuth", "theta", "direction"),
    "elevation_deg": ("el", "tilt"),
    "sine": ("angle", "theta", "azimuth", "direction", "sin"),
    "columns": ("cols",),
    "range_m": ("range", "distance", "r"),
    "elements": ("n", "antennas", "num_antennas", "n_antennas", "size"),
    "frequency": ("f", "fc", "freq", "carrier", "carrier_frequency"),
    "spacing": ("d", "pitch"),
    "snr_db": ("snr",),
    "file": ("path", "filename"),
    "driver": ("type", "kind", "backend"),
}
_UNIT_SUFFIX = re.compile(r"_(deg|degrees|rad|[cm]?m|[kmg]?hz|db|m?s)$")


class UnknownKey(InputError):
    def __init__(self, key: str, section: type[BaseModel]) -> None:
        super().__init__(key, section)
        self.key, self.section = key, section

    def __str__(self) -> str:
        return self.explained(self.section)

    def explained(self, root: type[BaseModel]) -> str:
        """The complaint, with the likeliest cure in this section or in any other under `root`."""
        return f"unknown key {self.key!r:.70}. {_cure(self.key[:70], self.section, root)}"


def _cure(key: str, section: type[BaseModel], root: type[BaseModel]) -> str:
    here = list(section.model_fields)
    if meant := _same_in_other_words(key, here):
        return f"Did you mean {meant!r}?{_how_to_convert(key, meant)}"
    for close in (False, True):
        if close and get_close_matches(key.lower(), here, cutoff=0.75):
            break
        for name, other in _sections(root):
            known = list(other.model_fields)
            near = get_close_matches(key.lower(), known, cutoff=0.8) if close else []
            if other is not section and (meant := next(iter(near), _same_in_other_words(key, known))):
                place = f"under [{name}], as {name}.{meant}" if name else "at the top, above every [section]"
                return f"{meant!r} belongs {place}.{_how_to_convert(key, meant)}"
    return suggestion(key, here)


def _same_in_other_words(key: str, known: list[str]) -> str | None:
    word = re.sub(r"[- ]", "_", key.lower())
    stem = _UNIT_SUFFIX.sub("", word)
    if word in known:
        return word
    alike = (name for name in known if stem in (_UNIT_SUFFIX.sub("", name), *_SYNONYMS.get(name, ())))
    return min(alike, key=lambda name: name == "sine", default=None)  # an angle needs no converting


def _how_to_convert(key: str, meant: str) -> str:
    if meant == "sine" and not key.lower().startswith("sin"):
        return " It is the sine of the angle from broadside: 0.5 for 30°."
    suffix = _UNIT_SUFFIX.search(key.lower())
    if suffix and not meant.endswith(suffix[0]):
        return ' A unit goes with the value, as in "28 GHz" or "5 mm".'
    return ""


def _sections(
    model: type[BaseModel], name: str = "", depth: int = 3
) -> Iterator[tuple[str, type[BaseModel]]]:
    yield name, model
    for key, field in model.model_fields.items():
        for inner in _models_in(field.annotation) if depth else ():
            yield from _sections(inner, f"{name}.{key}".lstrip("."), depth - 1)


def _models_in(annotation: Any) -> Iterator[type[BaseModel]]:
    for argument in get_args(annotation):
        yield from _models_in(argument)
    if not get_args(annotation) and isinstance(annotation, type) and issubclass(annotation, BaseModel):
        yield annotation
