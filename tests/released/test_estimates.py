"""A seed gives the estimate that it gave in the release. `estimates.py` says how to correct one."""

import numpy as np
import pytest
from pytest import approx

from .estimates import CASES, OPTIONS, outcome, trained
from .support import differences, load

PINNED = load("estimates.json")
# A fit stops near its peak, so it may move by this share of its 95 % interval: about a 25th of its noise.
SLACK = 0.01


@pytest.mark.parametrize("case", CASES)
def test_an_estimate_is_as_it_was(case):
    pinned, found = PINNED[case], outcome(case)

    for key in ("detected", "probes", "warnings"):
        assert found[key] == pinned[key], key
    if not pinned["detected"] or pinned["sine_interval"] is None:
        # A calibration is itself a fit.
        assert not differences(pinned, found, rel=1e-3 if "calibrated" in case else 1e-6)
        return

    def sines(record):
        return np.array([record["sine"], *record["sine_interval"]])

    def inverse_ranges(record):
        return 1 / np.array([record["range_m"], *record["range_interval"]])

    for values in (sines, inverse_ranges):
        slack = SLACK * np.ptp(values(pinned))
        assert values(found)[0] == approx(values(pinned)[0], abs=slack), values.__name__
        assert values(found)[1:] == approx(values(pinned)[1:], abs=2 * slack), (
            f"interval of {values.__name__}"
        )
    for key in ("gain", "noise_power", "match"):
        assert found[key] == approx(pinned[key], rel=0.01), key


@pytest.mark.parametrize("scheme", OPTIONS)
def test_options_keep_their_defaults(scheme):
    defaults = {option: default for option, (default, _) in OPTIONS[scheme].items()}
    # The schemes that fit nothing are cheap, and only some sweeps are sensitive to their thresholds.
    for seed in range(1 if "averaged" in defaults else 24):
        for rig in ("wide", "weak"):
            assert not differences(
                trained(rig, scheme, seed), trained(rig, scheme, seed, **defaults), rel=1e-6
            )
