"""Comparing schemes over many places of the source."""

import os
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from contextlib import ExitStack
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.controller import MAX_SEED, Controller
from testbed._core.schemes import SchemeLike, check_scheme
from testbed._formats.calibrations import CalibrationLike, as_calibration
from testbed._formats.configs import DEFAULT_RIG, PathLike
from testbed._jobs.studies.entrants import EntrantLike, enter
from testbed._jobs.studies.sources import Listed, Sources, choose_sources
from testbed._jobs.studies.summary import Evaluation, summarise
from testbed._jobs.studies.trials import Study, TrialRows, is_copyable, whitened_channel
from testbed._jobs.studies.workers import Workers
from testbed._rigs.opening import open_rig
from testbed.algorithms._checks import positive_number, whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Span
from testbed.algorithms._theory.precoding import MAX_USERS
from testbed.algorithms._types import Floats, Indices
from testbed.drivers._abilities import Abilities
from testbed.drivers._contracts import Rig

DEFAULT_SCHEMES = ("focus", "adaptive", "mle", "coarse")
DEFAULT_TRIALS = 100
MAX_TRAININGS = 10_000_000
_TRAININGS_A_JOB = 40  # enough to hide the cost of sending a job, and few enough to share evenly


def evaluate(
    rig: Rig | PathLike = DEFAULT_RIG,
    schemes: Iterable[EntrantLike] | SchemeLike = DEFAULT_SCHEMES,
    *,
    trials: int | None = None,
    seed: int = 0,
    source_sine: ArrayLike | None = None,
    source_range_m: ArrayLike | None = None,
    places: ArrayLike | None = None,
    users: int = 1,
    coherence: float | None = None,
    range_m: Span | None = None,
    calibration: CalibrationLike | None = None,
    workers: int | None = None,
    executor: Executor | None = None,
    on_progress: Callable[[int, int], object] | None = None,
    **options: object,
) -> Evaluation:
    """Train with each scheme on the same sources, and score it against the truth.

    Parameters
    ----------
    rig
        An open rig, or what `open_rig` takes. It must be able to move its source, or tell where it is.
    schemes
        Names, `"file.py:name"` or generator functions. One with options of its own is written
        `"adaptive,budget=20"` or `("adaptive", {"budget": 20})`.
    trials
        By default 100; on recorded or listed places, one for each.
    seed
        Fixes the sources and the noise. The numbers do not depend on how the work is shared.
    source_sine, source_range_m
        The limits that sources are drawn between, uniformly. By default ±0.5, and from the Fresnel limit
        to about five times that.
    places
        `(sine, range_m)` pairs to visit in turn instead. One pair says where a fixed source stands.
    users
        Train this many in each trial, and score the rates of serving them at once with `precode`.
    coherence
        How long a channel lasts, counted in probes. It gives the rate net of training time.
    range_m, calibration
        As for `train`.
    workers, executor
        How many processes to use (by default every core), or an `Executor` to run on. Only simulated and
        replayed rigs can be shared out; the others run in this process.
    on_progress
        Called with the number of trials done, and the total.
    **options
        Each goes to every scheme that has it. One that no scheme has is refused.

    Returns
    -------
    A `Summary` for each scheme, by position and by name.

    Examples
    --------
    >>> result = evaluate("sim-512", ["coarse", "fast"], trials=20, seed=1)
    >>> result["coarse"].probes, result[1].missed
    (515.0, 0)
    """
    entrants, pool = enter(schemes, options), Workers(workers, executor)
    seed, users = whole_number("seed", seed, 0, MAX_SEED), whole_number("users", users, 1, MAX_USERS)
    coherence = None if coherence is None else positive_number("coherence", coherence)
    with ExitStack() as stack:
        if isinstance(rig, str | os.PathLike):
            rig = stack.enter_context(open_rig(rig))
        study = Study(rig, entrants, range_m, as_calibration(calibration), coherence)
        abilities = Controller(rig, calibration=study.calibration).abilities
        _check(study, abilities, users)
        if not is_copyable(rig):
            if executor is not None or workers not in (None, 1):
                raise InputError("Only simulated and replayed rigs can be shared among workers.")
            pool = Workers(1)
        sources = choose_sources(abilities, source_sine, source_range_m, places)
        listed = len(sources.places) if isinstance(sources, Listed) and users == 1 else 0
        if trials is None:
            trials = listed if listed > 1 else DEFAULT_TRIALS
        trials = whole_number("trials", trials, 1, MAX_TRAININGS // (users * len(entrants)))
        drawn, seeds = draw(sources, trials, users, seed)
        _check_reach(abilities, drawn)
        results = _play(study, drawn, seeds, stack.enter_context(pool), on_progress)
    return Evaluation(summarise(*each, sources, seed) for each in zip(entrants, results, strict=True))


def draw(sources: Sources, trials: int, users: int, seed: int) -> tuple[Floats, Indices]:
    """Each training's place and seed, by trial and user."""
    for_places, for_seeds = np.random.default_rng(seed).spawn(2)
    # Seeds stay below 10¹⁵, which a spreadsheet keeps exactly.
    return sources.draw(trials, users, for_places), for_seeds.integers(2**48, size=(trials, users))


def _check(study: Study, abilities: Abilities, users: int) -> None:
    """Refuse what would fail, before anything moves."""
    for entrant in study.entrants:
        check_scheme(entrant.function, study.rig.array, entrant.options, range_m=study.range_m)
    if is_copyable(study.rig) and abilities.truth() is None:
        raise InputError("The source is switched off (source.on), so there is nothing to score.")
    if users > 1:
        whitened_channel(abilities.truth())


def _check_reach(abilities: Abilities, places: Floats) -> None:
    if abilities.check_place is None:
        return
    for place in np.unique(places.reshape(-1, places.shape[-1]), axis=0).tolist():
        try:
            abilities.check_place(Place(*place))
        except InputError as error:
            raise InputError(
                f"{error} Keep the sources within reach with --source-sine, --source-range or --place "
                "(in Python, source_sine, source_range_m or places)."
            ) from None


def _play(
    study: Study,
    places: Floats,
    seeds: Indices,
    pool: Workers,
    on_progress: Callable[[int, int], object] | None,
) -> TrialRows:
    trials, users = seeds.shape
    step = max(1, _TRAININGS_A_JOB // (users * len(study.entrants))) if is_copyable(study.rig) else 1
    jobs = [
        partial(study.run, first, places[first : first + step], seeds[first : first + step])
        for first in range(0, trials, step)
    ]
    report, done, parts = on_progress or (lambda *_: None), 0, {}
    report(done, trials)
    for index, part in pool.run(jobs):
        parts[index] = part
        done += part.shape[1]
        report(done, trials)
    return np.concatenate([parts[index] for index in range(len(jobs))], axis=1).view(np.recarray)
