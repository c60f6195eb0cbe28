"""Ranking many places at once, by linear regression of the readings' power.

A reading's power is |b + g·f|² plus noise, for a place's field f and a surface's background b. That is
linear in 1, |f|², Re f and Im f, so running sums give every place's least squares, whatever g and b are.
"""

import math

import numpy as np

from testbed.algorithms._inference.noise import MODEL_ERROR
from testbed.algorithms._types import Complexes, Floats

_SIGMAS_A_MEDIAN = 1.48  # a Gaussian's standard deviation, over its median absolute deviation
_LEAST_SCATTER = 0.02  # of the usual reading: readings that repeat exactly must not get all the weight
_BEFORE_FOCUSING = 12  # probes of a search; its later ones are aimed at the source
_RIDGE = 1e-4  # keeps a feature that does not vary from dividing by zero
# Backgrounds to try, in units of one element's field: from one that hides in a pattern's sidelobes to ten
# times a large surface's focused beam, each within a quarter of its size and 11° of the next.
_BACKGROUNDS = np.append(0, np.geomspace(0.4, 200, 14)[:, None] * np.exp(2j * np.pi * np.arange(16) / 16))
_MONOMIALS = np.array(
    [np.ones(len(_BACKGROUNDS)), 2 * _BACKGROUNDS.real, 2 * _BACKGROUNDS.imag, abs(_BACKGROUNDS) ** 2]
)
_PRODUCTS = (_MONOMIALS[:, None] * _MONOMIALS).reshape(16, -1).astype(np.float32)


def power_weights(amplitudes: Floats, misses: Floats | None = None) -> Floats:
    """Inverse variances of the powers, up to a scale.

    Most readings miss the source, and so show the noise and any background. `misses` are relative variances
    of each place's field, as (probes, places): with them, the weights are each place's own.
    """
    first = amplitudes if misses is None else amplitudes[:_BEFORE_FOCUSING]
    usual = max(float(np.sort(first)[len(first) // 2]), 1e-6 * float(amplitudes.max()), 1e-12)
    apart = np.abs(amplitudes - usual)
    scatter = _SIGMAS_A_MEDIAN * float(np.sort(apart[: len(first)])[len(first) // 2])
    errors = (3 * MODEL_ERROR * apart) ** 2 if misses is None else misses.T * (apart @ apart)
    variances = (amplitudes**2 + usual**2) * (max(scatter, _LEAST_SCATTER * usual) ** 2 + errors)
    return np.asarray(usual**4 / variances)


class PowerRegression:
    """For many places, as probes come."""

    def __init__(self, places: int, *, background: bool) -> None:
        self._features = 3 if background else 1
        # Weighted sums over the probes: of each feature, of it times the power, and of each product of two.
        self._means, self._matches = np.zeros((2, self._features, places), dtype=np.float32)
        self._products = np.zeros((self._features, self._features, places), dtype=np.float32)
        self._powers = np.zeros(3)  # of 1, the power and its square
        self.count = 0

    def add(self, fields: Complexes, amplitude: float, weight: float) -> None:
        real, imaginary = np.ascontiguousarray(fields.real), np.ascontiguousarray(fields.imag)
        features = [real * real + imaginary * imaginary, real, imaginary][: self._features]
        for row, feature in enumerate(features):
            weighted = feature * np.float32(weight)
            self._means[row] += weighted
            self._matches[row] += weighted * np.float32(amplitude**2)
            for column in range(row + 1):
                self._products[row, column] += weighted * features[column]
        self._powers += weight * amplitude ** np.arange(0, 5, 2)
        self.count += 1

    def log_likelihoods(self) -> Floats:
        """Roughly, and less that of a steady reading. The features are taken out one by one, |f|² last."""
        total, mean, square = self._powers.tolist()
        spread = max(square - mean * mean / total, 1e-12 * square, 1e-30)
        scaled = self._means * np.float32(1 / total)
        matches = self._matches - scaled * np.float32(mean)
        products = {
            (row, column): self._products[row, column] - scaled[row] * self._means[column]
            for row in range(self._features)
            for column in range(row + 1)
        }
        explained = np.zeros(matches.shape[1], dtype=np.float32)
        for last in reversed(range(self._features)):
            inverse = 1 / (np.abs(products[last, last]) + _RIDGE * self._products[last, last] + 1e-30)
            match = matches[last] if last else np.maximum(matches[0], 0)  # a gain's square is positive
            explained += match * match * inverse
            for row in range(last):
                share = products[last, row] * inverse
                matches[row] -= share * match
                for column in range(row + 1):
                    products[row, column] -= share * products[last, column]
        left = np.maximum(1 - explained * np.float32(1 / spread), MODEL_ERROR**2)
        return np.asarray(np.log(left) * np.float32(-max(self.count - self._features - 1, 0) / 2))


def best_backgrounds(fields: Complexes, amplitudes: Floats, misses: Floats | None = None) -> Complexes:
    """The background that best explains the readings, for each place. `fields` are (probes, places)."""
    weights, powers = (
        power_weights(amplitudes, misses),
        amplitudes**2 / max(float(amplitudes.max()) ** 2, 1e-30),
    )
    roots = np.sqrt(weights / weights.max(axis=-1, keepdims=True)).astype(np.float32)
    features = np.empty((fields.shape[1], 4, len(fields)), dtype=np.float32)
    features[:, 1], features[:, 2], features[:, 3] = fields.real.T, fields.imag.T, 1
    features[:, 0] = features[:, 1] ** 2 + features[:, 2] ** 2
    features *= roots[..., None, :]
    matches = (features @ (roots * powers).astype(np.float32)[..., None])[..., 0] @ _MONOMIALS.astype(
        np.float32
    )
    norms = (features @ features.transpose(0, 2, 1)).reshape(-1, 16) @ _PRODUCTS
    # In double precision: a strong background leaves little between the candidates.
    return np.asarray(
        _BACKGROUNDS[(matches.astype(np.float64) ** 2 / (np.abs(norms) + math.ulp(0))).argmax(axis=1)]
    )
