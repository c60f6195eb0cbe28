"""One look for every saved plot. Pyplot is never used, so no display is needed and no state is shared."""

import base64
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axis import Axis
from matplotlib.backend_bases import RendererBase
from matplotlib.figure import Figure
from matplotlib.font_manager import fontManager
from matplotlib.rcsetup import cycler
from matplotlib.ticker import LogLocator, MaxNLocator, NullFormatter

from testbed._base.output_kinds import STAMP
from testbed._base.outputs import Output
from testbed._ui.palette import COLOURS

_STYLE: dict[Any, Any] = {
    "axes.formatter.limits": (-3, 5),
    "axes.formatter.use_mathtext": True,
    "axes.prop_cycle": cycler(color=list(COLOURS.values())),
    "axes.grid": True,
    "axes.axisbelow": True,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "grid.alpha": 0.3,
    "image.cmap": "viridis",
    "legend.fontsize": "small",
    "pdf.fonttype": 42,
    "savefig.dpi": 200,
}
_SCREEN_DPI = 110
# Those of Linux, Windows and macOS that have Chinese, Japanese or Korean, which Matplotlib's own lacks.
_FALLBACK_FONTS = (
    *("WenQuanYi Micro Hei", "WenQuanYi Zen Hei", "Droid Sans Fallback", "Noto Sans CJK SC"),
    *("Noto Sans CJK JP", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS", "Heiti TC"),
)


class _StyledFigure(Figure):
    """It keeps its style when it is drawn later, as in a notebook."""

    points: float = 10  # the size of its text

    def draw(self, renderer: RendererBase) -> None:
        with _styled(self.points):
            super().draw(renderer)

    def savefig(self, *arguments: Any, **options: Any) -> None:
        with _styled(self.points):
            super().savefig(*arguments, **options)

    def _repr_png_(self) -> bytes:
        """A notebook knows how to show a figure only once pyplot has been used."""
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=_SCREEN_DPI)
        return png.getvalue()


@contextmanager
def _styled(points: float) -> Iterator[None]:
    installed = set(fontManager.get_font_names())
    family = ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)]
    with mpl.rc_context(_STYLE | {"font.family": family, "font.size": points}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        yield


@contextmanager
def styled_figure(width_in: float = 6.4, height_in: float = 4.0, *, points: float = 10) -> Iterator[Figure]:
    """A figure to draw on inside the block. A character that no installed font has is drawn as a box."""
    with _styled(points):
        figure = _StyledFigure(figsize=(width_in, height_in), layout="constrained")
        figure.points = points
        yield figure


def save_figure(figure: Figure, output: Output) -> None:
    with output.writing() as scratch:
        figure.savefig(scratch, metadata={"Software" if output.suffix == ".png" else "Creator": STAMP})


def data_uri(figure: Figure) -> str:
    """The figure as the `src` of an image in a self-contained page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=_SCREEN_DPI)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def plain_numbers(axis: Axis) -> None:
    """Label a logarithmic axis as 0.2, 0.5, 1 and so on, and not with powers of ten."""
    decades = abs(np.diff(np.log10(axis.get_view_interval()))[0])
    steps = (1,) if decades > 2.6 else (1, 2, 5)
    axis.set_major_locator(LogLocator(subs=steps) if decades > 0.7 else MaxNLocator(4, steps=[1, 2, 5]))
    axis.set_major_formatter(
        lambda value, _: np.format_float_positional(value, 4, fractional=False, trim="-")
    )
    axis.set_minor_formatter(NullFormatter())


def literal(text: str) -> str:
    """Users' text for a label, which Matplotlib must not read as maths."""
    return re.sub("[\x00-\x09\x0b-\x1f\x7f-\x9f]", " ", text).replace("$", r"\$")
