"""Recording, and campaigns."""

from datetime import datetime

from PySide6.QtWidgets import QComboBox, QLineEdit

from testbed._jobs.station import ResumeCampaign, RunCampaign, StartRecording, State, StopRecording
from testbed._jobs.station.commands import CAMPAIGN_JOBS
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form
from testbed._ui.gui.panels.rig import shipped
from testbed._ui.gui.widgets import action, button, choose_file

RUN_FILES = "Run files (*.run *.db *.sqlite);;All files (*)"


class RunsPanel(Form):
    def __init__(self, link: StationLink) -> None:
        super().__init__(link)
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
        self.buttons(button("Browse…", "Choose a campaign's file", self._browse), self.start)
        self.buttons(button("Resume a run…", "Complete a campaign that was cut short", self._resume))
        self._progress = self.remark()

    def present(self, state: State) -> None:
        self.record.setChecked(state.recording is not None)
        self.recording.setText("Stop recording" if state.recording else "Start recording")
        self._where.setText(
            f"Files are kept in the {'server’s run' if self.link.remote else 'current'} folder."
        )
        self.start.setEnabled(state.job not in CAMPAIGN_JOBS)
        so_far = state.campaign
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

    def _start(self) -> None:
        with self.link.reporting():
            plan = self.campaign.currentText().strip()
            self.link.take_over(
                RunCampaign(campaign=plan, out=self._new_file("campaign"), note=self.note.text())
            )

    def _resume(self) -> None:
        self.choose("Resume a run", RUN_FILES, lambda name: self.link.take_over(ResumeCampaign(run=name)))
