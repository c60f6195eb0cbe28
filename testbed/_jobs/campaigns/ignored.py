"""Keys that a campaign would ignore. A run that listed them would say what did not happen."""

from collections.abc import Iterable

from testbed._formats.runs.changes import SOURCE_PLACE, is_link_key
from testbed._jobs.campaigns.campaign import Campaign
from testbed._rigs.ignored import why_ignored
from testbed.algorithms._errors import InputError


def check_heeded(campaign: Campaign) -> None:
    """Refuse an axis, or a key of [set], that changes nothing."""
    settings = campaign.settings
    for key in settings.axes:
        _refuse(f"The axis {key}", _why_never_heeded(campaign, key) or _why_placed(campaign, key))
    for key in _dotted(settings.set):
        _refuse(f"Setting {key}", _why_on_an_axis(campaign, key) or _why_never_heeded(campaign, key))


def check_heeded_on_resume(campaign: Campaign, overrides: dict[str, object], *, is_complete: bool) -> None:
    for key in _dotted(overrides):
        if is_link_key(key):
            continue
        reasons = [
            _why_on_an_axis(campaign, key),
            _why_never_heeded(campaign, key),
            _why_placed(campaign, key),
        ]
        if is_complete:
            reasons.append("no training is left to make")
        if key == "seed":
            reasons.append("each training's seed follows from the one that the campaign began with")
        _refuse(f"Setting {key}", next(filter(None, reasons), None))


def _refuse(what: str, reason: str | None) -> None:
    if reason is not None:
        raise InputError(f"{what:.100} would change nothing: {reason}.")


def _dotted(table: dict[str, object]) -> Iterable[str]:
    for key, value in table.items():
        yield from (f"{key}.{inner}" for inner in _dotted(value)) if isinstance(value, dict) else [key]


def _why_on_an_axis(campaign: Campaign, key: str) -> str | None:
    is_axis = any(key == axis or key.startswith(f"{axis}.") for axis in campaign.settings.axes)
    return "it is one of the campaign's axes, whose values take its place" if is_axis else None


def _why_placed(campaign: Campaign, key: str) -> str | None:
    is_placed = campaign.places and (SOURCE_PLACE.fullmatch(key) or key == "replay.row")
    return "[positions] places the source" if is_placed else None


def _why_never_heeded(campaign: Campaign, key: str) -> str | None:
    reason = None
    for number in range(campaign.settings.setups):
        config, _ = campaign.setup(number)
        if config is None or (reason := why_ignored(config, key, emulate=campaign.emulate)) is None:
            return None
    return reason
