import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import testbed
from testbed.algorithms import cramer_rao
from testbed.algorithms._inference.annealing import annealed_fit, paper_start
from testbed.algorithms._inference.belief.table import GainTable
from testbed.algorithms._inference.estimates import estimate_of
from testbed.algorithms._inference.fit import fit
from testbed.algorithms._inference.likelihood import Likelihood
from testbed.algorithms._inference.noise import averaged_power, rice_log_density, single_sample
from testbed.algorithms._inference.probes import Probes
from testbed.algorithms._theory.footprints import footprint_of, place_of


def noisy(beams, channel, noise_power, rng):
    noise = rng.normal(scale=np.sqrt(noise_power / 2), size=(len(beams), 2)) @ [1, 1j]
    return testbed.Reading(np.abs(beams.respond(channel) + noise), np.zeros(len(beams), bool), beams)


# From no signal to far past the point where I0 overflows.
@pytest.mark.parametrize("signal", [0.0, 0.1, 1.0, 3.0, 1e4])
def test_the_likelihood_is_the_rice_density(signal):
    rice = stats.rice(signal / 0.5, scale=0.5)
    heard = rice.rvs(size=200, random_state=np.random.default_rng(0))

    assert_allclose(rice_log_density(heard, signal, 0.5), rice.logpdf(heard), rtol=1e-6, atol=1e-6)
    tabled = single_sample(heard, np.full(200, signal), 0.5).log_likelihood + np.log(2 * heard).sum()
    assert tabled == pytest.approx(rice.logpdf(heard).sum(), abs=0.02)


@pytest.mark.parametrize("signal", [0.3, 1.0, 5.0])
def test_the_averaged_likelihood_is_near_the_noncentral_chi_square(signal):
    samples, noise_power = 64, 2.0
    power = stats.ncx2(2 * samples, 2 * samples * signal**2 / noise_power, scale=noise_power / 2 / samples)
    heard = np.sqrt(power.rvs(size=2000, random_state=np.random.default_rng(0)))
    exact = power.logpdf(heard**2) + np.log(2 * heard)
    ours = averaged_power(heard, np.full(2000, signal), noise_power).log_likelihood
    assert ours / 2000 == pytest.approx(exact.mean(), abs=0.01)


@pytest.mark.parametrize("averaged", [False, True])
def test_slopes_match_finite_differences(paper_array, averaged):
    rng, channel = np.random.default_rng(1), paper_array.channel(0.3, 9.0)
    probes = [
        noisy(b, channel, 0.3, rng) for b in (paper_array.sweep(), paper_array.focus([0.3, 0.301], 9.5))
    ]
    likelihood = Likelihood(Probes(probes), (1, np.inf), averaged=averaged)
    at = np.array(
        [0.3004, 1 / 9.3, np.log(1.1 / likelihood.probes.unit), np.log(0.4 / likelihood.probes.unit**2)]
    )

    def point(vector):
        return likelihood.at((vector[0], vector[1]), *np.exp(vector[2:]))

    steps = np.diag([1e-5, 2e-4, 3e-3, 3e-3])
    differences = [
        (point(at + step).log_likelihood - point(at - step).log_likelihood) / (2 * step.sum())
        for step in steps
    ]
    assert_allclose(point(at).slope, differences, rtol=0.01)


def test_the_bound_is_the_inverse_covariance_of_the_score():
    array, rng = testbed.Array(32, 28e9), np.random.default_rng(2)
    weights = np.exp(2j * np.pi * rng.random((12, 32))) / np.sqrt(32)
    truth = np.array([0.2, 0.5, 1.5, 0.7])

    def signal(at):
        return at[2] * np.abs(weights @ array.channel(at[0], at[1]))

    heard = stats.rice(signal(truth) / 0.35**0.5, scale=0.35**0.5).rvs((40_000, 12), random_state=rng)

    def log_likelihood(at):
        return rice_log_density(heard, signal(at), at[3]).sum(axis=1)

    scores = [(log_likelihood(truth + h) - log_likelihood(truth - h)) / 2e-6 for h in 1e-6 * np.eye(4)]
    simulated = np.linalg.inv(np.cov(scores))
    bound = cramer_rao(array, weights, 0.2, 0.5, gain=1.5, noise_power=0.7)
    scale = np.sqrt(np.outer(np.diag(bound), np.diag(bound)))
    assert_allclose(simulated / scale, bound / scale, atol=0.04)


def test_maximum_likelihood_reaches_the_bound_mid_bin(paper_array):
    rng, sweep, channel = np.random.default_rng(3), paper_array.sweep(), paper_array.channel(0.0, 12.0)
    found = [testbed.estimate(paper_array, noisy(sweep, channel, 0.05, rng).amplitudes) for _ in range(300)]
    errors = np.array([(f.sine, f.range_m, f.gain, f.noise_power) for f in found]) - [0, 12, 1, 0.05]
    bound = cramer_rao(paper_array, sweep, 0.0, 12.0, gain=1, noise_power=0.05)
    assert_allclose(np.mean(errors**2, axis=0), np.diag(bound), rtol=0.3)


def test_the_bound_shows_the_blind_spot(paper_array):
    def variance(sine):
        return cramer_rao(paper_array, paper_array.sweep(), sine, 12.0, gain=5 / 12, noise_power=0.01)[0, 0]

    assert variance(0.0) == pytest.approx(6e-9, rel=0.2)
    assert variance(1 / 512) > 1e-4


def test_scoring_climbs_as_high_as_annealing_which_improves_on_its_start(paper_array):
    rng, span = np.random.default_rng(4), (paper_array.fresnel_m, paper_array.rayleigh_m)
    for sine, range_m in rng.uniform((-0.5, 7), (0.5, 20), (4, 2)):
        sweep = [noisy(paper_array.sweep(), paper_array.channel(sine, range_m), 0.05, rng)]
        annealed = annealed_fit(sweep, None, False, rng)
        start = paper_start(paper_array, annealed.likelihood.probes.amplitudes, span)
        assert (
            annealed.likelihood.at((start[0], 1 / start[1]), *start[2:]).log_likelihood
            < annealed.log_likelihood
        )
        assert annealed.log_likelihood < fit(sweep, span, averaged=False).log_likelihood + 0.1
        assert estimate_of(annealed).range_m == pytest.approx(range_m, rel=0.1)


def test_footprints_predict_what_widened_beams_hear(paper_array):
    rng = np.random.default_rng(5)
    middle, half = footprint_of(paper_array, np.array(0.3), np.array(1 / 8))
    reach = rng.choice([-1, 1], 300) * np.geomspace(0.3, 100, 300)
    middles = middle + 1.5 * reach * rng.uniform(-1, 1, 300)
    sines, inverse_m = place_of(paper_array, middles, half)
    beams = paper_array.focus(sines, 1 / inverse_m, widen=2 * reach * paper_array.beamwidth)

    heard = np.abs(beams @ paper_array.channel(0.3, 8.0)) / np.sqrt(512)
    predicted, spread = GainTable(512).heard(middle - middles, -reach, 0)
    assert (np.abs(heard - predicted) < 3 * np.sqrt(spread) + 0.05 * heard + 0.005).all()
