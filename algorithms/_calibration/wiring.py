"""Which order of the elements, and which sign of phase, explains a measured channel.

Only phases count. The source may be a little off its stated place, and the elements' own errors may be of
any size: the larger they are, the more wirings stay possible.
"""

import math
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from testbed.algorithms._calibration.correction import Calibration, correction
from testbed.algorithms._geometry.beams import Focused
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import nearness
from testbed.algorithms._types import Complexes, Flags, Floats, Indices

# How well a tape measure places the source.
_SINE_SLACK = 0.035
_RANGE_SLACK = 0.15

# A grid this fine loses a few per cent of the coherence between its points, which `_BETWEEN` wins back.
_NEARNESS_STEP, _MOST_RANGES = 0.25, 400
_BEAMS_A_BIN, _FEWEST_BEAMS = 4, 256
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
    """A measured channel, to be explained. With a `calibration`, the elements' own errors are known."""

    array: Aperture
    channel: Complexes
    alive: Flags
    calibration: Calibration | None

    @property
    def margin(self) -> float:
        """The evidence by which one explanation rules out another."""
        return max(_DECISIVE, _DECISIVE_AN_ELEMENT * int(np.count_nonzero(self.alive)))

    def possible_wirings(self, place: Place) -> list[WiringFit]:
        """Those that cannot be ruled out, the likeliest first. There are none if the phases look random."""
        fits = [self.near(place, wiring) for wiring in _common_wirings(self.array.elements)]
        best = max(fit.evidence for fit in fits)
        swap = self._best_swap(place, fits[0])
        if swap.evidence > max(self.margin, best + _DECISIVE / 2):
            return [swap]
        if best < self.margin + math.log(len(fits)):
            return []
        kept = [fit for fit in fits if fit.evidence > best - self.margin]
        return sorted(kept, key=lambda fit: (fit.wiring.flipped, -fit.evidence))  # one fault, not two

    def near(self, place: Place, wiring: Wiring | None = None) -> WiringFit:
        """The best fit within a tape measure's slack of `place`; by default, with the wiring right."""
        sine, range_m = place.sine, place.range_m
        inverse_m = (1 - _RANGE_SLACK) / range_m, (1 + _RANGE_SLACK) / range_m
        return self._fit(wiring or Wiring(np.arange(self.array.elements)), sine, _SINE_SLACK, inverse_m)

    def anywhere(self, *, flipped: bool = False) -> WiringFit:
        """The best fit with the elements in order, and the source half an aperture away or more."""
        wiring, inverse_m = Wiring(np.arange(self.array.elements), flipped), (0, 2 / self.array.aperture_m)
        rough = self._fit(wiring, 0, 1, inverse_m)
        return self._charged(self._fit(wiring, rough.place.sine, _SINE_SLACK, inverse_m))

    def _best_swap(self, place: Place, unswapped: WiringFit) -> WiringFit:
        """The best exchange among the elements that fit worst."""
        swaps = []
        for first, second in combinations(sorted(np.argsort(-np.abs(unswapped.errors))[:_SUSPECTS]), 2):
            order = np.arange(self.array.elements)
            order[[first, second]] = second, first
            swaps.append(self.near(place, Wiring(order, False, f"elements {first} and {second} are swapped")))
        return self._charged(max(swaps, key=lambda fit: fit.evidence))

    def _charged(self, fit: WiringFit) -> WiringFit:
        """The best of some N² tries fits well by luck."""
        return replace(fit, evidence=fit.evidence - 2 * math.log(self.array.elements))

    def _wavefront(self, wiring: Wiring) -> Complexes:
        """The source's wave as unit phasors in the true order, if the wiring is this. Dead elements are 0."""
        phasors = self.alive * np.exp(1j * np.angle(self.channel))
        if self.calibration is None:
            return wiring.rewire(phasors)
        phasors = phasors * correction(self.calibration)
        if self.calibration.source is None:
            return wiring.rewire(phasors)
        # A calibration takes up any wiring, so as to make the wave from its own source look right.
        then: Complexes = np.exp(1j * np.angle(self.array.channel(*self.calibration.source)))
        return wiring.rewire(phasors / then) * then

    def _fit(self, wiring: Wiring, sine: float, slack: float, inverse_m: tuple[float, float]) -> WiringFit:
        """The best place within `slack` of `sine`, at an inverse range between that pair."""
        array, wave = self.array, self._wavefront(wiring)
        steps = math.ceil(float(nearness(array, sine, 1.0)) * np.ptp(inverse_m) / _NEARNESS_STEP)
        inverses_m, step_m = np.linspace(*inverse_m, min(_MOST_RANGES, steps + 2), retstep=True)
        # Focusing leaves a plane wave near broadside, which one sweep then finds.
        sweep = array.sweep(max(_FEWEST_BEAMS, _BEAMS_A_BIN * len(array.sweep())))
        heard = np.abs(sweep.respond(_focus(array, sine, inverses_m) * wave))
        row, beam = divmod(int((heard * (np.abs(sweep.sines) <= slack)).argmax()), len(sweep))

        # Look between that grid's points, or its coarseness would count as misfit.
        inverses_m = np.clip(inverses_m[row] + step_m * _BETWEEN, *inverse_m)
        offsets = sweep.sines[beam] + 2 / len(sweep) * _BETWEEN
        flattened, tilts = _focus(array, sine, inverses_m) * wave, _focus(array, offsets, 0.0)
        row, beam = divmod(int(np.abs(flattened @ tilts.T).argmax()), len(offsets))

        left = flattened[row] * tilts[beam]
        alive = int(np.count_nonzero(wave))
        coherence = min(1.0, abs(left.sum()) * array.elements / alive)
        # Near enough the von Mises likelihood at both ends, with a common phase and a slope fitted.
        evidence = max(0, alive - 2) * (coherence**2 - math.log(1 - coherence**2 * (1 - _LEAST_MISFIT))) / 2
        place = Place.at((np.clip(sine + offsets[beam], -1, 1), inverses_m[row]))
        return WiringFit(wiring, place, coherence, evidence, np.angle(left * left.sum().conj()) * (wave != 0))


def _focus(array: Aperture, sines: Floats | float, inverses_m: Floats | float) -> Complexes:
    sines, inverses_m = np.broadcast_arrays(sines, inverses_m)
    return np.asarray(Focused(array, sines, inverses_m, np.zeros(len(sines))))


def _common_wirings(elements: int) -> list[Wiring]:
    """The right one first; then the whole array, or each chip's channels, or the chips, taken backward."""
    places = np.arange(elements)
    orders = {"": places, "the elements are in reverse order": places[::-1]}
    for size in (2, 4, 8, 16):
        if size < elements and elements % size == 0:
            groups = places.reshape(-1, size)
            orders[f"each group of {size} elements is in reverse order"] = groups[:, ::-1].ravel()
            orders[f"the groups of {size} elements are in reverse order"] = groups[::-1].ravel()
    return [Wiring(order, flipped, words) for words, order in orders.items() for flipped in (False, True)]
