"""A campaign with every file read: all that a run file must hold for it to be resumed."""

from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import astuple, dataclass, field, replace
from functools import cached_property, partial, update_wrapper
from itertools import starmap
from pathlib import Path
from typing import Any, Self

import numpy as np

from testbed._base.plugins import load_object, names_a_file
from testbed._core.schemes import SchemeFunction, SchemeLike
from testbed._formats.calibrations import calibration_record, restore_calibration
from testbed._formats.configs import ConfigTable, RigConfig, load_rig_config
from testbed._formats.records import Record, pack_complex, unpack_complex
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import Entry, Kind
from testbed._formats.runs.sources import sources_of
from testbed._formats.runs.table import HELD, SCAN
from testbed._jobs.campaigns.settings import MAX_TRAININGS, BeamSettings, CampaignSettings, SchemeSettings
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._types import Complexes
from testbed.drivers._config.settings import as_number, validate

FUNCTION = "python:"  # before the name of a scheme that was given as a function

_SEED_STREAMS = {"training": 0, "reference": 1, "aim": 2, "power": 3, "baseline": 4}


@dataclass(frozen=True, kw_only=True, eq=False)
class Campaign:
    """Trainings are numbered by setup, then position, then repeat, then scheme.

    A setup is one combination of the axes' values. `rig` is a config, an address, or None for a rig that
    the caller opened. `file_beams` are keyed by their file's place among the settings' beams.
    """

    settings: CampaignSettings
    places: tuple[Place, ...] = ()
    rig: RigConfig | str | None = None
    emulate: bool = False
    calibration: Calibration | None = None
    file_beams: Mapping[int, Complexes] = field(default_factory=dict)
    functions: Mapping[str, SchemeFunction] = field(default_factory=dict)
    sources: Mapping[str, str] = field(default_factory=dict)  # of a lab's own schemes
    places_file: Path | None = None  # which is read again if the array proves to see elevation
    files: tuple[Path, ...] = ()  # that it was read from

    def __post_init__(self) -> None:
        if self.total > MAX_TRAININGS:
            raise InputError(
                f"The campaign has {self.total:,} trainings, and the limit is {MAX_TRAININGS:,}."
            )
        if twice := [name for name, count in Counter(self.labels or self.beam_names).items() if count > 1]:
            cure = "a label" if self.labels else "a name"
            raise InputError(f"The campaign lists {twice[0]!r} twice. Give each {cure} of its own.")

    @cached_property
    def per_setup(self) -> int:
        return max(1, len(self.places)) * self.settings.repeats * max(1, len(self.settings.schemes))

    @property
    def measures_gain(self) -> bool:
        return self.settings.measure_gain and bool(self.settings.schemes)

    @property
    def total(self) -> int:
        return self.settings.setups * self.per_setup

    @cached_property
    def labels(self) -> list[str]:
        """The schemes as results name them: with their options, where that tells two apart."""
        schemes = self.settings.schemes
        names = [each.name.rpartition(":")[2] for each in schemes]
        options = [" ".join(f"{key}={value}" for key, value in each.options.items()) for each in schemes]
        return [
            each.label or (name if names.count(name) == 1 else f"{name} {words}".strip())
            for each, name, words in zip(schemes, names, options, strict=True)
        ]

    @cached_property
    def beam_names(self) -> list[str]:
        """One for each beam that a scan holds. A file may give several."""
        names = []
        for at, beam in enumerate(self.settings.beams):
            name, count = beam.name or _beam_name(beam), len(self.file_beams.get(at, [None]))
            names += [name] if count == 1 else [f"{name} {row}" for row in range(count)]
        return names

    @property
    def all_schemes(self) -> list[SchemeSettings]:
        """Those that train a scan's beams too."""
        return [*self.settings.schemes, *(beam.scheme for beam in self.settings.beams if beam.scheme)]

    @property
    def visited(self) -> list[Place]:
        """Every place that the source is sent to."""
        reference = self.settings.reference.place() if self.settings.reference else None
        further = [reference, *(beam.place() for beam in self.settings.beams if beam.scheme)]
        return [*self.places, *filter(None, further)] if self.places else []

    def entry(self, index: int) -> Entry:
        """What training number `index` is."""
        settings = self.settings
        visit, turn = divmod(index % self.per_setup, max(1, len(settings.schemes)))
        position, repeat = divmod(visit, settings.repeats)
        return Entry(
            number=index,
            scheme=self.labels[turn] if settings.schemes else SCAN,
            options=settings.schemes[turn].options if settings.schemes else {HELD: self.beam_names},
            seed=self.seed("training", index),
            range_m=settings.range_m,
            repeat=repeat,
            position=position if self.places else None,
            place=self.places[position] if self.places else None,
        )

    def seed(self, kind: Kind, number: int) -> int:
        """It depends on no other training, and is small enough for a spreadsheet to keep exactly."""
        sequence = np.random.SeedSequence(self.settings.seed, spawn_key=(_SEED_STREAMS[kind], number))
        return int(sequence.generate_state(1, np.uint64)[0]) >> 16

    def scheme(self, settings: SchemeSettings) -> SchemeLike:
        if settings.name in self.functions:
            return self.functions[settings.name]
        if settings.name.startswith(FUNCTION):
            name = settings.name.removeprefix(FUNCTION)
            raise InputError(f"The scheme {name} is a Python function. Pass it again, as schemes=[{name}].")
        return settings.name

    def with_code_loaded(self) -> Self:
        """So that a file which is edited during the run does not change the run."""
        names = [each.name for each in self.all_schemes]
        files = {name: _loaded(name) for name in names if names_a_file(name)}
        sources = sources_of(self.functions.get(name, name) for name in names)
        return replace(self, functions={**self.functions, **files}, sources=sources)

    def setup(self, number: int) -> tuple[RigConfig | None, ConfigTable]:
        """The rig's config for a setup, and each axis's value in it, in plain units where they are known."""
        axes = self.settings.axes
        if not isinstance(self.rig, RigConfig):
            return None, {}
        turns = np.unravel_index(number, [len(values) for values in axes.values()]) if axes else ()
        chosen = {key: values[turn] for (key, values), turn in zip(axes.items(), turns, strict=True)}
        config = load_rig_config(self.rig, chosen)
        table = config.model_dump()
        return config, {key: _in_plain_units(table, key, given) for key, given in chosen.items()}

    def refuse_code(self) -> None:
        for each in self.all_schemes:
            if names_a_file(each.name):
                raise InputError(f"The scheme {each.name!r:.200} is code, which may not be loaded here.")

    def record(self) -> Record:
        return {
            "settings": self.settings.model_dump(exclude={"positions": {"places"}, "measure_gain": True}),
            # Apart, where a reader that does not know it passes over it.
            "measure_gain": self.settings.measure_gain,
            "places": [astuple(place)[: 3 if place.elevation_sine else 2] for place in self.places],
            "rig": self.rig.model_dump() if isinstance(self.rig, RigConfig) else self.rig,
            "emulate": self.emulate,
            "calibration": self.calibration and calibration_record(self.calibration),
            "file_beams": {at: list(map(pack_complex, rows)) for at, rows in self.file_beams.items()},
        }

    @classmethod
    def stored_in(cls, where: Path) -> Self:
        if (record := RunReader(where).campaign()) is None:
            raise InputError(
                f"{where} holds single trainings, not a campaign, so there is nothing to resume."
            )
        # However the places were given, they are now a list.
        added: Record = {"positions": {"recorded": True} if record["places"] else None}
        added["measure_gain"] = record.get("measure_gain", False)
        rig = record["rig"]
        return cls(
            settings=validate(CampaignSettings, record["settings"] | added, str(where)),
            places=tuple(starmap(Place, record["places"])),
            rig=validate(RigConfig, rig, str(where)) if isinstance(rig, dict) else rig,
            emulate=record["emulate"],
            calibration=record["calibration"] and restore_calibration(record["calibration"]),
            file_beams={
                int(at): np.array(list(map(unpack_complex, rows)))
                for at, rows in record["file_beams"].items()
            },
        )


def _in_plain_units(config: ConfigTable, key: str, given: object) -> object:
    """As the config holds it; or as it was given, if that is kept in another form, as an angle is."""
    value: Any = config
    for part in key.split("."):
        value = value.get(part) if isinstance(value, dict) else None
    value = given if value is None or isinstance(given, list) else value
    with suppress(InputError):  # an instrument's table keeps its values as they were typed
        return as_number(value)
    return value


def _loaded(name: str) -> SchemeFunction:
    """The function, under the name by which events and errors know it."""
    function = load_object(name)
    named = update_wrapper(partial(function), function)
    named.__name__ = name
    return named


def _beam_name(beam: BeamSettings) -> str:
    if beam.file is not None:
        return beam.file.stem
    place = beam.aim
    aim = f"{place.angle_deg:.4g} deg" + (
        f" {place.elevation_deg:.4g} deg up" if place.elevation_sine else ""
    )
    if place.range_m == np.inf:
        return f"far field at {aim}"
    return f"{'trained' if beam.scheme else 'focused'} at {aim} {place.range_m:.4g} m"
