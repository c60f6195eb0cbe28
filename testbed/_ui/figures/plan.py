"""The map of the errors that an array can reach."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.patches import Patch

from testbed._base.outputs import Output
from testbed._jobs.planning import Design
from testbed._ui.figures.style import plain_numbers, save_figure, styled_figure
from testbed._ui.wording import array_words
from testbed.algorithms._geometry.contracts import is_line, sees_elevation
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import modified_rayleigh_m

_WIDEST_DEG = 75
_CELLS, _CELLS_ON_A_PLANE = (31, 26), (15, 12)  # in angle and in range; a plane's bound is slower
_MARGIN = 1.5  # of the ranges that must be in the picture


def plot_plan(output: Output, design: Design, limit_m: float) -> None:
    """On a plane it is the cut at the source's elevation. `limit_m` is the farthest range that is seen."""
    array, source, at = design.array, design.source, design.source.place
    across, out = _CELLS if is_line(array) else _CELLS_ON_A_PLANE
    near_m = min(array.aperture_m / 2, at.range_m / _MARGIN)
    far_m = _MARGIN * max(float(modified_rayleigh_m(array)), 5 * array.aperture_m, limit_m, at.range_m)
    # The edges of the cells, and their middles.
    angles_deg = np.linspace(-_WIDEST_DEG, _WIDEST_DEG, 2 * across + 1)
    ranges_m = np.geomspace(near_m, far_m, 2 * out + 1)
    places = [[Place.from_angles(a, r, at.elevation_deg) for a in angles_deg[1::2]] for r in ranges_m[1::2]]
    errors = np.array([[design.errors(place) for place in row] for row in places], dtype=float)
    labels = {0: "Angle error (°, 1σ)", 1: "Elevation error (°, 1σ)", 2: "Range error (m, 1σ)"}
    if not sees_elevation(array):
        del labels[1]
    with styled_figure(1 + 4.2 * len(labels), 4.4) as figure:
        maps = figure.subplots(1, len(labels), sharey=True)
        for axes, (index, label) in zip(maps, labels.items(), strict=True):
            if (seen := np.ma.masked_invalid(errors[..., index])).count():
                mesh = axes.pcolormesh(angles_deg[::2], ranges_m[::2], seen, norm=LogNorm(), rasterized=True)
                plain_numbers(figure.colorbar(mesh).ax.yaxis)
            if is_line(array):
                edge_m = modified_rayleigh_m(array, np.sin(np.radians(angles_deg)))
                axes.plot(angles_deg, edge_m, "k--", label="End of the near field")
            axes.plot(at.angle_deg, at.range_m, "*", mfc="w", mec="k", ms=12, label="The config's source")
            axes.set(title=label, xlabel="Angle (°)", yscale="log", ylim=(near_m, far_m), facecolor="0.88")
            axes.set_xticks(range(-60, 61, 30))
            axes.grid(visible=False)
        plain_numbers(maps[0].yaxis)
        maps[0].set_ylabel("Range (m)")
        unseen = Patch(color="0.88", label="Range is not seen")
        figure.legend(handles=[*maps[0].lines, unseen], loc="outside lower center", ncols=3, frameon=False)
        figure.suptitle(
            f"Cramér–Rao bound: {array_words(array)} at {array.frequency / 1e9:.4g} GHz, "
            f"{source.snr_db:g} dB at {source.snr_range_m:g} m"
            + (f", {at.elevation_deg:.3g}° up" if at.elevation_sine else "")
        )
        save_figure(figure, output)
