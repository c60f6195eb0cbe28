"""How good a beam is on a known channel. On a surface, `background` adds to what every beam hears."""

import math

import numpy as np

from testbed.algorithms._geometry.contracts import Aperture, Beams, beam_at, channel_at, is_line
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.rounding import best_beam, makeable, rounded
from testbed.algorithms._types import Complexes

MISS_DB = 30.0  # how far short a training counts as, if it found nothing or did worse


def dft_beams(array: Aperture) -> Beams:
    """The codebook to beat: N beams on a line, and otherwise the sweep."""
    return array.sweep(array.elements if is_line(array) else None)


def gain_over_dft_db(
    array: Aperture, weights: Complexes, channel: Complexes, background: complex = 0
) -> float:
    """The beam's gain over the best DFT beam."""
    best = np.abs(rounded(dft_beams(array)).respond(channel) + background).max()
    with np.errstate(divide="ignore", invalid="ignore"):
        return float(20 * np.log10(np.abs(np.sum(weights * channel) + background) / best))


def best_amplitude(array: Aperture, channel: Complexes, background: complex = 0) -> float:
    """What the phase-only matched beam hears, or a surface's best pattern."""
    return float(abs(makeable(array, best_beam(array, channel, background)) @ channel + background))


def short_db(array: Aperture, weights: Complexes, channel: Complexes, background: complex = 0) -> float:
    """How far the beam is below `best_amplitude`."""
    heard = float(abs(weights @ channel + background))
    return (
        min(20 * math.log10(best_amplitude(array, channel, background) / heard), MISS_DB)
        if heard > 0
        else MISS_DB
    )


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


def predicted_gain_db(array: Aperture, sine: float, range_m: float, elevation_sine: float = 0.0) -> float:
    """What focusing on a place wins over the best DFT beam, if the source is really there."""
    place = Place(sine, range_m, elevation_sine)
    return gain_over_dft_db(array, rounded(beam_at(array, place))[0], channel_at(array, place))
