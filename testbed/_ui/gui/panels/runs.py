"""Recording, and campaigns."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from pathlib import Path

from PySide6.QtWidgets import QComboBox, QLineEdit
from rich.filesize import decimal

from testbed._base.output_kinds import EXPORT, REPORT, OutputKind
from testbed._base.outputs import Output
from testbed._formats.runs import Run, load_run
from testbed._jobs.campaigns.rehearsal import Forecast
from testbed._jobs.station import (
    CampaignProgress,
    DryRun,
    ResumeCampaign,
    RunCampaign,
    StartRecording,
    State,
    StopRecording,
)
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._ui.gui.background import Background
from testbed._ui.gui.dialogs import choose_file, choose_output
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form
from testbed._ui.gui.panels.rig import shipped
from testbed._ui.gui.replay import Replay
from testbed._ui.gui.widgets import action, button
from testbed._ui.units import duration_words

RUN_FILES = "Run files (*.run *.db *.sqlite);;All files (*)"
_EXPORTS = "Tables (*.csv);;MATLAB files (*.mat);;netCDF files (*.nc);;HDF5 files (*.h5)"


class RunsPanel(Form):
    def __init__(self, link: StationLink, replay: Replay) -> None:
        super().__init__(link)
        self._replay, self.background = replay, Background()
        self.heading("New run file")
        self.file, self.note = QLineEdit(placeholderText="named by the time"), QLineEdit(maxLength=10_000)
        self.field(
            "File", "Where the next recording or campaign goes. No file is ever overwritten", self.file
        )
        self.field("Note", "Stored in that file", self.note)
        hint = "Write each training from now on to a run file"
        self.record = action(self, "● Record", hint, self._toggle_recording, key="Ctrl+R", checked=False)
        self.recording = button("Start recording", hint, self.record.trigger)
        self.buttons(self.recording)
        self._where = self.remark()

        self.heading("Campaign")
        self.campaign = QComboBox(editable=True, insertPolicy=QComboBox.InsertPolicy.NoInsert)
        self.campaign.addItems(shipped("rig"))
        self.field(
            "Plan", "A shipped name or a TOML file. It runs on the rig that is connected", self.campaign
        )
        self.start = button("Start", "Run the campaign into the new run file", self._start)
        self.rehearse = button("Dry run", "Check the plan, and forecast its time and size", self._rehearse)
        self.resume = button("Resume a run…", "Complete a campaign that was cut short", self._resume)
        self.buttons(button("Browse…", "Choose a campaign's file", self._browse), self.rehearse)
        self.buttons(self.start, self.resume)
        self.forecast = self.remark()
        self._progress = self.remark()

        self.heading("Results")
        report = partial(self._write, REPORT, "Web pages (*.html)", ".html", _report)
        export = partial(self._write, EXPORT, _EXPORTS, ".csv", _export)
        self.results = action(self, "Re&port…", "", report), action(self, "&Export…", "", export)
        self.buttons(
            button("Report…", "One web page of maps, rates and provenance", report),
            button("Export…", "Every training, as CSV, or for MATLAB or xarray", export),
        )
        self.remark("Of the run that is replayed, or else of the last one made here.")
        self._last_run: str | None = None
        self._so_far: CampaignProgress | None = None

    def present(self, state: State) -> None:
        self.record.setChecked(state.recording is not None)
        self.recording.setText("Stop recording" if state.recording else "Start recording")
        self._where.setText(
            f"Files are kept in the {'server’s run' if self.link.remote else 'current'} folder."
        )
        usable, so_far = state.link == "open" and state.controller is None, state.campaign
        self.recording.setEnabled(usable)
        for starter in (self.rehearse, self.start, self.resume):
            starter.setEnabled(usable and state.job not in CAMPAIGN_JOBS)
        if so_far and so_far != self._so_far:
            self._last_run = so_far.run
        self._so_far, self._last_run = so_far, None if self.link.remote else state.recording or self._last_run
        self.forecast.setText(_forecast_words(state.forecast) if state.forecast else "")
        self.form.setRowVisible(self.forecast, state.forecast is not None)
        counts = f"{so_far.done:,} of {so_far.total:,} done, {so_far.failed:,} failed." if so_far else ""
        self._progress.setText(f"{counts}\n{so_far.run}" if so_far else "")

    def _new_file(self, kind: str) -> str:
        return self.file.text().strip() or f"{kind}-{datetime.now():%Y%m%d-%H%M%S}.run"

    def _toggle_recording(self) -> None:
        recording = self.link.state.recording is not None
        self.record.setChecked(recording)  # until the station says otherwise
        with self.link.reporting():
            start = StartRecording(file=self._new_file("live"), note=self.note.text())
            self.link.send(StopRecording() if recording else start)

    def _browse(self) -> None:
        fill = self.campaign.setCurrentText
        choose_file(self, "Choose a campaign", "Campaigns (*.toml)", lambda path: fill(str(path)))

    def _rehearse(self) -> None:
        with self.link.reporting():
            self.link.take_over(DryRun(campaign=self.campaign.currentText().strip()))

    def _start(self) -> None:
        with self.link.reporting():
            plan = self.campaign.currentText().strip()
            self.link.take_over(
                RunCampaign(campaign=plan, out=self._new_file("campaign"), note=self.note.text())
            )

    def _resume(self) -> None:
        self.choose("Resume a run", RUN_FILES, lambda name: self.link.take_over(ResumeCampaign(run=name)))

    def _write(self, kind: OutputKind, kinds: str, suffix: str, write: Callable[[Run, Output], None]) -> None:
        """Ask where to, and write in the background: a night's run takes a while."""

        def begin(run: Path, out: Output) -> None:
            self.link.complaint, self.link.news = None, f"Writing {out.path}…"
            self.background.ask(out, lambda: write(load_run(run), out), lambda _: self._wrote(out.path))

        def choose(run: Path) -> None:
            choose_output(self, self.link, kind, kinds, str(run.with_suffix(suffix)), partial(begin, run))

        if known := self._replay.run.path if self._replay.run is not None else self._last_run:
            choose(Path(known))
        else:
            choose_file(self, "Choose a run", RUN_FILES, choose)

    def _wrote(self, path: Path) -> None:
        self.link.news = f"Wrote {path}."


def _forecast_words(cost: Forecast) -> str:
    time = "an unknown time" if cost.duration_s is None else duration_words(max(1, cost.duration_s))
    by_hand = " You will move the source by hand, which adds time." if cost.needs_operator else ""
    return (
        f"The plan passes every check. Its {cost.total:,} trainings take about {cost.probes:,} probes, "
        f"{time} and {decimal(cost.disk_bytes)} of disk.{by_hand}"
    )


def _report(run: Run, out: Output) -> None:
    from testbed._ui.report.page import write_report  # Matplotlib is slow to import

    write_report(run, out)


def _export(run: Run, out: Output) -> None:
    from testbed._formats.runs.export import export_run

    export_run(run, out)
