"""What is known of each element's own phase and gain, and how beams are corrected for it."""

import math
from collections.abc import Iterator
from dataclasses import KW_ONLY, dataclass, field
from datetime import UTC, datetime

import numpy as np

from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import Scaled
from testbed.algorithms._geometry.contracts import Aperture, Beams, sees_elevation, wavefronts
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Caveat
from testbed.algorithms._types import Complexes

_FREQUENCY_TOLERANCE = 0.01  # it turns a feed line of ten wavelengths by 36°
_LAYOUT_TOLERANCE = 1e-3  # as when a spacing is typed to four figures
_FEED_TOLERANCE = 0.1  # wavelengths, which turn no cell by more than 36°

# Phase errors of 48° rms. By luck, a wave from elsewhere seldom leaves so much.
COHERENT = 0.7
UNSETTLED = Caveat(
    "mirror_image",
    "With one-bit phases, this calibration may be the mirror image of the true one, and then every angle is "
    "wrong but its own. Move the source by 20° or more, and calibrate again with this calibration given.",
)


@dataclass(frozen=True, eq=False)
class Calibration:
    """Each element's complex `response`: the real channel is the ideal one times this.

    Beams are corrected in phase alone, which wastes no power; the likelihood is told the gains.

    Attributes
    ----------
    array, date
        What was calibrated, and when.
    response
        One complex number for each element. `calibrate` scales them so that a typical gain is 1.
    source, elevation_sine
        The (sine, range_m) at which the source stood, if known; and on a plane, its z/r.
    probes
        How many were spent.
    error_deg
        How far noise has left a typical element's phase off, rms. Echoes and a misplaced source add to it.
    warnings
        Each with a `code` and a `message`.
    """

    array: Aperture
    response: Complexes = field(repr=False)
    date: datetime = field(default_factory=lambda: datetime.now(UTC))
    _: KW_ONLY
    source: tuple[float, float] | None = None
    elevation_sine: float = 0.0
    probes: int = 0
    error_deg: float | None = None
    warnings: tuple[Caveat, ...] = ()

    def __post_init__(self) -> None:
        if not isinstance(self.array, Aperture):
            raise InputError(f"A calibration's array must be an array or a surface, not {self.array!r:.70}.")
        response = np.array(self.response, dtype=np.complex128)
        if response.shape != (self.array.elements,) or not np.isfinite(response).all() or not response.any():
            raise InputError(
                f"A calibration needs {self.array.elements} finite complex numbers, not all zero; "
                f"this one has shape {response.shape}."
            )
        response.flags.writeable = False
        object.__setattr__(self, "response", response)

    @property
    def place(self) -> Place | None:
        return None if self.source is None else Place(*self.source, self.elevation_sine)


def check_calibration(calibration: Calibration, array: Aperture) -> tuple[Caveat, ...]:
    """Refuse a calibration of another array, and warn of one that may not hold."""
    made_for = calibration.array
    # Half-wavelength spacing follows the frequency, so the same array may match in either measure.
    scales = (1, made_for.frequency / array.frequency)
    if made_for.elements != array.elements or not any(
        np.allclose(made_for.positions_m * scale, array.positions_m, rtol=_LAYOUT_TOLERANCE)
        for scale in scales
    ):
        raise InputError(
            f"The calibration is for {_layout(made_for)}, but this array has {_layout(array)}. "
            "Calibrate this array."
        )
    return tuple(_caveats(calibration, array))


def _layout(array: Aperture) -> str:
    if not sees_elevation(array):
        return f"{array.elements} elements {array.aperture_m / array.elements * 1e3:.4g} mm apart"
    across_m, up_m = wavefronts(array).extents_m
    return f"{array.elements} elements over {across_m * 1e3:.4g} × {up_m * 1e3:.4g} mm"


def _caveats(calibration: Calibration, array: Aperture) -> Iterator[Caveat]:
    made_for, codes = calibration.array, {caveat.code for caveat in calibration.warnings}
    if abs(made_for.frequency / array.frequency - 1) > _FREQUENCY_TOLERANCE:
        message = (
            f"The calibration was made at {made_for.frequency / 1e9:.4g} GHz, and the array is at "
            f"{array.frequency / 1e9:.4g} GHz. Calibrate again at this frequency."
        )
        yield Caveat("calibration_frequency", message)
    if isinstance(made_for, ReflectingSurface) and isinstance(array, ReflectingSurface):
        moved_m = math.dist(made_for.feed_m, array.feed_m)
        if moved_m > _FEED_TOLERANCE * array.wavelength_m:
            message = (
                f"The feed is {moved_m * 1e3:.3g} mm from where it was for the calibration. Calibrate again."
            )
            yield Caveat("calibration_feed", message)
    # An older file says only `one_bit`, even where neither of its two corrections was small.
    is_large = abs(correction(calibration).mean()) < COHERENT / 2
    if UNSETTLED.code in codes or ("one_bit" in codes and is_large):
        yield UNSETTLED


def correction(calibration: Calibration) -> Complexes:
    """The phase factors that ideal weights are multiplied by."""
    factors: Complexes = np.exp(-1j * np.angle(calibration.response))
    return factors


def corrected(beams: Beams, calibration: Calibration | None) -> Beams:
    """What to send to the hardware, so that `beams` take effect."""
    return beams if calibration is None else Scaled(beams.array, beams, correction(calibration))


def in_effect(applied: Beams, calibration: Calibration | None) -> Beams:
    """The beams that an ideal array would need, to hear what the hardware hears with `applied`."""
    if calibration is None:
        return applied
    if isinstance(applied, Scaled):
        return Scaled(applied.array, applied.beams, applied.factors * calibration.response)
    return Scaled(applied.array, applied, calibration.response)
