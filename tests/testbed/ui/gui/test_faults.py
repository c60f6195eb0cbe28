"""The window neither freezes nor lies: slow and dead instruments, and a real server that goes away."""

from contextlib import contextmanager

import pytest

from testbed import RigError
from testbed._base.output_kinds import PICTURE
from testbed._base.outputs import Output
from testbed._jobs.station import ResumeCampaign, Track, Train
from testbed._remote.opening import open_station
from testbed._remote.server import Server
from testbed._ui.gui import link

pytestmark = pytest.mark.needs_qt


def log_of(lab_rig):
    return lab_rig.with_name("log").read_text().split()


@contextmanager
def serving(folder, address="tcp://127.0.0.1:0"):
    with open_station("sim-512") as station, Server(station, address, folder=folder) as server:
        yield station, server.address


def test_real_hardware_waits_to_be_asked_and_is_closed_with_the_window(open_window, lab_rig):
    operator = open_window(lab_rig, continuous=True)
    operator.settle()
    assert log_of(lab_rig) == ["opened"]

    lab_rig.with_name("slow").touch()
    operator.press("Continuous")
    operator.wait(lambda: not operator.window.sweep.veil.empty)
    lab_rig.with_name("stuck").touch()
    operator.window.close()
    assert log_of(lab_rig)[-1] == "closed"
    assert "would not go off" in operator.window.link.complaint.message


def test_a_hung_instrument_shows_as_stale_and_stop_needs_no_further_probe(open_window, lab_rig, monkeypatch):
    operator = open_window(lab_rig)
    operator.train()
    assert "predicted" in operator.window.readouts.gain.remark
    monkeypatch.setattr(link, "PATIENCE_S", 0.1)
    lab_rig.with_name("hang").touch()
    calls = len(log_of(lab_rig))

    operator.press("Train once")
    operator.wait(lambda: "Nothing from" in operator.banner and len(log_of(lab_rig)) > calls)
    assert operator.window.readouts.veil.stale
    operator.press("■ Stop")
    operator.wait(lambda: operator.window.status.doing.text() == "Stopping…")
    lab_rig.with_name("hang").unlink()
    operator.settle()

    assert len(log_of(lab_rig)) == calls + 1
    assert operator.banner == ""


def test_a_dead_instrument_is_named_and_reconnected(open_window, lab_rig):
    operator = open_window(lab_rig)
    operator.train()
    lab_rig.with_name("dead").touch()
    operator.press("Continuous")
    operator.wait(lambda: operator.banner == "The meter <b>M1</b> does not answer.")
    assert operator.window.room.veil.stale and operator.window.sweep.veil.stale

    lab_rig.with_name("dead").unlink()
    operator.press("Reconnect")
    operator.wait(lambda: log_of(lab_rig)[-2:] == ["closed", "opened"])
    operator.settle()
    assert operator.window.readouts.veil.stale  # nothing has been measured since
    assert operator.train().sine == pytest.approx(0.3, abs=1e-3)
    assert (operator.banner, operator.window.readouts.veil.stale) == ("", False)


def test_a_rig_that_cannot_be_opened_leaves_the_window_usable(open_window):
    operator = open_window("sim-521")
    operator.wait(lambda: "Did you mean 'sim-512'" in operator.banner)
    operator.controls.picker.name.setCurrentText("sim-512")
    operator.press("Connect")
    assert operator.train().detected


def test_a_lost_server_is_marked_and_found_again(open_window, tmp_path, monkeypatch):
    monkeypatch.setenv("TESTBED_TIMEOUT", "2")
    with serving(tmp_path) as (station, address):
        operator = open_window(address, continuous=True)
        operator.wait(lambda: operator.state.link == "open")
        operator.settle()
        assert (station.state.job, station.state.trainings) == (None, 0)  # it only watches, until asked
        assert operator.train().range_m == pytest.approx(12, abs=0.5)
        assert len(operator.data("Sweep")["sine"]) == station.state.estimate.probes

    readouts = operator.window.readouts
    operator.wait(lambda: address in operator.banner and readouts.veil.stale)
    with serving(tmp_path, address):
        operator.wait(lambda: not operator.banner and operator.state.link == "open")
        assert readouts.angle.value == "–"  # this server has found nothing yet
        assert operator.train().detected


def test_a_window_joins_a_track_that_a_server_is_running(open_window, tmp_path):
    with serving(tmp_path) as (station, address):
        station.send(Track(seed=1, interval_s=0.05))
        station.wait_for(lambda state: state.tracking == "tracking", 60)
        watcher = open_window(address)
        watcher.wait(lambda: watcher.window.readouts.state.value == "tracking")
        assert watcher.window.link.model.found.range_m == pytest.approx(12, abs=1.5)
        watcher.press("■ Stop")
        watcher.wait(lambda: watcher.window.readouts.state.value == "stopped")


def test_a_remote_campaign_outlives_the_window_and_the_next_one_catches_up(
    open_window, campaign_file, tmp_path
):
    (folder := tmp_path / "served").mkdir()
    with serving(folder) as (station, address):
        operator = open_window(address)
        operator.controls.runs.campaign.setCurrentText(str(campaign_file(repeats=5000)))
        operator.press("Start")
        operator.wait(lambda: operator.state.campaign)
        operator.window.close()

        done = station.state.campaign.done
        station.wait_for(lambda state: state.campaign.done > done + 2, 60)
        watcher = open_window(address)
        watcher.wait(lambda: len(watcher.window.link.model.scores) > done)
        watcher.press("■ Stop")
        watcher.wait(lambda: station.state.job is None)
        assert not watcher.window.campaign.veil.empty


def test_a_screenshot_fails_for_its_own_training_and_not_for_an_earlier_job(open_window, tmp_path):
    from testbed._ui.gui.session import take_screenshot

    shot = Output(tmp_path / "shot.png", PICTURE)
    with serving(tmp_path) as (station, address):
        station.send(ResumeCampaign(run="absent.run"))
        station.wait_for(lambda state: state.problem and not state.job, 60)

        take_screenshot(link.Target(address), Train(scheme="coarse"), shot)

        assert station.state.trainings == 1 and shot.path.exists()
        station.owner.rig.measure = lambda _: []
        with pytest.raises(RigError, match=r"0 amplitudes|bad reading"):
            take_screenshot(link.Target(address), Train(), shot)
