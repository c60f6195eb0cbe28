"""Finding the likelihood's highest peak: quick starts first, and slower ones while the fit is poor."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from testbed.algorithms._geometry.beams import is_dft_sweep, steered_sines
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._inference.climb import Start, peaks_from
from testbed.algorithms._inference.likelihood import INVERSE, SINE, Point, Surface
from testbed.algorithms._inference.misfit import errors_have_a_pattern
from testbed.algorithms._inference.starts.grids import (
    can_survey,
    is_small,
    room_starts,
    stretch_starts,
    zoomed,
)
from testbed.algorithms._inference.starts.templates import strong_stretch, template_starts
from testbed.algorithms._types import Floats

_HOPS_BINS = (-0.3, 0.3, -0.6, 0.6, -1.0, 1.0)
_MOST_HOPS = 4
_LOUD = 100  # SNR at one element


def search(surface: Surface) -> tuple[list[Point], bool]:
    """The rival peaks, the highest first, and whether their errors are already known to be mere noise."""
    array = surface.array
    sweep, exact = (None, False) if is_small(array) else _as_a_sweep(surface)
    if sweep is None:
        return _hopped(surface, peaks_from(surface, room_starts(surface))), False

    stretch = strong_stretch(array, sweep)
    grating = array.spacing > 0.501 * array.wavelength_m
    peaks: list[Point] = []
    # Stored patterns hold down to half the Fresnel limit.
    if stretch.width < 2 * array.aperture_m / array.fresnel_m:
        peaks = peaks_from(surface, template_starts(array, sweep, stretch))
        _, inverse_m, gain, noise = peaks[0].at
        # A close or loud source has ripples finer than the stored patterns can rank.
        plain = inverse_m * array.fresnel_m < 1.1 and gain * gain < _LOUD * noise and exact and not grating
        if plain and not errors_have_a_pattern(surface, peaks[0], tolerance=0):
            return peaks, True
        peaks = _hopped(surface, peaks)
    if not peaks or errors_have_a_pattern(surface, peaks[0]):
        peaks = _hopped(surface, peaks_from(surface, stretch_starts(surface, stretch), peaks))
    # A sweep with holes may hold only part of the pattern.
    if not exact and errors_have_a_pattern(surface, peaks[0]) and can_survey(surface):
        return _hopped(surface, peaks_from(surface, room_starts(surface), peaks)), False
    return _across_lobes(surface, peaks) if grating else peaks, False


def _across_lobes(surface: Surface, peaks: Sequence[Point]) -> list[Point]:
    """With grating lobes, the strong stretch may belong to an alias; close in, the lobes leave none."""
    peaks = _hopped(surface, peaks_from(surface, _aliases(surface, peaks[0]), peaks))
    close = peaks[0].at[INVERSE] * surface.array.aperture_m > 0.3
    faint = peaks[0].height - surface.height_of_noise() < len(surface.amplitudes) / 4
    if (close or faint or errors_have_a_pattern(surface, peaks[0])) and can_survey(surface):
        return _hopped(surface, peaks_from(surface, room_starts(surface), peaks))
    return peaks


def _as_a_sweep(surface: Surface) -> tuple[Floats | None, bool]:
    """The first batch as a DFT sweep, if it can pass for one, and whether it is one as it stands."""
    array, beams = surface.array, surface.readings[0].beams
    amplitudes = surface.amplitudes[: len(beams)]
    if 1.5 <= len(beams) * array.beamwidth <= 17 and is_dft_sweep(beams):
        return amplitudes, True
    sines = steered_sines(beams)
    if sines is None or len(sines) < 16:
        return None, False
    if np.quantile(np.diff(np.unique([*sines, 2])), 0.8) > 1.3 * array.beamwidth:
        return None, False  # too sparse to show a pattern's shape
    order, quiet = np.argsort(sines), float(np.quantile(amplitudes, 0.25))
    return np.interp(array.sweep().sines, sines[order], amplitudes[order], quiet, quiet), False


def _hopped(surface: Surface, peaks: Sequence[Point]) -> list[Point]:
    """A sweep's likelihood ripples along sine: try the neighbouring ripples until none is higher."""
    for _ in range(_MOST_HOPS):
        best = peaks[0]
        sine, inverse_m = best.at[SINE], best.at[INVERSE]
        sines = [sine + bins * surface.array.beamwidth for bins in _HOPS_BINS]
        starts = [_with_the_same_alpha(each, sine, inverse_m) for each in (_mirror(surface, best), *sines)]
        peaks = peaks_from(surface, starts, peaks)
        if peaks[0].height < best.height + 1:
            break
    return list(peaks)


def _mirror(surface: Surface, peak: Point) -> float:
    """The sine on the other side of the nearest blind spot, which a sweep can hardly tell from this one."""
    count = len(surface.readings[0].amplitudes)
    # The spot lies where the phase from end to end, rather than the angle, is that of a swept beam.
    beam = (_mean_sine(surface.array, peak.at[SINE], peak.at[INVERSE]) + 1) * count / 2 - 0.5
    return peak.at[SINE] + 2 * (round(beam) - beam) * 2 / count


def _mean_sine(array: Array, sine: float, inverse_m: float) -> float:
    """The direction of the plane wave that has the same phase from one end of the array to the other."""
    reach = array.aperture_m / 2 * inverse_m
    return 2 * sine / sum(math.sqrt(1 + 1e-12 + reach * (reach + side * sine)) for side in (-2, 2))


def _aliases(surface: Surface, peak: Point) -> Iterator[Start]:
    sine, period = peak.at[SINE], surface.array.wavelength_m / surface.array.spacing
    lobes = int(2 / period) + 1
    for alias in (sine + lobe * period for lobe in range(-lobes, lobes + 1) if lobe):
        if abs(alias) < 1:
            yield from zoomed(surface, _with_the_same_alpha(alias, sine, peak.at[INVERSE]), step=1.0)


def _with_the_same_alpha(new_sine: float, sine: float, inverse_m: float) -> Start:
    return new_sine, inverse_m * max(1 - sine**2, 1e-3) / max(1 - new_sine**2, 1e-3)
