"""Printing a comparison of schemes, and one with the paper."""

import dataclasses
import math
import textwrap
from collections.abc import Sequence
from itertools import groupby
from operator import itemgetter
from typing import Any

from rich.text import Text

from testbed._formats.records import Record
from testbed._jobs.studies.paper.findings import ours_in_words, verdict
from testbed._jobs.studies.summary import MEANS, Evaluation, Summary, by_value
from testbed._ui.cli.shared import console, print_table
from testbed._ui.evaluations import METRICS, named_rows

_NAME_WIDTH = 40  # the rest of 80 columns is for the numbers


def print_comparisons(records: Sequence[Record]) -> None:
    rows: list[Sequence[str | Text]] = []
    for experiment, comparisons in groupby(records, key=itemgetter("experiment")):
        rows.append([Text(experiment, style="bold")])
        for each in comparisons:
            name = textwrap.fill(each["name"], _NAME_WIDTH, initial_indent="  ", subsequent_indent="    ")
            word = Text(verdict(each), style="green" if each["agrees"] else "yellow")
            rows.append([name, f"{each['paper']:.4g}", ours_in_words(each), word])
    print_table(["Quantity", "Paper", "Ours", "Verdict"], rows)
    agree = sum(each["agrees"] for each in records)
    console().print(f"{agree} of {len(records)} agree. A ? marks a verdict that sampling error could turn.")


def summary_document(result: Evaluation, summary: Summary) -> dict[str, Any]:
    document = {each.name: getattr(summary, each.name) for each in dataclasses.fields(summary) if each.repr}
    metrics = [] if summary is result[0] else [name for name in MEANS if document[name] is not None]
    differences = {name: result.difference(summary.scheme, 0, name)._asdict() for name in metrics}
    document["sources"] = {key: limits for key, limits in vars(summary.sources).items() if limits}
    return document | {"versus_first": differences or None}


def print_evaluation(result: Evaluation) -> None:
    first, groups, output = result[0], by_value(result), console()
    users = f" of {first.users} users" if first.users > 1 and "users" not in first.varied else ""
    alike = len({each.sources for each in result}) == 1
    where = f"{first.sources}" if alike else f"{first.sources} at the first value, and so on"
    trials = f"{first.trials:,} trial{'s' * (first.trials > 1)}"
    output.print(f"{trials}{users}, seed {first.seed}; sources {where}.", soft_wrap=True)
    shows_rate = any(each.users > 1 or each.net_rate for each in result)
    on_a_plane = any(each.elevation_sine_mse is not None for each in result)
    columns = {
        "\nProbes": [f"{each.probes:.1f}".removesuffix(".0") for each in result],
        "Sine\nMSE": [_number(each.sine_mse, ".1e") for each in result],
        "Elev.\nMSE": [_number(each.elevation_sine_mse, ".1e") for each in result],
        "Range\nMSE m²": [_number(each.range_mse, ".3g") for each in result],
        "Rate\nlost": [_number(each.rate_loss, ".3g") for each in result],
        "Short\ndB": [_number(each.short_db, ".3f") for each in result],
        "Median\nshort": [_number(each.median_short_db if on_a_plane else None, ".3f") for each in result],
        "Gain\ndB": [_number(each.gain_db, "+.1f") for each in result],
        "\nMissed": [str(each.missed) for each in result],
        "\nFar": [str(each.far) for each in result],
        "Held\n%": [_held(each) for each in result],
        "\nRate": [_number(each.rate if shows_rate else None, ".2f") for each in result],
        "Net\nrate": [_number(each.net_rate, ".2f") for each in result],
    }
    shown = {title: cells for title, cells in columns.items() if set(cells) != {"-"}}
    headings, names = named_rows(result)
    rows = ([*name, *cells] for name, *cells in zip(names, *shown.values(), strict=True))
    print_table([*(f"\n{each}" for each in headings), *shown], rows, left=len(headings))
    key = "Rates in bit/s/Hz. Short: below the best beam, a miss counting 30. Gain: over the best DFT beam."
    if "Held\n%" in shown:
        key += f" Held: how often the 95 % intervals of sine/{'elevation/' * on_a_plane}range held the truth."
    output.print(key, style="dim")
    if len(groups[0]) > 1 and first.trials > 1:
        output.print(f"\nEach less {first.scheme}, on the same sources, with 95 % intervals:", soft_wrap=True)
        metrics = ["sine_mse", "range_mse", "short_db" if on_a_plane else "rate_loss"]
        metrics += ["net_rate"] if first.net_rate is not None else []
        places = [(group, at) for group in groups for at in range(len(group))]
        rows = (
            [*name, *(_apart(group, at, metric) for metric in metrics)]
            for name, (group, at) in zip(names, places, strict=True)
            if at
        )
        print_table([*headings, *(METRICS[metric] for metric in metrics)], rows, left=len(headings))


def _number(value: float | None, form: str) -> str:
    return "-" if value is None or math.isnan(value) else format(value, form)


def _held(summary: Summary) -> str:
    coverages = (summary.sine_coverage, summary.elevation_sine_coverage, summary.range_coverage)
    return "/".join(f"{100 * each:.0f}" for each in coverages if each is not None) or "-"


def _apart(result: Evaluation, scheme: int, metric: str) -> str:
    mean, _, high = result.difference(scheme, 0, metric)
    return _number(mean, "+.3g") + ("" if math.isnan(high) else f" ± {high - mean:.2g}")
