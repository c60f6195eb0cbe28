"""What a heading says that its column holds."""

from enum import Enum, auto

from testbed._formats.sweep_files.hints import AngleUnit, LevelUnit
from testbed._formats.tables import Heading


class Role(Enum):
    ASIDE = auto()
    ELEVATION = auto()
    LEVEL = auto()
    SINE = auto()
    ANGLE = auto()
    GROUP = auto()
    BEAM = auto()
    COUNTER = auto()
    UNKNOWN = auto()


# In order of rank. A counter may number the beams or merely the rows.
LABELS = (Role.SINE, Role.ANGLE, Role.BEAM, Role.COUNTER)

_AMPLITUDE = "amplitude amplitudes amp amps ampl magnitude magnitudes mag abs voltage envelope"
_POWER = "power powers pwr pow prx energy intensity"
_POWER_SYMBOLS = ("p", "pr", "p_r", "p_rx", "p_out", "pout")  # whole names: `P1` may be a position
_LOGARITHMIC = "rssi rss rsrp snr sinr gain level levels strength"
# The first role with a word in the heading is taken: `beam power` is a level, and `beam angle` an angle.
_WORDS = {
    Role.ASIDE: "time timestamp date phase temp temperature std stdev error err noise floor true truth",
    Role.ELEVATION: "elevation el elev",
    Role.LEVEL: f"{_AMPLITUDE} {_POWER} {_LOGARITHMIC}",
    Role.SINE: "sine sines sin sinθ sintheta u",
    Role.ANGLE: "angle angles ang azimuth az theta thetas θ phi φ aoa aod doa direction bearing steering",
    Role.BEAM: "beam beams bin codeword probe",
    Role.GROUP: "sweep run trial scan position source user ue frequency freq",
    Role.COUNTER: "index indices idx id no nr number n k m i row point unnamed",
}
_LEVEL_UNITS: dict[str, LevelUnit] = {
    **dict.fromkeys(("dB", "dBm", "dBW", "dBFS", "dBi", "dBc", "dBV", "dBmV", "dBuV"), "dB"),
    **dict.fromkeys(("W", "mW", "uW", "nW", "pW", "v2", "v^2"), "power"),
    **dict.fromkeys(("V", "mV", "uV", "complex"), "amplitude"),
}
_ANGLE_UNITS: dict[str, AngleUnit] = {"deg": "deg", "rad": "rad", "sine": "sine", "sin": "sine"}


def role_of(heading: Heading) -> Role:
    words = heading.name.split("_")
    role = next((role for role, known in _WORDS.items() if _has(heading, known)), Role.UNKNOWN)
    if role in (Role.ASIDE, Role.ELEVATION):
        return role
    if heading.unit in _LEVEL_UNITS:
        return Role.LEVEL
    if role is not Role.LEVEL and any(map(str.isdigit, words)) and "unnamed" not in words:
        return Role.UNKNOWN  # `run 2` and `angle = 30°` name a sweep
    if role is Role.GROUP and len(set(words) - {*_WORDS[Role.COUNTER].split(), "name", "hz", "ghz"}) > 1:
        return Role.UNKNOWN  # and so does `source left`
    if heading.unit in ("m", "cm", "mm") and role is Role.UNKNOWN:
        return Role.ASIDE
    if heading.unit in _ANGLE_UNITS and role not in (Role.LEVEL, Role.SINE):
        return Role.ANGLE
    return Role.COUNTER if heading.text == "#" else role


def level_unit(heading: Heading) -> LevelUnit | None:
    if heading.unit in _LEVEL_UNITS:
        return _LEVEL_UNITS[heading.unit]
    is_symbol = heading.name in _POWER_SYMBOLS or heading.text.endswith(("²", "^2"))
    if is_symbol or _has(heading, f"{_POWER} squared sq"):
        return "power"
    return "amplitude" if _has(heading, _AMPLITUDE) else None


def is_often_in_db(heading: Heading) -> bool:
    return _has(heading, _LOGARITHMIC)


def angle_unit(heading: Heading) -> AngleUnit | None:
    role = role_of(heading)
    if role is Role.SINE:
        return "sine"
    return "index" if role in (Role.BEAM, Role.COUNTER) else _ANGLE_UNITS.get(heading.unit)


def _has(heading: Heading, words: str) -> bool:
    return not set(heading.name.split("_")).isdisjoint(words.split())
