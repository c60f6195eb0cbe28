"""Checks of numbers from outside, and the limits past which they are refused."""

from numbers import Integral, Real

import numpy as np
from numpy.typing import ArrayLike

from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Floats

MAX_ELEMENTS = 16_384
MAX_PROBES = 1_000_000
MAX_DENSE_WEIGHTS = 2**25  # 512 MB of complex numbers


def whole_number(name: str, value: object, low: int, high: int) -> int:
    """`value` as an int, if it is one within the limits."""
    if isinstance(value, bool) or not isinstance(value, (int, Integral)) or not low <= int(value) <= high:
        raise InputError(f"{name} must be a whole number from {low:,} to {high:,}, not {value!r}.")
    return int(value)


def positive_number(name: str, value: object) -> float:
    """`value` as a float, if it is finite and above zero."""
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 < float(value) < np.inf:
        raise InputError(f"{name} must be a finite number above zero, not {value!r}.")
    return float(value)


def real_numbers(name: str, values: ArrayLike) -> Floats:
    """`values` as an array of floats; complex numbers and text are refused."""
    try:
        given = np.asarray(values)
        if given.dtype.kind in "iufO":
            return given.astype(np.float64)
    except (TypeError, ValueError):
        pass
    raise InputError(f"{name} must be real numbers, not {values!r:.60}.")


def check_amplitudes(values: ArrayLike, *, name: str = "amplitudes") -> Floats:
    """A row of finite, linear amplitudes."""
    amplitudes = real_numbers(name, values)
    if amplitudes.ndim != 1 or not 0 < amplitudes.size <= MAX_PROBES:
        raise InputError(
            f"{name} must be one row of 1 to {MAX_PROBES:,} numbers, not of shape {amplitudes.shape}."
        )
    # For a few numbers argmin is several times quicker than min, and it too finds a NaN.
    if amplitudes[amplitudes.argmin()] >= 0 and amplitudes[amplitudes.argmax()] < np.inf:
        return amplitudes
    at = np.flatnonzero(~(np.isfinite(amplitudes) & (amplitudes >= 0)))[0]
    cure = " Amplitudes are linear; convert dB with 10 ** (x / 20)." if amplitudes[at] < 0 else ""
    raise InputError(f"{name}[{at}] is {amplitudes[at]:g}, but must be finite and not negative.{cure}")


def check_places(sines: ArrayLike, ranges_m: ArrayLike) -> tuple[Floats, Floats]:
    """Sines and ranges of one shape, each of them a possible place."""
    sine, range_m = real_numbers("sine", sines), real_numbers("range_m", ranges_m)
    if not (inside := np.abs(sine) <= 1).all():
        raise InputError(f"sine must lie from -1 to 1, not {sine[~inside].flat[0]:g}. Is that in degrees?")
    if not (ahead := range_m > 0).all():
        raise InputError(f"range_m must be above zero (inf for far), not {range_m[~ahead].flat[0]:g}.")
    try:
        sine, range_m = np.broadcast_arrays(sine, range_m)
    except ValueError:
        raise InputError(f"{sine.size} sines do not pair up with {range_m.size} ranges.") from None
    return sine, range_m


def check_places_3d(sines: ArrayLike, ranges_m: ArrayLike, elevation_sines: ArrayLike) -> tuple[Floats, ...]:
    """`check_places`, with the elevation sines too."""
    places, elevation = check_places(sines, ranges_m), real_numbers("elevation_sine", elevation_sines)
    if not elevation.ndim and not elevation:
        return *places, np.zeros(places[0].shape)
    if not (inside := np.abs(elevation) <= 1).all():
        raise InputError(
            f"elevation_sine must lie from -1 to 1, not {elevation[~inside].flat[0]:g}. Is that in degrees?"
        )
    try:
        sine, range_m, elevation = np.broadcast_arrays(*places, elevation)
    except ValueError:
        raise InputError(
            f"{elevation.size} elevation sines do not pair up with {places[0].size} places."
        ) from None
    if (beyond := np.hypot(sine, elevation) > 1 + 1e-12).any():
        raise InputError(
            f"No direction has a sine of {sine[beyond].flat[0]:g} and an elevation sine of "
            f"{elevation[beyond].flat[0]:g}: their squares may add up to 1 at most."
        )
    return sine, range_m, elevation
