"""The default optimiser of `mle` beside the paper's, on the same sweeps and the same likelihood."""

import time

import numpy as np
from threadpoolctl import threadpool_limits

import testbed
from testbed.algorithms._inference.annealing import annealed_fit
from testbed.algorithms._inference.fit import fit

TRIALS = 300


def timed(job, *arguments, **options):
    began = time.process_time()
    height = job(*arguments, **options).log_likelihood
    return time.process_time() - began, height


def compare(snr_db):
    rng, rows = np.random.default_rng(0), []
    with testbed.open_rig("sim-512", overrides={"source.snr_db": snr_db}) as rig:
        array = rig.array
        span = array.fresnel_m, array.rayleigh_m
        for place in rng.uniform((-0.5, 6.2), (0.5, 30), (TRIALS, 2)):
            rig.move_to(*place)
            sweep = [testbed.Reading(rig.measure(array.sweep()), rig.clipped, array.sweep())]
            fit(sweep, span, averaged=False)  # its stored patterns are made once
            default = timed(fit, sweep, span, averaged=False)
            rows.append((*default, *timed(annealed_fit, sweep, span, False, rng)))
    default_s, default_height, annealed_s, annealed_height = np.transpose(rows)
    print(
        f"{snr_db} dB: {annealed_s.sum() / default_s.sum():.0f} times as fast (target: 50); "
        f"as high, within 0.1, in {np.mean(default_height > annealed_height - 0.1):.1%} (target: 99 %); "
        f"higher by more than 0.1 in {np.mean(default_height > annealed_height + 0.1):.0%}"
    )


if __name__ == "__main__":
    with threadpool_limits(1):
        compare(20)
        compare(10)
