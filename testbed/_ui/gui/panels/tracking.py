"""How to track, and how a simulated source walks."""

from PySide6.QtCore import Signal

from testbed._jobs.station import ChangeScene, State, Track, Train
from testbed._ui.gui.link import StationLink
from testbed._ui.gui.panels.panel import Form, NumberBox
from testbed._ui.gui.widgets import action
from testbed.algorithms._geometry.places import Place


class TrackingPanel(Form):
    changed = Signal()

    def __init__(self, link: StationLink) -> None:
        super().__init__(link)
        self.heading("Tracker")
        self.probes = NumberBox(1, 64, decimals=0, off="auto")
        self.interval = NumberBox(1, 1e6, " ms", decimals=0)
        self.speed = NumberBox(0.01, 1000, " m/s", decimals=2)
        self.interval.setValue(1e3 * (Track().interval_s or 0))
        self.speed.setValue(Track().speed_m_per_s)
        self.field("Probes", "For each step that has the source; 1 for the usual", self.probes)
        self.field("Interval", "From the start of one step to that of the next", self.interval)
        self.field("Most speed", "The fastest that the source is expected to go", self.speed)
        for box in (self.probes, self.interval, self.speed):
            box.valueChanged.connect(self.changed)
        self.remark("It searches the ranges that the Train tab gives.")
        self.heading("Simulated source")
        self.pace = NumberBox(0, 100, " m/s", decimals=2, off="auto")
        self.field("Speed", "By itself, or toward the pointer; 0 for a pace that suits the room", self.pace)
        self.remark("Press Walk, or drag the green ring. During a track, it walks to the pointer.")
        self.walk = action(self, "Walk", "Let the source wander", self._toggle, key="F9", checked=False)
        self.pace.valueChanged.connect(lambda: self._move(kind="walk") if self.walk.isChecked() else None)

    def present(self, state: State) -> None:
        motion = state.source.motion if state.source else None
        self.walk.setVisible(state.source is not None)
        self.walk.setChecked(motion is not None and motion.to_m is None)
        self.pace.setEnabled(state.source is not None)
        if motion and self.walk.isChecked():
            self.pace.follow(motion.speed_m_per_s)

    def command(self, like: Train) -> Track:
        settings = {"probes": self.probes.number(), "interval_s": self.interval.value() / 1e3}
        settings |= {"speed_m_per_s": self.speed.value(), "seed": like.seed}
        return Track.model_validate({**settings, "range_m": like.range_m})

    def lead_to(self, place: Place) -> None:
        """A source that leapt there would be lost, and found again only by a search."""
        self._move(kind="line", to_m=place.position_m)

    def _toggle(self) -> None:
        wanted = self.walk.isChecked()
        self.walk.setChecked(not wanted)  # until the station says otherwise
        if wanted:
            self._move(kind="walk")
        else:
            self.link.send(ChangeScene(source={"motion": None}))

    def _move(self, **motion: object) -> None:
        self.link.send(ChangeScene(source={"motion": {**motion, "speed_m_per_s": self.pace.number()}}))
