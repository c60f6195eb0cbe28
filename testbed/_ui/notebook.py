"""What a result's `_repr_html_`, `plot` and `to_dataframe` do. Matplotlib and pandas are loaded late."""

import html
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from testbed._base.extras import import_extra
from testbed._base.output_kinds import PLOT, TABLE
from testbed._base.outputs import Output
from testbed._formats.configs import PathLike
from testbed._formats.records import estimate_cells
from testbed._formats.runs import Run
from testbed._jobs.studies.summary import Evaluation, write_table
from testbed._ui import evaluations
from testbed._ui.report.summary import run_table
from testbed._ui.wording import angle_words, elevation_words, range_words
from testbed.algorithms._display import dataframe_of, html_of, plot_of
from testbed.algorithms._results import Estimate

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@html_of.register
def _(found: Estimate) -> str:
    notes = [f"Warning ({caveat.code}): {caveat.message}" for caveat in found.warnings]
    if not found.detected:
        return _table([["Probes"], [str(found.probes)]], "No source detected.", *notes)
    rows = [["", "Estimate", "95 % interval"], *_place_rows(found), ["Probes", str(found.probes), ""]]
    for number, path in enumerate(found.paths[1:], 2):
        rows.append([f"Path {number}", f"{path.place}, {path.level_db:+.1f} dB", ""])
    return _table(rows, *notes)


@plot_of.register(Estimate)
def _(found: Estimate, path: PathLike | None, force: bool) -> "Figure":
    from testbed._ui.figures.estimate import plot_estimate

    place = "No source detected"
    if found.detected:
        place = ", ".join(f"{name.lower()} {words}" for name, words, _ in _place_rows(found)).capitalize()
    title = f"{place}, from {found.probes} probes"
    return _saved(plot_estimate(found, title, from_the_side=_has_elevation(found)), path, force)


@dataframe_of.register
def _(found: Estimate) -> Any:
    return _dataframe([estimate_cells(found)])


@html_of.register
def _(result: Evaluation) -> str:
    return _table(evaluations.in_words(result), evaluations.note(result))


@plot_of.register(Evaluation)
def _(result: Evaluation, path: PathLike | None, force: bool, *, metrics: Sequence[str] = ()) -> "Figure":
    from testbed._ui.figures.evaluation import plot_evaluation

    return _saved(plot_evaluation(result, metrics), path, force)


@dataframe_of.register
def _(result: Evaluation, *, trials: bool = False) -> Any:
    return _dataframe(evaluations.trial_rows(result) if trials else evaluations.summary_rows(result))


@html_of.register
def _(run: Run) -> str:
    changes = [f"Changed for {count:,} of them: {words}" for words, count in run.changes.items()]
    counts = f"{run.path.name}: {run.done:,} of {run.total:,} trainings. Figures are medians."
    return _table(run_table(run), counts, *changes, *run.notes)


@plot_of.register(Run)
def _(run: Run, path: PathLike | None, force: bool, *, kind: str | None = None, index: int = 0) -> "Figure":
    from testbed._ui.report.plots import run_figure

    return _saved(run_figure(run, kind, index), path, force)


@dataframe_of.register
def _(run: Run) -> Any:
    return _dataframe(run.table())


@write_table.register
def _(result: Evaluation, path: PathLike, metrics: Sequence[str], force: bool) -> None:
    evaluations.write_table(result, Output(path, TABLE, force=force), metrics)


def _place_rows(found: Estimate) -> list[list[str]]:
    up = [["Elevation", *elevation_words(found)]] if _has_elevation(found) else []
    return [["Angle", *angle_words(found)], *up, ["Range", *range_words(None, found)]]


def _has_elevation(found: Estimate) -> bool:
    return found.detected and bool(found.elevation_sine_interval or found.elevation_sine)


def _table(rows: Sequence[Sequence[str]], *notes: str) -> str:
    """The first row has the headings."""
    lines = []
    for at, row in enumerate(rows):
        tag = "td" if at else "th"
        lines.append("<tr>" + "".join(f"<{tag}>{_text(cell)}</{tag}>" for cell in row) + "</tr>")
    return "\n".join(["<table>", *lines, "</table>", *(f"<p>{_text(note)}</p>" for note in notes)])


def _text(words: str) -> str:
    return html.escape(words).replace("$", "<span>$</span>")  # a notebook takes a pair of them for maths


def _saved(figure: "Figure", path: PathLike | None, force: bool) -> "Figure":
    from testbed._ui.figures.style import save_figure

    if path is not None:
        save_figure(figure, Output(path, PLOT, force=force))
    return figure


def _dataframe(rows: Any) -> Any:
    return import_extra("pandas", "notebook").DataFrame(rows)
