"""Phase retrieval: every element's complex channel, from the amplitudes of random beams.

An amplitude is modelled as √(|w·h|² + floor²), and fitted by least squares. That is close to the mean of a
single Rician sample and of an averaged reading alike, and the scatter of either is nearly constant, so the
fit needs to know neither the noise nor the kind of receiver.
"""

import math
from dataclasses import dataclass
from typing import Self

import numpy as np

from testbed.algorithms._results import Reading
from testbed.algorithms._types import Complexes, Flags, Floats

_POWER_ROUNDS = 60  # a start need only be near
_MOST_STEPS = 200  # a fit that has not settled by then is of noise
_SETTLED = 1e-7  # of the cost: the single precision of the weights
# Only small arrays are prone to local minima, so the starts are shared out among the elements.
_MOST_STARTS, _STARTS_BY_ELEMENTS = 8, 256
_MOST_SIGNAL = 0.9  # of the power at the start: a floor of nothing has no gradient, and would stay


@dataclass(frozen=True, eq=False)
class Retrieved:
    """A channel, known up to one common phase. Everything is in the amplitudes' unit.

    Attributes
    ----------
    channel, floor
        The model.
    scatter
        The rms of what it leaves unexplained in an amplitude.
    error
        The standard error of each real or imaginary part of the channel.
    foretold
        Every amplitude, as predicted by a fit that had not seen the held-out ones.
    """

    channel: Complexes
    floor: float
    scatter: float
    error: float
    foretold: Floats

    def predict(self, weights: Complexes) -> Floats:
        return np.asarray(np.hypot(np.abs(weights @ self.channel), self.floor))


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


def retrieve(reading: Reading, held_out: Flags, rng: np.random.Generator) -> Retrieved:
    """Fit the probes that are not `held_out`, predict those that are, and then fit them all."""
    weights = np.array(reading.beams, dtype=np.complex64)  # twice as fast, and finer than any receiver
    elements = weights.shape[1]
    drive, unit = rms(weights) * math.sqrt(elements), rms(reading.amplitudes)
    weights /= drive
    probes = _Probes(weights, reading.amplitudes / unit, reading.clipped)

    point = _search(probes.only(~held_out), rng)
    foretold = probes.hear(point)[1]
    point = _descend(probes, point)

    field, predicted = probes.hear(point)
    spare = max(1, np.count_nonzero(~probes.clipped) - 2 * elements)
    scatter = math.sqrt(2 * probes.cost(point)[0] / spare)
    # A probe tells of one real combination of the 2N unknowns, and of less where the floor outweighs it.
    told = spare * float(np.mean((np.abs(field) / predicted) ** 2)) / (2 * elements)
    return Retrieved(
        channel=_channel(point) * (unit / drive),
        floor=abs(point[-1]) * unit,
        scatter=scatter * unit,
        error=scatter / math.sqrt(max(told, 1e-12)) * (unit / drive),
        foretold=foretold * unit,
    )


def rms(values: Floats | Complexes) -> float:
    """Scaled first, so that no unit is too large or too small to square."""
    sizes = np.abs(values)
    top = float(sizes.max())
    return top * math.sqrt(np.mean((sizes / top) ** 2)) if top else 0.0


def _search(probes: _Probes, rng: np.random.Generator) -> Floats:
    tries = min(_MOST_STARTS, max(1, _STARTS_BY_ELEMENTS // probes.weights.shape[1]))
    points = [_descend(probes, _spectral_start(probes, rng)) for _ in range(tries)]
    return min(points, key=lambda point: probes.cost(point)[0])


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
        channel /= rms(channel)
    # Over random beams, the signal's power has a spread equal to its mean. The floor has none.
    signal = min(_MOST_SIGNAL, float(power.std()))
    return _point(channel * math.sqrt(signal), math.sqrt(1 - signal))


def _descend(probes: _Probes, start: Floats) -> Floats:
    from scipy.optimize import minimize

    end = minimize(
        probes.cost, start, jac=True, method="L-BFGS-B", options={"maxiter": _MOST_STEPS, "ftol": _SETTLED}
    )
    return np.asarray(end.x)


def _point(channel: Complexes, floor: float) -> Floats:
    return np.append(channel.astype(np.complex128).view(np.float64), floor)


def _channel(point: Floats) -> Complexes:
    return point[:-1].view(np.complex128)
