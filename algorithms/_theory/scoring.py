"""How good a beam is on a known channel."""

import math

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._types import Complexes


def gain_over_dft_db(array: Aperture, weights: Complexes, channel: Complexes) -> float:
    """The beam's gain over the best of the N DFT beams."""
    best = np.abs(array.sweep(array.elements).respond(channel)).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(20 * np.log10(np.abs(np.sum(weights * channel)) / best))


def rate(weights: Complexes, channel: Complexes, noise_power: float) -> float:
    """In bit/s/Hz. A training that found nothing has NaN weights, and no rate."""
    power = abs(np.sum(weights * channel)) ** 2
    return 0.0 if math.isnan(power) else math.log2(1 + power / noise_power)


def full_rate(channel: Complexes, noise_power: float) -> float:
    """The rate of the beam that is matched to the channel."""
    return math.log2(1 + float(np.sum(np.abs(channel) ** 2)) / noise_power)


def rate_loss(weights: Complexes, channel: Complexes, noise_power: float) -> float:
    """The rate lost against full knowledge of the channel; with no noise, its limit at high SNR."""
    if noise_power > 0:
        return full_rate(channel, noise_power) - rate(weights, channel, noise_power)
    power = abs(np.sum(weights * channel)) ** 2
    return math.log2(float(np.sum(np.abs(channel) ** 2)) / power) if power > 0 else math.inf


def predicted_gain_db(array: Aperture, sine: float, range_m: float) -> float:
    """What focusing on a place wins over the best DFT beam, if the source is really there."""
    return gain_over_dft_db(array, array.focus(sine, range_m)[0], array.channel(sine, range_m))
