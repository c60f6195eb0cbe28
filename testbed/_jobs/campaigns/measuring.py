"""What a campaign measures, in order: trainings or a scan's beams, with reference probes between them."""

import math
import time
from collections.abc import Generator
from functools import partial

from testbed._core.controller import Controller
from testbed._formats.runs.reader import RunReader
from testbed._formats.runs.recorder import Entry
from testbed._jobs.campaigns.attempts import Attempts, Outcome
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.settings import BeamSettings, SchemeSettings
from testbed.algorithms._calibration.correction import correction
from testbed.algorithms._geometry.beams import Dense, join
from testbed.algorithms._geometry.contracts import Aperture, Beams, beam_at
from testbed.algorithms._results import Estimate, Reading
from testbed.algorithms._types import Complexes
from testbed.drivers._contracts import RigError


class Measurer:
    def __init__(self, campaign: Campaign, attempts: Attempts, run: RunReader) -> None:
        self._campaign, self._attempts, self._run = campaign, attempts, run
        self._setup: int | None = None
        self._weights: dict[int, Complexes] = {}  # of the scan's beams that have no place to describe them
        self._references = run.begun("reference")
        self._referenced_s = time.monotonic()

    def measure(self, entry: Entry) -> Outcome:
        """Make one training, after whatever is due before it."""
        campaign, schemes, index = self._campaign, self._campaign.settings.schemes, entry.number
        assert index is not None
        if (setup := index // campaign.per_setup) != self._setup:
            self.finish()
            self._enter(setup)
        elif self._reference_is_due(index):
            self._reference(setup)
        if schemes:
            return self._attempts.make(
                setup, entry, partial(self._train, schemes[index % len(schemes)], entry)
            )
        return self._attempts.make(setup, entry, self._scan)

    def finish(self) -> None:
        """Each setup ends as it began, with a reference probe."""
        if self._setup is not None:
            self._reference(self._setup)

    def _enter(self, setup: int) -> None:
        self._setup = setup
        self._weights = dict(self._campaign.file_beams)
        for at, beam in enumerate(self._campaign.settings.beams):
            if beam.scheme is not None:
                number = setup * len(self._campaign.settings.beams) + at
                self._weights[at] = self._aim(setup, number, beam, beam.scheme)[None]
        self._reference(setup)

    def _train(self, scheme: SchemeSettings, entry: Entry, controller: Controller) -> Estimate:
        function = self._campaign.scheme(scheme)
        return controller.train(function, seed=entry.seed, range_m=entry.range_m, options=scheme.options)

    def _aim(self, setup: int, number: int, beam: BeamSettings, scheme: SchemeSettings) -> Complexes:
        """Train a scan's beam. A resumed scan keeps the beam that it began with."""
        campaign, earlier = self._campaign, self._run.find("aim", number)
        found = earlier.estimate if earlier else None
        if found is None or not found.detected:
            entry = Entry(
                kind="aim",
                number=number,
                scheme=scheme.name,
                seed=campaign.seed("aim", number),
                options=scheme.options,
                range_m=campaign.settings.range_m,
                place=beam.place(),
            )
            outcome = self._attempts.make(setup, entry, partial(self._train, scheme, entry))
            if (found := outcome.estimate) is None or not found.detected:
                raise RigError(
                    f"A beam of the scan could not be trained: {outcome.failure or 'no source was found.'}"
                )
        return (
            found.weights
            if campaign.calibration is None
            else found.weights / correction(campaign.calibration)
        )

    def _scan(self, controller: Controller) -> None:
        _probe(controller, self._held(controller.rig.array))

    def _held(self, array: Aperture) -> Beams:
        return join(
            [
                Dense(array, self._weights[at]) if at in self._weights else beam_at(array, beam.aim)
                for at, beam in enumerate(self._campaign.settings.beams)
            ]
        )

    def _reference_is_due(self, index: int) -> bool:
        reference = self._campaign.settings.reference
        return reference is not None and (
            (reference.every is not None and index % self._campaign.per_setup % reference.every == 0)
            or time.monotonic() - self._referenced_s >= (reference.every_s or math.inf)
        )

    def _reference(self, setup: int) -> None:
        campaign, reference = self._campaign, self._campaign.settings.reference
        if reference is None:
            return
        place = reference.place() or campaign.places[0]
        entry = Entry(
            kind="reference",
            number=self._references,
            scheme="reference",
            seed=campaign.seed("reference", self._references),
            place=place if campaign.places else None,
        )

        def measure(controller: Controller) -> None:
            _probe(controller, join([beam_at(controller.rig.array, place)] * reference.probes))

        self._attempts.make(setup, entry, measure)
        self._references, self._referenced_s = self._references + 1, time.monotonic()


def _probe(controller: Controller, beams: Beams) -> None:
    """Record what these beams hear, with no estimate."""

    def one_batch() -> Generator[Beams, Reading, None]:
        yield beams

    controller.run(one_batch())
