"""What a heading says that its column holds. No list of words is whole, so the values have a say too."""

import re
from collections.abc import Sequence
from enum import Enum, auto

from testbed._formats.sweep_files.hints import AngleUnit, LevelUnit
from testbed._formats.tables import Heading


class Role(Enum):
    LOG = auto()  # what changes of itself, as the time does
    ASIDE = auto()
    LEVEL = auto()
    ELEVATION = auto()
    SINE = auto()
    ANGLE = auto()
    FREQUENCY = auto()
    GROUP = auto()
    BEAM = auto()
    COUNTER = auto()
    UNKNOWN = auto()


# In order of rank. A counter may number the beams or merely the rows.
ANGULAR = (Role.SINE, Role.ANGLE, Role.ELEVATION)
NUMBERING = (Role.BEAM, Role.COUNTER)
LABELS = (*ANGULAR, *NUMBERING)
HERTZ = {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9, "thz": 1e12}

_AMPLITUDE = "amplitude amplitudes amp amps ampl magnitude magnitudes mag abs voltage envelope"
_POWER = "power powers pwr pow prx energy intensity psd"
_POWER_SYMBOLS = ("p", "pr", "p_r", "p_rx", "p_out", "pout")  # whole names: `P1` may be a position
_SQUARED = re.compile(r"²|\^ ?2|\*\* ?2|abs_?2|(mag|abs|amp)_?sq", re.IGNORECASE)
_LOSS = "loss losses pathloss pl il attenuation atten att isolation dämpfung daempfung"
_LOGARITHMIC = "rssi rss rsrp snr sinr gain level levels strength loss losses pathloss"
_SINE = "sine sines sin sinθ sintheta u"
_TIME = "s ms us μs ns sec secs seconds millis milliseconds min minutes hours elapsed epoch uptime clock zeit"
_REPEAT = "rep reps repeat repetition sample iteration iter pass round snapshot"
_COUNTER = "index indices idx id no nr number n k m i row point unnamed"
# The first role with a word in the heading is taken: `beam power` is a level, and `beam angle` an angle.
_WORDS = {
    Role.LOG: "time times timestamp timestamps date datetime temp temperature",
    Role.ASIDE: "phase std stdev error err noise floor true truth",
    Role.LEVEL: f"{_AMPLITUDE} {_POWER} {_LOGARITHMIC}",
    Role.ELEVATION: "elevation elevations el els elev tilt tilts pitch",
    Role.SINE: _SINE,
    Role.ANGLE: "angle angles ang azimuth azimuths azim azi az azs theta thetas θ phi φ aoa aod doa "
    "direction directions bearing steering pan pans yaw rotation winkel",
    Role.BEAM: "beam beams bin codeword probe pattern",
    Role.FREQUENCY: f"frequency frequencies freq freqs frequenz fc carrier {' '.join(HERTZ)}",
    Role.GROUP: "sweep run trial scan position source user ue",
    Role.COUNTER: _COUNTER,
}
_LEVEL_UNITS: dict[str, LevelUnit] = {
    **dict.fromkeys(("dB", "dBm", "dBW", "dBFS", "dBi", "dBc", "dBV", "dBmV", "dBuV"), "dB"),
    **dict.fromkeys(("W", "mW", "uW", "nW", "pW", "v2", "v^2"), "power"),
    **dict.fromkeys(("V", "mV", "uV", "complex"), "amplitude"),
}
_ANGLE_UNITS: dict[str, AngleUnit] = {"deg": "deg", "rad": "rad", "sine": "sine", "sin": "sine"}
_PARTS = (
    ("real", "imag"),
    ("real", "imaginary"),
    ("re", "im"),
    ("i", "q"),
    ("inphase", "quadrature"),
    ("r", "i"),
)


def role_of(heading: Heading) -> Role:
    words = heading.name.split("_")
    role = next((role for role, known in _WORDS.items() if _has(heading, known)), Role.UNKNOWN)
    if role in (Role.LOG, Role.ASIDE):
        return role
    if heading.unit in _LEVEL_UNITS or _SQUARED.search(heading.text):
        return Role.LEVEL
    if heading.name in ("f", "f_0", "f_c") or heading.unit in HERTZ:
        return Role.FREQUENCY
    if role is not Role.LEVEL and any(map(str.isdigit, words)) and "unnamed" not in words:
        return Role.UNKNOWN  # `run 2` and `angle = 30°` name a sweep
    if heading.unit in _ANGLE_UNITS and role not in (Role.LEVEL, Role.SINE, Role.ELEVATION):
        return Role.ANGLE
    if role is Role.GROUP and len(set(words) - {*_COUNTER.split(), "name"}) > 1:
        return Role.UNKNOWN  # and so does `source left`
    if role is Role.UNKNOWN and heading.unit in ("m", "cm", "mm"):
        return Role.ASIDE
    if role is Role.UNKNOWN and (heading.name == "t" or {heading.unit, words[-1]} & set(_TIME.split())):
        return Role.UNKNOWN if heading.name == "s" else Role.LOG
    return Role.COUNTER if heading.text == "#" else role


def level_unit(heading: Heading) -> LevelUnit | None:
    if _LEVEL_UNITS.get(heading.unit) in ("dB", "power"):
        return _LEVEL_UNITS[heading.unit]
    if _SQUARED.search(heading.text) or _has(heading, "squared square sq sqr"):
        return "power"
    if heading.unit in _LEVEL_UNITS:
        return "amplitude"
    if heading.name in _POWER_SYMBOLS or _has(heading, _POWER):
        return "power"
    return "amplitude" if _has(heading, _AMPLITUDE) else None


def is_often_in_db(heading: Heading) -> bool:
    return _has(heading, _LOGARITHMIC)


def is_loss(heading: Heading) -> bool:
    """`Power after cable loss` is none, and nor is a sweep that is named after its attenuator's setting."""
    return _has(heading, _LOSS) and not _has(heading, f"{_POWER} {_AMPLITUDE}") and heading.unit != "dBm"


def counts_repeats(heading: Heading) -> bool:
    return _has(heading, _REPEAT)


def angle_unit(heading: Heading) -> AngleUnit | None:
    role = role_of(heading)
    if role in ANGULAR and _has(heading, _SINE) and (role is Role.SINE or not heading.unit):
        return "sine"
    return "index" if role in NUMBERING else _ANGLE_UNITS.get(heading.unit)


def complex_pairs(headings: Sequence[Heading]) -> dict[int, int]:
    """Where each real part is, and its imaginary one: headings that differ in that word alone."""
    spelt = [re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])|\d+", heading.text) for heading in headings]
    places = {tuple(map(str.lower, words)): at for at, words in enumerate(spelt)}
    return {
        at: places[other]
        for words, at in places.items()
        for real, imaginary in _PARTS
        if real in words and (real != "r" or len(words) > 1)
        if (other := tuple(imaginary if word == real else word for word in words)) in places
    }


def _has(heading: Heading, words: str) -> bool:
    return not set(heading.name.split("_")).isdisjoint(words.split())
