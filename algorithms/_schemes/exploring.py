"""More focused probes, for a fit that scatter or noise has left in doubt."""

from dataclasses import replace

import numpy as np

from testbed.algorithms._geometry.beams import aimed, join
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._inference.fit import Fit, refit
from testbed.algorithms._inference.separation import settled
from testbed.algorithms._inference.starts.grids import GridMatch, is_small, local_grid, room_grid
from testbed.algorithms._results import Probing, Reading
from testbed.algorithms._schemes.aiming import ALREADY_PROBED, all_round, is_among

_EXPLORED_STEP, _EXPLORED_CELLS = 0.25, 12  # three bins each way: as far as a room misleads a sweep
_STARTS = 4
_STAYED = 0.97  # the correlation of a place with the one before: a tenth of a bin


def explored(found: Fit, count: int) -> Probing[Fit]:
    """Probe the best-fitting places that no probe has covered yet. Returns the fit of it all."""
    likelihood, array = found.likelihood, found.array
    grid = (
        room_grid(array, likelihood.span)
        if is_small(array)
        else local_grid(likelihood, found.coordinates, step=_EXPLORED_STEP, half=_EXPLORED_CELLS)
    )
    match = GridMatch.of(likelihood, grid)
    covered = np.zeros(len(grid), dtype=bool)

    def cover(beams: Beams) -> None:
        covered[grid.patterns(beams).max(axis=1) > ALREADY_PROBED * np.sqrt(array.elements)] = True

    cover(join([reading.beams for reading in likelihood.probes.readings[1:]]))
    probes: list[Reading] = []
    while len(probes) < count and not covered.all():
        probe = yield aimed(array, grid.coordinates(int(np.where(covered, -1, match.explained).argmax())))
        match.add(probe.beams, likelihood.less_floor(probe.amplitudes / likelihood.probes.unit))
        cover(probe.beams)
        probes.append(probe)
    return replace(refit(found, probes, [*match.best(_STARTS), *found.starts]), scattered=found.misfits)


def circled(found: Fit, count: int) -> Probing[Fit]:
    """Scatter misleads wide beams most, so put focused ones round the place until it stays put."""
    last_probe = found.probes + count
    while found.probes < last_probe:
        before, beams = found.coordinates, all_round(found.array, found.coordinates)
        found = refit(found, [(yield beams[: last_probe - found.probes])], found.starts)
        found = settled(found)
        if is_among(found.array, found.coordinates, [before], _STAYED):
            break
    return found
