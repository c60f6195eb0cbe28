"""The schemes without a likelihood: coarse and refined, and the baselines joint, fast and exhaustive."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from testbed.algorithms._schemes.baselines import exhaustive, fast, joint
from testbed.algorithms._schemes.width import coarse, refined
from testbed.algorithms._theory.outline import Outline

ARRAY = testbed.Array(512, 100e9)
SINES = ARRAY.sweep().sines
SCHEMES = ["coarse", "refined", "joint", "fast", "exhaustive"]


def train(scheme, sine, range_m, *, within_m=None, snr_db=40, **options):
    source = {"sine": sine, "range_m": range_m, "snr_db": snr_db}
    with testbed.open_rig("sim-512", overrides={"source": source}) as rig:
        return testbed.train(rig, scheme, seed=0, range_m=within_m, **options)


def sweep_of(levels):
    """A made-up sweep: a faint floor, with these amplitudes at these beams."""
    amplitudes = np.full(512, 0.01)
    for beams, level in levels:
        amplitudes[beams] = level
    return amplitudes


def probes_after(scheme, amplitudes, **options):
    steps = scheme(ARRAY, **options)
    return steps.send(testbed.Reading(amplitudes, np.zeros(512, bool), next(steps)))


def test_the_cluster_with_the_peak_wins_and_a_gap_over_eight_splits_it():
    amplitudes = sweep_of([(slice(100, 130), 0.9), ([300, 308, 316], 0.8), (308, 1.0), (325, 0.9)])
    outline = Outline.of(ARRAY, amplitudes)
    assert_allclose(outline.aim(outline.cluster(0.65)), SINES[[300, 308, 316]])


def test_coarse_aims_at_the_midpoint_of_the_span_and_fast_at_the_median():
    amplitudes = sweep_of([([200, 201, 202, 203, 210, 216], 1.0)])
    assert_allclose(sorted(probes_after(coarse, amplitudes).sines), SINES[207:210])
    assert_allclose(np.unique(probes_after(fast, amplitudes).sines), SINES[201:204])
    assert_allclose(sorted(probes_after(joint, amplitudes, candidates=4).sines), SINES[201:205])


def test_coarse_reads_range_from_the_span_and_ignores_a_distant_spike():
    amplitudes = sweep_of([(slice(290, 311), 1.0), (40, 0.9)])
    probe = probes_after(coarse, amplitudes, candidates=1)
    expected_m = ARRAY.aperture_m * (1 - SINES[300] ** 2) / (SINES[310] - SINES[290])
    assert 1 / probe.inverse_m[0] == pytest.approx(expected_m)


@pytest.mark.parametrize(("beams", "far_bins", "far"), [(2, 1, True), (3, 1, False), (4, 3, True)])
def test_a_width_of_at_most_far_bins_is_far(beams, far_bins, far):
    probes = probes_after(coarse, sweep_of([(slice(300, 300 + beams), 1.0)]), candidates=1, far_bins=far_bins)
    assert (probes.inverse_m[0] == 0) == far


def test_refinement_removes_the_error_of_the_large_array_approximation():
    """On a fine, noise-free sweep, that approximation is all the error there is."""
    rig = testbed.open_rig("sim-512", overrides={"source.snr_db": math.inf})
    places = [(0.0, range_m) for range_m in np.linspace(6, 20, 15)]
    rough, exact = testbed.evaluate(rig, [coarse, refined], places=places, beams=32768, gap=512, workers=1)
    assert exact.range_mse < rough.range_mse / 3


@pytest.mark.parametrize("threshold", [0.35, 0.5, 0.7])
def test_any_threshold_gives_the_range(threshold):
    assert train("refined", 0.3, 7.0, threshold=threshold, beams=2048).range_m == pytest.approx(7, rel=0.08)


@pytest.mark.parametrize(
    ("near_m", "in_all", "at_broadside"),
    [(3, 4616, 13), (5, 2878, 8), (ARRAY.fresnel_m, 2412, 7), (ARRAY.aperture_m / 2, 34388, 100)],
)
def test_the_polar_codebook_has_the_published_size(near_m, in_all, at_broadside):
    rings = probes_after(exhaustive, np.ones(512), range_m=(near_m, math.inf))
    assert 512 + len(rings) == in_all
    assert 1 + np.count_nonzero(rings.sines == SINES[256]) == at_broadside


@pytest.mark.parametrize(("ring_spacing", "correlation"), [(1.6, 0.46), (1.2, 0.79)])
def test_neighbouring_rings_correlate_as_their_spacing_says(ring_spacing, correlation):
    rings = np.asarray(probes_after(fast, sweep_of([(256, 1.0)]), candidates=1, ring_spacing=ring_spacing))
    assert_allclose(np.abs(np.sum(rings[1:] * rings[:-1].conj(), axis=1)), correlation, atol=0.01)


def test_the_kept_codebook_is_the_one_that_its_description_gives():
    rings = probes_after(exhaustive, np.ones(512))[100:140]
    assert_allclose(np.asarray(rings), np.asarray(ARRAY.focus(rings.sines, 1 / rings.inverse_m)), atol=1e-12)
    assert_array_equal(np.asarray(rings[np.array([3, 1])]), np.asarray(rings)[[3, 1]])


def test_a_codebook_too_large_to_probe_is_refused():
    with pytest.raises(ValueError, match="Raise the near end"):
        train("exhaustive", 0.2, 12.0, within_m=(1e-9, 5))


@pytest.mark.parametrize("scheme", SCHEMES)
class TestEveryScheme:
    def test_finds_a_near_source(self, scheme):
        found = train(scheme, -0.37, 9.0)
        assert found.sine == pytest.approx(-0.37, abs=ARRAY.beamwidth / 2)
        assert found.range_m == pytest.approx(9, rel=0.25)

    def test_gives_a_far_source_a_far_field_beam(self, scheme):
        assert train(scheme, SINES[300], 5000.0, snr_db=70).range_m == math.inf

    @pytest.mark.parametrize("sine", [-0.998, 0.998])
    def test_serves_a_source_whose_pattern_wraps_round_the_sweep(self, scheme, sine):
        found, channel = train(scheme, sine, 7.0), ARRAY.channel(sine, 7.0)
        assert abs(found.weights @ channel) > 0.9 * np.linalg.norm(channel)

    def test_reports_nothing_from_a_silent_rig(self, scheme):
        with testbed.open_rig("sim-512", overrides={"source.on": False, "source.snr_db": math.inf}) as rig:
            assert not testbed.train(rig, scheme).detected


@pytest.mark.parametrize("scheme", ["coarse", "refined", "joint"])
def test_a_range_stays_within_the_room(scheme):
    assert train(scheme, 0.1, 25.0, within_m=(6, 15)).range_m == 15


def test_coarse_and_refined_reach_their_accuracy_over_a_thousand_sources():
    for summary in testbed.evaluate("sim-512", ["coarse", "refined"], trials=1000, workers=1):
        assert summary.sine_mse <= 2e-6 and summary.range_mse <= 17 and summary.rate_loss <= 0.7
        assert summary.probes == 515


def test_the_baselines_match_an_independent_implementation():
    expected = {
        "exhaustive": (2.2, 0.59),
        "fast": (2.2, 0.59),
        "joint": (1.8, 0.48),
        "joint,edge_power=0.5": (11, 0.64),
    }
    result = testbed.evaluate(
        "sim-512", expected, trials=150, source_range_m=(5, 20), range_m=(5, math.inf), workers=1
    )
    for scheme, (range_mse, rate_loss) in expected.items():
        assert result[scheme].sine_mse == pytest.approx(1.3e-6, rel=0.2)
        assert result[scheme].range_mse == pytest.approx(range_mse, rel=0.4)
        assert result[scheme].rate_loss == pytest.approx(rate_loss, rel=0.2)
