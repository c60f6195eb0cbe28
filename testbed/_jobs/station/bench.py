"""What each command does to the rig. Only the station's worker calls this."""

import math
import time
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.control import Control
from testbed._core.controller import MAX_SEED, Controller
from testbed._core.events import Event, Finished
from testbed._formats.calibrations import as_calibration, save_calibration
from testbed._formats.runs.recorder import Recorder
from testbed._jobs.bring_up import calibrate_through, doctor_through
from testbed._jobs.campaigns.bench import mover_of
from testbed._jobs.station import commands
from testbed._jobs.station.campaigns import Campaigner
from testbed._jobs.station.feed import Feed
from testbed._jobs.station.mount import Mount
from testbed._jobs.station.state import Results, Spot
from testbed._rigs.opening import OpenRig
from testbed.algorithms._calibration.correction import Calibration, check_calibration, corrected
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Beams
from testbed.algorithms._results import Reading
from testbed.drivers._config.settings import validate
from testbed.drivers._contracts import Holder, Quantiser, truth_of
from testbed.sim._scene import Impairments, Source


class Bench:
    def __init__(self, mount: Mount, feed: Feed) -> None:
        self._mount, self._feed = mount, feed
        self._recorder: Recorder | None = None
        self._prober: Controller | None = None
        self._first_calibration = mount.setup.calibration
        self.results = Results()

    @property
    def rig(self) -> OpenRig:
        """A rig that was lost is opened again by whatever needs it next."""
        if not self._mount.is_open:
            self._reconnect()
        return self._mount.rig

    def do(self, command: commands.Command, folder: Path | None, control: Control) -> None:
        if isinstance(command, commands.Focus | commands.Doctor | commands.Calibrate):
            self._begin_entry()
        match command:
            case commands.Reconnect():
                self._reconnect()
            case commands.Focus():
                self._focus(command.sine, command.range_m, control)
            case commands.Move():
                self.move_to(command.sine, command.range_m)
            case commands.Jog():
                self._jog(command)
            case commands.ChangeScene():
                self._change_scene(command)
            case commands.UseCalibration():
                self._use(as_calibration(command.file))
            case commands.Doctor():
                self._doctor(command, control)
            case commands.Calibrate():
                self._calibrate(command, control)
            case commands.Record():
                self._record(command)
            case commands.StopRecording():
                self._stop_recording()
            case commands.RunCampaign() | commands.ResumeCampaign():
                self._campaign(command, folder, control)

    def train(self, command: commands.Train, index: int, control: Control) -> None:
        seed = None if command.seed is None else (command.seed + index) % (MAX_SEED + 1)
        controller = Controller(
            self.rig, calibration=self._feed.state.calibration, on_event=self._keep_and_tell, control=control
        )
        self._begin_entry(range_m=command.range_m, options=command.options)
        controller.train(command.scheme, seed=seed, range_m=command.range_m, options=command.options)

    def probe(self, beams: Beams, control: Control) -> Reading:
        """Measure for a script, which applies its own calibration."""
        # One controller for all calls, since it learns how long a slice may be.
        if self._prober is None or self._prober.rig is not self.rig:
            self._prober = Controller(self.rig, on_event=self._keep_and_tell)
        self._prober.control = control
        return self._prober.measure(beams)

    def hold(self, weights: ArrayLike) -> None:
        rig, row = self.rig, np.atleast_2d(weights)
        if isinstance(rig, Holder):
            rig.apply(weights)
        self._feed.update(beam=np.asarray(rig.realise(row) if isinstance(rig, Quantiser) else row)[0])

    def move_to(self, sine: float, range_m: float) -> None:
        if (move_to := mover_of(self.rig)) is None:
            raise InputError(f"{self._feed.state.name} has no stage to move the source.")
        self._begin_entry()
        move_to(sine, range_m)

    def close(self) -> None:
        try:
            self._mount.close()
        finally:
            self._stop_recording()

    def _keep_and_tell(self, event: Event) -> None:
        self._keep(event)
        self._tell(event)

    def _keep(self, event: Event) -> None:
        if self._recorder is not None:
            self._recorder(event)

    def _tell(self, event: Event) -> None:
        self._feed.publish(event)
        if isinstance(event, Finished):
            found, trainings = event.estimate, self._feed.state.trainings + 1
            beam = found.weights if found.detected else None
            self._feed.update(
                estimate=found, trainings=trainings, beam=beam, spot=None, **self._mount.observe()
            )

    def _reconnect(self) -> None:
        self._mount.open()
        first, self._first_calibration = self._first_calibration, None
        self._use(as_calibration(first) or self._feed.state.calibration)

    def _focus(self, sine: float, range_m: float, control: Control) -> None:
        beam, calibration = self.rig.array.focus(sine, range_m), self._feed.state.calibration
        controller = Controller(self.rig, calibration=calibration, on_event=self._keep, control=control)
        heard = controller.measure(beam)
        self.hold(corrected(beam, calibration)[0])
        self._feed.update(spot=Spot(sine, range_m, float(heard.amplitudes[0]), bool(heard.clipped[0])))

    def _jog(self, step: commands.Jog) -> None:
        rig, scene = self.rig, self._mount.scene
        known = scene.source if scene else truth_of(rig)
        place = getattr(rig, "place", None) or (known and (known.sine, known.range_m))
        if not place:
            raise InputError("The source's place is not known, so it cannot be jogged. Move it first.")
        angle_deg, range_m = math.degrees(math.asin(place[0])) + step.angle_deg, place[1] + step.range_m
        if abs(angle_deg) > 90 or range_m <= 0:
            raise InputError(f"That step ends at {angle_deg:+.1f}°, {range_m:.3g} m, behind the array.")
        self.move_to(math.sin(math.radians(angle_deg)), range_m)

    def _change_scene(self, change: commands.ChangeScene) -> None:
        if (scene := self._mount.scene) is None:
            raise InputError(f"{self._feed.state.name} is not simulated, so its scene cannot be changed.")
        scene.change(
            validate(Source, scene.source.model_dump() | change.source, "The source"),
            validate(Impairments, scene.impairments.model_dump() | change.impairments, "The impairments"),
        )
        self._describe_rig()

    def _use(self, calibration: Calibration | None) -> None:
        if calibration is not None:
            check_calibration(calibration, self.rig.array)
        self._feed.update(calibration=calibration)
        self._describe_rig()

    def _record(self, command: commands.Record) -> None:
        recorder = Recorder.create(command.file, note=command.note)
        self._stop_recording()
        self._recorder = recorder
        self._describe_rig()
        self._feed.update(recording=command.file)

    def _stop_recording(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder is not None:
            self._feed.update(recording=None)
            recorder.close()

    def _begin_entry(self, **how: Any) -> None:
        if self._recorder is not None:
            self._recorder.describe(**how)

    def _describe_rig(self) -> None:
        if self._recorder is not None:
            self._recorder.use(self.rig, config=self._mount.config, calibration=self._feed.state.calibration)

    def _campaign(
        self, command: commands.RunCampaign | commands.ResumeCampaign, folder: Path | None, control: Control
    ) -> None:
        rig, self.results = self.rig, Results(started_s=time.time())
        try:
            Campaigner(self._mount, self._feed, control, self._tell, self.results).run(command, folder)
        finally:
            if self._mount.is_open and self._mount.rig is not rig:
                self._describe_rig()

    def _doctor(self, command: commands.Doctor, control: Control) -> None:
        self._feed.update(diagnosis=None, beam=None)
        diagnosis = doctor_through(
            Controller(self.rig, on_event=self._keep_and_tell, control=control),
            command.sine,
            None if command.sine is None else command.range_m,
            calibration=self._feed.state.calibration,
        )
        self._feed.update(diagnosis=diagnosis)

    def _calibrate(self, command: commands.Calibrate, control: Control) -> None:
        self._feed.update(beam=None)
        controller = Controller(self.rig, on_event=self._keep_and_tell, control=control)
        found = calibrate_through(controller, command.sine, command.range_m)
        self._use(found)
        if command.save_as is not None:
            save_calibration(found, Path(command.save_as))
