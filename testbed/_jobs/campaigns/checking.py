"""Everything about a campaign that can be refused before its first probe."""

from contextlib import nullcontext
from dataclasses import replace

from testbed._core.schemes import check_scheme
from testbed._formats.configs import RigConfig
from testbed._jobs.campaigns.campaign import Campaign
from testbed._jobs.campaigns.positions import names_a_height, place_words, read_places
from testbed._rigs.opening import open_rig
from testbed.algorithms._calibration.correction import check_calibration
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture, sees_elevation
from testbed.drivers._abilities import abilities_of
from testbed.drivers._contracts import Rig

SIMULATED = ("sim", "replay")


def with_settled_places(campaign: Campaign, lent: Rig | None) -> Campaign:
    """The campaign with the places that depend on its rig: a replay's own, or a file's with their heights."""
    if (
        (file := campaign.places_file)
        and names_a_height(file)
        and sees_elevation(_first_array(campaign, lent))
    ):
        return replace(campaign, places=tuple(read_places(file, raised=True)))
    positions = campaign.settings.positions
    if positions is None or not positions.recorded or campaign.places:
        return campaign
    places = None if lent is None else abilities_of(lent).places()
    if lent is None and campaign.rig is not None and getattr(campaign.rig, "driver", None) != "hardware":
        with open_rig(campaign.rig) as rig:
            places = abilities_of(rig).places()
    if not places:
        raise InputError("positions.recorded needs a replayed rig. Give a grid, a list or a file of places.")
    return replace(campaign, places=tuple(places))


def _first_array(campaign: Campaign, lent: Rig | None) -> Aperture:
    config, _ = campaign.setup(0)
    if config is not None and config.array is not None:
        return config.build_array()
    with nullcontext(lent) if lent is not None else open_rig(config or str(campaign.rig)) as rig:
        return rig.array


def check_setups(campaign: Campaign) -> None:
    """Check the rig's config for every combination of the axes. No instrument is touched."""
    if not isinstance(campaign.rig, RigConfig):
        if campaign.settings.axes or campaign.settings.set:
            raise InputError(
                "[axes], [set] and --set change a rig's config, so they need a rig that the campaign opens "
                "itself, by name or path. This one is already open, or belongs to a server."
            )
        return
    arrays: set[Aperture] = set()
    for number in range(campaign.settings.setups):
        config, _ = campaign.setup(number)
        assert config is not None
        array = config.build_array() if config.array else None
        if config.driver in SIMULATED:
            with open_rig(config) as rig:
                array = rig.array
                _check_places(campaign, rig)
        elif config.driver == "hardware":
            from testbed._rigs.hardware import check_hardware

            check_hardware(config, campaign.visited if config.positioner else (), emulate=campaign.emulate)
            if number and campaign.places:
                check_can_reopen(campaign, config)
        if array is not None and array not in arrays:
            arrays.add(array)
            _check_array(campaign, array)


def check_can_reopen(campaign: Campaign, config: RigConfig | None) -> None:
    """A real stage that has moved may lose its zero when it is opened again."""
    if config is not None and config.driver == "hardware" and not campaign.emulate:
        from testbed._rigs.hardware import check_reopening

        check_reopening(config)


def check_rig(campaign: Campaign, rig: Rig, *, has_operator: bool) -> None:
    """Check what only the open rig can tell."""
    abilities = abilities_of(rig)
    _check_array(campaign, rig.array)
    _check_places(campaign, rig)
    if campaign.places and not has_operator and not abilities.move:
        raise InputError("This rig cannot move the source, and there is no operator to ask.")


def _check_array(campaign: Campaign, array: Aperture) -> None:
    aims = [beam.aim for beam in campaign.settings.beams if beam.file is None]
    if not sees_elevation(array) and any(place.elevation_sine for place in (*campaign.visited, *aims)):
        raise InputError(
            "The campaign has places with an elevation or a z, which a line cannot see. Remove them."
        )
    for each in campaign.all_schemes:
        check_scheme(campaign.scheme(each), array, each.options, range_m=campaign.settings.range_m)
    if campaign.calibration is not None:
        check_calibration(campaign.calibration, array)
    for at, weights in campaign.file_beams.items():
        if weights.shape[1] != array.elements:
            raise InputError(
                f"{campaign.settings.beams[at].file} has {weights.shape[1]} weights a beam, "
                f"and the array has {array.elements} elements."
            )


def _check_places(campaign: Campaign, rig: Rig) -> None:
    if check_place := abilities_of(rig).check_place:
        for place in dict.fromkeys(campaign.visited):
            try:
                check_place(place)
            except InputError as error:
                raise InputError(f"The source cannot go to {place_words(place)}. {error}") from None
