"""How well a training did, against the truth. Studies, runs and reports all score here.

Each function gives cells of a table, by the names of their columns. NaN stands for what is not known.
"""

import math
from collections.abc import Sequence

import numpy as np

from testbed._core.controller import Controller
from testbed.algorithms._geometry.contracts import Aperture, beam_at
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.scoring import gain_over_dft_db, rate, rate_loss
from testbed.drivers._contracts import Truth


def place_errors(array: Aperture, found: Estimate, truth: Truth) -> dict[str, float]:
    """The estimate less the truth."""
    # Past the Rayleigh distance all ranges are alike, and a far-field beam is no error.
    found_m, true_m = np.minimum([found.range_m, truth.range_m], array.rayleigh_m)
    return {"sine_error": found.sine - truth.sine, "range_error_m": found_m - true_m}


def beam_scores(array: Aperture, found: Estimate | None, truth: Truth | None) -> dict[str, float]:
    """How good the beam is, where the rig knows the channel."""
    if found is None or truth is None or truth.channel is None:
        return dict.fromkeys(("gain_db", "rate", "rate_loss"), math.nan)
    noise_power = truth.noise_power or 0.0
    return {
        "gain_db": gain_over_dft_db(array, found.weights, truth.channel),
        "rate": rate(found.weights, truth.channel, noise_power) if noise_power else math.nan,
        "rate_loss": rate_loss(found.weights, truth.channel, noise_power),
    }


def measured_scores(
    controller: Controller, truth: Truth, founds: Sequence[Estimate]
) -> list[dict[str, float]]:
    """With no channel to compute from, probe each beam, the DFT beams, and one on the true place."""
    array, bare = controller.rig.array, Controller(controller.rig)  # an estimate's weights are calibrated
    swept = controller.measure(array.sweep(array.elements)).amplitudes.max()
    aimed = controller.measure(beam_at(array, truth.place)).amplitudes[0]
    heard = np.array([bare.measure(each.weights).amplitudes[0] if each.detected else 0 for each in founds])
    with np.errstate(divide="ignore", invalid="ignore"):
        gains_db, losses = 20 * np.log10(heard / swept), 2 * np.log2(aimed / heard)
    return [
        {"gain_db": gain_db if found.detected else math.nan, "rate": math.nan, "rate_loss": loss}
        for found, gain_db, loss in zip(founds, gains_db, losses, strict=True)
    ]
