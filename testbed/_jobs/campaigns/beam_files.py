"""A scan's beams, from a file of weights."""

from pathlib import Path

import numpy as np

from testbed._formats.tables import Column, read_table
from testbed._jobs.campaigns.settings import MAX_BEAMS
from testbed.algorithms._checks import MAX_ELEMENTS
from testbed.algorithms._errors import InputError
from testbed.algorithms._types import Complexes
from testbed.drivers._archives import read_npy
from testbed.drivers._config.settings import UNITS

_MAX_BYTES = 16 * MAX_BEAMS * MAX_ELEMENTS + 1024


def read_beams(path: Path) -> Complexes:
    """`(K, N)` weights from a .npy file, or one beam from a table. Each is scaled to norm 1."""
    weights = read_npy(path, max_bytes=_MAX_BYTES) if path.suffix.lower() == ".npy" else _from_table(path)
    if weights.dtype.kind not in "iufc" or weights.ndim not in (1, 2) or not weights.size:
        raise InputError(f"{path} must hold complex weights of shape (N,) or (K, N), not {weights.shape}.")
    rows = np.atleast_2d(weights.ravel() if 1 in weights.shape else weights).astype(np.complex128)
    if len(rows) > MAX_BEAMS:
        raise InputError(f"{path} has {len(rows):,} beams, one a row, and the limit is {MAX_BEAMS}.")
    peaks = np.abs(rows).max(axis=1, keepdims=True)
    if not ((peaks > 0) & np.isfinite(peaks)).all():
        raise InputError(f"{path}: every beam needs finite weights, not all of them zero.")
    return np.asarray(rows / peaks / np.linalg.norm(rows / peaks, axis=1, keepdims=True))


def _from_table(path: Path) -> Complexes:
    columns = {column.heading.name: column for column in read_table(path).columns if column.is_numeric}

    def named(*names: str) -> Column | None:
        return next((columns.pop(name) for name in names if name in columns), None)

    real, imaginary = named("real", "re"), named("imag", "imaginary", "im")
    phase, size = named("phase"), named("amplitude", "amp", "magnitude", "mag", "gain")
    element = named("element", "index", "n", "")
    with np.errstate(all="ignore"):  # what is not finite is refused by the caller
        if real and imaginary:
            weights = real.numbers() + 1j * imaginary.numbers()
        elif phase and phase.unit:
            weights = np.exp(1j * np.radians(phase.numbers(UNITS["angle"])))
            if size:
                weights *= 10 ** (size.numbers() / 20) if size.unit == "dB" else size.numbers({"": 1})
        else:
            raise InputError(
                f"{path} needs a row for each element, under the headings real and imag, "
                "or phase_deg (or phase_rad) with an optional amplitude."
            )
    if unread := next(iter(columns.values()), None):
        raise InputError(
            f"{path}, column {unread.label}: is it the element or the amplitude? Name it so, or remove it."
        )
    if element is None:
        return np.asarray(weights)
    numbers = element.numbers()
    if (np.diff(np.sort(numbers)) != 1).any():
        raise InputError(f"{path}, column {element.label}: an element is missing or repeated.")
    return np.asarray(weights[np.argsort(numbers)])
