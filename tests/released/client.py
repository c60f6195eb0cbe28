"""Uses a server in every way that a client can. As a script, it takes an address and prints the outcome."""

import json
import sys
from pathlib import Path

import numpy as np

import testbed

from .support import command


def place(found):
    return [found.sine, found.range_m]


def drive(rig):
    """What a rig gives, whether it is served or not."""
    rig.move_to(-0.3, 0.25)
    rig.reseed(3)
    array = rig.array
    batches = (array.sweep(), array.focus([0.1, -0.3], [np.inf, 0.25], widen=0.1), np.eye(16)[:2])
    tilt = testbed.Calibration(array, np.exp(0.02j * np.arange(16)))
    return {
        "amplitudes": [rig.measure(beams).tolist() for beams in batches],
        "clipped": rig.clipped.tolist(),
        "realised": np.asarray(rig.realise(batches[1])).real.tolist(),
        "truth": place(rig.truth),
        "trained": place(testbed.train(rig, "coarse", seed=1)),
        "calibrated": place(testbed.train(rig, "coarse", seed=1, calibration=tilt)),
    }


def steer(address):
    with testbed.connect(address, timeout_s=60) as server:
        messages, heard = server.watch(), []
        server.train("focus", seed=1, range_m=(0.1, 5), focused_probes=8)
        for message in messages:
            heard.append(message)
            if isinstance(message, testbed.Finished):
                break
        found = server.wait(60).estimate
        probed = [each.reading for each in heard if isinstance(each, testbed.Probed)]
        outcome = {
            "messages": sorted({type(each).__name__ for each in heard}),
            "unheard probes": found.probes - sum(len(np.asarray(each.beams)) for each in probed),
            "places": [place(found), place(heard[-1].estimate)],
        }

        server.train("coarse", continuous=True)
        server.pause()
        next(each for each in server.watch() if isinstance(each, testbed.State) and each.paused)
        server.resume()
        server.stop()
        outcome["job"] = server.wait(60).job

        server.run_campaign("two.toml", "first.run", note="Door closed.")
        server.wait(60)
        server.resume_campaign("first.run")
        outcome["done"] = server.wait(60).campaign.done
        try:
            server.train("nonesuch")
        except testbed.InputError:
            outcome["refused"] = True
    return outcome


def use(address):
    Path("two.toml").write_text('schemes = ["coarse"]\npositions = [[-0.3, 0.25], [0.3, 0.2]]')
    with testbed.open_rig(address) as rig:
        driven = drive(rig)
    steered = steer(address)
    lines = {
        "run": ("two.toml", "--out", "second.run", "--wait"),
        "resume": ("second.run", "--wait"),
        "train": ("--seed", 1, "--json"),
        "status": ("--json",),
        "stop": (),
    }
    commands = {word: command("remote", word, address, *rest) for word, rest in lines.items()}
    return {"driven": driven, "steered": steered, "commands": commands}


if __name__ == "__main__":
    print(json.dumps(use(sys.argv[1])))
