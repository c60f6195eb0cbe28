"""The replayed rig: measured channels from known places, probed as if they were in the room."""

from dataclasses import astuple
from pathlib import Path
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from testbed.algorithms._checks import MAX_DENSE_WEIGHTS, check_places_3d
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._geometry.line import Array
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.plane import PlanarArray
from testbed.algorithms._geometry.rounding import rounded
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._types import Complexes, Floats
from testbed.drivers._archives import read_npz
from testbed.drivers._config.settings import Decibels, Settings
from testbed.drivers._contracts import Truth
from testbed.drivers._listening import OfflineRig, add_noise

_FORMAT_VERSION = 2  # which adds planes and surfaces
_MAX_BYTES = 2**30
_SAME_PLACE = 0.005  # in sine, and as a share of the range: what three printed digits leave
_LARGEST = 1e50  # so that no power overflows

Arrays = dict[str, NDArray[Any]]


class ReplaySettings(Settings):
    file: Path
    # The array in the file that the channels are multiplied by: one row for all, or one for each.
    calibration: str | None = None
    row: Annotated[int, Field(ge=0)] = 0
    # Added noise, against each channel's mean power at one element.
    snr_db: Annotated[Decibels, Field(ge=-300, le=300)] | None = None


class ReplayRig(OfflineRig):
    """A probe is |w·h| of a recorded channel. The source can stand only where it was recorded."""

    averaged = False

    def __init__(self, settings: ReplaySettings, *, seed: int = 0) -> None:
        self._settings = settings
        stored = read_npz(settings.file, max_bytes=_MAX_BYTES)
        try:
            _check_version(stored)
            self._channels = _channels(stored, settings.calibration)
            self._places = _places(stored, len(self._channels))
            self.array = _aperture(stored, self._channels.shape[1])
            self._backgrounds = _backgrounds(stored, len(self._channels))
            self.places = [astuple(place)[: 2 + sees_elevation(self.array)] for place in self._places]
            if settings.row >= len(self.places):
                raise InputError(
                    f"there is no row {settings.row}; it has {len(self.places)}, counted from 0."
                )
        except InputError as error:
            raise InputError(f"{settings.file}: {error}") from None
        self._row = settings.row
        self.reseed(seed)

    @property
    def truth(self) -> Truth:
        channel, snr_db = self._channels[self._row], self._settings.snr_db
        noise_power = 0.0 if snr_db is None else float(np.mean(np.abs(channel) ** 2)) * 10 ** (-snr_db / 10)
        place, background = self._places[self._row], complex(self._backgrounds[self._row])
        return Truth(place.sine, place.range_m, channel, noise_power, place.elevation_sine, background)

    @property
    def identities(self) -> dict[str, str]:
        return {"rig": f"replay of {self._settings.file.name}"}

    def measure(self, weights: ArrayLike) -> Floats:
        field = rounded(as_beams(self.array, weights)).respond_exactly(self._channels[self._row])
        return add_noise(field + self._backgrounds[self._row], self.truth.noise_power or 0.0, self._rng)

    def move_to(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self._row = self._row_at(sine, range_m, elevation_sine)

    def check_place(self, sine: float, range_m: float, elevation_sine: float = 0.0) -> None:
        self._row_at(sine, range_m, elevation_sine)

    def _row_at(self, sine: float, range_m: float, elevation_sine: float) -> int:
        sines, ranges_m, elevations = np.transpose([astuple(place) for place in self._places])
        apart = np.linalg.norm([sines - sine, elevations - elevation_sine, 1 - range_m / ranges_m], axis=0)
        row = int(apart.argmin())
        if not apart[row] < _SAME_PLACE:
            up = f" and elevation sine {elevations[row]:.3f}" if sees_elevation(self.array) else ""
            raise InputError(
                f"{self._settings.file} has no channel at sine {sine:g}, {range_m:g} m. "
                f"The nearest is at sine {sines[row]:.3f}{up}, {ranges_m[row]:.3f} m."
            )
        return row


def _check_version(stored: Arrays) -> None:
    if "version" in stored and (version := _one_number(stored, "version")) not in range(
        1, _FORMAT_VERSION + 1
    ):
        raise InputError(f"this is format version {version:g}. Upgrade testbed to read it.")


def _numbers(stored: Arrays, name: str, *, kinds: str = "iuf") -> NDArray[Any]:
    if name not in stored:
        raise InputError(
            f"there is no array {name!r} of numbers. It holds: {', '.join(stored) or 'nothing'}."
        )
    array = stored[name]
    if array.dtype.kind not in kinds:
        raise InputError(f"{name!r} must hold {'' if 'c' in kinds else 'real '}numbers, not {array.dtype}.")
    if not 0 < array.size <= MAX_DENSE_WEIGHTS:
        raise InputError(f"{name!r} holds {array.size:,} numbers, and may hold 1 to {MAX_DENSE_WEIGHTS:,}.")
    if not (sound := np.abs(array) < np.float64(_LARGEST)).all():
        at = np.argwhere(~sound)[0].tolist()
        raise InputError(
            f"{name}{at or ''} is {array[tuple(at)]}, but must be finite and below {_LARGEST:g}."
        )
    return array


def _one_number(stored: Arrays, name: str) -> float:
    if (array := _numbers(stored, name)).size != 1:
        raise InputError(f"{name!r} must be one number, and has shape {array.shape}.")
    return float(array.item())


def _channels(stored: Arrays, calibration: str | None) -> Complexes:
    channels = np.atleast_2d(_numbers(stored, "channels", kinds="iufc")).astype(np.complex128)
    if channels.ndim != 2:
        raise InputError(
            f"'channels' has shape {channels.shape}. It needs (places, elements), at one frequency."
        )
    if calibration is None:
        return channels
    factors = _numbers(stored, calibration, kinds="iufc")
    if factors.shape != channels.shape and factors.squeeze().shape != channels.shape[1:]:
        raise InputError(f"{calibration!r} has shape {factors.shape}, and the channels {channels.shape}.")
    return np.asarray(channels * factors.reshape(-1, channels.shape[1]))


def _aperture(stored: Arrays, elements: int) -> Aperture:
    frequency = _one_number(stored, "frequency")
    array: Aperture
    if "positions_m" in stored:
        array = PlanarArray.from_positions(_numbers(stored, "positions_m"), frequency)
    elif "rows" in stored and "columns" in stored:
        rows, columns = (round(_one_number(stored, name)) for name in ("rows", "columns"))
        spacing = np.resize(_numbers(stored, "spacing"), 2).tolist() if "spacing" in stored else None
        array = PlanarArray(rows, columns, frequency, spacing)
    else:
        array = Array(elements, frequency, _one_number(stored, "spacing") if "spacing" in stored else None)
    if array.elements != elements:
        raise InputError(f"'channels' has {elements} columns, for an array of {array.elements} elements.")
    if "feed_m" in stored:
        return ReflectingSurface(array, _numbers(stored, "states", kinds="iufc"), _numbers(stored, "feed_m"))
    return array


def _backgrounds(stored: Arrays, count: int) -> Complexes:
    given = (
        _numbers(stored, "background", kinds="iufc")
        if {"background", "feed_m"} <= set(stored)
        else np.zeros(1)
    )
    if given.size not in (1, count):
        raise InputError(f"'background' must be one number, or one for each of {count} places.")
    return np.resize(given, count).astype(np.complex128)


def _places(stored: Arrays, count: int) -> list[Place]:
    elevation = _numbers(stored, "elevation_sine").ravel() if "elevation_sine" in stored else 0.0
    sines, *others = check_places_3d(
        _numbers(stored, "sine").ravel(), _numbers(stored, "range_m").ravel(), elevation
    )
    if len(sines) != count:
        cure = " Transpose it." if len(sines) == stored["channels"].size / count else ""
        raise InputError(f"'channels' has {count} rows, and needs one for each of {len(sines)} places.{cure}")
    return [Place(*row) for row in np.transpose([sines, *others]).tolist()]
