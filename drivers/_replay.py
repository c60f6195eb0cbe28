"""The replayed rig: measured channels from known places, probed as if they were in the room."""

import zipfile
from pathlib import Path
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from testbed.algorithms._beams import as_beams
from testbed.algorithms._checks import Floats, InputError, check_places
from testbed.algorithms._geometry import Array
from testbed.drivers._listening import add_noise, field_heard
from testbed.drivers._protocols import Truth
from testbed.drivers._settings import Decibels, Settings

_FORMAT_VERSION = 1
_MAX_BYTES = 2**30
_REQUIRED = ("channels", "sine", "range_m", "frequency")


class ReplaySettings(Settings):
    file: Path
    # The array in the file that the channels are multiplied by: one row for all, or one for each.
    calibration: str | None = None
    row: Annotated[int, Field(ge=0)] = 0
    # Added noise, against each channel's mean power at one element.
    snr_db: Annotated[Decibels, Field(ge=-300, le=300)] | None = None


class ReplayRig:
    """A probe is |w·h| of a recorded channel. The source can stand only where it was recorded."""

    takes_descriptions = True
    averaged = False

    def __init__(self, settings: ReplaySettings, *, seed: int = 0) -> None:
        self._settings = settings
        try:
            self._load(_read_arrays(settings.file))
        except InputError as error:
            raise InputError(f"{settings.file}: {error}") from None
        self.reseed(seed)

    def _load(self, stored: dict[str, NDArray[Any]]) -> None:
        settings = self._settings
        if np.any(stored.get("version", _FORMAT_VERSION) != _FORMAT_VERSION):
            raise InputError(f"this is format version {stored['version']}. Upgrade testbed to read it.")
        for name in (*_REQUIRED, *filter(None, [settings.calibration])):
            if name not in stored:
                raise InputError(f"there is no array {name!r}; it holds {', '.join(stored) or 'nothing'}.")
            if stored[name].dtype.kind not in "iufc" or not np.isfinite(stored[name]).all():
                raise InputError(f"{name!r} must hold finite numbers.")
        channels = np.atleast_2d(stored["channels"]).astype(np.complex128)
        sines, ranges_m = check_places(stored["sine"].ravel(), stored["range_m"].ravel())
        if channels.ndim != 2 or len(channels) != len(sines):
            raise InputError(
                f"'channels' has shape {channels.shape}, and needs a row for each of {len(sines)} places."
            )
        if settings.calibration is not None:
            factors = stored[settings.calibration]
            if factors.shape not in (channels.shape, channels.shape[1:]):
                raise InputError(f"{settings.calibration!r} has shape {factors.shape}, unlike the channels.")
            channels = channels * factors
        if settings.row >= len(channels):
            raise InputError(f"there is no row {settings.row}; it has {len(channels)}, counted from 0.")
        scalars = {name: stored[name] for name in ("frequency", "spacing") if name in stored}
        if several := [name for name, value in scalars.items() if value.size != 1]:
            raise InputError(f"{several[0]!r} must be one number.")
        self.array = Array(channels.shape[1], **{name: value.item() for name, value in scalars.items()})
        self.places = list(zip(sines.tolist(), ranges_m.tolist(), strict=True))
        self._channels, self._row = channels, settings.row

    @property
    def truth(self) -> Truth:
        channel, snr_db = self._channels[self._row], self._settings.snr_db
        noise_power = 0.0 if snr_db is None else float(np.mean(np.abs(channel) ** 2)) * 10 ** (-snr_db / 10)
        return Truth(*self.places[self._row], channel, noise_power)

    @property
    def identities(self) -> dict[str, str]:
        return {"rig": f"replay of {self._settings.file.name}"}

    def measure(self, weights: ArrayLike) -> Floats:
        field = field_heard(as_beams(self.array, weights), self._channels[self._row])
        return add_noise(field, self.truth.noise_power or 0.0, self._rng)

    def move_to(self, sine: float, range_m: float) -> None:
        self._row = self._row_at(sine, range_m)

    def check_place(self, sine: float, range_m: float) -> None:
        self._row_at(sine, range_m)

    def _row_at(self, sine: float, range_m: float) -> int:
        sines, ranges_m = np.transpose(self.places)
        apart = np.hypot(sines - sine, 1 - range_m / ranges_m)
        row = int(apart.argmin())
        if not apart[row] < 0.005:
            raise InputError(
                f"{self._settings.file} has no channel at sine {sine:g}, {range_m:g} m. "
                f"The nearest is at sine {sines[row]:.3f}, {ranges_m[row]:.3f} m."
            )
        return row

    def reseed(self, seed: int) -> None:
        self._rng = np.random.default_rng([seed, 0])

    def close(self) -> None:
        """There is nothing to release."""

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def _read_arrays(path: Path) -> dict[str, NDArray[Any]]:
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        if size <= _MAX_BYTES:
            with np.load(path, allow_pickle=False) as stored:
                return {name: np.asarray(stored[name]) for name in stored.files}
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror or error}.") from None
    except Exception as error:  # NumPy and zipfile raise many kinds for a damaged file
        raise InputError(f"this is not a whole .npz file of channels ({error}).") from None
    raise InputError(f"it unpacks to {size:,} bytes, and the limit is {_MAX_BYTES:,}.")
