"""Which figures a run has. Each is drawn only when it is asked for."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np
from matplotlib.figure import Figure

from testbed._formats.runs.run import Run
from testbed._formats.runs.table import Columns
from testbed._formats.runs.training import tracked
from testbed._ui.figures.style import literal
from testbed._ui.figures.track import track_figure
from testbed._ui.report import error_plots
from testbed._ui.report.error_plots import ERRORS, RANGE
from testbed._ui.report.spot_plots import spot_plot
from testbed._ui.report.spots import FocalSpot, find_spots
from testbed._ui.report.summary import grouped, scored
from testbed.algorithms._errors import InputError, suggestion

KINDS = ("track", "axes", "cdfs", "ranges", "maps", "spots", "drift")


class RunPlot(NamedTuple):
    """`draw` gives None if there proves to be nothing to show."""

    kind: str
    caption: str
    draw: Callable[[], Figure | None]


def plots_of(run: Run, table: Columns, spots: Sequence[FocalSpot]) -> Iterator[RunPlot]:
    """In the order of `KINDS`. `table` is the run's, scored."""
    if "step" in table:
        is_step = ~np.isnan(table["step"])
        begins = np.diff(table["step"][is_step], prepend=np.inf) <= 0  # a recording may join a track late
        starts = [*table["training"][is_step][begins].tolist(), len(run)]
        for number, (start, stop) in enumerate(pairwise(starts), 1):
            yield RunPlot(
                "track", f"Track {number}" if len(starts) > 2 else "", partial(_track, run, start, stop)
            )
    for column in table:
        if column.startswith("title without "):
            key = column.removeprefix("title without ")
            for (title,), rows in grouped(table, column):
                yield RunPlot("axes", title, partial(error_plots.curves, rows, key))
    setups = [(rows["title"][0], rows) for _, rows in grouped(table, "settings")]
    yield from (RunPlot("cdfs", title, partial(error_plots.cdfs, rows)) for title, rows in setups)
    if "step" not in table and f"title without {RANGE}" not in table:
        yield from (
            RunPlot("ranges", title, partial(error_plots.curves, rows, RANGE)) for title, rows in setups
        )
    for title, rows in setups:
        views = error_plots.views(rows)
        for name, view in (
            (name, view) for name in ERRORS if error_plots.is_known(rows, name) for view in views
        ):
            caption = "; ".join(filter(None, [title, "" if views == ["from above"] else f"seen {view}"]))
            yield RunPlot("maps", caption, partial(error_plots.error_map, rows, name, view, table))
    for spot in spots:
        yield RunPlot("spots", "; ".join(filter(None, [spot.beam, spot.settings])), partial(spot_plot, spot))
    yield RunPlot("drift", "", partial(error_plots.drift, run))


def _track(run: Run, start: int, stop: int) -> Figure:
    steps = (step for each in islice(run, start, stop) if (step := tracked(each)))
    return track_figure(run[start].array, steps)


def run_figure(run: Run, kind: str | None = None, index: int = 0) -> Figure:
    """One of the report's figures: by default its first."""
    if kind is not None and kind not in KINDS:
        raise InputError(f"A run has no kind of figure {kind!r:.70}. {suggestion(str(kind), KINDS)}")
    drawn = 0
    for plot in plots_of(run, scored(run), list(find_spots(run))):
        if kind in (None, plot.kind) and (figure := plot.draw()) is not None:
            if drawn == index:
                figure.supxlabel(literal(plot.caption), fontsize="small")
                return figure
            drawn += 1
    raise InputError(
        f"{run.path} has {drawn} figures{f' of the kind {kind}' if kind else ''}, counted from 0."
    )
