"""A run as one self-contained HTML page. Importing this loads Matplotlib, so import it late."""

import json
import math
import re
from collections import Counter
from itertools import groupby, islice
from operator import attrgetter
from pathlib import Path
from typing import Any

from testbed._base.files import LONGEST_STEM
from testbed._base.output_kinds import PLOT
from testbed._base.outputs import Output
from testbed._formats.records import ArrayRecord, Record
from testbed._formats.runs.run import ORIGINAL, Run, iso_time, load_run
from testbed._ui.figures.page import render_page
from testbed._ui.figures.style import data_uri, save_figure
from testbed._ui.report.plots import KINDS, plots_of
from testbed._ui.report.spots import Cut, SpotMap, find_spots
from testbed._ui.report.summary import scored, settings_words, summarise, summary_cells
from testbed._ui.wording import array_words

_MOST_DRAWN = 24  # figures of each kind
_MOST_LISTED = 200


def write_report(run: Run, output: Output, *, figures: Path | None = None, force: bool = False) -> list[Path]:
    """With a folder for `figures`, each is also saved there as a PDF. It returns those files."""
    provenance, table, spots = run.provenance, scored(run), list(find_spots(run))
    others = [name for name in (ORIGINAL, *run.analyses) if name != (run.analysis or ORIGINAL)]
    plots = {kind: list(each) for kind, each in groupby(plots_of(run, table, spots), attrgetter("kind"))}
    images: dict[str, list[tuple[str, str]]] = {kind: [] for kind in KINDS}
    saved: list[Path] = []
    for kind, of_a_kind in plots.items():
        for plot in of_a_kind[:_MOST_DRAWN]:
            if (figure := plot.draw()) is not None:
                images[kind].append((plot.caption, data_uri(figure)))
                if figures is not None:
                    saved.append(figures / _file_name(kind, len(images[kind]), plot.caption))
                    save_figure(figure, Output(saved[-1], PLOT, force=force))
    page = render_page(
        "_ui/report/report.html",
        title=run.path.name,
        run=run,
        summary=summary_cells(summarise(table), spreads=True),
        analyses={
            name: summary_cells(
                summarise(scored(load_run(run.path, analysis=name, salvage=True))), spreads=True
            )
            for name in others
        },
        images=images,
        left_out={kind: len(each) - _MOST_DRAWN for kind, each in plots.items() if len(each) > _MOST_DRAWN},
        spots=[(spot, _spot_cells(spot.measured), _spot_cells(spot.predicted)) for spot in spots],
        paths=list(islice((each for each in run if each.estimate and each.estimate.paths[1:]), _MOST_LISTED))
        if "path2_sine" in table
        else [],
        failures=list(islice((each for each in run if each.state != "done"), _MOST_LISTED)),
        interruptions=Counter(each.cause for each in run.interrupted()).most_common(_MOST_LISTED),
        warnings=Counter(code for codes in table.get("warnings", ()) for code in codes.split()).most_common(),
        provenance=provenance,
        setups=provenance["setups"][:_MOST_LISTED],
        most_listed=_MOST_LISTED,
        iso_time=iso_time,
        settings_words=settings_words,
        as_text=_as_text,
        array_words=lambda record: array_words(ArrayRecord.read(record).build()),
    )
    output.write_text(page)
    return saved


def _file_name(kind: str, number: int, caption: str) -> str:
    words = re.findall(r"[-+]?[\w.]*\w", caption.lower())
    return f"{'_'.join([kind, str(number), *words])[:LONGEST_STEM]}.pdf"


def _spot_cells(spot: SpotMap) -> list[str]:
    """Its peak, width, height and depth."""
    (angle_deg, elevation_deg, range_m), (across, up, along) = spot.peak, spot.cuts(spot.peak)
    sizes = [
        _extent(cut, 1.0, "°")
        + ("" if cut is None else f" ({_extent(cut, 100 * math.radians(radius_m), ' cm')})")
        for cut, radius_m in ((across, range_m * math.cos(math.radians(elevation_deg))), (up, range_m))
    ]
    raised = f"{elevation_deg:+.2f}° up, " if spot.has_elevation else ""
    return [f"{angle_deg:+.2f}°, {raised}{range_m:.3g} m", *sizes, _extent(along, 1.0, " m")]


def _extent(cut: Cut | None, scale: float, unit: str) -> str:
    if cut is None:
        return "not scanned"
    length, closed = cut.extent()
    return f"{'' if closed else '> '}{scale * length:.3g}{unit}"


def _as_text(record: Record) -> str:
    return json.dumps(_without_blanks(record), indent=2, ensure_ascii=False)


def _without_blanks(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_blanks(each) for key, each in value.items() if each not in (None, "", [], {})}
    if isinstance(value, list):
        return [*map(_without_blanks, value[:20]), *(["…"] if len(value) > 20 else [])]
    return value
