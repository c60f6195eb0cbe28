"""The experiments of Wang, Tsai, Kiran and Zhang's paper, in its order.

An experiment takes a `Setting` and gives a `Finding`. One that needs Monte Carlo work is a generator, like
a scheme: it yields jobs by key, and is sent their results. Its docstring is its text on the page.
"""

from collections.abc import Callable, Sequence

from testbed._jobs.studies.paper import accuracy, costs, likelihood, rates, theory
from testbed._jobs.studies.paper.findings import Finding
from testbed._jobs.studies.paper.setting import Experiment, Setting
from testbed.algorithms._errors import InputError, suggestion

CITATION = (
    'Z. Wang, S. Tsai, R. Kiran and R. Zhang, "Precise Near-Field Beam Training with DFT Codebook based on '
    'Amplitude-only Measurement"'
)

EXPERIMENTS: dict[str, Callable[[Setting], Finding | Experiment]] = {
    "pattern": theory.pattern,
    "width-range": theory.width_against_range,
    "width-angle": theory.width_against_angle,
    "rayleigh": theory.rayleigh,
    "candidates": rates.candidates,
    "accuracy": accuracy.against_snr,
    "rate": rates.single_user,
    "multi-user": rates.multi_user,
    "sample-rate-angle": accuracy.angle_against_sample_rate,
    "sample-rate-range": accuracy.range_against_sample_rate,
    "far-field": rates.far_field,
    "rounds": accuracy.rounds,
    "compute": costs.compute,
    "probes": costs.probes,
    "starts": likelihood.starts,
    "surface": likelihood.surface,
    "bound": likelihood.bound,
    "mle-rate": rates.maximum_likelihood,
}


def choose_experiments(names: Sequence[str]) -> list[str]:
    """Those named, each once; or all of them."""
    for name in names:
        if name not in EXPERIMENTS:
            raise InputError(f"There is no experiment {name!r:.70}. {suggestion(name, EXPERIMENTS)}")
    return list(dict.fromkeys(names or EXPERIMENTS))
