"""The default scheme: a sweep, then focused probes, all in one likelihood."""

from collections.abc import Generator
from dataclasses import replace
from typing import Annotated

import numpy as np
from annotated_types import Ge, Le
from numpy.typing import ArrayLike
from scipy.special import fdtrc

from testbed.algorithms._geometry.beams import aimed, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, is_line
from testbed.algorithms._geometry.places import Coordinates
from testbed.algorithms._inference.detection import OBVIOUS
from testbed.algorithms._inference.fit import Fit, fit, no_source, refit
from testbed.algorithms._inference.separation import disentangled, separated
from testbed.algorithms._inference.starts.grids import GridMatch, is_small, local_grid, room_grid
from testbed.algorithms._results import Caveat, Reading, Scheme, Span, room_span, warned
from testbed.algorithms._schemes.aiming import ALREADY_PROBED
from testbed.algorithms._schemes.aiming import first_probes as first_probes
from testbed.algorithms._schemes.mixing import probe_each_path
from testbed.algorithms._schemes.options import BeamCount, ElementError, PathCount
from testbed.algorithms._schemes.repeating import repeated

_FIRST_PROBES = 3
_DOUBT = 0.014  # the share of the beam's power at stake, above which the first probes are repeated
_DOUBT_IN_NOISE = 0.05  # and above which mere noise is worth exploring
_BALANCED = 0.15  # the side probes differ by this share of the middle one when it is 0.06 bins off
_BINS_A_LEAN = 0.4  # half a beam out, a main lobe falls by 1.27 a bin, on each side
_EXPLORED_STEP, _EXPLORED_CELLS = 0.25, 12  # three bins each way: as far as a room misleads a sweep
_STARTS = 4
_SHAPELESS = Caveat(
    "model_misfit",
    "A steady signal is there, but it does not look like a source in any direction. Calibrate the array.",
)


def focus(
    array: Aperture,
    *,
    range_m: Span | None = None,
    beams: BeamCount | None = None,
    paths: PathCount = 1,
    averaged: bool | None = None,
    element_error_deg: ElementError | None = None,
    focused_probes: Annotated[int, Ge(_FIRST_PROBES), Le(1000)] = 16,
) -> Scheme:
    """Fit a sweep, probe at and beside the fitted place, and go on probing while the fit is in doubt."""
    span = room_span(array, range_m)
    sweep = yield array.sweep(beams)
    found = disentangled(fit([sweep], span, averaged=averaged), paths)
    if found.paths == 1:
        found = yield from _probe_one_path(found, focused_probes, averaged)
        if not found.detected:
            return (yield from _listen_for_a_shapeless_signal(array, sweep))
        found = separated(found, paths)
    found = yield from probe_each_path(
        found, max(paths, found.paths), len(sweep.amplitudes) + paths * focused_probes
    )
    return found.estimate(element_error_deg, paths)


def _probe_one_path(found: Fit, count: int, averaged: bool | None) -> Generator[ArrayLike, Reading, Fit]:
    array, span, (sweep,) = found.array, found.likelihood.span, found.likelihood.probes.readings
    last_probe, beside = found.probes + count, first_probes(array, *found.coordinates)[:count]
    first = yield beside
    if is_small(array):
        found = fit([sweep, first], span, averaged=averaged)
    elif not is_line(array):
        found = refit(found, [first], found.starts)
    else:
        found = refit(found, [first], [*_leaning(array, found.coordinates, first), *found.starts])
    if not found.detected:
        return found

    doubtful = found.power_at_stake > _DOUBT
    if doubtful and not found.misfits:
        spare = min(last_probe - found.probes, 2 * len(beside))
        found = yield from repeated(found, beside, first.amplitudes, spare)
        # A short sweep cannot tell a room from noise, so it does not get the benefit of the doubt.
        doubtful = is_small(array) or found.power_at_stake > _DOUBT_IN_NOISE
    if found.probes < last_probe and (doubtful or found.misfits):
        found = yield from (_explore if is_line(array) else _probe_rivals)(found, last_probe - found.probes)
    return found


def _leaning(array: Aperture, place: Coordinates, first: Reading) -> list[Coordinates]:
    """Where the first probes point, if that is not where the sweep did."""
    middle, low, high = first.amplitudes
    if abs(high - low) <= _BALANCED * middle:
        return []
    return [(place[0] + _BINS_A_LEAN * array.beamwidth * (high - low) / first.amplitudes.max(), place[1])]


def _explore(found: Fit, count: int) -> Generator[ArrayLike, Reading, Fit]:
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

    cover(likelihood.probes.readings[1].beams)
    probes: list[Reading] = []
    while len(probes) < count and not covered.all():
        probe = yield aimed(array, grid.coordinates(int(np.where(covered, -1, match.explained).argmax())))
        match.add(probe.beams, likelihood.less_floor(probe.amplitudes / likelihood.probes.unit))
        cover(probe.beams)
        probes.append(probe)
    return replace(refit(found, probes, [*match.best(_STARTS), *found.starts]), scattered=found.misfits)


def _probe_rivals(found: Fit, count: int) -> Generator[ArrayLike, Reading, Fit]:
    """Probe round each place that fits nearly as well, and then round the best of the new fit."""
    last_probe, scattered = found.probes + count, found.misfits
    while found.probes < last_probe:
        places = [start[: len(found.coordinates)] for start in (*found.starts[1:2], found.starts[0])]
        beams = join([first_probes(found.array, *place) for place in places])[: last_probe - found.probes]
        found = refit(found, [(yield beams)], found.starts)
        if found.power_at_stake < _DOUBT and not found.misfits:
            break
    return replace(found, scattered=scattered and found.misfits)


def _listen_for_a_shapeless_signal(array: Aperture, sweep: Reading) -> Scheme:
    """An uncalibrated array turns a source into a sweep like noise. Unlike noise, its strong beams repeat."""
    strongest = np.argsort(sweep.amplitudes)[-_FIRST_PROBES:]
    again = yield sweep.beams.description[strongest]
    unit = sweep.amplitudes.max()
    if not unit:
        return no_source(array)
    ratio = np.mean((again.amplitudes / unit) ** 2) / np.mean((sweep.amplitudes / unit) ** 2)
    repeats = fdtrc(2 * len(strongest), 2 * len(sweep.amplitudes), ratio) < OBVIOUS
    return warned(no_source(array), *([_SHAPELESS] if repeats else []))
