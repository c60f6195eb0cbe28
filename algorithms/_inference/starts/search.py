"""Finding the likelihood's highest peak: quick strategies first, and slower ones while the fit is poor."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from testbed.algorithms._geometry.beams import are_real, is_dft_sweep, steered_sines
from testbed.algorithms._geometry.contracts import Aperture, grating_periods, is_line, wavefronts
from testbed.algorithms._geometry.places import INVERSE, SINE, Coordinates
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.likelihood import Likelihood, Point
from testbed.algorithms._inference.misfit import errors_have_a_pattern
from testbed.algorithms._inference.models import Parameters
from testbed.algorithms._inference.starts import grids, layouts
from testbed.algorithms._inference.starts.templates import Cluster, strongest_cluster, template_starts
from testbed.algorithms._theory.pattern import squared_cosine
from testbed.algorithms._types import Floats

_HOPS_BINS = (-0.3, 0.3, -0.6, 0.6, -1.0, 1.0)  # a sweep's ripples lie about 0.6 bins apart
_MOST_HOPS = 4
# Nearer than this many Fresnel limits, or with more SNR at one element, ripples are too fine for templates.
_TEMPLATE_FRESNELS, _TEMPLATE_SNR = 1 / 1.1, 100
_LONGEST_PERIOD = 1 / 0.501  # in sine; a longer one puts no grating lobe in view
_CLOSE_APERTURES = 1 / 0.3  # nearer than this, a source's grating lobes run into one another
_HIGH_FLOOR = 0.25  # noise, against the source's power at one element
_LIT = 0.5  # of a pattern's peak
_FAINT = 0.25  # nats a probe over noise alone
# A sweep that templates can read has from 0.75 to 8.5 beams a bin. Other steered beams can be resampled to
# one, if there are enough to show a shape, and four in five of their gaps are of about a bin or less.
_BEAMS_A_BIN, _FEWEST_STEERED, _WIDEST_GAP_BINS = (0.75, 8.5), 16, 1.3


@dataclass
class _Search:
    """`sweep` is the first batch as a DFT sweep, if it can pass for one; `exact` if it already is one."""

    likelihood: Likelihood
    sweep: Floats | None
    exact: bool
    peaks: list[Point] = field(default_factory=list)

    @cached_property
    def cluster(self) -> Cluster:
        assert self.sweep is not None
        return strongest_cluster(self.likelihood.array, self.sweep)

    @cached_property
    def is_mirrored(self) -> bool:
        return are_real(self.likelihood.probes.readings[0].beams)

    @property
    def has_grating_lobes(self) -> bool:
        return grating_periods(self.likelihood.array)[0] < _LONGEST_PERIOD

    @property
    def is_poor(self) -> bool:
        return not self.peaks or errors_have_a_pattern(self.likelihood, self.peaks[0])


def search(likelihood: Likelihood) -> tuple[list[Point], bool]:
    """The rival peaks, the highest first, and whether their errors are already known to be mere noise."""
    if not is_line(likelihood.array):
        return layouts.search(likelihood), False
    state = _Search(
        likelihood, *((None, False) if grids.is_small(likelihood.array) else _as_a_sweep(likelihood))
    )
    for strategy in (_room, _under_the_floor) if state.sweep is None else _FOR_SWEEPS:
        if starts := strategy(state):
            state.peaks = peaks_from(likelihood, starts, state.peaks)
            if strategy is _templates and _is_plain(state):
                return state.peaks, True
            state.peaks = _hopped(likelihood, state.peaks)
    return state.peaks, False


def rough_starts(likelihood: Likelihood) -> Sequence[Coordinates]:
    """Places to try, with no climbing. In a sweep they are those of its strongest cluster."""
    if not is_line(likelihood.array):
        return layouts.rough_starts(likelihood)
    return sweep_starts(likelihood) or grids.room_starts(likelihood)


def sweep_starts(likelihood: Likelihood) -> Sequence[Coordinates]:
    """Those of the strongest cluster, if the probes begin with a line's sweep of enough beams."""
    if not is_line(likelihood.array):
        return []
    state = _Search(likelihood, *_as_a_sweep(likelihood))
    if state.sweep is None or len(state.sweep) < _FEWEST_STEERED:
        return []
    return _templates(state) or grids.cluster_starts(likelihood, state.cluster)


def next_best_places(likelihood: Likelihood, best: Coordinates, count: int) -> list[Parameters]:
    """Each is the best start once the probes that those before it would light have been quietened."""
    probes, waves = likelihood.probes, wavefronts(likelihood.array)
    amplitudes, places = probes.amplitudes.copy(), [best]
    for _ in range(count):
        pattern = np.abs(probes.respond(waves.one(places[-1][: waves.dimensions])))
        amplitudes[pattern > _LIT * pattern[: len(probes.readings[0].amplitudes)].max()] = np.median(
            probes.amplitudes
        )
        quietened = Likelihood(probes.hearing(amplitudes), likelihood.span, averaged=likelihood.averaged)
        places.append(rough_starts(quietened)[0])
    return places[1:]


def _templates(state: _Search) -> Sequence[Coordinates]:
    """Stored patterns, which hold down to half the Fresnel limit."""
    array = state.likelihood.array
    if state.sweep is None or state.cluster.width >= 2 * array.aperture_m / array.fresnel_m:
        return []
    return template_starts(array, state.sweep, state.cluster)


def _whole_cluster(state: _Search) -> Sequence[Coordinates]:
    """Exact waves that cover the cluster, for a source too close for templates."""
    likelihood, cluster = state.likelihood, state.cluster
    if state.is_mirrored and abs(cluster.sine) < cluster.width:
        # Near broadside, a one-bit sweep's cluster holds both the pattern and its mirror image.
        return grids.cluster_starts(likelihood, cluster, narrowest=1 / 4)
    return grids.cluster_starts(likelihood, cluster) if state.is_poor else []


def _aliases(state: _Search) -> Sequence[Coordinates]:
    """With grating lobes, the cluster may belong to an alias."""
    if not state.has_grating_lobes:
        return []
    best, period = state.peaks[0].parameters, grating_periods(state.likelihood.array)[0]
    lobes = int(2 / period) + 1
    sines = [best[SINE] + lobe * period for lobe in range(-lobes, lobes + 1) if lobe]
    aliases = [_with_the_same_alpha(best, sine) for sine in sines if abs(sine) < 1]
    return [start for alias in aliases for start in grids.zoomed(state.likelihood, alias, step=1.0)]


def _room(state: _Search) -> Sequence[Coordinates]:
    """Every place: for other probes, a sweep with holes, or a source that grating lobes leave no cluster."""
    likelihood = state.likelihood
    if state.peaks:
        best = state.peaks[0]
        close = best.parameters[INVERSE] * likelihood.array.aperture_m > 1 / _CLOSE_APERTURES
        faint = best.log_likelihood - likelihood.without_a_source() < _FAINT * likelihood.probes.count
        unclear = state.has_grating_lobes and (close or faint)
        unclear |= (state.has_grating_lobes or state.is_mirrored or not state.exact) and state.is_poor
        if not (unclear and grids.can_search_the_room(likelihood.array)):
            return []
    return grids.room_starts(likelihood)


def _under_the_floor(state: _Search) -> Sequence[Coordinates]:
    """The room's grid takes a high floor of noise for a wide pattern, where a sweep's cluster does not."""
    best = state.peaks[0]
    return sweep_starts(state.likelihood) if best.noise_power > _HIGH_FLOOR * best.gain**2 else []


def _mirror_image(state: _Search) -> Sequence[Coordinates]:
    """A one-bit sweep sounds the same from either side of broadside."""
    sine, *rest = state.peaks[0].parameters
    return [(-sine, *rest)] if state.is_mirrored else []


# Each offers starts, or none if it has nothing to add.
_FOR_SWEEPS: Sequence[Callable[[_Search], Sequence[Coordinates]]] = (
    _templates,
    _whole_cluster,
    _aliases,
    _room,
    _mirror_image,
)


def _is_plain(state: _Search) -> bool:
    """Whether the templates' ranking can be trusted, so that nothing more need be tried."""
    best = state.peaks[0]
    return (
        best.parameters[INVERSE] * state.likelihood.array.fresnel_m < 1 / _TEMPLATE_FRESNELS
        and best.gain**2 < _TEMPLATE_SNR * best.noise_power
        and state.exact
        and not (state.has_grating_lobes or state.is_mirrored)
        and not errors_have_a_pattern(state.likelihood, best, tolerance=0)
    )


def _as_a_sweep(likelihood: Likelihood) -> tuple[Floats | None, bool]:
    array, beams = likelihood.array, likelihood.probes.readings[0].beams
    amplitudes = likelihood.probes.amplitudes[: len(beams)]
    if _BEAMS_A_BIN[0] <= len(beams) * array.beamwidth / 2 <= _BEAMS_A_BIN[1] and is_dft_sweep(beams):
        return amplitudes, True
    sines = steered_sines(beams)
    if sines is None or len(sines) < _FEWEST_STEERED:
        return None, False
    if np.quantile(np.diff(np.unique([*sines, 2])), 0.8) > _WIDEST_GAP_BINS * array.beamwidth:
        return None, False
    order, quiet = np.argsort(sines), float(np.quantile(amplitudes, 0.25))
    return np.interp(array.sweep().sines, sines[order], amplitudes[order], quiet, quiet), False


def _hopped(likelihood: Likelihood, peaks: Sequence[Point]) -> list[Point]:
    """A sweep's likelihood ripples along sine: try the neighbouring ripples until none is a nat higher."""
    for _ in range(_MOST_HOPS):
        best = peaks[0]
        sines = [best.parameters[SINE] + bins * likelihood.array.beamwidth for bins in _HOPS_BINS]
        sines.insert(0, across_the_blind_spot(likelihood, best.parameters))
        peaks = peaks_from(likelihood, [_with_the_same_alpha(best.parameters, sine) for sine in sines], peaks)
        if peaks[0].log_likelihood < best.log_likelihood + 1:
            break
    return list(peaks)


def across_the_blind_spot(likelihood: Likelihood, place: Coordinates) -> float:
    """The sine on the other side of the nearest one, which a sweep can hardly tell from this sine."""
    count = len(likelihood.probes.readings[0].amplitudes)
    # The spot lies where the phase from end to end, rather than the angle, is that of a swept beam.
    beam = (_mean_sine(likelihood.array, place) + 1) * count / 2 - 0.5
    return place[SINE] + 2 * (round(beam) - beam) * 2 / count


def _mean_sine(array: Aperture, place: Coordinates) -> float:
    """The direction of the plane wave that has the same phase from one end of the array to the other."""
    sine, reach = place[SINE], array.aperture_m / 2 * place[INVERSE]
    return 2 * sine / sum(math.sqrt(abs(1 + reach * (reach + side * sine))) for side in (-2, 2))


def _with_the_same_alpha(place: Coordinates, sine: float) -> Coordinates:
    return sine, place[INVERSE] * squared_cosine(place[SINE]) / squared_cosine(sine)
