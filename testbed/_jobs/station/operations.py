"""What each command does to the rig. Only the station's worker calls this."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from testbed._base.output_kinds import CALIBRATION, RUN, OutputKind
from testbed._base.outputs import Output
from testbed._core.control import Control
from testbed._core.controller import MAX_SEED, Controller
from testbed._core.events import Event, Finished, Listener
from testbed._formats.calibrations import CalibrationLike, as_calibration, save_calibration
from testbed._formats.configs import overridden
from testbed._formats.runs.recorder import Recorder
from testbed._jobs.bring_up import calibrate_through, doctor_through
from testbed._jobs.station import commands
from testbed._jobs.station.campaigns import Campaigner, dry_run
from testbed._jobs.station.feed import Station
from testbed._jobs.station.rig import WatchedRig
from testbed._jobs.station.state import CampaignResults, FocusReading
from testbed._jobs.station.turns import Switches
from testbed._jobs.tracking import TrackSettings, run_track
from testbed.algorithms._calibration.correction import Calibration, check_calibration, corrected
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.beams import as_beams
from testbed.algorithms._geometry.contracts import Beams, beam_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.rounding import makeable
from testbed.algorithms._results import Estimate, Reading
from testbed.algorithms._types import Complexes
from testbed.drivers._abilities import Abilities
from testbed.drivers._config.settings import validate
from testbed.drivers._contracts import Rig
from testbed.sim._scene import Impairments, Source


class Operations:
    def __init__(
        self,
        owner: WatchedRig,
        station: Station,
        connect: Callable[[], object],
        calibration: CalibrationLike | None,
    ) -> None:
        self._owner, self._station, self._connect = owner, station, connect
        self._recorder: Recorder | None = None
        self._prober: Controller | None = None
        self._first_calibration, self._is_tracking = calibration, False
        self.unsaved: Calibration | None = None  # the last one made here, unless a file holds it

    @property
    def abilities(self) -> Abilities:
        self._reconnect_if_lost()
        return self._owner.abilities

    @property
    def rig(self) -> Rig:
        return self.abilities.rig

    def do(self, command: commands.Command, folder: Path | None, control: Switches) -> None:
        if not isinstance(command, commands.Reconnect | commands.StopRecording):
            self._reconnect_if_lost()
        if isinstance(command, commands.Focus | commands.Doctor | commands.Calibrate):
            self._begin_entry()
        match command:
            case commands.Reconnect():
                self._reconnect()
            case commands.Focus():
                self._focus(command.place, control)
            case commands.Move():
                self.move(command.place)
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
            case commands.StartRecording():
                self._record(command.file, command.note, command.force)
            case commands.StopRecording():
                self._stop_recording()
            case commands.DryRun():
                self._station.update(forecast=dry_run(command, folder, self._owner, self._station))
            case commands.RunCampaign() | commands.ResumeCampaign():
                self._campaign(command, folder, control)

    def train(self, command: commands.Train, index: int, control: Control) -> None:
        seed = None if command.seed is None else (command.seed + index) % (MAX_SEED + 1)
        controller = Controller(
            self.rig,
            calibration=self._station.state.calibration,
            on_event=self._keep_and_tell,
            control=control,
        )
        self._begin_entry(range_m=command.range_m, options=command.options)
        controller.train(command.scheme, seed=seed, range_m=command.range_m, options=command.options)

    @contextmanager
    def track_in_progress(self, command: commands.Track) -> Iterator[None]:
        if command.out is not None:
            if recording := self._station.state.recording:
                raise InputError(f"{recording} is being recorded. Stop that, or leave `out` out.")
            self._record(command.out, command.note, command.force)
        self._is_tracking = True
        try:
            yield
        finally:
            self._is_tracking = False
            self._station.update(tracking=None)
            if command.out is not None and self._station.state.recording == command.out:
                self._stop_recording()

    def track(self, settings: TrackSettings, control: Control, follow: Listener) -> None:
        def on_event(event: Event) -> None:
            self._keep_and_tell(event)
            follow(event)

        calibration = self._station.state.calibration
        controller = Controller(self.rig, calibration=calibration, on_event=on_event, control=control)
        self._begin_entry(range_m=settings.range_m)
        run_track(controller, settings, real_time=True)

    def show_estimate(self, found: Estimate, **changes: Any) -> None:
        beam = found.weights if found.detected else None
        self._station.update(estimate=found, beam=beam, spot=None, **changes, **self._owner.observe())

    def probe(self, beams: Beams, control: Control) -> Reading:
        """Measure for a script, which applies its own calibration."""
        # One controller for all calls, since it learns how long a slice may be.
        if self._prober is None or self._prober.rig is not self.rig:
            self._prober = Controller(self.rig, on_event=self._keep_and_tell)
        self._prober.control = control
        return self._prober.measure(beams)

    def hold(self, weights: Complexes) -> None:
        abilities, weights = self.abilities, makeable(self.rig.array, weights)
        if abilities.apply:
            abilities.apply(weights)
        self._station.update(beam=abilities.as_applied(as_beams(self.rig.array, weights))[0])

    def move(self, place: Place) -> None:
        if (move := self.abilities.move) is None:
            raise InputError(f"{self._station.state.name} has no stage to move the source.")
        if not self._is_tracking:  # a track is one entry, wherever its source goes
            self._begin_entry()
        move(place)

    def reseed(self, seed: int) -> None:
        if reseed := self.abilities.reseed:
            reseed(seed)

    def wait(self, seconds: float) -> None:
        if wait := self.abilities.wait:
            wait(seconds)

    def close(self) -> None:
        try:
            self._owner.close()
        finally:
            self._stop_recording()

    def _keep_and_tell(self, event: Event) -> None:
        self._keep(event)
        self._tell(event)

    def _keep(self, event: Event) -> None:
        if self._recorder is not None:
            self._recorder(event)

    def _tell(self, event: Event) -> None:
        self._station.publish(event)
        if isinstance(event, Finished):
            self.show_estimate(event.estimate, trainings=self._station.state.trainings + 1)

    def _reconnect_if_lost(self) -> None:
        """A rig that was lost is opened again by whatever needs it next."""
        if not self._owner.is_open:
            self._owner.check_can_reopen()
            self._reconnect()

    def _reconnect(self) -> None:
        self._connect()
        first, self._first_calibration = self._first_calibration, None
        self._use(as_calibration(first) or self._station.state.calibration)

    def _focus(self, place: Place, control: Control) -> None:
        beam, calibration = beam_at(self.rig.array, place), self._station.state.calibration
        controller = Controller(self.rig, calibration=calibration, on_event=self._keep, control=control)
        heard = controller.measure(beam)
        self.hold(corrected(beam, calibration)[0])
        amplitude, clipped = float(heard.amplitudes[0]), bool(heard.clipped[0])
        self._station.update(
            spot=FocusReading(place.sine, place.range_m, amplitude, clipped, place.elevation_sine)
        )

    def _jog(self, step: commands.Jog) -> None:
        abilities, scene = self.abilities, self._owner.scene
        known = scene or abilities.truth()
        if (place := abilities.stage_place() or (known.place if known else None)) is None:
            raise InputError("The source's place is not known, so it cannot be jogged. Move it first.")
        angle_deg, range_m = place.angle_deg + step.angle_deg, place.range_m + step.range_m
        elevation_deg = place.elevation_deg + step.elevation_deg
        if max(abs(angle_deg), abs(elevation_deg)) > 90 or range_m <= 0:
            up = f", {elevation_deg:+.1f}° up" if elevation_deg else ""
            raise InputError(f"That step ends at {angle_deg:+.1f}°{up}, {range_m:.3g} m, behind the array.")
        self.move(Place.from_angles(angle_deg, range_m, elevation_deg))

    def _change_scene(self, change: commands.ChangeScene) -> None:
        if (scene := self._owner.scene) is None:
            raise InputError(f"{self._station.state.name} is not simulated, so its scene cannot be changed.")
        now = {"source": scene.source.model_dump(), "impairments": scene.impairments.model_dump()}
        keys = {f"{name}.{key}": value for name in now for key, value in getattr(change, name).items()}
        wanted = overridden(now, keys)  # as by --set, so that `angle_deg` displaces `sine`
        scene.change(
            validate(Source, wanted["source"], "The source"),
            validate(Impairments, wanted["impairments"], "The impairments"),
        )
        self._describe_rig()

    def _use(self, calibration: Calibration | None) -> None:
        if calibration is not None:
            check_calibration(calibration, self.rig.array)
        self._station.update(calibration=calibration)
        self._describe_rig()

    def _record(self, file: str, note: str, force: bool) -> None:
        recorder = Recorder.create(self._output(file, RUN, force), note=note)
        self._stop_recording()
        self._recorder = recorder
        self._describe_rig()
        self._station.update(recording=file)

    def _stop_recording(self) -> None:
        recorder, self._recorder = self._recorder, None
        if recorder is not None:
            self._station.update(recording=None)
            recorder.close()

    def _output(self, name: str, kind: OutputKind, force: bool) -> Output:
        return Output(name, kind, force=force, inputs=self._owner.sources)

    def _begin_entry(self, **how: Any) -> None:
        if self._recorder is not None:
            self._recorder.describe(**how)

    def _describe_rig(self) -> None:
        if self._recorder is not None:
            self._recorder.use(
                self.rig, config=self._owner.config, calibration=self._station.state.calibration
            )

    def _campaign(
        self, command: commands.RunCampaign | commands.ResumeCampaign, folder: Path | None, control: Switches
    ) -> None:
        rig, self._station.results = self.rig, CampaignResults(started_s=time.time())
        try:
            Campaigner(self._owner, self._station, control, self._tell).run(command, folder)
        finally:
            if self._owner.is_open and self._owner.rig is not rig:
                self._describe_rig()

    def _doctor(self, command: commands.Doctor, control: Control) -> None:
        self._station.update(diagnosis=None, beam=None)
        diagnosis = doctor_through(
            Controller(self.rig, on_event=self._keep_and_tell, control=control),
            command.sine,
            None if command.sine is None else command.range_m,
            elevation_sine=command.elevation_sine,
            calibration=self._station.state.calibration,
        )
        self._station.update(diagnosis=diagnosis)

    def _calibrate(self, command: commands.Calibrate, control: Control) -> None:
        output = (
            None if command.save_as is None else self._output(command.save_as, CALIBRATION, command.force)
        )
        self._station.update(beam=None)
        controller = Controller(self.rig, on_event=self._keep_and_tell, control=control)
        # With one-bit phases, an earlier one from another place settles the mirror image.
        found = calibrate_through(
            controller, **vars(command.place), calibration=self._station.state.calibration
        )
        self.unsaved = found
        self._use(found)
        if output is not None:
            save_calibration(found, output)
            self.unsaved = None
