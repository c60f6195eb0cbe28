"""The map of the errors that an array can reach."""

import numpy as np
from matplotlib.colors import LogNorm

from testbed._base.outputs import Output
from testbed._jobs.planning import resolution
from testbed._ui.figures.style import save_figure, styled_figure
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._theory.pattern import modified_rayleigh_m
from testbed.sim._scene import Source


def plot_plan(output: Output, array: Aperture, source: Source) -> None:
    angles_deg = np.linspace(-75, 75, 31)
    sines = np.sin(np.radians(angles_deg))
    ranges_m = np.geomspace(
        array.aperture_m / 2, max(2 * float(modified_rayleigh_m(array)), 10 * array.aperture_m), 26
    )
    places = [[resolution(array, source, Place(sine, range_m)) for sine in sines] for range_m in ranges_m]
    with styled_figure(10, 4.2) as figure:
        panels = (("angle_error_deg", "Angle error (°, 1σ)"), ("range_error_m", "Range error (m, 1σ)"))
        for axes, (name, label) in zip(figure.subplots(1, 2, sharey=True), panels, strict=True):
            errors = np.ma.masked_invalid([[getattr(place, name) for place in row] for row in places])
            if errors.count():
                figure.colorbar(axes.pcolormesh(angles_deg, ranges_m, errors, norm=LogNorm()), label=label)
            axes.plot(angles_deg, modified_rayleigh_m(array, sines), "k--", label="End of the near field")
            axes.set(xlabel="Angle (°)", yscale="log", ylim=(ranges_m[0], ranges_m[-1]), facecolor="0.92")
            axes.yaxis.set_major_formatter("{x:g}")
            axes.grid(visible=False)
        figure.axes[0].set_ylabel("Range (m)")
        figure.axes[1].legend(loc="upper right", title="Grey: range is not seen", title_fontsize="small")
        figure.suptitle(
            f"Cramér–Rao bound: {array.elements} elements at {array.frequency / 1e9:.4g} GHz, "
            f"{source.snr_db:g} dB at {source.snr_range_m:g} m"
        )
        save_figure(figure, output)
