"""What a rectangle of far-field beams hears, for any flat layout, by one direction at a time."""

import numpy as np

from testbed.algorithms._geometry.wavefronts import Wavefronts
from testbed.algorithms._types import Complexes, Floats

_SAME_WAVELENGTHS = 1e-9  # offsets closer than this are one row or column
_MOST_GAPS = 8  # points of a lattice for each element, up to which it is quicker to fill the gaps with zeros


class FarField:
    """Sums of a channel over the elements, for each pair of `elevation_sines` and `sines`.

    Elements on a lattice, with or without gaps, take two small matrix products.
    """

    def __init__(self, waves: Wavefronts, offsets_m: Floats, sines: Floats, elevation_sines: Floats) -> None:
        x_m, z_m = offsets_m[0], offsets_m[1] if len(offsets_m) > 1 else np.zeros(offsets_m.shape[1])
        grain_m = _SAME_WAVELENGTHS * waves.wavelength_m
        (first_x, columns), (first_z, rows) = (
            np.unique(np.round(each / grain_m), return_index=True, return_inverse=True)[1:]
            for each in (x_m, z_m)
        )
        self._shape = len(first_z), len(first_x)
        self._on_a_lattice = len(first_x) * len(first_z) <= _MOST_GAPS * len(x_m)
        cells = rows * len(first_x) + columns
        self._cells = None if np.array_equal(cells, np.arange(len(first_x) * len(first_z))) else cells
        if self._on_a_lattice:
            x_m, z_m = x_m[first_x], z_m[first_z]
        self._across = np.exp(-1j * waves.wavenumber * np.outer(x_m, sines))
        self._up = np.exp(-1j * waves.wavenumber * np.outer(elevation_sines, z_m))

    def __call__(self, channels: Complexes) -> Complexes:
        """The last axis, over elements, becomes two: over elevation sines, and over sines."""
        kind = np.result_type(channels.dtype, np.complex64)
        across, up = self._across.astype(kind, copy=False), self._up.astype(kind, copy=False)
        rows = channels.reshape(-1, channels.shape[-1])
        if not self._on_a_lattice:
            heard = np.stack([(rows * each) @ across for each in up], axis=1)
        else:
            if self._cells is not None:
                rows, sparse = np.zeros((len(rows), self._shape[0] * self._shape[1]), kind), rows
                rows[:, self._cells] = sparse
            heard = up @ (rows.reshape(-1, self._shape[1]) @ across).reshape(len(rows), self._shape[0], -1)
        return heard.reshape(*channels.shape[:-1], len(up), -1)
