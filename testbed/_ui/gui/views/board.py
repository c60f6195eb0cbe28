"""The elements of a plane as the picture that is on the board, seen from the front."""

from functools import lru_cache

import numpy as np

from testbed._ui.gui.views.plot import Limits, Plot, cell_centres, paint
from testbed._ui.gui.views.shapes import Polyline
from testbed.algorithms._geometry.contracts import Aperture, grating_periods
from testbed.algorithms._types import Floats, Indices

_CM = 100
_PIXELS_A_CELL, _MOST_PIXELS = 6, 600  # for elements that are on no grid


class BoardPicture:
    def __init__(self, plot: Plot) -> None:
        self.plot = plot
        plot.box.setAspectLocked()
        plot.box.invertX()  # whoever faces the board has x running to their left
        plot.name_axes("x, seen from the front (cm)", "z (cm)")
        self._image = plot.image()
        self._rim = plot.add(Polyline("faint", smooth=False))

    def draw(self, array: Aperture, fractions: Floats, colours: tuple[str, ...]) -> None:
        """Each element's value runs from 0 to 1."""
        elements, x, z = _raster(array)
        paint(self._image, np.append(fractions, np.nan)[elements], colours, x, z)
        self._rim.put(np.take(x, [0, 1, 1, 0, 0]), np.take(z, [0, 0, 1, 1, 0]))
        self.plot.follow(x=x, y=z, margin=0.02)


@lru_cache(maxsize=4)
def _raster(array: Aperture) -> tuple[Indices, Limits, Limits]:
    """The element under each pixel, or N where there is none; and the picture's limits in x and z."""
    from scipy.spatial import KDTree

    flat_cm, periods = _CM * array.positions_m[:, ::2], grating_periods(array)
    if periods:
        pitches_cm = _CM * array.wavelength_m / np.array(periods)
    else:  # a sparse layout's cells are drawn large enough to be seen
        apart_cm = np.median(KDTree(flat_cm).query(flat_cm, k=[2], p=np.inf)[0])
        pitches_cm = np.full(2, max(apart_cm, _CM * array.aperture_m * _PIXELS_A_CELL / _MOST_PIXELS))
    low, high = flat_cm.min(axis=0) - pitches_cm / 2, flat_cm.max(axis=0) + pitches_cm / 2
    counts = np.round((high - low) / pitches_cm * (1 if periods else _PIXELS_A_CELL)).astype(int)
    x, z = zip(low.tolist(), high.tolist(), strict=True)
    pixels_cm = np.stack(np.meshgrid(cell_centres(x, counts[0]), cell_centres(z, counts[1])), axis=-1)
    elements = KDTree(flat_cm / pitches_cm).query(pixels_cm / pitches_cm, p=np.inf, distance_upper_bound=0.51)
    return np.asarray(elements[1]), x, z
