"""Which order of the elements, and which sign of phase, explains a measured channel.

Only phases count. The source may be a little off its stated place, and the elements' own errors may be of
any size: the larger they are, the more wirings stay possible.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from testbed.algorithms._calibration.correction import Calibration, correction
from testbed.algorithms._geometry.beams import aimed, whole_sweep
from testbed.algorithms._geometry.contracts import Aperture, channel_at, sees_elevation, sweep_shape
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._theory.pattern import nearness
from testbed.algorithms._types import Complexes, Flags, Floats, Indices

# How well a tape measure places the source.
_SINE_SLACK = 0.035
_RANGE_SLACK = 0.15

# A grid this fine loses a few per cent of the coherence between its points, which `_BETWEEN` wins back.
_NEARNESS_STEP, _MOST_RANGES = 0.25, 400
_BEAMS_A_BIN, _FEWEST_BEAMS, _FEWEST_BEAMS_ON_A_PLANE = 4, 256, 64
_BETWEEN = np.linspace(-0.6, 0.6, 9)  # in that grid's steps
_SUSPECTS = 4  # a swap spoils two elements, and noise may spoil two more
_LEAST_MISFIT = 0.03  # 10° rms: no real array is closer than this to any model
_DECISIVE = 5.0  # nats: odds of 150 to 1
_DECISIVE_AN_ELEMENT = 0.15  # echoes err alike on neighbours, so a large array needs a larger margin


@dataclass(frozen=True, eq=False)
class Wiring:
    """The weight for element n goes to element `order[n]`, and its phase is negated if `flipped`."""

    order: Indices
    flipped: bool = False
    disorder: str = ""  # in words; empty if the elements are in order

    def rewire(self, values: Complexes) -> Complexes:
        """Every order here is its own inverse, so this both applies the wiring and undoes it."""
        return values[self.order].conj() if self.flipped else values[self.order]


@dataclass(frozen=True, eq=False)
class WiringFit:
    """How well a wiring explains the phases, with the source at the `place` where that is best."""

    wiring: Wiring
    place: Place
    coherence: float  # what a beam focused there would hear, against one with every phase right
    evidence: float  # nats, against phases that are wholly random
    errors: Floats  # each element's phase, less the model's


@dataclass(frozen=True, eq=False)
class PhaseFront:
    """A measured channel, to be explained. With a `calibration`, the elements' own errors are known.

    If it was heard through `one_bit` phases, it may as well be its conjugate, and `flipped` means that it is.
    """

    array: Aperture
    channel: Complexes
    alive: Flags
    calibration: Calibration | None
    one_bit: bool

    @property
    def margin(self) -> float:
        """The evidence by which one explanation rules out another."""
        return max(_DECISIVE, _DECISIVE_AN_ELEMENT * int(np.count_nonzero(self.alive)))

    def possible_wirings(self, place: Place) -> list[WiringFit]:
        """Those that cannot be ruled out, the likeliest first. There are none if the phases look random."""
        fits = [self.near(place, wiring) for wiring in _common_wirings(self.array)]
        best = max(fit.evidence for fit in fits)
        swap = self._best_swap(place, self.in_order(place) if self.one_bit else fits[0])
        if swap.evidence > max(self.margin, best + _DECISIVE / 2):
            return [swap]
        if best < self.margin + math.log(len(fits)):
            return []
        # One fault is likelier than two.
        kept = [fit for fit in fits if fit.evidence > best - self.margin]
        return sorted(kept, key=lambda fit: (fit.wiring.flipped and not self.one_bit, -fit.evidence))

    def near(self, place: Place, wiring: Wiring) -> WiringFit:
        """The best fit within a tape measure's slack of `place`."""
        inverse_m = (1 - _RANGE_SLACK) / place.range_m, (1 + _RANGE_SLACK) / place.range_m
        return self._fit(wiring, place, _SINE_SLACK, inverse_m)

    def in_order(self, place: Place) -> WiringFit:
        """The best fit near `place`, with the wiring right."""
        return max((self.near(place, wiring) for wiring in self._right_wirings), key=lambda fit: fit.evidence)

    def anywhere(self) -> WiringFit:
        """The best fit with the wiring right, and the source half an aperture away or more."""
        inverse_m, ahead = (0, 2 / self.array.aperture_m), Place(0, math.inf)
        rough = [self._fit(wiring, ahead, 1, inverse_m) for wiring in self._right_wirings]
        fits = [self._fit(each.wiring, each.place, _SINE_SLACK, inverse_m) for each in rough]
        return self._charged(max(fits, key=lambda fit: fit.evidence))

    @property
    def _right_wirings(self) -> list[Wiring]:
        return [
            Wiring(np.arange(self.array.elements), flipped) for flipped in (False, True)[: 1 + self.one_bit]
        ]

    def _best_swap(self, place: Place, unswapped: WiringFit) -> WiringFit:
        """The best exchange among the elements that fit worst."""
        swaps = []
        for first, second in combinations(sorted(np.argsort(-np.abs(unswapped.errors))[:_SUSPECTS]), 2):
            order = np.arange(self.array.elements)
            order[[first, second]] = second, first
            swaps.append(
                self.near(
                    place,
                    Wiring(order, unswapped.wiring.flipped, f"elements {first} and {second} are swapped"),
                )
            )
        return self._charged(max(swaps, key=lambda fit: fit.evidence))

    def _charged(self, fit: WiringFit) -> WiringFit:
        """The best of some N² tries fits well by luck."""
        return replace(fit, evidence=fit.evidence - 2 * math.log(self.array.elements))

    def _wavefront(self, wiring: Wiring) -> Complexes:
        """The source's wave as unit phasors in the true order, if the wiring is this. Dead elements are 0."""
        phasors = self.alive * np.exp(1j * np.angle(self.channel))
        if self.one_bit and wiring.flipped:
            phasors, wiring = phasors.conj(), replace(wiring, flipped=False)
        if self.calibration is None:
            return wiring.rewire(phasors)
        phasors = phasors * correction(self.calibration)
        if self.calibration.place is None:
            return wiring.rewire(phasors)
        # A calibration takes up any wiring, so as to make the wave from its own source look right.
        then: Complexes = np.exp(1j * np.angle(channel_at(self.array, self.calibration.place)))
        return wiring.rewire(phasors / then) * then

    def _fit(self, wiring: Wiring, about: Place, slack: float, inverse_m: tuple[float, float]) -> WiringFit:
        """The best place within `slack` of that direction, at an inverse range between that pair."""
        array, cells, wave = self.array, _cells(self.array), self._wavefront(wiring)
        steps = math.ceil(float(nearness(array, about.sine, 1.0)) * np.ptp(inverse_m) / _NEARNESS_STEP)
        inverses_m, step_m = np.linspace(*inverse_m, min(_MOST_RANGES, steps + 2), retstep=True)

        def flattened(inverses_m: Floats) -> Complexes:
            return aimed(array, (about.sine, inverses_m, about.elevation_sine)).dense() * wave

        # Focusing leaves a plane wave near broadside, which one sweep then finds.
        fewest = _FEWEST_BEAMS_ON_A_PLANE if sees_elevation(array) else _FEWEST_BEAMS
        sweep = whole_sweep(cells, max(fewest, _BEAMS_A_BIN * len(np.unique(cells.sweep().sines))))
        sines, elevations = sweep.sines, sweep.elevation_sines
        within = np.maximum(np.abs(sines), np.abs(elevations)) <= max(slack, np.abs(elevations).min())
        heard = np.abs(sweep.respond(flattened(inverses_m)))
        row, beam = divmod(int((heard * within).argmax()), len(sweep))

        # Look between that grid's points, or its coarseness would count as misfit.
        inverses_m = np.clip(inverses_m[row] + step_m * _BETWEEN, *inverse_m)
        across, up = (
            2 / count * _BETWEEN if count > 1 else np.zeros(1) for count in sweep_shape(cells, sweep.count)
        )
        sines, elevations = (
            each.ravel() for each in np.meshgrid(sines[beam] + across, elevations[beam] + up)
        )
        waves, tilts = flattened(inverses_m), aimed(cells, (sines, 0.0, elevations)).dense()
        row, beam = divmod(int(np.abs(waves @ tilts.T).argmax()), len(tilts))

        left = waves[row] * tilts[beam]
        alive = int(np.count_nonzero(wave))
        coherence = min(1.0, abs(left.sum()) * array.elements / alive)
        # Near enough the von Mises likelihood at both ends, with a common phase and a slope fitted.
        evidence = max(0, alive - 2) * (coherence**2 - math.log(1 - coherence**2 * (1 - _LEAST_MISFIT))) / 2
        direction = np.array([about.sine + sines[beam], about.elevation_sine + elevations[beam]])
        sine, elevation = direction / max(1, np.hypot(*direction))
        place = Place.at((sine, inverses_m[row], elevation))
        return WiringFit(wiring, place, coherence, evidence, np.angle(left * left.sum().conj()) * (wave != 0))


def _cells(array: Aperture) -> Aperture:
    """Without any feed."""
    return array.array if isinstance(array, ReflectingSurface) else array


def grid_of(array: Aperture) -> Indices | None:
    """The elements' numbers by row and column, if they have several of each."""
    cells = _cells(array)
    if isinstance(cells, PlanarArray) and cells.rows and cells.columns and min(cells.rows, cells.columns) > 1:
        return np.arange(cells.elements).reshape(cells.rows, cells.columns)
    return None


def _common_wirings(array: Aperture) -> list[Wiring]:
    """The right one first; then the whole array, a grid's sides, or the chips or their channels, backward."""
    places = np.arange(array.elements)
    orders = {"": places, "the elements are in reverse order": places[::-1]}
    if (grid := grid_of(array)) is not None:
        orders["left and right are exchanged"], orders["top and bottom are exchanged"] = (
            grid[:, ::-1],
            grid[::-1],
        )
        for first, which in enumerate(("even", "odd")):
            backward = (np.arange(len(grid)) % 2 == first)[:, None]
            orders[f"the {which} rows run backward"] = np.where(backward, grid[:, ::-1], grid)
        if len(grid) ** 2 == grid.size:
            orders["rows and columns are exchanged"] = grid.T
    for size in (2, 4, 8, 16):
        if size < len(places) and len(places) % size == 0 and (grid is None or size != grid.shape[1]):
            groups = places.reshape(-1, size)
            orders[f"each group of {size} elements is in reverse order"] = groups[:, ::-1]
            orders[f"the groups of {size} elements are in reverse order"] = groups[::-1]
    return [
        Wiring(order.ravel(), flipped, words) for words, order in orders.items() for flipped in (False, True)
    ]
