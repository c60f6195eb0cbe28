"""A whole sweep at once: where its beams point, and what they hear."""

import math
from collections.abc import Callable
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np
from scipy.fft import fft

from testbed.algorithms._checks import MAX_PROBES
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, is_line, sweep_shape, wavefronts
from testbed.algorithms._geometry.far_field import FarField
from testbed.algorithms._types import Complexes, Floats, Indices


class Directions(NamedTuple):
    """`cells` says where each beam lies in the sweep's rectangle, row by row."""

    sines: Floats
    elevation_sines: Floats
    cells: Indices


class Transform(NamedTuple):
    """The beams hear `apply(channels * before) * after`. `apply` may overwrite what it is given."""

    before: Complexes
    apply: Callable[[Complexes], Complexes]
    after: Complexes


def even_sines(count: int) -> Floats:
    return (2 * np.arange(count) - count + 1) / count


@lru_cache(maxsize=16)
def sweep_directions(array: Aperture, count: int) -> Directions:
    across, up = sweep_shape(array, count)
    if across * up * math.pi / 4 > MAX_PROBES:
        raise InputError(f"A sweep of {across:,} by {up:,} beams is past the limit of {MAX_PROBES:,}.")
    sines, elevation_sines = (each.ravel() for each in np.meshgrid(even_sines(across), even_sines(up)))
    cells = np.flatnonzero(sines**2 + elevation_sines**2 <= 1)
    return Directions(sines[cells], elevation_sines[cells], cells)


@lru_cache(maxsize=16)
def sweep_transform(array: Aperture, count: int) -> Transform:
    if is_line(array):
        return _along_a_line(array, count)
    waves, cells = wavefronts(array), sweep_directions(array, count).cells
    far_field = FarField(waves, waves.offsets_m, *map(even_sines, sweep_shape(array, count)))
    feed_phases = np.zeros(array.elements) if waves.illumination is None else np.angle(waves.illumination)
    return Transform(
        np.exp(-1j * feed_phases),
        lambda channels: far_field(channels).reshape(*channels.shape[:-1], -1).take(cells, axis=-1),
        np.array(array.elements**-0.5, dtype=np.complex128),
    )


def _along_a_line(array: Aperture, count: int) -> Transform:
    """An FFT at half a wavelength, and a chirp-z transform otherwise."""
    sines = even_sines(count)
    phase_per_sine = -wavefronts(array).wavenumber * array.positions_m[:, 0]
    before = np.exp(1j * (phase_per_sine - phase_per_sine[0]) * sines[0])
    after = np.exp(1j * phase_per_sine[0] * sines) / np.sqrt(array.elements)
    half_waves = 2 / (array.elements * array.beamwidth)
    if abs(half_waves - 1) < 1e-12 and count >= array.elements:
        return Transform(before, partial(fft, n=count, overwrite_x=True), after)

    from scipy.signal import CZT  # slow to import, and rarely needed

    return Transform(before, CZT(array.elements, count, w=np.exp(-2j * np.pi * half_waves / count)), after)
