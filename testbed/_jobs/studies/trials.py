"""Running trials, and scoring each training against the truth."""

import copy
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeAlias

import numpy as np

from testbed._core.controller import Controller
from testbed._core.scoring import beam_scores, measured_scores, place_errors
from testbed._formats.records import estimate_cells
from testbed._jobs.studies.entrants import Entrant
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Dense
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.rounding import best_beam
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Estimate, Span
from testbed.algorithms._theory.pattern import is_far
from testbed.algorithms._theory.precoding import precode, user_rates
from testbed.algorithms._theory.scoring import MISS_DB, best_amplitude
from testbed.algorithms._types import Complexes, Floats, Indices
from testbed.drivers._abilities import Abilities
from testbed.drivers._contracts import Rig, Truth
from testbed.drivers._replay import ReplayRig
from testbed.sim._rig import SimulatedRig

TrialRows: TypeAlias = Any  # a record array of `_ROW`, whose fields NumPy's types cannot follow

_NUMBERS = (
    *("true_sine", "true_range_m", "sine", "range_m", "sine_error", "range_error_m"),
    *("sine_low", "sine_high", "range_low_m", "range_high_m", "gain_db", "rate", "rate_loss", "net_rate"),
    *("short_db", "true_elevation_sine", "elevation_sine", "elevation_sine_error"),
    *("elevation_sine_low", "elevation_sine_high"),
)
_ROW = np.dtype(
    [(name, np.int64) for name in ("trial", "user", "seed", "probes")]
    + [(name, np.bool_) for name in ("detected", "far")]
    + [(name, np.float64) for name in _NUMBERS]
)
_DB_A_BIT = 10 * math.log10(2)  # of rate, at high SNR
# Steps of the golden angle, which fall evenly between the steps of any phase shifter.
_COMMON_PHASES = np.exp(1j * math.pi * (3 - math.sqrt(5)) * np.arange(64))[:, None]


def is_copyable(rig: Rig) -> bool:
    """Whether a copy in another process would behave the same. A subclass may hide an instrument."""
    return type(rig) in (SimulatedRig, ReplayRig)


def changes_while_probed(rig: Rig) -> bool:
    return type(rig) is SimulatedRig and not rig.scene.is_still and bool(rig.scene.impairments.probe_s)


@dataclass(frozen=True)
class Study:
    """What every trial of a comparison shares."""

    rig: Rig
    entrants: Sequence[Entrant]
    range_m: Span | None = None
    calibration: Calibration | None = None
    coherence: float | None = None

    def run(self, first: int, places: Floats, seeds: Indices) -> TrialRows:
        """Results by scheme, trial and user. Every scheme meets the same sources and the same noise."""
        controller = self._controller()
        results = np.zeros((len(self.entrants), *seeds.shape), _ROW).view(np.recarray)
        for trial, (group, group_seeds) in enumerate(zip(places, seeds, strict=True)):
            truths = [
                self._train_user(controller, Place(*place), int(seed), results[:, trial, user])
                for user, (place, seed) in enumerate(zip(group.tolist(), group_seeds, strict=True))
            ]
            if len(truths) > 1:
                share_the_array(self.rig.array, truths, results[:, trial], self.calibration)
        results.trial, results.user = np.indices(seeds.shape)
        results.trial += first
        results.seed = seeds
        training = results.probes.sum(axis=-1, keepdims=True) / (self.coherence or math.nan)
        results.net_rate = results.rate * np.maximum(0, 1 - training)
        return results

    def _controller(self) -> Controller:
        rig = copy.deepcopy(self.rig) if is_copyable(self.rig) else self.rig
        return Controller(rig, calibration=self.calibration)

    def _train_user(self, controller: Controller, place: Place, seed: int, rows: TrialRows) -> Truth:
        if not changes_while_probed(self.rig):
            return self._train_all(controller, place, seed, rows)
        for at, entrant in enumerate(self.entrants):  # each from the scene's first moment
            truth = replace(self, entrants=[entrant])._train_all(
                self._controller(), place, seed, rows[at : at + 1]
            )
        return truth

    def _train_all(self, controller: Controller, place: Place, seed: int, rows: TrialRows) -> Truth:
        rig, abilities = controller.rig, controller.abilities
        if abilities.move:
            abilities.move(place)
        founds = [
            controller.train(each.function, seed=seed, range_m=self.range_m, options=each.options)
            for each in self.entrants
        ]
        truth = abilities.truth() or Truth(place.sine, place.range_m, elevation_sine=place.elevation_sine)
        if truth.channel is None:
            scores = measured_scores(controller, truth, founds)
            shorts_db = [_DB_A_BIT * score["rate_loss"] for score in scores]
        else:
            scores = [beam_scores(rig.array, found, truth) for found in founds]
            shorts_db = _shorts_db(abilities, truth.channel, truth.background, founds)
        stated = {f"true_{name}": value for name, value in vars(truth.place).items()}
        for at, (found, score, short_db) in enumerate(zip(founds, scores, shorts_db, strict=True)):
            cells = estimate_cells(found) | place_errors(rig.array, found, truth) | score | stated
            cells["far"] = found.detected and is_far(rig.array, found)
            cells["short_db"] = max(short_db, 0) if short_db < MISS_DB else MISS_DB
            rows[at] = tuple(
                cells.get(name, math.nan if name in _NUMBERS else 0) for name in rows.dtype.names
            )
        return truth


def _shorts_db(
    abilities: Abilities, channel: Complexes, background: complex, founds: Sequence[Estimate]
) -> list[float]:
    """Against the best beam that the rig can make: what its phase shifters cost is no fault of a scheme's."""
    array = abilities.rig.array
    best = best_amplitude(array, channel, background)
    if abilities.realise and not isinstance(array, ReflectingSurface):
        matched = Dense(array, best_beam(array, channel)[None])
        if not np.array_equal(abilities.as_applied(matched).dense(), matched.dense()):
            made = abilities.as_applied(Dense(array, _COMMON_PHASES * matched.dense()))
            best = np.abs(made.respond(channel)).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        heard = np.abs([found.weights @ channel + background for found in founds])
        return list(20 * np.log10(best / heard))


def share_the_array(
    array: Aperture, truths: Sequence[Truth], results: TrialRows, calibration: Calibration | None = None
) -> None:
    """Put in `results`, by scheme and user, the rates of a precoder that was designed on the estimates."""
    channels = np.array([whitened_channel(truth) for truth in truths])
    full = user_rates(channels, precode(channels, 1.0), 1.0)
    # The designer knows the link budget, the SNR from one metre away, and takes the rest from the estimates.
    budget = np.mean(np.linalg.norm(channels, axis=1) * [truth.range_m for truth in truths])
    for rows in results:
        found = rows[rows.detected]
        ranges_m = found.range_m
        gains = budget / math.sqrt(array.elements) / np.minimum(ranges_m, array.rayleigh_m)
        believed = np.zeros_like(channels)
        believed[rows.detected] = gains[:, None] * array.channel(
            found.sine, ranges_m, elevation_sine=np.nan_to_num(found.elevation_sine)
        )
        if calibration is not None:
            believed *= calibration.response
        rows.rate = user_rates(channels, precode(believed, 1.0), 1.0)
        rows.rate_loss = full - rows.rate


def whitened_channel(truth: Truth | None) -> Complexes:
    """The true channel, in units of the noise."""
    if truth is None or truth.channel is None or not truth.noise_power:
        raise InputError(
            "Several users can be scored only where the channels and the noise power are known: "
            "on the simulator with a finite source.snr_db, or on a replay with replay.snr_db set."
        )
    return truth.channel / math.sqrt(truth.noise_power)
