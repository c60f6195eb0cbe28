"""Measuring what a training's beam wins. These probes are stored apart, and count for no scheme."""

from collections.abc import Generator

import numpy as np

from testbed._core.controller import Controller
from testbed._formats.runs.codebooks import found_beam
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import Entry, Kind, Recorder
from testbed._jobs.campaigns.attempts import Attempts
from testbed._jobs.campaigns.campaign import Campaign
from testbed.algorithms._geometry.beams import Dense, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, beam_at
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Estimate, Reading
from testbed.algorithms._theory.scoring import dft_beams
from testbed.drivers._contracts import Truth

READINGS = 4  # of each beam, averaged in power: few beside a training's, and they halve the noise
_LARGEST_NORM = 1.001  # a lab's scheme may return weights that are not scaled as a probe's must be


def baseline_probes(array: Aperture) -> int:
    return len(dft_beams(array)) + 2 * READINGS


class GainMeter:
    def __init__(self, campaign: Campaign, attempts: Attempts, recorder: Recorder, run: RunReader) -> None:
        self._campaign, self._attempts, self._recorder, self._run = campaign, attempts, recorder, run
        self._baseline: tuple[int, Reading | None] = -1, None
        self._bare: Controller | None = None  # with no calibration

    def measure(self, index: int, found: Estimate | None, truth: Truth | None) -> None:
        """For a training that is stored. The found beam comes last, so that it is left applied."""
        if found is None or not found.detected:
            return
        setup, place = index // self._campaign.per_setup, self._campaign.entry(index).place
        baseline = (
            None if truth is not None and truth.channel is not None else self._baseline_for(index, place)
        )

        def measure(controller: Controller) -> None:
            if (bare := self._bare) is None or bare.rig is not controller.rig:
                bare = self._bare = Controller(
                    controller.rig, on_event=self._recorder, control=controller.control
                )
            beam = found_beam(bare.rig.array, found, controller.calibration)  # with the calibration in it
            if (norm := np.linalg.norm(found.weights)) > _LARGEST_NORM:
                beam = Dense(beam.array, beam.dense() / norm)
            heard = bare.measure(join([beam] * READINGS))
            readings = [heard] if baseline is None else [heard, baseline]
            powers = np.concatenate([each.amplitudes for each in readings]).reshape(-1, READINGS) ** 2
            named = zip(("power", "dft_power", "aimed_power"), powers.mean(axis=1), strict=False)
            self._recorder.add_details(index, **dict(named), clipped=any(r.clipped.any() for r in readings))

        self._attempts.make(setup, self._entry("power", index, place), measure)

    def _baseline_for(self, index: int, place: Place | None) -> Reading | None:
        """Once for each place in each setup."""
        settings = self._campaign.settings
        number = index // (settings.repeats * len(settings.schemes))
        if self._baseline[0] != number:
            # A resumed run may have one, which will do unless the rig has changed since.
            stored, trained = self._run.find("baseline", number), self._run.find("training", index)
            if not (stored and trained and stored.state == "done" and stored.changes == trained.changes):
                entry, setup = self._entry("baseline", number, place), index // self._campaign.per_setup
                self._attempts.make(setup, entry, lambda each: each.run(_baseline(each.rig.array, place)))
                stored = self._run.find("baseline", number)
            self._baseline = number, stored.readings()[1] if stored and stored.state == "done" else None
        return self._baseline[1]

    def _entry(self, kind: Kind, number: int, place: Place | None) -> Entry:
        return Entry(
            kind=kind, number=number, scheme=kind, seed=self._campaign.seed(kind, number), place=place
        )


def _baseline(array: Aperture, place: Place | None) -> Generator[Beams, Reading, None]:
    """The sweep's best beam is read afresh, since noise flatters the greatest of many readings."""
    sweep = dft_beams(array)
    best = int((yield sweep).amplitudes.argmax())
    aimed = [] if place is None else [beam_at(array, place)]
    yield join([sweep[best : best + 1]] * READINGS + aimed * READINGS)
