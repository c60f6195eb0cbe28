"""Phase retrieval: every element's complex channel, from the amplitudes of random beams.

An amplitude is modelled as √(|w·h|² + floor²), and fitted by least squares. That is close to the mean of a
single Rician sample and of an averaged reading alike, and the scatter of either is nearly constant, so the
fit needs to know neither the noise nor the kind of receiver. A surface's background is fitted as one more
element, whose weight never changes.
"""

import math
from dataclasses import dataclass, fields
from typing import Self

import numpy as np

from testbed.algorithms._geometry.surface import ReflectingSurface, cell_weights
from testbed.algorithms._results import Reading
from testbed.algorithms._types import Complexes, Flags, Floats

_POWER_ROUNDS = 60  # a start need only be near
_MOST_STEPS = 200  # a fit that has not settled by then is of noise
_UNFOCUSED = 0.7  # of a guided pattern's power: the rest is common to all cells, and tells of none
_ROUGH_STEPS = 40  # enough to focus by
_SETTLED = 1e-7  # of the cost: the single precision of the weights
# Only small arrays are prone to local minima, so the starts are shared out among the elements.
_MOST_STARTS, _STARTS_BY_ELEMENTS = 8, 256
_MOST_SIGNAL = 0.9  # of the power at the start: a floor of nothing has no gradient, and would stay


@dataclass(frozen=True, eq=False)
class Retrieved:
    """A channel, known up to one common phase. Everything is in the amplitudes' unit.

    Attributes
    ----------
    channel, background, floor
        The model.
    scatter
        The rms of what it leaves unexplained in an amplitude.
    error
        The standard error of each real or imaginary part of the channel.
    foretold
        Every amplitude, as predicted by a fit that had not seen the held-out ones.
    """

    channel: Complexes
    background: complex
    floor: float
    scatter: float
    error: float
    foretold: Floats

    def scaled(self, factor: float) -> Self:
        """In another unit."""
        return type(self)(*(getattr(self, each.name) * factor for each in fields(self)))

    def predict(self, weights: Complexes) -> Floats:
        return np.asarray(np.hypot(np.abs(weights @ self.channel + self.background), self.floor))


@dataclass(frozen=True, eq=False)
class _Probes:
    """Rows of weights and amplitudes, both of unit rms. A `point` packs a channel and a floor as reals."""

    weights: Complexes
    amplitudes: Floats
    clipped: Flags

    def only(self, rows: Flags) -> Self:
        return type(self)(self.weights[rows], self.amplitudes[rows], self.clipped[rows])

    def hear(self, point: Floats) -> tuple[Complexes, Floats]:
        """The field and the amplitude that each probe would hear."""
        field = self.weights @ _channel(point).astype(np.complex64)
        return field, np.sqrt(np.abs(field).astype(np.float64) ** 2 + point[-1] ** 2 + 1e-12)

    def cost(self, point: Floats) -> tuple[float, Floats]:
        """Half the sum of squared errors, and its gradient."""
        field, predicted = self.hear(point)
        errors = predicted - self.amplitudes
        errors[self.clipped & (errors > 0)] = 0  # a clipped reading is only a lower bound
        pull = errors / predicted
        slope = ((pull * field.conj()).astype(np.complex64) @ self.weights).conj()
        return float(errors @ errors) / 2, _point(slope, point[-1] * pull.sum())


class _Problem:
    """A reading as `_Probes`, and the way between their points and the reading's own units."""

    def __init__(self, reading: Reading) -> None:
        array = reading.beams.array
        weights = np.array(reading.beams, dtype=np.complex64)  # twice as fast, and finer than any receiver
        self.elements, self.has_background = array.elements, isinstance(array, ReflectingSurface)
        # The part of a cell that never switches is heard as background.
        self.idle = complex(cell_weights(array).mean()) if isinstance(array, ReflectingSurface) else 0j
        weights -= self.idle
        self.steady = rms(weights)
        if self.has_background:
            weights = np.pad(weights, ((0, 0), (0, 1)), constant_values=self.steady)
        self.unit, drive = rms(reading.amplitudes) or 1.0, self.steady * math.sqrt(self.elements)
        weights /= drive
        self.probes, self.scale = (
            _Probes(weights, reading.amplitudes / self.unit, reading.clipped),
            self.unit / drive,
        )

    def starts(self, probes: _Probes, guide: Retrieved | None, rng: np.random.Generator) -> list[Floats]:
        if guide is not None:
            steady = (guide.background + self.idle * guide.channel.sum()) / self.steady
            return [
                _point(np.append(guide.channel / self.scale, steady / self.scale), guide.floor / self.unit)
            ]
        tries = min(_MOST_STARTS, max(1, _STARTS_BY_ELEMENTS // self.elements))
        starts = [_spectral_start(probes, rng) for _ in range(tries)]
        return [*starts, _background_start(probes, starts[0])] if self.has_background else starts

    def retrieved(self, point: Floats, foretold: Floats) -> Retrieved:
        probes, elements = self.probes, self.elements
        field, predicted = probes.hear(point)
        spare = max(1, int(np.count_nonzero(~probes.clipped)) - 2 * elements)
        scatter = math.sqrt(2 * probes.cost(point)[0] / spare)
        # A probe tells of one real combination of the 2N unknowns, and of less where the floor outweighs it.
        told = spare * float(np.mean((np.abs(field) / predicted) ** 2)) / (2 * elements)
        if self.has_background:
            told *= _UNFOCUSED * _evenness(probes.weights[:, :elements], field / predicted)
        channel, steady = np.split(_channel(point) * self.scale, [elements])
        return Retrieved(
            channel=channel,
            background=complex(steady.sum() * self.steady - self.idle * channel.sum()),
            floor=abs(point[-1]) * self.unit,
            scatter=scatter * self.unit,
            error=scatter / math.sqrt(max(told, 1e-12)) * self.scale,
            foretold=foretold * self.unit,
        )


def retrieve(
    reading: Reading, held_out: Flags, rng: np.random.Generator, guide: Retrieved | None = None
) -> Retrieved:
    """Fit the probes that are not `held_out`, predict those that are, and then fit them all."""
    problem = _Problem(reading)
    seen = problem.probes.only(~held_out)
    point = _best_end(seen, problem.starts(seen, guide, rng), _MOST_STEPS)
    foretold = problem.probes.hear(point)[1]
    return problem.retrieved(_best_end(problem.probes, [point], _MOST_STEPS), foretold)


def rough_fit(reading: Reading, guide: Retrieved | None, rng: np.random.Generator) -> Retrieved:
    """A few steps from `guide`, or from nothing."""
    problem = _Problem(reading)
    point = _best_end(problem.probes, problem.starts(problem.probes, guide, rng), _ROUGH_STEPS)
    return problem.retrieved(point, problem.probes.hear(point)[1])


def rms(values: Floats | Complexes) -> float:
    """Scaled first, so that no unit is too large or too small to square."""
    sizes = np.abs(values)
    top = float(sizes.max())
    return top * math.sqrt(np.mean((sizes / top) ** 2)) if top else 0.0


def _evenness(weights: Complexes, phasors: Complexes) -> float:
    """The share of their information that probes keep, when they tell more of one quadrature than the other.

    A cell's two quadratures get 1 + ρ and 1 − ρ of it, and their mean variance is then 1/(1 − ρ²) as large.
    """
    lopsided = np.abs((phasors.conj() ** 2).astype(np.complex64) @ weights**2)
    total = (np.abs(phasors) ** 2).astype(np.float32) @ np.abs(weights) ** 2
    return float(1 - np.mean(lopsided / (total + 1e-12)) ** 2)


def _spectral_start(probes: _Probes, rng: np.random.Generator) -> Floats:
    """The channel that most resembles the loud beams and least the quiet ones, by power iteration."""
    weights, power = probes.weights, probes.amplitudes**2
    count, elements = weights.shape
    votes = ((power - 1) / (power + 0.5)).astype(np.float32)  # bounded, so that no one beam decides
    votes /= votes.std() * count / elements + 1e-12
    channel: Complexes = rng.standard_normal((elements, 2), dtype=np.float32).view(np.complex64)[:, 0]
    for _ in range(_POWER_ROUNDS):
        # The shift by 2 keeps a negative eigenvalue from winning.
        channel = 2 * channel + ((votes * (weights @ channel).conj()) @ weights).conj()
        channel /= rms(channel) or 1
    # Over random beams, the signal's power has a spread equal to its mean. The floor has none.
    signal = min(_MOST_SIGNAL, float(power.std()))
    return _point(channel * math.sqrt(signal), math.sqrt(1 - signal))


def _background_start(probes: _Probes, spectral: Floats) -> Floats:
    """Under a strong background, amplitudes are linear in the channel's part that is in phase with it."""
    weights, mean = probes.weights, probes.amplitudes.mean()
    count, elements = weights.shape
    channel = ((probes.amplitudes - mean).astype(np.float32) @ weights).conj() * (elements / count)
    channel = channel + _channel(spectral) * rms(channel) / 2  # a start with no other part would keep none
    channel[-1] = mean / weights[0, -1]
    return _point(channel, rms(channel[:-1]) / 4)


def _best_end(probes: _Probes, starts: list[Floats], steps: int) -> Floats:
    from scipy.optimize import minimize

    ends = [
        minimize(
            probes.cost, start, jac=True, method="L-BFGS-B", options={"maxiter": steps, "ftol": _SETTLED}
        )
        for start in starts
    ]
    return np.asarray(min(ends, key=lambda end: end.fun).x)


def _point(channel: Complexes, floor: float) -> Floats:
    return np.append(channel.astype(np.complex128).view(np.float64), floor)


def _channel(point: Floats) -> Complexes:
    return point[:-1].view(np.complex128)
