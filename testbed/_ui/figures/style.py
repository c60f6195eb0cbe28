"""One look for every saved plot. Pyplot is never used, so no display is needed and no state is shared."""

import base64
import io
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import matplotlib as mpl
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from testbed._base.output_kinds import PLOT, STAMP
from testbed._base.outputs import Output
from testbed._ui.palette import COLOURS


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


def save_figure(figure: Figure, output: Output | Path) -> None:
    output = output if isinstance(output, Output) else Output(output, PLOT)
    with output.writing() as scratch:
        figure.savefig(scratch, metadata={"Software" if output.suffix == ".png" else "Creator": STAMP})


def data_uri(figure: Figure) -> str:
    """The figure as the `src` of an image in a self-contained page."""
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=110)
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def literal(text: str) -> str:
    """Users' text for a label, which Matplotlib must not read as maths."""
    return text.replace("$", r"\$")
