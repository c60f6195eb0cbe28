"""What each scheme costs, in probes and in computing."""

import math
import sys
from functools import partial
from types import FrameType
from typing import Any

import numpy as np

from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.paper.findings import Comparison, Finding, about, within
from testbed._jobs.studies.paper.setting import (
    ARRAY,
    BASELINES,
    COMPARED,
    PROPOSED,
    Computation,
    Experiment,
    Outcomes,
    Setting,
)
from testbed._jobs.studies.statistics import Statistic, averaged
from testbed.algorithms import _schemes
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._theory.pattern import pattern_gain, range_from_width
from testbed.algorithms._types import Floats

_SIZES = (128, 256, 512, 1024)
_CANDIDATES, _RING_SPACING = 3, 1.6


def compute(setting: Setting) -> Experiment:
    """Computing after the sweep

    The ranges that a scheme weighs, by a closed form or by a probe, are counted as it runs: unlike a time,
    a count is the same on every machine. The room grows with the Rayleigh distance, so that k and S stay
    fixed. The paper gives orders, and we compare the power of N.
    """
    schemes = (*PROPOSED, *BASELINES)
    counts = yield {
        (scheme, size): [
            partial(_ranges_weighed, job, scheme, size) for job in _trainings(setting, scheme, size)
        ]
        for scheme in schemes
        for size in _SIZES
    }

    def power(scheme: str) -> Statistic:
        first, last = averaged(counts[scheme, _SIZES[0]]), averaged(counts[scheme, _SIZES[-1]])
        span = math.log(_SIZES[-1] / _SIZES[0])
        error = math.hypot(first.error / first.value, last.error / last.value)
        return Statistic(math.log(last.value / first.value) / span, error / span)

    why = "The paper charges joint a sum over N elements for each trial range. Ours uses the closed form."
    comparisons = [
        Comparison(
            f"Power of N in the work of {scheme}",
            within(1 if scheme in ("joint", "exhaustive") else 0, 0.25),
            power(scheme),
            why if scheme == "joint" else "",
        )
        for scheme in schemes
    ]
    return Finding([_against_size("Ranges weighed", counts, schemes)], comparisons)


def probes(setting: Setting) -> Experiment:
    """Probes

    At 20 dB, against the paper's formulas at N = 512: N + k, N + kS for fast, and NS for exhaustive. S is
    the mean number of ranges that the polar codebook has at an angle.
    """
    runs = yield {(scheme, size): _trainings(setting, scheme, size) for scheme in COMPARED for size in _SIZES}
    spent = {key: rows.probes for key, rows in runs.items()}
    size = ARRAY.elements

    def depth(sines: Floats) -> float:
        first_ring_m = ARRAY.aperture_m**2 / (2 * _RING_SPACING**2 * ARRAY.wavelength_m) * (1 - sines**2)
        return float(np.mean(1 + first_ring_m // setting.range_m[0]))

    formulas = dict.fromkeys((*PROPOSED, "joint"), float(size + _CANDIDATES)) | {
        "fast": size + _CANDIDATES * depth(runs["fast", size].true_sine),
        "exhaustive": size * depth(ARRAY.sweep().sines),
    }
    comparisons = [
        Comparison(f"Probes of {scheme}", about(formula, 1), averaged(spent[scheme, size]))
        for scheme, formula in formulas.items()
    ]
    return Finding([_against_size("Probes", spent, COMPARED)], comparisons)


def _against_size(label: str, samples: Outcomes, schemes: tuple[str, ...]) -> Chart:
    curves = [Curve.of(scheme, _SIZES, (samples[scheme, size] for size in _SIZES)) for scheme in schemes]
    return Chart("Elements, N", label, curves, "xy", _SIZES)


def _trainings(setting: Setting, scheme: str, size: int) -> list[Computation]:
    count = 2 if scheme == "exhaustive" else 5 if setting.quick else 50  # a search of everything never varies
    return setting.trainings(scheme, 20, count=count, array=Array(size, ARRAY.frequency))


def _ranges_weighed(job: Computation, scheme: str, size: int) -> Floats:
    """For each training: the values that its scheme takes from closed forms, plus its later probes."""
    closed_forms, values = (range_from_width.__code__, pattern_gain.__code__), 0

    def count(frame: FrameType, event: str, result: Any) -> None:
        nonlocal values
        if event == "return" and frame.f_code in closed_forms and frame.f_back:
            values += np.size(result) * frame.f_back.f_globals["__name__"].startswith(_schemes.__name__)

    swept = 0 if scheme == "exhaustive" else size  # it has no step for the angle alone
    counts, before, (*alike, trials) = [], sys.getprofile(), job.arguments
    sys.setprofile(count)
    try:
        for trial in trials:
            values = 0
            spent = job.function(*alike, range(trial, trial + 1)).probes[0]
            counts.append(values + spent - swept)
    finally:
        sys.setprofile(before)
    return np.array(counts, dtype=float)
