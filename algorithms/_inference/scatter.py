"""How far a room's scatter can move an estimate, from how much of it the fit's errors show.

Scatter is a steady random field on the elements. Beams that overlap hear the same part of it, so more probes
do not average it away as they do noise. And the fit absorbs the very part that misleads it, so that part is
judged from the rest: it may be one echo, as strong as all the scatter that shows round the source.
"""

import numpy as np
from scipy.special import stdtrit

from testbed.algorithms._geometry.beams import join
from testbed.algorithms._inference.intervals import covariance
from testbed.algorithms._inference.likelihood import GAIN, NOISE, TINY, Likelihood, Point
from testbed.algorithms._inference.misfit import residuals
from testbed.algorithms._types import Floats

_MOST_PROBES = 128  # the loudest: the others hardly move the estimate


def scatter_widening(likelihood: Likelihood, peak: Point) -> list[float]:
    """The factor on each parameter's variance."""
    probes = likelihood.probes
    rows = np.argsort(peak.signal)[-_MOST_PROBES:]
    field = likelihood.model.fields(probes.respond, peak.parameters)[-1, rows]
    # An amplitude follows the part of the scatter that is in phase with the field.
    turned = join(probes.batches)[rows].dense() * (field.conj() / (np.abs(field) + TINY))[:, None]
    shared = (turned @ turned.conj().T).real
    spread, jacobian = covariance(likelihood, peak), peak.jacobian[:, rows]
    pull = spread[:NOISE, :NOISE] @ (jacobian * peak.terms.signal_information[rows])
    kept = np.eye(len(rows)) - jacobian.T @ pull
    errors, left = residuals(likelihood, peak)[rows], kept @ shared @ kept.T
    errors[np.isin(rows, probes.clipped) & (errors < 0)] = (
        0  # a clipped reading agrees with any signal above it
    )
    ratios = np.einsum("pk,kl,pl->p", pull, shared, pull)[:-1] / np.diag(spread)[:GAIN]
    power = max(_as_one_echo(errors, left, peak.signal[rows]), errors @ errors / (np.trace(left) + TINY))
    return list(map(float, np.maximum(power * ratios, 1)))


def _as_one_echo(errors: Floats, shared: Floats, weights: Floats) -> float:
    """The scatter's power in the beams that the source lights, times the echoes that those tell apart."""
    weighted = shared * weights
    expected = float(np.trace(weighted)) + TINY
    freedom = max(expected**2 / (float(np.sum(weighted * weighted.T)) + TINY), 2.0)  # two for each echo
    few_errors = (stdtrit(freedom, 0.975) / stdtrit(np.inf, 0.975)) ** 2
    return float(weights @ errors**2 / expected * freedom / 2 * few_errors)
