"""Printing an estimate."""

import math
from collections.abc import Iterator
from typing import Any

from rich.table import Table
from rich.text import Text

from testbed._core.scoring import beam_scores
from testbed._formats.records import estimate_record
from testbed._ui.cli.shared import console
from testbed._ui.wording import angle_words, elevation_words, range_words
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far
from testbed.algorithms._theory.scoring import predicted_gain_db
from testbed.drivers._contracts import Truth


def estimate_document(array: Aperture, found: Estimate, truth: Truth | None = None) -> dict[str, Any]:
    """What `--json` prints."""
    document = estimate_record(found)
    if truth is not None:
        told = {"sine": truth.sine, "angle_deg": truth.place.angle_deg, "range_m": truth.range_m}
        if sees_elevation(array):
            told |= {"elevation_sine": truth.elevation_sine, "elevation_deg": truth.place.elevation_deg}
        if truth.channel is not None:
            scores = beam_scores(array, found, truth)
            told |= {"gain_db": scores["gain_db"], "rate_loss": scores["rate_loss"]}
        document["truth"] = told
    return document


def print_estimate(array: Aperture, found: Estimate, truth: Truth | None = None) -> None:
    output = console()
    if found.detected:
        table = Table.grid(padding=(0, 2))
        for name, value, remark in _rows(array, found, truth):
            table.add_row(name, Text(value, style="bold"), Text(remark, style="dim"))
        output.print(table)
    else:
        output.print(f"No source detected in {found.probes} probes.")
    for caveat in found.warnings:
        output.print(Text(f"Warning ({caveat.code}): {caveat.message}", style="yellow"), soft_wrap=True)


def _rows(array: Aperture, found: Estimate, truth: Truth | None) -> Iterator[tuple[str, str, str]]:
    """Each is a name, a value and a remark."""
    far, planar = is_far(array, found), sees_elevation(array)
    elevation = {"Elevation": elevation_words(found)} if planar else {}
    place = {"Angle": angle_words(found), **elevation, "Range": range_words(array, found)}
    for name, (value, remark) in place.items():
        yield name, value, f"{remark} (95 %)" if remark and found.sine_interval else remark
    if planar and not far:
        yield "Position", ", ".join(f"{each:.3f}" for each in found.position_m) + " m", "across, ahead and up"
    yield (
        ("Regime", "far field", "these probes do not bound the range")
        if far
        else ("Regime", "near field", "")
    )
    for number, path in enumerate(found.paths[1:], 2):
        phase = "unknown phase" if math.isnan(path.phase_deg) else f"{path.phase_deg:+.0f}°"
        yield f"Path {number}", str(path.place), f"{path.level_db:+.1f} dB and {phase}, against the strongest"
    yield "Probes", str(found.probes), ""
    if truth is not None and truth.channel is not None:
        gain_db, basis = beam_scores(array, found, truth)["gain_db"], ""
    else:
        gain_db, basis = (
            predicted_gain_db(array, found.sine, found.range_m, found.elevation_sine),
            ", predicted",
        )
    yield "Gain", f"{gain_db:+.1f} dB", f"over the best DFT beam{basis}"
    if truth is not None:
        true = truth.place
        errors, truths = [f"{found.angle_deg - true.angle_deg:+.3f}°"], [f"{true.angle_deg:+.3f}°"]
        if planar:
            errors.append(f"{found.elevation_deg - true.elevation_deg:+.3f}° up")
            truths.append(f"{true.elevation_deg:+.3f}° up")
        errors += [] if far else [f"{found.range_m - true.range_m:+.3f} m"]
        yield "Error", ", ".join(errors), f"the truth is {', '.join(truths)}, {true.range_m:.3f} m"
