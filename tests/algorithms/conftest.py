import numpy as np
import pytest

import testbed


class ChannelRig:
    """The least that a rig can be: an array, and a channel to probe."""

    def __init__(self, array, channel, noise_power=0.0, seed=0, ceiling=np.inf):
        self.array, self.channel, self.noise_power, self.ceiling = array, channel, noise_power, ceiling
        self.rng = np.random.default_rng(seed)
        self.sent = []

    def measure(self, weights):
        self.sent.append(weights)
        noise = self.rng.normal(scale=np.sqrt(self.noise_power / 2), size=(len(weights), 2)) @ [1, 1j]
        return np.minimum(np.abs(weights @ self.channel + noise), self.ceiling)


@pytest.fixture
def channel_rig():
    return ChannelRig


@pytest.fixture
def paper_array():
    return testbed.Array(512, 100e9)


@pytest.fixture
def score():
    """One scheme's summary over random sources on the simulated array."""

    def run(scheme, snr_db, trials, overrides=None, **options):
        with testbed.open_rig("sim-512", overrides={"source.snr_db": snr_db, **(overrides or {})}) as rig:
            return testbed.evaluate(rig, [scheme], trials=trials, seed=7, workers=1, **options)[0]

    return run
