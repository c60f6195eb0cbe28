"""How well a training did, against the truth. Studies, runs and reports all score here.

Scores are cells of a table, by the names of their columns. NaN stands for what is not known.
"""

import math
from collections.abc import Sequence

import numpy as np

from testbed._core.controller import Controller
from testbed.algorithms._geometry.contracts import Aperture, beam_at, sees_elevation
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.scoring import best_amplitude, dft_beams, gain_over_dft_db, rate, rate_loss
from testbed.drivers._contracts import Truth


def place_errors(array: Aperture, found: Estimate, truth: Truth) -> dict[str, float]:
    """The estimate less the truth."""
    # Past the Rayleigh distance all ranges are alike, and a far-field beam is no error.
    found_m, true_m = np.minimum([found.range_m, truth.range_m], array.rayleigh_m)
    return {
        "sine_error": found.sine - truth.sine,
        "range_error_m": found_m - true_m,
        "elevation_sine_error": found.elevation_sine - truth.elevation_sine
        if sees_elevation(array)
        else math.nan,
    }


def angle_error_deg(array: Aperture, found: Estimate, truth: Truth) -> float:
    """Between the two directions. All that a line sees of one is its sine."""
    if sees_elevation(array):
        return math.degrees(2 * math.asin(math.dist(found.place.direction, truth.place.direction) / 2))
    return abs(found.angle_deg - math.degrees(math.asin(truth.sine)))


def beam_scores(array: Aperture, found: Estimate | None, truth: Truth | None) -> dict[str, float]:
    """How good the beam is, where the rig knows the channel."""
    if found is None or truth is None or truth.channel is None:
        return dict.fromkeys(("gain_db", "rate", "rate_loss"), math.nan)
    noise_power, weights, channel = truth.noise_power or 0.0, found.weights, truth.channel
    gain_db = gain_over_dft_db(array, weights, channel, truth.background)
    if isinstance(array, ReflectingSurface):
        # No pattern is matched to the channel, so the loss is against the best one: as a link of one element.
        best = best_amplitude(array, channel, truth.background)
        weights, channel = np.array([(weights @ channel + truth.background) / (best or 1)]), np.array([best])
    return {
        "gain_db": gain_db,
        "rate": rate(weights, channel, noise_power) if noise_power else math.nan,
        "rate_loss": rate_loss(weights, channel, noise_power),
    }


def measured_scores(
    controller: Controller, truth: Truth, founds: Sequence[Estimate]
) -> list[dict[str, float]]:
    """With no channel to compute from, probe each beam, the DFT beams, and one on the true place."""
    array, bare = controller.rig.array, Controller(controller.rig)  # an estimate's weights are calibrated
    swept = controller.measure(dft_beams(array)).amplitudes.max()
    aimed = controller.measure(beam_at(array, truth.place)).amplitudes[0]
    heard = np.array([bare.measure(each.weights).amplitudes[0] if each.detected else 0 for each in founds])
    return [
        power_scores(power if found.detected else None, swept**2, aimed**2)
        for found, power in zip(founds, heard**2, strict=True)
    ]


def power_scores(power: float | None, dft_power: float, aimed_power: float) -> dict[str, float]:
    """From the powers heard with a beam (None after a miss), the best DFT beam, and one on the true place.

    With no noise power to go by, there is no rate, and its loss is the limit at high SNR.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        gain_db = math.nan if power is None else 10 * np.log10(np.divide(power, dft_power))
        loss = np.log2(np.divide(aimed_power, power or 0.0))
    return {"gain_db": gain_db, "rate": math.nan, "rate_loss": loss}
