"""Maximum likelihood: its starting values, its surface, and how near it comes to the bound."""

import math
from functools import partial

import numpy as np

from testbed._jobs.studies.charts import Chart, Curve, Heatmap
from testbed._jobs.studies.evaluation import draw
from testbed._jobs.studies.paper.findings import Comparison, Finding, at_least, at_most, roughly, within
from testbed._jobs.studies.paper.setting import (
    ARRAY,
    SNR_LABEL,
    Computation,
    Experiment,
    Setting,
    Workload,
    simulator,
)
from testbed._jobs.studies.statistics import Statistic, averaged, mean_of, resampled
from testbed._jobs.training import estimate
from testbed.algorithms._inference.annealing import paper_start, start_beams
from testbed.algorithms._inference.bound import cramer_rao
from testbed.algorithms._inference.noise import rice_log_density
from testbed.algorithms._theory.outline import Outline
from testbed.algorithms._types import Floats, Indices

_SOURCES = 10
_LABELS = ("Sine MSE", "Range MSE (m²)", "MSE of D", "MSE of σ²")
_D, _NOISE = 2, 3
_FITTED, _START, _BOUND = range(3)
_MEDIAN_OF_A_SQUARED_NORMAL = 0.4549
# The paper's amplitude factor D is a focused beam's amplitude times the range.
_ROOT_N = math.sqrt(ARRAY.elements)


def starts(setting: Setting) -> Experiment:
    """The starting values of D and σ²

    The beams that the paper's starts use, for a source at broadside and 5 m at 10 dB: the cluster less its
    edges for the amplitude factor D, and those clear of it for the noise power. The errors are those of
    the experiment on the bound, at the SNR where they are worst.
    """
    squares = yield _fits(setting)
    outline = Outline.of(ARRAY, _sweeps(setting, 1)[0])
    (strong, quiet), beams = start_beams(outline), np.arange(ARRAY.elements)
    chosen = {"Used for σ²": quiet, "Used for D": strong, "Unused": np.setdiff1d(beams, [*strong, *quiet])}
    curves = [
        Curve(label, outline.aim(each), outline.amplitudes[each], style="points")
        for label, each in chosen.items()
    ]

    def worst(parameter: int) -> Statistic:
        by_source = mean_of(np.array([each[:, _START, parameter] for each in squares.values()]))
        return resampled(lambda picks: by_source[:, picks].mean(axis=1).max(), _SOURCES)

    why = "The paper's figure is a third of D² itself, as if its start missed D by over half. Ours is nearer."
    comparisons = [
        Comparison("MSE of the start of D", roughly(1e-5, 3), worst(_D), why),
        Comparison("MSE of the start of σ²", at_most(1e-19), worst(_NOISE)),
    ]
    return Finding([Chart("Sine of the beam", "Amplitude", curves)], comparisons)


def surface(setting: Setting) -> Finding:
    """The likelihood's surface

    A source at broadside and 5 m, at 10 dB, with D and σ² at their true values. The figure shows one sweep,
    and the numbers come from the cuts of twenty. The paper shows a peak on the source, and ripples that
    can trap a climb.
    """
    sweeps, scene = _sweeps(setting, 20), simulator(10).scene

    def log_likelihoods(heard: Floats, sines: Floats, range_m: float) -> Floats:
        """By sweep and sine."""
        gain = scene.reference_gain * 5 / range_m
        signal = gain * np.abs(ARRAY.sweep().respond(ARRAY.channel(sines, range_m)))
        return np.array([rice_log_density(each, signal, scene.noise_power).sum(axis=1) for each in heard])

    sines, ranges_m = np.linspace(-0.04, 0.04, 321), np.linspace(3.5, 7.5, 33)
    values = np.concatenate([log_likelihoods(sweeps[:1], sines, range_m) for range_m in ranges_m])
    cuts = log_likelihoods(sweeps, sines, 5.0)
    peaks = ((cuts[:, 1:-1] > cuts[:, :-2]) & (cuts[:, 1:-1] > cuts[:, 2:])).sum(axis=1)
    highest_bins = sines[cuts.argmax(axis=1)] / ARRAY.beamwidth
    label = "Log-likelihood below the peak"
    charts: list[Chart | Heatmap] = [
        Heatmap(label, sines, ranges_m, values - values.max()),
        Chart("Sine", "Its cut at 5 m", [Curve("One sweep", sines, cuts[0] - cuts[0].max(), style="line")]),
    ]
    comparisons = [
        Comparison(
            "Highest peak's distance from the source, bins", within(0, 0.5), averaged(abs(highest_bins))
        ),
        Comparison("Local maxima in the cut", at_least(2), averaged(peaks.astype(float))),
    ]
    return Finding(charts, comparisons)


def bound(setting: Setting) -> Experiment:
    """Maximum likelihood against the Cramér–Rao bound

    Ten sources, each heard many times, and fitted with the default optimiser. The paper says in words that
    the errors approach the bound. The bound on the angle varies ten-thousandfold within a bin, so we compare
    twice: the MSE over the mean bound, at the SNR where that is greatest; and the median of each squared
    error over its own source's bound, against an efficient estimator's.
    """
    snrs = setting.snrs_db
    squares = np.array(list((yield _fits(setting)).values()))  # by SNR, source, estimator, parameter and run
    ratios = squares[:, :, _FITTED] / squares[:, :, _BOUND]

    def curves(parameter: int) -> list[Curve]:
        rows = squares[:, :, :, parameter]
        return [
            Curve.of("mle", snrs, map(np.ravel, rows[:, :, _FITTED])),
            Curve.of("coarse start", snrs, map(np.ravel, rows[:, :, _START])),
            Curve("Cramér–Rao bound", snrs, rows[:, :, _BOUND].mean(axis=(1, 2)), style="dashed"),
        ]

    def worst(parameter: int, picks: Indices) -> float:
        by_snr = mean_of(squares[:, picks, :, parameter]).mean(axis=1)
        return float(np.max(by_snr[:, _FITTED] / by_snr[:, _BOUND]))

    def median(parameter: int, picks: Indices) -> float:
        ratio = np.median(np.nan_to_num(ratios[:, picks, parameter], nan=np.inf))  # a miss is a large error
        return float(ratio / _MEDIAN_OF_A_SQUARED_NORMAL)

    why = (
        "The bound is local. Near a codebook angle the likelihood has a second peak, mirrored about that "
        "angle, and the few runs that land on it rule the MSE."
    )
    comparisons = [
        Comparison(
            f"{kind} of {name} over the bound",
            roughly(1),
            resampled(partial(statistic, at), _SOURCES),
            why if name == "sine" else "",
        )
        for kind, statistic in (("MSE", worst), ("Median squared error", median))
        for at, name in enumerate(("sine", "range", "D", "σ²"))
    ]
    charts = [Chart(SNR_LABEL, label, curves(at), log="y") for at, label in enumerate(_LABELS)]
    return Finding(charts, comparisons)


def _sweeps(setting: Setting, count: int) -> Floats:
    rig = simulator(10)
    rig.reseed(setting.seed)
    return np.array([rig.measure(ARRAY.sweep()) for _ in range(count)])


def _fits(setting: Setting) -> Workload:
    return {db: [Computation(_fit, (setting, db, at)) for at in range(_SOURCES)] for db in setting.snrs_db}


def _fit(setting: Setting, snr_db: float, source: int) -> Floats:
    """One source's squared errors and their bounds, by estimator, parameter and run."""
    places, seeds = draw(setting.sources, _SOURCES, 1, setting.seed)
    sine, range_m = places[source, 0].tolist()
    rig, span = simulator(snr_db, sine, range_m), (setting.range_m[0], ARRAY.rayleigh_m)
    rig.reseed(int(seeds[source, 0]))
    gain, noise_power = ARRAY.wavelength_m / (4 * math.pi * range_m), rig.scene.noise_power
    truth = _parameters(sine, range_m, gain, noise_power)

    jacobian = np.eye(4)
    jacobian[_D, 1:3] = _ROOT_N * gain, _ROOT_N * range_m
    spread = cramer_rao(ARRAY, ARRAY.sweep(), sine, range_m, gain=gain, noise_power=noise_power)
    least = np.diag(jacobian @ spread @ jacobian.T)

    runs = []
    for _ in range(10 if setting.quick else 100):
        heard = rig.measure(ARRAY.sweep())
        found = estimate(ARRAY, heard, range_m=span, averaged=False)
        fitted = _parameters(found.sine, found.range_m, found.gain, found.noise_power)
        start = _parameters(*paper_start(ARRAY, heard, span))
        runs.append([(fitted - truth) ** 2, (start - truth) ** 2, least])
    return np.moveaxis(np.array(runs), 0, -1)[None]


def _parameters(sine: float, range_m: float, gain: float | None, noise_power: float | None) -> Floats:
    """The paper's four: θ, r, D and σ²."""
    range_m = min(range_m, ARRAY.rayleigh_m)
    return np.array([sine, range_m, _ROOT_N * (gain or math.nan) * range_m, noise_power], dtype=float)
