"""A run as one self-contained HTML page. Importing this loads Matplotlib, so import it late."""

import json
import math
from collections import Counter
from itertools import islice
from typing import Any

from testbed._base.outputs import Output
from testbed._formats.records import Record
from testbed._formats.runs.run import ORIGINAL, Run, iso_time, load_run
from testbed._formats.runs.table import setting_column
from testbed._ui.figures.page import render_page
from testbed._ui.report import error_plots, spot_plots
from testbed._ui.report.spots import Cut, SpotMap, find_spots
from testbed._ui.report.summary import scored, settings_words, summarise, summary_cells

_MOST_SPOTS_DRAWN = 24
_MOST_LISTED = 200


def write_report(run: Run, output: Output) -> None:
    provenance, table, spots = run.provenance, scored(run), list(find_spots(run))
    axes = list(provenance["campaign"]["settings"]["axes"]) if provenance["campaign"] else []
    others = [name for name in (ORIGINAL, *run.analyses) if name != (run.analysis or ORIGINAL)]
    page = render_page(
        "_ui/report/report.html",
        title=run.path.name,
        run=run,
        summary=summary_cells(summarise(table)),
        analyses={
            name: summary_cells(summarise(scored(load_run(run.path, analysis=name, salvage=True))))
            for name in others
        },
        error_maps=error_plots.error_maps(table),
        cdfs=error_plots.cdfs(table),
        rates=error_plots.rates(table, [*map(setting_column, axes), "true_range_m"]),
        spots=[(spot, _spot_cells(spot.measured), _spot_cells(spot.predicted)) for spot in spots],
        spot_plots=[(spot, spot_plots.spot_plot(spot)) for spot in spots[:_MOST_SPOTS_DRAWN]],
        drift=error_plots.drift(run),
        failures=list(islice((each for each in run if each.state != "done"), _MOST_LISTED)),
        interruptions=Counter(each.cause for each in run.interrupted()).most_common(_MOST_LISTED),
        warnings=Counter(code for codes in table.get("warnings", ()) for code in codes.split()).most_common(),
        provenance=provenance,
        setups=provenance["setups"][:_MOST_LISTED],
        most_listed=_MOST_LISTED,
        iso_time=iso_time,
        settings_words=settings_words,
        as_text=_as_text,
    )
    output.write_text(page)


def _spot_cells(spot: SpotMap) -> list[str]:
    """Its peak, width and depth."""
    (angle_deg, range_m), (across, along) = spot.peak, spot.cuts(spot.peak)
    width = _extent(across, 1.0, "°")
    if across is not None:
        width += f" ({_extent(across, 100 * math.radians(range_m), ' cm')})"
    return [f"{angle_deg:+.2f}°, {range_m:.3g} m", width, _extent(along, 1.0, " m")]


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
