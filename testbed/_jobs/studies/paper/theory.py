"""The closed forms, against noise-free sweeps of exact spherical waves."""

import math

import numpy as np
from numpy.typing import ArrayLike

from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.paper.findings import Comparison, Finding, about, at_most
from testbed._jobs.studies.paper.setting import ARRAY, Setting
from testbed._jobs.studies.statistics import Statistic, slope
from testbed.algorithms._geometry.beams import Focused, Sweep
from testbed.algorithms._theory.pattern import (
    edge_threshold,
    modified_rayleigh_m,
    pattern_gain,
    pattern_width,
)
from testbed.algorithms._types import Floats

_WIDTH_LABEL = "Width at half the central gain (sine)"
_SHRINK_LABEL = "1 − sine²"
_ROUNDING = 1e-6


def pattern(_: Setting) -> Finding:
    """The pattern of a sweep

    A source at broadside with α = 6: the exact sum, the closed form, and the approximation by one edge of
    the aperture, each against the plateau 1/(2√α). On the right, the threshold ρ that goes with a shift s.
    """
    alpha, sines, shifts = 6, np.linspace(0, 0.1, 501), np.linspace(-3, 3, 241)
    bins, plateau = sines / ARRAY.beamwidth, 1 / (2 * math.sqrt(alpha))
    heard = ARRAY.focus(sines, np.inf).respond(ARRAY.channel(0, ARRAY.rayleigh_m / (8 * alpha)))
    exact = np.abs(heard) / math.sqrt(ARRAY.elements) / plateau
    closed = pattern_gain(alpha, bins) / plateau
    edge = edge_threshold(math.sqrt(math.pi) * (bins - 2 * alpha) * plateau)
    off, outer = 100 * np.abs(edge - closed), sines > 0.0195
    curves = [
        Curve("Edge approximation", sines, edge, style="line"),
        Curve("Exact sum", sines, exact, style="line"),
        Curve("Closed form", sines, closed, style="dashed"),
    ]
    relative = off / closed
    comparison = Comparison(
        "Edge approximation's worst error beyond sine 0.0195, % of the plateau",
        at_most(4.8),
        Statistic(off[outer].max()),
        alternatives={
            "% of the local gain, as far as the pattern's edge": relative[outer & (bins <= 2 * alpha)].max(),
            "% of the local gain, as far as sine 0.1": relative[outer].max(),
        },
    )
    threshold = Curve("Edge approximation", shifts, edge_threshold(shifts), style="line")
    charts = [Chart("Sine of the beam", "Gain against the plateau", curves), Chart("s", "ρ", [threshold])]
    return Finding(charts, [comparison])


def width_against_range(_: Setting) -> Finding:
    """Width against range

    Sources at broadside from 5 to 70 m, evenly spaced in 1/r. The width is the span of the swept angles
    above half the central gain, and theory gives it a slope of Nd = 0.768 m.
    """
    inverse_m, evenly_m = np.linspace(1 / 70, 1 / 5, 200), np.linspace(5, 70, 200)
    widths = _widths(0.0, 1 / inverse_m)
    comparison = Comparison(
        "Slope of width against 1/r, m",
        about(0.771, 3),
        slope(inverse_m, widths),
        alternatives={
            "sources evenly spaced in r": slope(1 / evenly_m, _widths(0.0, evenly_m)).value,
            "a line through the origin": float(widths @ inverse_m / (inverse_m @ inverse_m)),
        },
    )
    curves = _beside_theory(inverse_m, widths, pattern_width(ARRAY, 0.0, 1 / inverse_m))
    return Finding([Chart("1/range (1/m)", _WIDTH_LABEL, curves)], [comparison])


def width_against_angle(_: Setting) -> Finding:
    """Width against angle

    Sources at 5 m with |sine| ≤ 0.97. Theory gives the width a slope of Nd/r = 0.1536. A swept width falls
    about one bin short of it, because only whole beams count.
    """
    sines = np.linspace(-0.97, 0.97, 195)
    shrink, widths = 1 - sines**2, _widths(sines, 5.0)
    comparison = Comparison("Slope of width against 1 − sine²", about(0.1542, 3), slope(shrink, widths))
    curves = _beside_theory(shrink, widths, pattern_width(ARRAY, sines, 5.0))
    return Finding([Chart(_SHRINK_LABEL, _WIDTH_LABEL, curves)], [comparison])


def rayleigh(_: Setting) -> Finding:
    """The modified Rayleigh distance

    The range at which the pattern of a source on a codebook angle has shrunk to three beams, under three
    readings of that definition. Theory gives a slope of N²d/6 = 65.5 m; the paper prints that figure and
    its simulated 66.73 m the wrong way round.
    """
    sines = ARRAY.sweep().sines[ARRAY.elements // 2 : -8 : 16]
    shrink = 1 - sines**2
    swept, continuous, counted = np.transpose([_three_beam_ranges_m(sine) for sine in sines])
    others = {
        "nearest range with a width of 3 bins, over continuous angles": continuous,
        "farthest range with 3 beams above the threshold": counted,
    }
    comparison = Comparison(
        "Slope of the modified Rayleigh distance against 1 − sine², m",
        about(66.73, 3),
        slope(shrink, swept),
        "By the paper's stated rule, the span of the swept angles drops from 4 bins straight to 2, well "
        "inside the theory's distance. Its figure lies nearer to counting the beams above the threshold.",
        {name: slope(shrink, ranges_m).value for name, ranges_m in others.items()},
    )
    curves = [
        Curve("Span of the swept angles", shrink, swept, style="points"),
        Curve("Span of continuous angles", shrink, continuous, style="points"),
        Curve("Count of beams", shrink, counted, style="points"),
        Curve("Theory", shrink, modified_rayleigh_m(ARRAY, sines), style="dashed"),
    ]
    return Finding([Chart(_SHRINK_LABEL, "Modified Rayleigh distance (m)", curves)], [comparison])


def _three_beam_ranges_m(sine: float) -> tuple[float, float, float]:
    ranges_m = np.linspace(30, 80, 201) * (1 - sine**2)
    aims = sine + np.linspace(-4, 4, 513) * ARRAY.beamwidth
    finely = Focused(ARRAY, aims, np.zeros_like(aims), np.zeros_like(aims))
    swept = _widths(sine, ranges_m) / ARRAY.beamwidth
    continuous = _widths(sine, ranges_m, finely) / ARRAY.beamwidth
    return (
        ranges_m[swept < 3 + _ROUNDING][0],
        ranges_m[continuous < 3 + _ROUNDING][0],
        ranges_m[swept > 2 - _ROUNDING][-1],  # three beams span two bins
    )


def _widths(sines: ArrayLike, ranges_m: ArrayLike, beams: Sweep | Focused | None = None) -> Floats:
    """For each source, the span of the beams that hear over half what a beam toward it does."""
    beams = ARRAY.sweep() if beams is None else beams
    channels = ARRAY.channel(sines, ranges_m)
    central = np.abs((np.asarray(ARRAY.focus(sines, np.inf)) * channels).sum(axis=1, keepdims=True))
    return np.array([np.ptp(beams.sines[row]) for row in np.abs(beams.respond(channels)) > central / 2])


def _beside_theory(x: Floats, widths: Floats, theory: Floats) -> list[Curve]:
    order = np.argsort(x)
    return [
        Curve("Simulated", x, widths, style="points"),
        Curve("Theory", x[order], theory[order], style="dashed"),
    ]
