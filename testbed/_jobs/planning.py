"""What an array could resolve, where, and how fast: answered before anything is built."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from testbed._jobs.training import train
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._inference.bound import bound_for
from testbed.algorithms._schemes.focus import first_probes
from testbed.algorithms._theory.pattern import modified_rayleigh_m
from testbed.algorithms._theory.scoring import predicted_gain_db
from testbed.sim._rig import SimulatedRig
from testbed.sim._scene import Impairments, Scene, Source

_REHEARSALS = 8


@dataclass(frozen=True)
class Resolution:
    """The least standard deviations at one place, for `focus`'s probes. Range's is inf where it is unseen."""

    sine: float
    range_m: float
    snr_db: float
    angle_error_deg: float
    range_error_m: float
    gain_db: float


@dataclass(frozen=True)
class Duration:
    scheme: str
    probes: float
    seconds: float


def resolution(array: Aperture, source: Source, place: Place) -> Resolution:
    sine, range_m = place.sine, place.range_m
    snr_db = source.snr_db + 20 * math.log10(source.snr_range_m / range_m)
    focused = first_probes(array, sine, 1 / range_m)
    bound = bound_for([array.sweep(), focused], sine, range_m, gain=1.0, noise_power=10 ** (-snr_db / 10))
    sine_error, range_error_m = np.sqrt(np.diag(bound)[:2]).tolist()
    unseen = range_m > modified_rayleigh_m(array, sine) or range_error_m > range_m / 2
    return Resolution(
        sine=sine,
        range_m=range_m,
        snr_db=snr_db,
        angle_error_deg=min(math.degrees(sine_error / math.sqrt(max(1 - sine**2, 1e-12))), 180),
        range_error_m=math.inf if unseen else range_error_m,
        gain_db=predicted_gain_db(array, sine, range_m),
    )


def telling_ranges_m(array: Aperture) -> list[float]:
    """Round ranges, from about an aperture out to past the near field."""
    low_m, high_m = 0.9 * array.aperture_m, max(3 * float(modified_rayleigh_m(array)), 10 * array.aperture_m)
    steps = (1, 2, 5) if high_m / low_m < 500 else (1, 3)
    rounds = (float(f"{step}e{power}") for power in range(-7, 10) for step in steps)
    return [range_m for range_m in rounds if low_m <= range_m <= high_m]


def durations(array: Aperture, source: Source, schemes: Sequence[str], probe_s: float) -> list[Duration]:
    """Each scheme's mean probes, from rehearsals on the simulator with the source where the config has it."""
    rig = SimulatedRig(Scene(array, source, Impairments()))
    means = [np.mean([train(rig, name, seed=seed).probes for seed in range(_REHEARSALS)]) for name in schemes]
    return [Duration(name, float(n), float(n) * probe_s) for name, n in zip(schemes, means, strict=True)]
