"""`testbed track`."""

import math
from collections import Counter
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from testbed._base.output_kinds import PLOT, RUN
from testbed._base.outputs import Output
from testbed._core.controller import Controller
from testbed._core.events import Event, Listener, Tracked
from testbed._formats.calibrations import as_calibration
from testbed._formats.configs import load_rig_config, parse_assignments
from testbed._formats.runs.recorder import Recorder
from testbed._jobs.tracking import USUAL_INTERVAL_S, TrackSettings, run_track
from testbed._rigs.opening import is_address
from testbed._ui.cli import shared
from testbed._ui.cli.estimates import estimate_document
from testbed._ui.wording import angle_words, elevation_words, range_words
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.algorithms._results import Caveat
from testbed.algorithms._theory.scoring import short_db
from testbed.algorithms._tracking.fixes import TRACK_STATES, Fix
from testbed.algorithms._tracking.following import USUAL_SPEED_M_PER_S
from testbed.drivers._config.settings import validate

commands = typer.Typer()

_BETWEEN_LINES_S = 0.2  # as fast as they can be read


@commands.command()
def track(
    context: typer.Context,
    rig: shared.RigArgument = "sim-walker",
    steps: Annotated[int | None, typer.Option(help="Stop after this many steps.")] = None,
    seconds: Annotated[float | None, typer.Option(help="Stop after this long.")] = None,
    interval: Annotated[
        float, typer.Option(help="Seconds from step to step; 0 for flat out.")
    ] = USUAL_INTERVAL_S,
    probes: Annotated[int | None, typer.Option(help="For each step: 3 on a line, 4 on a plane.")] = None,
    speed: Annotated[float, typer.Option(help="The most expected, in m/s.")] = USUAL_SPEED_M_PER_S,
    tracker: Annotated[str | None, typer.Option(help="Your own, as file.py:name.")] = None,
    seed: shared.SeedOption = None,
    range_m: shared.RangeOption = None,
    calibration: shared.CalibrationOption = None,
    plot: Annotated[Path | None, typer.Option(help="Draw the path and the level to this file.")] = None,
    out: Annotated[Path | None, typer.Option(help="Keep every step in this new run file.")] = None,
    note: Annotated[str, typer.Option(help="A note for the run file.")] = "",
    assignments: shared.SetOption = None,
    emulate: shared.EmulateOption = False,
    as_json: shared.JsonOption = False,
    force: shared.ForceOption = False,
) -> None:
    """Find a moving source and keep the beam on it, until a limit or Ctrl-C."""
    limits = {"steps": steps, "seconds": seconds, "interval_s": interval}
    options = {"probes": probes, "speed_m_per_s": speed, "tracker": tracker, "seed": seed, "range_m": range_m}
    settings, calibrated = validate(TrackSettings, limits | options, "The track"), as_calibration(calibration)
    figure = None if plot is None else shared.output(context, plot, PLOT, force)
    run = out and shared.output(context, out, RUN, force)
    listeners: list[Listener] = []

    def tell(event: Event) -> None:
        for listener in listeners:
            listener(event)

    with ExitStack() as afterwards, ExitStack() as stack:
        opened = stack.enter_context(shared.opened(rig, assignments, emulate))
        controller = Controller(opened, calibration=calibrated, on_event=tell)
        controller.track(**settings.arguments)  # a bad option is refused before a run file is made
        if run is not None:
            config = None if is_address(rig) else load_rig_config(rig, parse_assignments(assignments or []))
            recorder = stack.enter_context(Recorder.create(run, note=note))
            recorder.use(opened, config=config, calibration=calibrated)
            recorder.describe(range_m=range_m, options=settings.options)
            listeners.append(recorder)
        log = TrackLog(opened.array, prints=not as_json, keeps=as_json or figure is not None)
        listeners.append(log)
        # However the track ends, its steps are reported, once the rig is safe.
        if figure is not None:
            afterwards.callback(log.draw, figure)
        afterwards.callback(log.print_json if as_json else log.print_summary)
        run_track(controller, settings, real_time=steps is None and seconds is None)
    if not log.states["tracking"]:
        raise typer.Exit(shared.Status.NO_SOURCE)


class TrackLog:
    """Prints a line now and then, and counts. Unless it `keeps` the steps, its memory does not grow."""

    def __init__(self, array: Aperture, *, prints: bool, keeps: bool) -> None:
        self._array, self._prints, self._keeps = array, prints, keeps
        self.states, self._steps = Counter[str](), list[Tracked]()
        self._warnings: dict[str, Caveat] = {}
        self._probes, self._scored, self._short_db = 0, 0, 0.0
        self._last: Tracked | None = None
        self._shown: Tracked | None = None

    def __call__(self, event: Event) -> None:
        if not isinstance(event, Tracked):
            return
        fix, truth, shown, self._last = event.fix, event.truth, self._shown, event
        self.states[fix.state] += 1
        self._probes += fix.estimate.probes
        self._warnings |= {caveat.code: caveat for caveat in fix.estimate.warnings}
        if self._keeps:
            self._steps.append(_without_arrays(event))
        if not self._prints:
            return
        if fix.state == "tracking" and truth is not None and truth.channel is not None:
            self._short_db += short_db(self._array, fix.estimate.weights, truth.channel, truth.background)
            self._scored += 1
        if not shown or shown.fix.state != fix.state or _line_number(shown) != _line_number(event):
            self._show(event)

    def print_summary(self) -> None:
        if (last := self._last) is None:
            return
        if last is not self._shown:
            self._show(last)
        count = self.states.total()
        shares = ", ".join(f"{self.states[state]:,} {state}" for state in TRACK_STATES if self.states[state])
        steps = f"{count:,} step{'s' * (count > 1)} in {last.elapsed_s:.2f} s"
        print(f"\n{steps}: {shares}. {self._probes / count:.2f} probes a step.")
        if self._scored:
            print(f"While tracking, the beam was {self._short_db / self._scored:.3f} dB short of the best.")
        if not self.states["tracking"]:
            print("No source detected.")
        for caveat in self._warnings.values():
            print(f"Warning ({caveat.code}): {caveat.message}")

    def print_json(self) -> None:
        if self._steps:
            shared.print_json({"fixes": [self._document(step) for step in self._steps]})

    def draw(self, output: Output) -> None:
        from testbed._ui.figures.style import save_figure
        from testbed._ui.figures.track import track_figure

        if self._steps:
            save_figure(track_figure(self._array, self._steps), output)

    def _document(self, step: Tracked) -> dict[str, Any]:
        fix = step.fix
        own = {"time_s": step.elapsed_s, "state": fix.state, "velocity_m_per_s": fix.velocity_m_per_s}
        return own | estimate_document(self._array, fix.estimate, step.truth)

    def _show(self, step: Tracked) -> None:
        array, found, speed = self._array, step.fix.estimate, math.hypot(*step.fix.velocity_m_per_s)
        cells: dict[str, Callable[[], str]] = {
            "Angle": lambda: angle_words(found)[0],
            **({"Elevation": lambda: elevation_words(found)[0]} if sees_elevation(array) else {}),
            "Range": lambda: range_words(array, found)[0],
            "Speed": lambda: f"{speed:.2f} m/s" if math.isfinite(speed) else "",
        }
        if self._shown is None:
            print(_line("Time", "State", [*cells, "Probes"]))
        shown = [cell() if found.detected else "" for cell in cells.values()]
        print(_line(f"{step.elapsed_s:.2f} s", step.fix.state, [*shown, str(found.probes)]), flush=True)
        self._shown = step


def _line(time: str, state: str, cells: list[str]) -> str:
    return f"{time:>9}  {state:<9}" + "".join(f" {cell:>11}" for cell in cells)


def _line_number(step: Tracked) -> int:
    return int(step.elapsed_s / _BETWEEN_LINES_S)


def _without_arrays(step: Tracked) -> Tracked:
    """A beam and a channel are most of a step's size."""
    fix, truth = step.fix, step.truth and replace(step.truth, channel=None)
    estimate = replace(fix.estimate, weights=np.zeros(0, dtype=np.complex128))
    small = Fix(state=fix.state, estimate=estimate, velocity_m_per_s=fix.velocity_m_per_s, time_s=fix.time_s)
    return replace(step, fix=small, truth=truth)
