"""A dry run: every check, then a short rehearsal on the simulator that shows what the campaign will cost."""

import cmath
import math
import tempfile
import time
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from testbed._core.control import Stopped
from testbed._formats.configs import ConfigTable, RigConfig, load_rig_config
from testbed._formats.records import ArrayRecord
from testbed._formats.runs import load_run
from testbed._formats.runs.reader import RunReader
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.checking import SIMULATED, check_rig
from testbed._jobs.campaigns.gain import READINGS, baseline_probes
from testbed._jobs.campaigns.running import Step, Watch, prepared, start
from testbed._rigs.opening import open_rig
from testbed._rigs.owner import RigOwner
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._abilities import abilities_of
from testbed.drivers._config.settings import validate

_SETUPS_SAMPLED = 3
_REHEARSAL_S = 1.0
_MOST_REHEARSED = 400
_WEAKEST_STATE = 1e-9  # a config states a cell in dB, which cannot say zero
_SLICE_S, _SLICE_BYTES = 0.06, 150  # a slow rig's probes are stored in many short slices


@dataclass(frozen=True, kw_only=True)
class Forecast:
    """`duration_s` is None where an instrument's speed is unknown. It leaves out an operator's time."""

    total: int
    positions: int
    setups: int
    probes: int
    gain_probes: int  # that measure the gain, beside the others
    duration_s: float | None
    disk_bytes: int
    needs_operator: bool


class _Cost(NamedTuple):
    """That of one training, and the size of a file before any."""

    probes: float
    computing_s: float
    disk_bytes: float
    fixed_bytes: float


def forecast(campaign: Campaign, *, lent: RigOwner | None = None, emulate: bool = False) -> Forecast:
    """No instrument is probed or moved. A lab's own rig, or a server's, is opened unless it is `lent`."""
    campaign = prepared(campaign, lent=lent, emulate=emulate)
    setups, reference = campaign.settings.setups, campaign.settings.reference
    sampled = np.unique(np.linspace(0, setups - 1, _SETUPS_SAMPLED).astype(int))
    costs, probes_s, baselines = [], [], []
    for number in sampled:
        config, _ = campaign.setup(number)
        stand_in, moves = _stand_in(campaign, config, lent)
        costs.append(_rehearse(campaign, stand_in))
        baselines.append(_baseline_probes(campaign, config, stand_in))
        probes_s.append(_probe_seconds(config))
    cost = _Cost(*np.mean(costs, axis=0))
    probe_s = float(np.mean(probes_s))
    references = campaign.total // reference.every + setups if reference and reference.every else 0
    probes = campaign.total * cost.probes + (references * reference.probes if reference else 0)
    gain_probes = campaign.total * READINGS * campaign.measures_gain + setups * float(np.mean(baselines))
    duration_s = (
        campaign.total * cost.computing_s
        + (probes + gain_probes) * probe_s
        + _travel_seconds(campaign, config)
    )
    slices = 0 if math.isnan(probe_s) else (probes + gain_probes) * min(1, probe_s / _SLICE_S)
    return Forecast(
        total=campaign.total,
        positions=len(campaign.places),
        setups=setups,
        probes=round(probes),
        gain_probes=round(gain_probes),
        duration_s=None if math.isnan(duration_s) else float(duration_s),
        disk_bytes=round(cost.fixed_bytes + campaign.total * cost.disk_bytes + slices * _SLICE_BYTES),
        needs_operator=bool(campaign.places) and not moves,
    )


def _stand_in(campaign: Campaign, config: RigConfig | None, lent: RigOwner | None) -> tuple[RigConfig, bool]:
    """A simulated rig like the real one, and whether the real one can move the source."""
    if config is not None and config.driver in SIMULATED:
        return config, True
    if config is not None and config.driver == "hardware":
        like = {"driver": "sim", "impairments.phase_bits": None if config.surface else 6}
        return load_rig_config(config, like), config.positioner is not None or campaign.emulate
    with (
        nullcontext(lent.rig)
        if lent
        else open_rig(config or str(campaign.rig), emulate=campaign.emulate) as rig
    ):
        check_rig(campaign, rig, has_operator=True)
        return _simulator(rig.array), abilities_of(rig).move is not None


def _simulator(array: Aperture) -> RigConfig:
    record = ArrayRecord.of(array)
    layout: ConfigTable = {"frequency": record.frequency, "spacing": record.spacing}
    if record.positions_m:
        layout["positions"] = record.positions_m
    else:
        layout |= (
            {"rows": record.rows, "columns": record.columns} if record.rows else {"elements": record.elements}
        )
    surface = record.states and {
        "feed_m": record.feed_m,
        "states": [_cell_state(complex(*s)) for s in record.states],
    }
    return validate(RigConfig, {"driver": "sim", "array": layout, "surface": surface}, "The rig")


def _cell_state(state: complex) -> ConfigTable:
    return {
        "db": 20 * math.log10(max(abs(state), _WEAKEST_STATE)),
        "phase_deg": math.degrees(cmath.phase(state)),
    }


def _rehearse(campaign: Campaign, config: RigConfig) -> _Cost:
    """The first round of the schemes pays for imports and codebooks, so the rounds after it are counted."""
    rounds = np.random.default_rng(0).integers(max(1, len(campaign.places)), size=_MOST_REHEARSED)
    changes: dict[str, object] = {"axes": {}, "set": {}, "reference": None, "retries": 0}
    sample = replace(
        campaign,
        settings=campaign.settings.model_copy(
            update=changes | {"repeats": 1 if campaign.places else len(rounds)}
        ),
        places=tuple(campaign.places[at] for at in rounds) if campaign.places else (),
        rig=None,
        places_file=None,
    )
    per_round = max(1, len(campaign.settings.schemes))
    marks: list[tuple[int, float, int]] = []

    def mark(step: Step) -> None:
        if step.failure is not None:
            raise InputError(f"In a rehearsal on the simulator, {step.scheme} failed: {step.failure}")
        if step.done % per_round == 0:
            over = step.done == step.total or (
                bool(marks) and time.perf_counter() > marks[0][1] + _REHEARSAL_S
            )
            if over or not marks:
                marks.append((step.done, time.perf_counter(), _size(path)))
            if over:
                raise Stopped

    with tempfile.TemporaryDirectory() as folder, open_rig(config) as rig:
        path = Path(folder, "rehearsal.run")
        with suppress(Stopped):
            start(sample, path, lent=RigOwner.holding(rig), watch=Watch(on_training=mark))
        probes = np.mean([training.probes for training in load_run(path)])
    count, seconds, size = np.subtract(marks[1], marks[0])
    return _Cost(float(probes), seconds / count, size / count, marks[0][2])


def _baseline_probes(campaign: Campaign, config: RigConfig | None, stand_in: RigConfig) -> int:
    """In one setup. A rig that knows the channel needs none."""
    is_known = campaign.emulate or (config is not None and config.driver in SIMULATED)
    if is_known or not campaign.measures_gain or stand_in.array is None:
        return 0
    return max(1, len(campaign.places)) * baseline_probes(stand_in.build_array())


def _size(path: Path) -> int:
    statement = "SELECT page_count * page_size FROM pragma_page_count, pragma_page_size"
    return int(RunReader(path).query(statement)[0][0])


def _probe_seconds(config: RigConfig | None) -> float:
    if config is None or config.driver != "hardware":
        return 0.0 if config is not None and config.driver in SIMULATED else math.nan
    from testbed._rigs.hardware import probe_seconds

    return probe_seconds(config) or math.nan


def _travel_seconds(campaign: Campaign, config: RigConfig | None) -> float:
    """With the journeys to the reference place and back."""
    if config is None or config.driver != "hardware" or config.positioner is None or not campaign.places:
        return 0.0
    from testbed._rigs.hardware import travel_seconds

    reference, per_place = campaign.settings.reference, campaign.per_setup // len(campaign.places)
    route = list(campaign.places)
    direct_s = travel_seconds(config, route)
    if direct_s is None:
        return math.nan
    if reference is not None and reference.every is not None:
        home = reference.place() or route[0]
        round_trips_s = travel_seconds(config, [stop for place in route for stop in (home, place)]) or 0.0
        direct_s += round_trips_s * per_place / reference.every
    return campaign.settings.setups * direct_s
