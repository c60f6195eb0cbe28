"""A config key or a scheme's option in words, with its unit: for a figure's axis or a table's heading."""

import math
from collections.abc import Iterable
from numbers import Real

from testbed.drivers._config.settings import as_number

_UNITS = {"db": "dB", "dbm": "dBm", "deg": "°", "m": "m", "s": "s", "hz": "Hz", "m_per_s": "m/s"}
# Each is used if the greatest value lies between the two limits.
_HANDIER_UNITS = (
    ("Hz", "GHz", 1e9, (0.999e9, math.inf)),
    ("Hz", "MHz", 1e6, (0.999e6, math.inf)),
    ("m", "mm", 1e-3, (0, 0.1)),
)
# Those that the last part of the name does not say well enough. A unit follows an underscore.
_WORDS = {
    "snr_db": "SNR_db",
    "snr_range_m": "Range of the stated SNR_m",
    "frequency": "Frequency_hz",
    "spacing": "Element spacing_m",
    "sine": "Sine of the source's angle",
    "elevation_sine": "Sine of the source's elevation",
    "range_m": "Source range_m",
    "angle_deg": "Source angle_deg",
    "elevation_deg": "Source elevation_deg",
    "bits": "Bits per cell",
    "phase_bits": "Phase resolution (bits)",
    "phase_error_deg": "Element phase error_deg",
    "gain_error_db": "Element gain error_db",
    "reflection_db": "Reflection level_db",
    "rssi_step_db": "RSSI step_db",
    "averages": "Samples averaged",
    "budget": "Budget (probes)",
    "beams": "Beams in the sweep",
    "coherence": "Coherence length (probes)",
}


def key_label(key: str, values: Iterable[object]) -> tuple[str, list[object]]:
    """The label, and the values in its unit. Those that are no numbers stay as they are.

    >>> key_label("array.frequency", [28e9, "60 GHz"])
    ('Frequency (GHz)', [28.0, 60.0])
    """
    name, shown = key.rpartition(".")[2], [as_number(value) for value in values]
    words = _WORDS.get(name, name)
    ending = max((each for each in _UNITS if words.endswith(f"_{each}")), key=len, default="")
    words, unit = words.removesuffix(f"_{ending}").replace("_", " "), _UNITS.get(ending)
    numbers = [abs(float(value)) for value in shown if isinstance(value, Real)]
    for base, handier, scale, (least, most) in _HANDIER_UNITS:
        if unit == base and least < max(numbers, default=0) < most:
            unit = handier
            shown = [float(f"{float(v) / scale:.12g}") if isinstance(v, Real) else v for v in shown]
    words = words[:1].upper() + words[1:]
    return f"{words} ({unit})" if unit and numbers else words, shown
