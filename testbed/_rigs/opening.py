"""Opening a rig by name, path or address."""

from collections.abc import Mapping
from typing import Protocol, Self

from testbed._base.plugins import bound, load_object
from testbed._formats.configs import DEFAULT_RIG, PathLike, RigConfig, load_rig_config
from testbed._rigs.proxy import RigProxy
from testbed.algorithms._errors import InputError
from testbed.algorithms._geometry.contracts import Aperture
from testbed.drivers._contracts import Rig
from testbed.drivers._replay import ReplayRig
from testbed.sim._rig import SimulatedRig
from testbed.sim._scene import Scene


class OpenRig(Rig, Protocol):
    """A rig that is left safe by `close`, or at the end of a `with` block."""

    def close(self) -> None: ...
    def __enter__(self) -> Self: ...
    def __exit__(self, *_: object) -> None: ...


def is_address(rig: object) -> bool:
    return isinstance(rig, str) and rig.startswith("tcp://")


def open_rig(
    rig: PathLike | RigConfig = DEFAULT_RIG,
    *,
    overrides: Mapping[str, object] | None = None,
    emulate: bool = False,
) -> OpenRig:
    """Open a rig. Use it in a `with` block, so that hardware is left safe.

    Parameters
    ----------
    rig
        A shipped name, the path of a TOML file, or `tcp://host:port`.
    overrides
        Config keys to change, such as `{"source.snr_db": 10}`.
    emulate
        Run a hardware rig's real drivers against emulators.

    Examples
    --------
    >>> with open_rig("sim-512", overrides={"array.elements": 64}) as rig:
    ...     rig.array.elements
    64
    """
    if is_address(rig):
        if overrides or emulate:
            raise InputError(f"{rig} is set up by its server: give --set and --emulate to `testbed serve`.")
        from testbed._rigs.remote import open_remote
        from testbed._wire.connection import Peer

        return open_remote(Peer(str(rig)))
    config = load_rig_config(rig, overrides)
    if config.driver == "hardware":
        from testbed._rigs.hardware import open_hardware

        return open_hardware(config, emulate=emulate)
    if config.driver == "sim":
        return SimulatedRig(build_scene(config), seed=config.seed)
    if config.driver == "replay":
        assert config.replay is not None
        return ReplayRig(config.replay, seed=config.seed)
    if emulate:
        raise InputError(
            f"There is no emulator for {config.driver}, so --emulate would drive the real thing."
        )
    return _open_lab_rig(config)


def build_scene(config: RigConfig) -> Scene:
    assert config.array is not None
    return Scene(config.build_array(), config.source, config.impairments, seed=config.seed)


def array_of(rig: PathLike, overrides: Mapping[str, object] | None = None) -> Aperture:
    """A rig's array, with no instrument touched where its config states it."""
    if not is_address(rig):
        config = load_rig_config(rig, overrides)
        if config.array is not None and config.driver != "replay":
            return config.build_array()
    with open_rig(rig, overrides=overrides) as opened:
        return opened.array


def _open_lab_rig(config: RigConfig) -> OpenRig:
    array = None if config.array is None else config.build_array()
    rig = bound(
        load_object(config.driver), config.options, array, name=config.driver, keys="[array] and [options]"
    )()
    if not (hasattr(rig, "array") and hasattr(rig, "measure")):
        raise InputError(f"{config.driver} is not a rig: it needs .array and .measure(weights).")
    return RigProxy(rig)
