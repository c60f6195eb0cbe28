"""An old client works with a new server, and a new client with an old one."""

import json
import tomllib

import pytest
import zmq
from pytest import approx

import testbed

from . import client, conversation
from .support import SMALL, command, differences, load, python, serving, shape, started

# The wire gives these no seed.
UNSEEDED = ("doctor", "calibrate", "use_calibration", "reconnect")


def test_the_recorded_conversation_gets_the_same_replies(tmp_path):
    pinned = load("conversation.json")
    with serving(tmp_path, *conversation.FLAGS) as address:
        found = dict(
            conversation.play(address, {label: step["request"] for label, step in pinned.items()}, tmp_path)
        )

    def comparable(steps):
        return {
            label: (shape if label in UNSEEDED else conversation.steady)(step)
            for label, step in steps.items()
        }

    assert not differences(comparable(pinned), comparable(found), rel=1e-6)


def write_old_keys(folder):
    """As the release's `testbed keys` wrote them. A secret is never committed, so these are new."""
    (server, server_secret), (desk, desk_secret) = (
        [key.decode() for key in zmq.curve_keypair()] for _ in "ab"
    )
    folder.mkdir()
    (folder / "server.key").write_text(
        f'version = 1\npublic = "{server}"\nsecret = "{server_secret}"\n\n[clients]\ndesk = "{desk}"\n'
    )
    (folder / "desk.key").write_text(
        f'version = 1\npublic = "{desk}"\nsecret = "{desk_secret}"\nserver = "{server}"\n'
    )


def test_old_keys_admit_their_client_and_take_another(tmp_path):
    keys = tmp_path / "keys"
    write_old_keys(keys)

    assert command("keys", keys, "--client", "bench")[0] == 0

    assert set(tomllib.loads((keys / "server.key").read_text())["clients"]) == {"desk", "bench"}
    with serving(tmp_path, "--keys", keys) as address:
        for name in ("desk", "bench"):
            with testbed.connect(address, keys=keys / f"{name}.key", timeout_s=60) as server:
                assert server.state.array.elements == 16


@pytest.mark.parametrize("old", ["client", "server"])
def test_the_release_and_today_work_together(old, released, tmp_path, monkeypatch):
    client_source, server_source = (released, None) if old == "client" else (None, released)
    lab = tmp_path / "lab"
    lab.mkdir()
    assert command("keys", tmp_path / "keys", "--client", "desk")[0] == 0
    monkeypatch.setenv("TESTBED_KEYS", str(tmp_path / "keys" / "desk.key"))
    monkeypatch.setenv("TESTBED_TIMEOUT", "60")
    monkeypatch.chdir(tmp_path)

    with serving(lab, *conversation.FLAGS, "--keys", tmp_path / "keys", source=server_source) as address:
        if old == "client":
            used = json.loads(python("-m", "pins.client", address, cwd=tmp_path, source=released))
        else:
            used = client.use(address)
        with started("remote", "watch", address, "--json", cwd=tmp_path, source=client_source) as output:
            watched = json.loads(output.readline())

    with testbed.open_rig("sim-512", overrides=SMALL | {"impairments.phase_bits": 3}) as rig:
        assert not differences(client.drive(rig), used["driven"], rel=1e-6)

    steered = used["steered"]
    in_state, in_event = steered.pop("places")
    assert in_state == in_event == [approx(-0.3, abs=0.02), approx(0.25, rel=0.3)]
    assert steered == {
        "messages": ["Finished", "Probed", "Started", "State"],
        "unheard probes": 0,
        "job": None,
        "done": 2,
        "refused": True,
    }

    assert {word: status for word, (status, _) in used["commands"].items() if status} == {}
    trained, status = (json.loads(used["commands"][word][1]) for word in ("train", "status"))
    assert trained["sine"] == approx(0.3, abs=0.02)
    assert (watched["type"], watched["estimate"]["sine"]) == ("state", trained["sine"])
    assert status["estimate"]["sine"] == trained["sine"]
    assert testbed.load_run(lab / "runs" / "second.run").done == 2
