"""Round trips for one probe, beside pyadi-iio's own steering calls on the same emulators.

Run: python benchmarks/round_trips.py
It exits with 1 if testbed ever needs more than the vendor.
"""

import sys
from contextlib import closing

import adi
import numpy as np

import testbed
from testbed._formats.configs import load_rig_config
from testbed._rigs.hardware.emulation import Emulation
from testbed._rigs.hardware.layout import read_layout


def trips_for_each(emulators, action, count):
    """The round trips that each call of `action(k)` costs, after a first that is not counted."""
    action(count - 1)
    totals = [sum(emulator.faults.replies for emulator in emulators.values())]
    for k in range(count):
        action(k)
        totals.append(sum(emulator.faults.replies for emulator in emulators.values()))
    return np.diff(totals)


def ours(name, overrides, beams_of):
    with testbed.open_rig(name, overrides=overrides, emulate=True) as rig:
        beams = beams_of(rig.array)
        for _ in range(2 if rig.takes_descriptions else 1):  # the first sweep uploads the codebook
            trips = trips_for_each(rig.emulators, lambda k: rig.measure(beams[k : k + 1]), len(beams))
        return trips


def vendors(name, averages):
    config = load_rig_config(name)
    layout = read_layout(config)
    sines = layout.array.sweep().sines
    with closing(Emulation(config, layout)) as emulation:
        board_at, radio_at = (emulation.emulators[role].address for role in ("beamformer", "receiver"))
        steer = phaser_steering(board_at) if name == "phaser" else array_steering(board_at, layout)
        radio = adi.ad9364(radio_at)
        radio._rxadc.set_kernel_buffers_count(1)

        def probe(k):
            steer(sines[k])
            for _ in range(averages):
                radio.rx()

        trips = trips_for_each(emulation.emulators, probe, len(sines))
        radio.rx_destroy_buffer()
        return trips


def phaser_steering(address):
    board = adi.CN0566(address)
    board.configure("rx")
    return lambda sine: board.set_beam_phase_diff(180 * sine)


def array_steering(address, layout):
    chips = layout.beamformer.chips
    board = adi.adar1000_array(
        address,
        chip_ids=list(chips),
        device_map=[list(range(1, len(chips) + 1))],
        element_map=[list(range(1, layout.array.elements + 1))],
        device_element_map={n: [e + 1 for e in fed] for n, fed in enumerate(chips.values(), 1)},
    )
    return lambda sine: board.steer_rx(np.degrees(np.arcsin(sine)), 0)


def sweep(array):
    return array.sweep()


def in_range(array):
    return array.focus(0.2, np.geomspace(0.8, 1.6, 16))


def main():
    print(f"{'rig':<14}{'averages':>9}{'vendor':>8}{'sweep':>8}{'most':>6}{'in range':>10}")
    never_more = True
    for name in ("phaser", "adar1000-32"):
        for averages in (1, 4):
            overrides = {"receiver.averages": averages}
            theirs, swept, focused = (
                vendors(name, averages),
                *(ours(name, overrides, b) for b in (sweep, in_range)),
            )
            most = max(swept.max(), focused.max())
            never_more &= most <= theirs.min()
            print(
                f"{name:<14}{averages:>9}{theirs.mean():>8.1f}{swept.mean():>8.1f}{most:>6}{focused.mean():>10.1f}"
            )
    swept, focused = (ours("serial-64", {}, beams) for beams in (sweep, in_range))
    print(f"{'serial-64':<14}{1:>9}{'':>8}{swept.mean():>8.1f}{focused.max():>6}{focused.mean():>10.1f}")
    return 0 if never_more else 1


if __name__ == "__main__":
    sys.exit(main())
