"""Refitting a run's stored probes. The new estimates are kept beside the original ones, under a name."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import count
from pathlib import Path

from testbed._core.estimation import estimate_from
from testbed._core.events import batches_of
from testbed._formats.calibrations import calibration_record
from testbed._formats.records import to_exact_json
from testbed._formats.runs.codebooks import store_estimate
from testbed._formats.runs.database import insert, storable
from testbed._formats.runs.run import ORIGINAL, Run, load_run
from testbed._formats.runs.table import held_beams
from testbed._formats.runs.training import Training
from testbed._formats.runs.writer import Writer
from testbed.algorithms._calibration.correction import Calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._inference.caveats import clipping_caveats
from testbed.algorithms._results import Estimate, Span, warned

_FEWEST_PROBES = 4


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """How to refit. Each training keeps its own span and calibration, unless they are replaced here."""

    scheme: str = "mle"
    options: Mapping[str, object] = field(default_factory=dict)
    range_m: Span | None = None
    calibration: Calibration | None = None
    uncalibrated: bool = False

    def calibration_of(self, training: Training) -> Calibration | None:
        return None if self.uncalibrated else self.calibration or training.calibration

    def refit(self, training: Training) -> Estimate:
        options, is_fit = dict(self.options), self.scheme == "mle"
        if is_fit and training._averaged is not None:
            options.setdefault("averaged", training._averaged)
        if is_fit and self.calibration_of(training) is None:
            options.setdefault("element_error_deg", training._details.element_error_deg)
        # Only the likelihood allows for what the hardware made of a beam.
        readings = batches_of(
            replace(each, reading=replace(each.reading, beams=each.applied if is_fit else each.asked))
            for each in training._slices()
        )
        found = estimate_from(
            readings,
            self.scheme,
            range_m=self.range_m or training.range_m,
            calibration=self.calibration_of(training),
            options=options,
        )
        return warned(found, *clipping_caveats(sum(int(each.clipped.sum()) for each in readings)))


def reanalyse(
    path: Path, recipe: Recipe, *, name: str | None = None, on_training: Callable[[], object] = lambda: None
) -> Run:
    """Refit every finished training, but no scan or track. The analysis is stored whole, or not at all."""
    run = load_run(path)
    with Writer(path) as writer, writer.transaction() as db:
        name = _free_name(run, name, recipe.scheme)
        calibration = recipe.calibration and calibration_record(recipe.calibration)
        record = to_exact_json(vars(recipe) | {"calibration": calibration})
        analysis = insert(db, "analyses", session=writer.session, name=name, recipe=record)
        fitted, refusal = False, None
        for training in run:
            if (
                training.state == "done"
                and training.probes >= _FEWEST_PROBES
                and not held_beams(training)
                and not training._details.step
            ):
                try:
                    found = recipe.refit(training)
                except InputError as error:
                    refusal = refusal or error
                    columns: Mapping[str, object] = {"cause": storable(str(error))}
                else:
                    fitted = True
                    columns = store_estimate(db, training.array, found, recipe.calibration_of(training))
                insert(db, "estimates", attempt=training._attempt, analysis=analysis, **columns)
            on_training()
        if not fitted:
            raise refusal or InputError(f"{path} holds no finished training to refit.")
    return Run(path, name)


def _free_name(run: Run, wanted: str | None, scheme: str) -> str:
    taken = {ORIGINAL, *run.analyses}
    if not wanted:
        names = (scheme if number == 1 else f"{scheme}-{number}" for number in count(1))
        return next(name for name in names if name not in taken)
    if storable(wanted) in taken:
        raise InputError(f"{run.path} already has an analysis {wanted!r:.70}. Choose another name.")
    return storable(wanted)
