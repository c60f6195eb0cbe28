"""Printing an estimate."""

from typing import Any

from rich.table import Table
from rich.text import Text

from testbed._formats.records import estimate_record
from testbed._ui.cli.shared import console
from testbed._ui.wording import angle_words, range_words
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._results import Estimate
from testbed.algorithms._theory.pattern import is_far
from testbed.algorithms._theory.scoring import gain_over_dft_db, predicted_gain_db, rate_loss
from testbed.drivers._contracts import Truth


def estimate_document(array: Aperture, found: Estimate, truth: Truth | None = None) -> dict[str, Any]:
    """What `--json` prints."""
    document = estimate_record(found)
    if truth is not None:
        document["truth"] = {"sine": truth.sine, "angle_deg": truth.place.angle_deg, "range_m": truth.range_m}
        if truth.channel is not None:
            document["truth"]["gain_db"] = gain_over_dft_db(array, found.weights, truth.channel)
            document["truth"]["rate_loss"] = rate_loss(found.weights, truth.channel, truth.noise_power or 0.0)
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


def _rows(array: Aperture, found: Estimate, truth: Truth | None) -> list[tuple[str, str, str]]:
    far = is_far(array, found)
    rows = [
        (name, value, f"{remark} (95 %)" if remark and found.sine_interval else remark)
        for name, (value, remark) in (("Angle", angle_words(found)), ("Range", range_words(array, found)))
    ]
    rows.append(
        ("Regime", "far field", "this array cannot see the range") if far else ("Regime", "near field", "")
    )
    rows.append(("Probes", str(found.probes), ""))
    if truth is not None and truth.channel is not None:
        gain_db, basis = gain_over_dft_db(array, found.weights, truth.channel), ""
    else:
        gain_db, basis = predicted_gain_db(array, found.sine, found.range_m), ", predicted"
    rows.append(("Gain", f"{gain_db:+.1f} dB", f"over the best DFT beam{basis}"))
    if truth is not None:
        angle_deg = truth.place.angle_deg
        error = f"{found.angle_deg - angle_deg:+.3f}°" + (
            "" if far else f", {found.range_m - truth.range_m:+.3f} m"
        )
        rows.append(("Error", error, f"the truth is {angle_deg:+.3f}°, {truth.range_m:.3f} m"))
    return rows
