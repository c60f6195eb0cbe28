"""Starts for planes and surfaces: from the blob that a source makes in a sweep, or from the room's cells."""

import itertools
from collections.abc import Sequence

import numpy as np

from testbed.algorithms._geometry.beams import Sweep, aims_of, is_dft_sweep, join, sweep_of_length
from testbed.algorithms._geometry.contracts import Beams, sweep_shape, wavefronts
from testbed.algorithms._geometry.places import DIRECTION, INVERSE
from testbed.algorithms._geometry.transforms import sweep_directions
from testbed.algorithms._inference.climb import peaks_from
from testbed.algorithms._inference.likelihood import TINY, Likelihood, Point
from testbed.algorithms._inference.misfit import errors_have_a_pattern
from testbed.algorithms._inference.models import Parameters, with_backgrounds
from testbed.algorithms._inference.starts.cells import room_cells
from testbed.algorithms._inference.starts.powers import PowerRegression, best_backgrounds, power_weights
from testbed.algorithms._theory.aliases import mirror_image
from testbed.algorithms._types import Floats

_BOXES = (1, 2, 3, 4, 6, 8, 11, 16, 22, 32)  # bins a side; a blob is 4α wide
_ANGLE_BINS = (-0.75, -0.25, 0.25, 0.75)  # round a blob's middle, and never on a swept angle's blind spot
_ALPHA_FACTORS = (0.55, 0.8, 1.1, 1.5)  # on the α that a blob's box suggests: its soft edges may be left out
_LEAST_ALPHA = 0.4  # of a blob in one bin
_MOST_PROBES, _SHORTLIST = 128, 300  # enough of the one to put the source's cell among as many of the other
_BLOB_STARTS, _ROOM_STARTS, _CLIMBED_PROBES, _FEWEST_PROBES = 3, 8, 800, 25
_LOBE_BINS = 0.7  # the room's starts stand this far apart, since the ripples round the best are tried anyway
_HOP_BINS, _HOP_STARTS, _MOST_HOPS = 0.45, 2, 4  # to the neighbouring ripples, in bins and in α
_FAINT_NATS = 30  # over noise alone; a fainter blob may have been the wrong one
_RIPPLE_BINS = 0.4  # starts nearer than this, in every coordinate, climb to the same peak


def search(likelihood: Likelihood) -> list[Point]:
    """The rival peaks, the highest first."""
    sweep = _as_a_sweep(likelihood.probes.readings[0].beams)
    peaks: list[Point] = []
    if sweep is not None:
        peaks = polished(likelihood, _blob_starts(likelihood, sweep))
    if not peaks or errors_have_a_pattern(likelihood, peaks[0]) or _is_faint(likelihood, peaks[0]):
        peaks = polished(likelihood, [*_cell_starts(likelihood), *_loudest_aims(likelihood)], peaks)
    return peaks


def rough_starts(likelihood: Likelihood) -> list[Parameters]:
    """Places to try, with no climbing."""
    sweep = _as_a_sweep(likelihood.probes.readings[0].beams)
    return _cell_starts(likelihood) if sweep is None else _blob_starts(likelihood, sweep)


def polished(
    likelihood: Likelihood, starts: Sequence[Parameters], known: Sequence[Point] = ()
) -> list[Point]:
    """The peaks above the starts, in the ripples round the best of them, and at its mirror image."""
    peaks = peaks_from(likelihood, starts, known)
    for _ in range(_MOST_HOPS):
        best = peaks[0]
        peaks = peaks_from(likelihood, _near_starts(likelihood, best.parameters), peaks)
        if peaks[0].log_likelihood < best.log_likelihood + 1:
            break
    image = mirror_image(likelihood.probes.readings[0].beams, peaks[0].parameters)
    if image is None:
        return peaks
    return peaks_from(
        likelihood, [_conjugate(likelihood, peaks[0], image), *_near_starts(likelihood, image)], peaks
    )


def _conjugate(likelihood: Likelihood, peak: Point, image: Parameters) -> Parameters:
    """The image, with the background that makes its fields most like the conjugates of the peak's."""
    if not likelihood.has_background:
        return image
    model, respond = likelihood.model, likelihood.probes.respond
    wanted = model.fields(respond, peak.parameters)[-1].conj()
    own = model.fields(respond, model.inside((*image, 0, 0)))[-1]
    gain, steady = np.linalg.lstsq(np.column_stack([own, np.ones(len(own))]), wanted, rcond=None)[0]
    background = steady / (gain or 1)
    return *image, background.real, background.imag


def _as_a_sweep(beams: Beams) -> Sweep | None:
    return sweep_of_length(beams.array, len(beams)) if is_dft_sweep(beams) else None


def _is_faint(likelihood: Likelihood, peak: Point) -> bool:
    return peak.log_likelihood - likelihood.without_a_source() < _FAINT_NATS


def _blob_starts(likelihood: Likelihood, sweep: Sweep) -> list[Parameters]:
    """The best places near the box of the sweep that stands out most."""
    from scipy.ndimage import uniform_filter  # slow to import

    array, waves = likelihood.array, wavefronts(likelihood.array)
    shape, directions = sweep_shape(array, sweep.count)[::-1], sweep_directions(array, sweep.count)
    amplitudes = likelihood.probes.amplitudes[: len(sweep)]
    # Beside a background, the source may weaken a reading as well as strengthen it.
    excess = (amplitudes - (np.median(amplitudes) if likelihood.has_background else 0)) ** 2
    picture = np.zeros(shape)
    picture.flat[directions.cells] = excess - excess.mean()
    per_bin = [count * width / 2 for count, width in zip(shape, [*waves.beamwidths, 2][1::-1], strict=True)]

    def score(bins: int) -> tuple[float, int, Floats]:
        box = np.clip(np.round(np.multiply(per_bin, bins)).astype(int), 1, shape)
        means = uniform_filter(picture, box.tolist(), mode="constant")
        at = np.unravel_index(means.argmax(), shape)
        return means[at] * np.sqrt(box.prod()), bins, ((2 * np.array(at) + box % 2) / shape - 1)[::-1]

    _, bins, middle = max((score(bins) for bins in _BOXES if bins <= max(shape)), key=lambda each: each[0])
    alphas = np.multiply(max(bins / 4, _LEAST_ALPHA), _ALPHA_FACTORS)
    inverse_m = alphas * 8 / array.rayleigh_m / max(1 - middle @ middle / 2, 0.5)
    reach = max(1, bins / 5)
    sines = [
        each + reach * width * np.array(_ANGLE_BINS)
        for each, width in zip(middle, waves.beamwidths, strict=False)
    ]
    return _best(
        likelihood, np.array(list(itertools.product(sines[0], inverse_m, *sines[1:]))).T, _BLOB_STARTS
    )


def _cell_starts(likelihood: Likelihood) -> list[Parameters]:
    """The best places in the whole room, shortlisted by the loudest probes and an even spread of the rest."""
    probes, cells = likelihood.probes, room_cells(likelihood.array, likelihood.span)
    rows, weights = probes.sample(_MOST_PROBES), power_weights(probes.amplitudes)
    regression = PowerRegression(len(cells), background=likelihood.has_background)
    for row, beam in zip(rows, join(probes.batches)[rows], strict=True):
        regression.add(cells.fields(beam), probes.amplitudes[row], weights[row])
    # Few probes leave many places that fit, and are quick to climb with.
    starts = max(_ROOM_STARTS, _CLIMBED_PROBES // max(probes.count, _FEWEST_PROBES))
    ranks = np.where(cells.visible, regression.log_likelihoods(), -np.inf)
    return _best(likelihood, cells.columns[:, np.argsort(ranks)[-_SHORTLIST:]], starts, _LOBE_BINS)


def _loudest_aims(likelihood: Likelihood) -> list[Parameters]:
    """Where the loudest probes pointed. Over a high floor, the shortlist holds only wide, close patterns."""
    first = likelihood.probes.readings[0]
    if (aims := aims_of(first.beams)) is None:
        return []
    sines, inverse_m, _, *up = (
        column[np.argsort(first.amplitudes)[-_BLOB_STARTS:]] for column in aims.columns
    )
    return _best(likelihood, np.array([sines, inverse_m, *up[:1]]), 1)


def _near_starts(likelihood: Likelihood, middle: Parameters) -> list[Parameters]:
    """The best places in a cube round a place, other than its middle."""
    dimensions = wavefronts(likelihood.array).dimensions
    steps = _HOP_BINS * np.array(likelihood.model.scales[:dimensions])
    steps[INVERSE] /= 2
    offsets = np.indices((3,) * dimensions).reshape(dimensions, -1) - 1
    offsets = offsets[:, offsets.any(axis=0)]
    return _best(likelihood, np.array(middle[:dimensions])[:, None] + steps[:, None] * offsets, _HOP_STARTS)


def _best(
    likelihood: Likelihood, columns: Floats, count: int, apart: float = _RIPPLE_BINS
) -> list[Parameters]:
    """Of these places, by least squares on all the amplitudes. They lie in different ripples."""
    array, amplitudes = likelihood.array, likelihood.above_floor
    columns = columns.astype(np.float64)
    columns[INVERSE] = np.clip(columns[INVERSE], *likelihood.model.bounds[INVERSE])
    columns[DIRECTION] /= np.maximum(np.linalg.norm(columns[DIRECTION], axis=0), 1)
    fields = likelihood.probes.respond_roughly(wavefronts(array).rough(columns))
    backgrounds = None
    if likelihood.has_background:
        backgrounds = best_backgrounds(fields.T, amplitudes)
        fields = fields + backgrounds[:, None]
    patterns = np.abs(fields)
    explained = (patterns @ amplitudes) ** 2 / (np.einsum("ck,ck->c", patterns, patterns) + TINY)

    in_scales, chosen = columns / np.array(likelihood.model.scales[: len(columns)])[:, None], list[int]()
    while len(chosen) < count and explained[cell := int(explained.argmax())] >= 0:
        chosen.append(cell)
        explained[np.abs(in_scales - in_scales[:, cell, None]).max(axis=0) < apart] = -1
    return with_backgrounds(array, columns[:, chosen], None if backgrounds is None else backgrounds[chosen])
