"""Comparing schemes over many places of the source."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import Executor
from contextlib import AbstractContextManager, contextmanager, nullcontext
from dataclasses import replace
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from testbed._core.controller import MAX_SEED, Controller
from testbed._core.schemes import SchemeLike, check_scheme
from testbed._formats.calibrations import CalibrationLike, as_calibration
from testbed._formats.configs import DEFAULT_RIG, PathLike, load_rig_config
from testbed._jobs.studies.entrants import EntrantLike
from testbed._jobs.studies.sources import AskedSources, Listed, Sources
from testbed._jobs.studies.summary import Evaluation, Summary, summarise
from testbed._jobs.studies.trials import Study, TrialRows, changes_while_probed, is_copyable, whitened_channel
from testbed._jobs.studies.variation import Case, cases_of
from testbed._jobs.studies.workers import Workers
from testbed._rigs.ignored import why_ignored
from testbed._rigs.opening import array_of, is_address, open_rig
from testbed.algorithms._checks import whole_number
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._geometry.surface import ReflectingSurface
from testbed.algorithms._results import Span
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
    source_elevation_sine: ArrayLike | None = None,
    places: ArrayLike | None = None,
    vary: Mapping[str, Iterable[object]] | None = None,
    overrides: Mapping[str, object] | None = None,
    emulate: bool = False,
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
    source_sine, source_range_m, source_elevation_sine
        The limits that sources are drawn between, uniformly. By default ±0.5, from the Fresnel limit to
        about five times that, and on a plane ±0.5.
    places
        `(sine, range_m)` pairs to visit in turn instead. One pair says where a fixed source stands.
        On a plane, the elevation sine may follow the range.
    vary
        One key and its values, as `{"source.snr_db": [0, 10, 20]}`: a config key, an option of a scheme,
        `users` or `coherence`. The comparison is made at each value, on the same sources.
    overrides, emulate
        As for `open_rig`.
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
    A `Summary` for each scheme, by position and by name. With `vary`, those of each value in turn.

    Examples
    --------
    >>> result = evaluate("sim-512", ["coarse", "fast"], trials=20, seed=1)
    >>> result["coarse"].probes, result[1].missed
    (515.0, 0)
    """
    pool, seed = Workers(workers, executor), whole_number("seed", seed, 0, MAX_SEED)
    asked = AskedSources.checked(source_sine, source_range_m, source_elevation_sine, places)
    cases = cases_of(schemes, options, users, coherence, overrides or {}, vary)
    calibrated = as_calibration(calibration)
    with _opener(rig, cases, emulate) as opening:
        asked_in, largest = _survey(rig, cases, asked, emulate)
        planned = []
        for case, wanted in zip(cases, asked_in, strict=True):  # all is checked before anything moves
            with opening(case) as opened:
                study = Study(opened, case.entrants, range_m, calibrated, case.coherence)
                abilities = Controller(opened, calibration=calibrated).abilities
                _check(study, abilities, case.users)
                if not is_copyable(opened):
                    if executor is not None or workers not in (None, 1):
                        raise InputError("Only simulated and replayed rigs can be shared among workers.")
                    pool = Workers(1)
                sources = wanted.on(abilities, largest or opened.array)
                count = _trials(trials, sources, case.users, len(cases) * len(case.entrants))
                drawn, seeds = draw(sources, count, case.users, seed)
                _check_reach(abilities, drawn)
                planned.append((case, study, sources, drawn, seeds))

        summaries: list[Summary] = []
        done, total = 0, sum(len(seeds) for *_, seeds in planned)
        report = on_progress or (lambda *_: None)
        report(done, total)
        with pool:
            for case, study, sources, drawn, seeds in planned:
                parts = []
                with opening(case) as opened:
                    for part in _play(replace(study, rig=opened), drawn, seeds, pool):
                        parts.append(part)
                        report(done := done + part.shape[1], total)
                summaries += summarise(case, parts, sources, seed)
    return Evaluation(summaries)


@contextmanager
def _opener(
    rig: Rig | PathLike, cases: Sequence[Case], emulate: bool
) -> Iterator[Callable[[Case], AbstractContextManager[Rig]]]:
    """Gives each case its rig, which is opened only once unless its config varies."""
    if not isinstance(rig, str | os.PathLike):
        if cases[0].overrides or emulate:
            raise InputError("To change or vary a rig's config, give its name or path, and not an open rig.")
        yield lambda _: nullcontext(rig)
    elif cases[0].config_key:
        yield lambda case: open_rig(rig, overrides=case.overrides, emulate=emulate)
    else:
        with open_rig(rig, overrides=cases[0].overrides, emulate=emulate) as opened:
            yield lambda _: nullcontext(opened)


def _survey(
    rig: Rig | PathLike, cases: Sequence[Case], asked: AskedSources, emulate: bool
) -> tuple[list[AskedSources], Aperture | None]:
    """Where a config key varies: what each case asks of the sources, and the largest array of them all."""
    if (key := cases[0].config_key) is None or not isinstance(rig, str | os.PathLike) or is_address(rig):
        return [asked] * len(cases), None
    configs = [load_rig_config(rig, case.overrides) for case in cases]
    asked_in = [asked.held_by(key, config.source.place) for config in configs]
    if asked_in[0] == asked and (reason := why_ignored(configs[0], key, emulate=emulate)):
        raise InputError(f"Varying {key} would change nothing: {reason}.")
    return asked_in, max((array_of(rig, case.overrides) for case in cases), key=lambda each: each.fresnel_m)


def _trials(asked: int | None, sources: Sources, users: int, repeats: int) -> int:
    listed = len(sources.places) if isinstance(sources, Listed) and users == 1 else 0
    usual = listed if listed > 1 else DEFAULT_TRIALS
    return whole_number("trials", usual if asked is None else asked, 1, MAX_TRAININGS // (users * repeats))


def draw(sources: Sources, trials: int, users: int, seed: int) -> tuple[Floats, Indices]:
    """Each training's place and seed, by trial and user."""
    for_places, for_seeds = np.random.default_rng(seed).spawn(2)
    # Seeds stay below 10¹⁵, which a spreadsheet keeps exactly.
    return sources.draw(trials, users, for_places), for_seeds.integers(2**48, size=(trials, users))


def _check(study: Study, abilities: Abilities, users: int) -> None:
    for entrant in study.entrants:
        check_scheme(entrant.function, study.rig.array, entrant.options, range_m=study.range_m)
    if is_copyable(study.rig) and abilities.truth() is None:
        raise InputError("The source is switched off (source.on), so there is nothing to score.")
    if users > 1:
        if isinstance(study.rig.array, ReflectingSurface):
            raise InputError("A surface makes one beam at a time, so it cannot serve several users at once.")
        if changes_while_probed(study.rig):
            raise InputError("Several users must stand still. Leave out impairments.probe_s, or the motion.")
        whitened_channel(abilities.truth())


def _check_reach(abilities: Abilities, places: Floats) -> None:
    if abilities.check_place is None:
        return
    for place in np.unique(places.reshape(-1, places.shape[-1]), axis=0).tolist():
        try:
            abilities.check_place(Place(*place))
        except InputError as error:
            raise InputError(
                f"{error} Keep the sources within reach with --source-sine, --source-range, "
                "--source-elevation-sine or --place (in Python, source_sine and so on)."
            ) from None


def _play(study: Study, places: Floats, seeds: Indices, pool: Workers) -> Iterator[TrialRows]:
    """The results of a few trials at a time, in any order."""
    trials, users = seeds.shape
    step = max(1, _TRAININGS_A_JOB // (users * len(study.entrants))) if is_copyable(study.rig) else 1
    jobs = [
        partial(study.run, first, places[first : first + step], seeds[first : first + step])
        for first in range(0, trials, step)
    ]
    return (part for _, part in pool.run(jobs))
