"""The errors in angle and range of the schemes that have no likelihood."""

from functools import partial
from itertools import product

import numpy as np

from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.paper.findings import Comparison, Finding, about, at_least, at_most, roughly
from testbed._jobs.studies.paper.setting import (
    ARRAY,
    BASELINES,
    COMPARED,
    PROPOSED,
    SNR_LABEL,
    STRONG_BASELINES,
    WHOLE_BINS,
    Experiment,
    Outcomes,
    Setting,
    Workload,
)
from testbed._jobs.studies.sources import Uniform
from testbed._jobs.studies.statistics import Statistic, averaged, mean_of, resampled
from testbed._jobs.studies.summary import MEANS
from testbed._jobs.studies.trials import TrialRows
from testbed.algorithms._types import Floats, Indices

_LABELS = {"sine_mse": "Sine MSE", "range_mse": "Range MSE (m²)"}
_SAMPLE_RATES = (512, 1024, 2048)
_PAPER_TABLES = {
    "sine_mse": {
        "joint": (1.42e-6, 4.81e-7, 1.15e-6),
        "coarse": (1.43e-6, 4.04e-7, 3.39e-7),
        "refined": (1.43e-6, 4.06e-7, 3.40e-7),
    },
    "range_mse": {
        "joint": (4.155, 3.971, 2.110),
        "coarse": (2.314, 1.357, 0.979),
        "refined": (1.545, 0.858, 1.000),
    },
}
_POPULATION = (
    "Range errors grow steeply with range, and the paper does not say how far its sources are. Also, the "
    "span of the swept angles is about a step short of the true width, which puts every range too far out."
)
_RECONSTRUCTED = (
    "Our joint is a reconstruction: the paper does not say which of its two published forms it ran. We keep "
    "the stronger of our two readings, and the weaker stands beside it."
)


def against_snr(setting: Setting) -> Experiment:
    """Errors against SNR

    Misses are left out. A far verdict counts as the Rayleigh distance, 393 m, so a few of them rule the
    range MSE at low SNR. The paper says in words that its two schemes have the lowest errors: a ratio
    here is the best baseline's MSE over that of the worse of the two, as a geometric mean over SNR.
    """
    runs, snrs = (yield setting.against_snr(COMPARED)), setting.snrs_db

    def errors(metric: str, schemes: tuple[str, ...], picks: Indices) -> Floats:
        """By scheme and SNR."""
        return mean_of(np.array([[squares[metric, each, snr][picks] for snr in snrs] for each in schemes]))

    def lead(metric: str, baselines: tuple[str, ...], picks: Indices) -> float:
        ratios = errors(metric, baselines, picks).min(0) / errors(metric, PROPOSED, picks).max(0)
        return float(np.exp(np.log(ratios).mean()))

    def greatest_lead(picks: Indices) -> float:
        return float(
            np.max(errors("range_mse", BASELINES, picks) / errors("range_mse", PROPOSED, picks).min(0))
        )

    def refinement(picks: Indices) -> float:
        coarse, refined = errors("range_mse", PROPOSED, picks)[:, -1]
        return float(refined / coarse)

    squares = {(metric, *key): MEANS[metric](rows) for metric in _LABELS for key, rows in runs.items()}
    squares |= {("lost", *key): 100.0 * (rows.far | ~rows.detected) for key, rows in runs.items()}
    charts = []
    for metric, label in (_LABELS | {"lost": "Missed, or called far (%)"}).items():
        curves = [Curve.of(each, snrs, (squares[metric, each, snr] for snr in snrs)) for each in COMPARED]
        charts.append(Chart(SNR_LABEL, label, curves, log="y" if metric in _LABELS else ""))
    count = setting.count()
    comparisons = [
        Comparison(
            f"Lead of coarse and refined in {quantity} MSE",
            at_least(1),
            resampled(partial(lead, metric, BASELINES), count),
            STRONG_BASELINES,
            {f"over {each} alone": lead(metric, (each,), np.arange(count)) for each in BASELINES},
        )
        for quantity, metric in zip(("sine", "range"), _LABELS, strict=True)
    ]
    comparisons += [
        Comparison(
            "Greatest lead in range MSE, over any baseline at any SNR",
            roughly(10),
            resampled(greatest_lead, count),
            "A few far verdicts of the baselines at low SNR set the greatest lead, through their cap.",
        ),
        Comparison(
            "Range MSE of refined over that of coarse, at 30 dB",
            at_most(1),
            resampled(refinement, count),
            WHOLE_BINS,
        ),
    ]
    return Finding(charts, comparisons)


def angle_against_sample_rate(setting: Setting) -> Experiment:
    """Angle error against the sweep's sample rate

    At 20 dB. The paper's figures come from 100 sources, and so carry an error of about 20 % themselves.
    """
    runs = yield _oversampled(setting)
    why = (
        "Choosing among M swept angles leaves an MSE of 1/(3M²), which is 7.9e-8 at 2048 beams. The paper's "
        "errors stop falling well above that, and its joint's rise again. We have not found the cause."
    )
    comparisons = [
        Comparison(f"Sine MSE of {scheme} at {beams} beams", about(paper), ours, why)
        for scheme, beams, paper, ours in _beside_the_table(runs, "sine_mse")
    ]
    return Finding(_sample_rate_charts(runs, "sine_mse"), comparisons)


def range_against_sample_rate(setting: Setting) -> Experiment:
    """Range error against the sweep's sample rate

    The same trainings. Beside the figures for 512 beams stands what they become under other assumptions.
    """
    near_m, far_m = setting.sources.range_m
    limits_m = {f"sources out to {m:g} m": m for m in near_m + np.array([2 / 3, 4 / 3]) * (far_m - near_m)}
    work = dict(_oversampled(setting))
    work["fixed edges"] = setting.trainings("joint,edge_power=0.5", 20)
    for scheme, name in product(_PAPER_TABLES["range_mse"], limits_m):
        sources = Uniform(setting.sources.sine, (near_m, limits_m[name]))
        work[scheme, name] = setting.trainings(scheme, 20, sources=sources)
    runs = yield work

    def alternatives(scheme: str) -> dict[str, float]:
        errors_m = {name: runs[scheme, name].range_error_m for name in limits_m}
        if scheme == "joint":
            errors_m["the edges' power taken as ½, not measured"] = runs["fixed edges"].range_error_m
        else:
            errors_m["one bin added to each width"] = _errors_if_wider_m(runs[scheme, ARRAY.elements])
        return {name: float(mean_of(each**2)) for name, each in errors_m.items()}

    comparisons = [
        Comparison(
            f"Range MSE of {scheme} at {beams} beams, m²",
            about(paper),
            ours,
            _RECONSTRUCTED if scheme == "joint" else _POPULATION,
            alternatives(scheme) if beams == ARRAY.elements else {},
        )
        for scheme, beams, paper, ours in _beside_the_table(runs, "range_mse")
    ]
    return Finding(_sample_rate_charts(runs, "range_mse"), comparisons)


def rounds(setting: Setting) -> Experiment:
    """Range error against the rounds of refinement

    At 20 dB; with no rounds it is the coarse scheme. The error has settled once it stays within 5 % of its
    last value.
    """
    caps = range(9)
    runs = yield {cap: setting.trainings(f"refined,rounds={cap}", 20) for cap in caps}
    squares = np.array([MEANS["range_mse"](runs[cap]) for cap in caps])

    def settled(picks: Indices) -> float:
        errors = mean_of(squares[:, picks])
        return float(np.flatnonzero(np.abs(errors / errors[-1] - 1) > 0.05).max(initial=-1) + 1)

    curve = Curve.of("refined", caps, squares)
    comparison = Comparison("Rounds until it settles", at_most(4), resampled(settled, setting.count()))
    return Finding([Chart("Most rounds allowed", _LABELS["range_mse"], [curve])], [comparison])


def _oversampled(setting: Setting) -> Workload:
    """Keyed by scheme and beams."""
    schemes = ("joint", *PROPOSED, "focus")
    request = {
        (scheme, beams): setting.trainings(f"{scheme},beams={beams}", 20)
        for scheme, beams in product(schemes, _SAMPLE_RATES[1:])
    }
    for scheme in (*schemes, "adaptive"):
        # Even a quick run must tell the headline figures from chance.
        count = max(300, setting.count()) if scheme in PROPOSED else None
        request[scheme, ARRAY.elements] = setting.trainings(scheme, 20, count=count)
    return request


def _beside_the_table(runs: Outcomes, metric: str) -> list[tuple[str, int, float, Statistic]]:
    return [
        (scheme, beams, paper, averaged(MEANS[metric](runs[scheme, beams])))
        for scheme, row in _PAPER_TABLES[metric].items()
        for beams, paper in zip(_SAMPLE_RATES, row, strict=True)
    ]


def _sample_rate_charts(runs: Outcomes, metric: str) -> list[Chart]:
    table, values = _PAPER_TABLES[metric], MEANS[metric]
    ours = {
        scheme: Curve.of(scheme, _SAMPLE_RATES, (values(runs[scheme, n]) for n in _SAMPLE_RATES))
        for scheme in (*table, "focus")
    }
    printed = [
        Curve(f"{each} in the paper", _SAMPLE_RATES, row, style="dashed") for each, row in table.items()
    ]
    level = averaged(values(runs["adaptive", ARRAY.elements]))
    adaptive = Curve("adaptive (no sweep)", _SAMPLE_RATES, *level, style="line")
    return [
        Chart("Beams in the sweep", _LABELS[metric], curves, "xy", _SAMPLE_RATES)
        for curves in ([*(ours[each] for each in table), *printed], [ours["coarse"], ours["focus"], adaptive])
    ]


def _errors_if_wider_m(rows: TrialRows) -> Floats:
    """The range errors, had each width been one bin more. At ρ = ½ the width is Nd(1 − θ²)/r."""
    ranges_m = 1 / (1 / rows.range_m + ARRAY.beamwidth / (ARRAY.aperture_m * (1 - rows.sine**2)))
    return np.asarray(ranges_m - rows.true_range_m)
