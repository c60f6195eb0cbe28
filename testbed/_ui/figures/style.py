"""One look for every saved plot. Pyplot is never used, so no display is needed and no state is shared."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from testbed._base.files import replacing
from testbed._ui.palette import COLOURS
from testbed.algorithms._errors import InputError

FORMATS = (".png", ".pdf", ".svg")


@contextmanager
def styled_figure(width_in: float = 6.4, height_in: float = 4.0) -> Iterator[Figure]:
    """A figure to draw on, and to save, inside the block."""
    with mpl.rc_context(
        {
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
    ):
        yield Figure(figsize=(width_in, height_in), layout="constrained")


def check_figure_path(path: Path) -> None:
    if path.suffix.lower() not in FORMATS:
        raise InputError(f"Cannot draw to {path}: its name must end in {', '.join(FORMATS)}.")


def save_figure(figure: Figure, path: Path) -> None:
    with replacing(path) as scratch:
        figure.savefig(scratch)


def data_uri(figure: Figure) -> str:
    """The figure as the `src` of an image in a self-contained page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def literal(text: str) -> str:
    """Users' text for a label, which Matplotlib must not read as maths."""
    return text.replace("$", r"\$")
