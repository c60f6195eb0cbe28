"""The paper's optimiser for the Rician likelihood: simulated annealing, then Adam, from its own starts."""

import math
from collections.abc import Sequence

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import is_dft_sweep
from testbed.algorithms._geometry.contracts import Aperture, is_line, wavefronts
from testbed.algorithms._inference.fit import Fit
from testbed.algorithms._inference.likelihood import LEAST_GAIN, Likelihood, Point
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._inference.noise import LEAST_NOISE
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._results import Reading, Span
from testbed.algorithms._theory.outline import Outline
from testbed.algorithms._theory.pattern import range_from_width
from testbed.algorithms._types import Floats, Indices

# The paper gives no settings. These are the usual ones, and a reference to time the default against.
_STEPS = 300
_HOT, _COLD = 30.0, 0.1  # temperatures, in nats
_LEVEL_SCALES = (0.3, 0.5)  # steps in ln(gain) and ln(noise power) that matter about as much as a bin
_HOTTEST_STEP = 0.3  # in those scales: half a ripple of the likelihood
_LEARNING_RATE, _MOMENTUM, _SMOOTHING, _EPSILON = 0.02, 0.9, 0.999, 1e-8
_FLAT = 1e-3  # nats a scale
_CLUSTER_THRESHOLD, _GUARD_BEAMS = 0.65, 4  # the coarse scheme's threshold; and past the first sidelobes


def start_beams(outline: Outline) -> tuple[Indices, Indices]:
    """The strong beams that the start for gain uses, and the quiet ones for noise."""
    cluster, beams = outline.cluster(_CLUSTER_THRESHOLD), np.arange(len(outline.sines))
    quiet = beams[(beams < cluster[0] - _GUARD_BEAMS) | (beams > cluster[-1] + _GUARD_BEAMS)]
    return np.union1d(cluster[1:-1], [outline.amplitudes.argmax()]), quiet


def paper_start(array: Aperture, amplitudes: Floats, span: Span) -> tuple[float, float, float, float]:
    """Sine and range as the coarse scheme reads them, with gain and noise power from the sweep's moments."""
    outline = Outline.of(array, amplitudes)
    middle = outline.middle(outline.cluster(_CLUSTER_THRESHOLD), 1)
    sine, width = float(outline.aim(middle)[0]), outline.width(int(middle[0]), 0.5)
    range_m = float(np.clip(range_from_width(array, sine, width) if width else np.inf, *span))

    z, (strong, quiet) = outline.amplitudes, start_beams(outline)
    noise_power = float(np.mean(z[quiet] ** 2) if len(quiet) else z.min() ** 2)
    a = np.abs(array.focus(outline.aim(strong), np.inf).respond(array.channel(sine, range_m)))
    match, power = float(z[strong] @ a), float(a @ a)
    gain = (match + math.sqrt(max(match**2 - len(strong) * noise_power * power, 0))) / (2 * power)
    return sine, range_m, gain, noise_power


def annealed_fit(
    readings: Sequence[Reading],
    span: Span | None,
    averaged: bool | None,
    rng: np.random.Generator,
) -> Fit:
    """As in the paper, ranges lie between the Fresnel and Rayleigh limits unless `span` says otherwise."""
    if averaged or not is_line(readings[0].beams.array) or not is_dft_sweep(readings[0].beams):
        raise InputError(
            "The annealing optimiser needs a line, and a whole DFT sweep of single samples. Use the default."
        )
    array = readings[0].beams.array
    likelihood = Likelihood(Probes(readings), span or (array.fresnel_m, array.rayleigh_m))
    sweep = likelihood.probes.amplitudes[: len(readings[0].amplitudes)]
    sine, range_m, gain, noise = paper_start(array, sweep, likelihood.span)
    # Both stages work on a vector whose four entries matter about equally.
    scales = np.array([*likelihood.model.scales, *_LEVEL_SCALES])
    start = np.array([sine, 1 / range_m, math.log(max(gain, LEAST_GAIN)), math.log(max(noise, LEAST_NOISE))])
    peak = _adam(likelihood, _anneal(likelihood, start, scales, rng), scales)
    return Fit(likelihood, [peak], len(sweep), likelihood.without_a_source())


def _parameters(likelihood: Likelihood, vector: Floats) -> tuple[Parameters, float, float]:
    vector[:2] = place = likelihood.model.inside(vector[:2].tolist())
    return place, math.exp(vector[2]), max(math.exp(vector[3]), LEAST_NOISE)


def _anneal(likelihood: Likelihood, vector: Floats, scales: Floats, rng: np.random.Generator) -> Floats:
    def log_likelihood(trial: Floats) -> float:
        place, gain, noise = _parameters(likelihood, trial)
        signal = gain * np.abs(likelihood.probes.respond(wavefronts(likelihood.array).one(place)))
        return likelihood.terms(signal, noise).log_likelihood

    best = vector
    current = highest = log_likelihood(vector)
    for temperature in np.geomspace(_HOT, _COLD, _STEPS):
        trial = vector + _HOTTEST_STEP * math.sqrt(temperature / _HOT) * scales * rng.standard_normal(4)
        tried = log_likelihood(trial)
        if tried - current > -temperature * rng.standard_exponential():
            vector, current = trial, tried
        if current > highest:
            best, highest = vector, current
    return best


def _adam(likelihood: Likelihood, vector: Floats, scales: Floats) -> Point:
    mean, square = np.zeros(4), np.zeros(4)
    best = point = likelihood.at(*_parameters(likelihood, vector))
    for step in range(1, _STEPS + 1):
        slope = point.slope * scales
        if np.abs(slope).max() < _FLAT:
            break
        mean += (1 - _MOMENTUM) * (slope - mean)
        square += (1 - _SMOOTHING) * (slope**2 - square)
        unbiased = mean / (1 - _MOMENTUM**step) / (np.sqrt(square / (1 - _SMOOTHING**step)) + _EPSILON)
        vector = vector + _LEARNING_RATE * scales * unbiased
        point = likelihood.at(*_parameters(likelihood, vector))
        best = max(best, point, key=lambda each: each.log_likelihood)
    return best
