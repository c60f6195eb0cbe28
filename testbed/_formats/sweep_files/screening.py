"""Holding a sweep against the wave from one source, to find a reading or a unit that cannot be right.

A lone spike in a DFT sweep is just what a far source gives, so the fit alone is sure of the wrong place.
"""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from testbed._formats.sweep_files.grid import FEWEST_BEAMS, Series
from testbed._formats.sweep_files.hints import LevelUnit
from testbed._formats.sweep_files.levels import UNIT_WORDS, Scale, amplitudes_of
from testbed._formats.sweep_files.shapes import is_steady
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Beams, channel_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._inference.fit import Fit, fit
from testbed.algorithms._results import Caveat, Reading, room_span
from testbed.algorithms._types import Flags, Floats

_RARE = 0.05  # of the readings: more are a trait of the sweep, and no accident
_ALONE = 10 ** (10 / 20)  # above all others
_PAST_ANY_SIDELOBE = 10 ** (30 / 20)  # no real array's sidelobes are all this low
_HOLE = 10 ** (-25 / 20)  # under both neighbours, within a lobe
_SILENT = 10 ** (-120 / 20)  # past any receiver's range, as -999 dBm is
_SIGMAS = 6  # of the other readings' scatter
_DECISIVE_NATS, _DECISIVE_NATS_A_BEAM = 10, 0.2
_WELL_EXPLAINED, _BEYOND_BETTERING = 0.15, 0.001  # of the variance is left
_CLEARLY_BETTER = 4  # wrong directions can make a wrong unit twice as good
_FINEST = 1e-9  # of the strongest reading
_MOST_BEAMS_TRIED = 20_000  # each trial is a fit
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class _Trial:
    """The fit of one path to some of the readings, and what it makes of them all."""

    found: Fit
    expected: Floats
    errors: Floats

    @classmethod
    def of(cls, beams: Beams, amplitudes: Floats, kept: Flags) -> "_Trial":
        part = beams if kept.all() else beams[np.flatnonzero(kept)]
        found = fit(
            [Reading(amplitudes[kept], np.zeros(len(part), dtype=bool), part)], room_span(beams.array)
        )
        expected = np.full(len(beams), amplitudes[kept].mean())
        if found.detected:
            peak, likelihood = found.peaks[0], found.likelihood
            field = beams.respond(channel_at(beams.array, Place.at(found.coordinates)))
            field = field + (complex(*peak.parameters[-2:]) if likelihood.has_background else 0)
            expected = np.hypot(np.abs(field) * peak.gain, np.sqrt(peak.noise_power)) * likelihood.probes.unit
        return cls(found, expected, amplitudes - expected)

    def scatter(self, rows: Flags) -> float:
        return float(np.sqrt(np.mean(self.errors[rows] ** 2)))

    def belies(self, amplitudes: Floats, scatter: float) -> Flags:
        """The readings that are twice or half what it expects, and further off than noise takes them."""
        larger = np.maximum(amplitudes, self.expected)
        return np.asarray(np.abs(self.errors) > np.maximum(larger / 2, _SIGMAS * scatter))


def bad_readings(
    beams: Beams, amplitudes: Floats, levels: Series, is_last: Flags
) -> tuple[Flags, list[Caveat]]:
    """Which readings to leave out, and a warning that names them or one that is in doubt.

    Only a few are ever suspected: a zero, silence, a hole in the lobe, one far above the rest, and a loud one
    that ends the file.
    """
    none, rare = np.zeros(len(amplitudes), dtype=bool), max(1, round(_RARE * len(amplitudes)))
    falling = np.sort(amplitudes)[::-1]
    if len(amplitudes) < 2 * FEWEST_BEAMS or not falling[rare]:
        return none, []
    gaps = falling[:rare] / falling[1 : rare + 1]
    alone = amplitudes >= falling[gaps.argmax()] if gaps.max() > _ALONE else none
    is_loud = amplitudes > max(falling[0] / 2, _ALONE * np.median(amplitudes))
    logged = (levels.values == 0) | (amplitudes < _SILENT * falling[rare])
    marked = (logged if logged.sum() <= rare else none) | (is_last & is_loud)
    neighbours = np.minimum(np.roll(amplitudes, 1), np.roll(amplitudes, -1))
    holes = (neighbours > falling[0] / _ALONE) & (amplitudes < _HOLE * neighbours)
    if not (suspects := alone | marked | (holes if holes.sum() <= rare else none)).any():
        return none, []

    amplitudes = amplitudes / falling[rare]
    whole, rest = (_Trial.of(beams, amplitudes, kept) for kept in (~none, ~suspects))
    scatter = rest.scatter(~suspects)
    belied = suspects & rest.belies(amplitudes, scatter)
    # With it in the fit, is a reading explained, and are the others no worse explained?
    impossible = belied & whole.belies(amplitudes, scatter)
    rivalled = rest.found.detected and whole.scatter(~suspects) > np.sqrt(2) * scatter
    past_sidelobes = gaps.max() > _PAST_ANY_SIDELOBE
    if rivalled:
        impossible |= belied & (marked | past_sidelobes)
    if impossible.any():
        message = (
            f"{name_readings(levels, impossible)}: the other readings rule this out, so it was left out."
        )
        return impossible, [
            Caveat("bad_reading", f"{message} Was it a dropout, or a line that was cut short?")
        ]
    if (doubted := belied & (rivalled | (marked & alone & past_sidelobes))).any():
        place = Place.at(rest.found.coordinates)
        otherwise = f"the source is at {place}" if rest.found.detected else "there is no source"
        message = (
            f"{name_readings(levels, doubted)}: the estimate rests on this alone. Without it, {otherwise}."
        )
        return none, [Caveat("bad_reading", f"{message} If it is false, blank it or give --skip-beams.")]
    return none, []


def name_readings(levels: Series, which: Flags) -> str:
    rows = np.flatnonzero(which).tolist()
    named = "; ".join(f"{levels.place(row)} reads {levels.values[row]:g}" for row in rows[:_MOST_NAMED])
    return named + (f"; and {len(rows) - _MOST_NAMED} more" if len(rows) > _MOST_NAMED else "")


def question_unit(beams: Beams, levels: Series, scale: Scale) -> list[Caveat]:
    """Ask if the levels fit one source far better in a rival unit; only warn if that is less than clear."""
    if not scale.rivals or not 4 * FEWEST_BEAMS <= len(beams) <= _MOST_BEAMS_TRIED or is_steady(levels):
        return []
    own = _UnitTrial.of(beams, levels, scale.unit)
    rivals = []
    for unit in scale.rivals if own.unexplained > _BEYOND_BETTERING else ():
        with suppress(InputError):  # the values rule it out
            rivals.append(_UnitTrial.of(beams, levels, unit))
    best = max(rivals, key=lambda rival: rival.log_likelihood, default=own)
    least = own.log_likelihood + _DECISIVE_NATS + _DECISIVE_NATS_A_BEAM * len(beams)
    if best.log_likelihood < least or best.unexplained > min(own.unexplained, _WELL_EXPLAINED):
        return []
    message = (
        f"The levels fit one source far better as {UNIT_WORDS[best.unit]} than as {UNIT_WORDS[own.unit]}. "
        f"Say which they are, with --unit {best.unit} or --unit {own.unit}."
    )
    if best.misfits or best.unexplained > own.unexplained / _CLEARLY_BETTER:
        return [Caveat("assumed_unit", message)]
    raise InputError(f"{levels.place(0)}: {message}")


@dataclass(frozen=True)
class _UnitTrial:
    """How well the levels fit in one unit. `unexplained` is a share of their variance."""

    unit: LevelUnit
    log_likelihood: float
    unexplained: float
    misfits: bool

    @classmethod
    def of(cls, beams: Beams, levels: Series, unit: LevelUnit) -> "_UnitTrial":
        amplitudes, every = amplitudes_of(levels, unit), np.ones(len(beams), dtype=bool)
        amplitudes = amplitudes / (amplitudes.max() or 1)
        trial = _Trial.of(beams, amplitudes, every)
        scatter = trial.scatter(every) + _FINEST
        # The likelihood of the numbers as written, by each unit's d(amplitude)/d(value): Box and Cox's test.
        known = levels.values != 0
        values = levels.values[known]
        slopes = {"amplitude": 1 / values, "power": 0.5 / values}.get(unit, np.log(10) / 20)
        stretch = np.log(np.abs(amplitudes[known] * slopes) + np.finfo(float).tiny).mean()
        unexplained = (scatter / (amplitudes.std() + _FINEST)) ** 2
        return cls(unit, len(beams) * (stretch - np.log(scatter)), unexplained, trial.found.misfits)
