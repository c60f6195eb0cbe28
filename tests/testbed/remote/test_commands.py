"""`testbed serve` and `testbed remote`."""

import json
import signal
import sys

import pytest

import testbed
from testbed import InputError, RigError
from testbed._core.control import Stopped
from testbed._jobs.station import CampaignProgress, Pause, Stop, Train

ENDLESS = 'schemes = ["coarse"]\nrepeats = 1000000'


@pytest.mark.skipif(sys.platform == "win32", reason="Windows cannot send a child Ctrl-C alone.")
def test_a_server_trains_as_its_rig_would_and_leaves_a_campaign_resumable(
    spawn, command, eventually, tmp_path
):
    server = spawn("-m", "testbed", "serve", "--bind", "tcp://localhost:0", "--set", "array.elements=64")
    address = server.stdout.readline().split()[-1]
    here = command("train", "--set", "array.elements=64", "--seed", 3, "--json").stdout
    assert command("train", address, "--seed", 3, "--json").stdout == here
    assert command("remote", "train", address, "--seed", 3, "--json").stdout == here

    with testbed.connect(address) as client:
        client._send("calibrate", sine=0.2, range_m=12)
        made = client.wait(60).calibration

    (tmp_path / "long.toml").write_text(ENDLESS)
    assert "Running on the server" in command("remote", "run", address, "long.toml", "--out", "a.run").output
    run = testbed.load_run(tmp_path / "runs" / "a.run")
    eventually(lambda: run.done)
    server.send_signal(signal.SIGINT)

    assert server.wait(60) == 0 and "Traceback" not in server.stderr.read()
    assert run.done < run.total and not run.running
    kept = testbed.load_calibration(tmp_path / "runs" / "unsaved-calibration.json")
    assert kept.response.tolist() == made.response.tolist()


def test_a_campaign_is_steered_from_one_terminal_after_another(serve, command, spawn, tmp_path):
    served = serve()
    address = served.address
    (tmp_path / "long.toml").write_text(ENDLESS)
    command("remote", "run", address, "long.toml", "--out", "a.run")

    command("remote", "pause", address)
    status = json.loads(command("remote", "status", address, "--json").stdout)
    assert status["paused"] and status["campaign"]["total"] == 10**6 and status["controller"] is None
    watcher = spawn("-m", "testbed", "remote", "watch", address)
    assert "run campaign, paused" in "".join(watcher.stdout.readline() for _ in range(3))

    command("remote", "resume", address)
    served.station.wait_for(lambda state: state.campaign.done > status["campaign"]["done"] + 1, 60)
    command("remote", "stop", address)
    assert "idle" in command("remote", "status", address).stdout
    assert any("idle" in line for line in watcher.stdout)

    done = served.station.state.campaign.done
    command("remote", "resume", address, "a.run")
    served.station.wait_for(lambda state: state.campaign.done > done, 60)


def test_waiting_for_a_campaign_tells_how_it_ended(serve, command, tmp_path, monkeypatch):
    served = serve()
    (tmp_path / "short.toml").write_text('schemes = ["coarse"]\nrepeats = 3')
    arguments = ("remote", "run", served.address, "short.toml", "--out", "a.run")
    assert "3 of 3 done" in command(*arguments, "--wait").output
    with pytest.raises(InputError, match="exists"):
        command(*arguments)

    served = serve("Bare")
    monkeypatch.setattr("testbed._ui.cli.shared.say", lambda prompt: served.station.send(Stop()))
    with pytest.raises(Stopped, match="0 of 54 done"):
        command("remote", "run", served.address, "campaign", "--out", "b.run", "--wait")


def test_a_training_on_the_server_has_the_exit_status_of_a_local_one(serve, command):
    command("remote", "train", serve(source__on=False).address, "--seed", 0, status=3)
    served = serve("Bare")
    served.rig.faults.append(RigError("The meter is silent."))
    with pytest.raises(RigError, match="meter is silent"):
        command("remote", "train", served.address)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent"], "no file or shipped config"),
        (["--calibration", "absent.json"], "absent.json"),
        (["--keys", "absent"], "absent"),
        (["tcp://127.0.0.1:1"], "write --bind"),
    ],
)
def test_a_server_that_cannot_start_says_why(command, arguments, cause):
    with pytest.raises(InputError, match=cause):
        command("serve", *arguments, "--bind", "tcp://127.0.0.1:0")


def test_a_resumed_training_is_not_judged_by_an_earlier_campaign(serve, command, eventually):
    served = serve("Bare")
    served.station.update(campaign=CampaignProgress("old.run", done=1, failed=0, total=9, started_s=0))
    served.rig.may_measure.clear()
    served.station.send(Train(scheme="coarse"))
    eventually(lambda: served.rig.log)
    served.station.send(Pause())
    served.rig.may_measure.set()

    assert "old.run" not in command("remote", "resume", served.address, "--wait").output
    assert served.station.state.trainings == 1
