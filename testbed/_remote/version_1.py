"""What wire version 1 can say. A client that speaks it is sent these keys, in this order, and no others."""

from typing import Any

from testbed._jobs.station import State
from testbed._wire.envelopes import WireError
from testbed.algorithms._geometry.contracts import is_line

_KEYS = {
    "state": "name link controller problem array identities abilities places job options continuous paused "
    "stopping prompt trainings estimate beam spot truth stage averaged source impairments calibration "
    "diagnosis recording campaign",
    "started": "scheme seed time_s",
    "probed": "batch start total time_s duration_s amplitudes clipped asked applied in_effect",
    "finished": "estimate time_s",
    "estimate": "detected sine angle_deg range_m probes warnings gain noise_power sine_interval "
    "range_interval weights",
    "spot": "sine range_m amplitude clipped",
    "truth": "sine range_m channel noise_power",
    "source": "sine range_m snr_db snr_range_m on",
    "impairments": "phase_bits gain_step_db phase_error_deg gain_error_db dead_elements reflections "
    "reflection_db averages rssi_step_db saturation_db",
    "campaign": "run done failed total started_s",
    "page": "started_s planned scores",
    "scores": "index scheme true_sine true_range_m sine range_m failure",
}
_ABILITIES = (
    "apply averaged check_place clipped halt identities move_to places realise reseed scene "
    "stage_position truth"
)


def check_version_1(state: State) -> None:
    """Such a client would take any array for a line."""
    if state.array is not None and not is_line(state.array):
        raise WireError(
            "version",
            f"The rig {state.name} is a {type(state.array).__name__}, which needs wire version 2, and this "
            "client speaks version 1. Upgrade testbed on the client's machine.",
        )


def in_version_1(name: str, value: Any) -> Any:
    """The record that goes by that name, less what later versions added."""
    if name == "abilities":
        return [each for each in value if each in _ABILITIES.split()]
    if name in ("places", "planned"):
        return [place[:2] for place in value]
    if name not in _KEYS or value is None:
        return value
    if isinstance(value, list):
        return [in_version_1(name, each) for each in value]
    return {key: in_version_1(key, value[key]) for key in _KEYS[name].split() if key in value}
