"""Leases, retries, bad requests and lost peers, mostly through a client that has only zmq and json."""

import base64
import json
import socket
import struct
import threading
import time
from contextlib import suppress
from itertools import count

import pytest
import zmq

import testbed
from testbed import InputError, RigError
from testbed._jobs.station import Missed, Train
from testbed._remote.opening import open_station
from testbed._remote.server import Server
from testbed._wire.envelopes import MAX_REQUEST_BYTES

SWEEP = {"kind": "sweep", "count": 32, "start": 0, "stop": 32}


def packed(values):
    parts = [part for value in values for part in (value.real, value.imag)]
    return base64.b64encode(struct.pack(f"<{len(parts)}d", *parts)).decode()


def test_a_plain_client_measures_trains_and_watches(serve, plain_client):
    client = plain_client(serve(source__sine=0, source__range_m=1000, source__snr_db=120).address)
    assert client.ask("state", fields=["array"])["array"]["elements"] == 64

    aimed = {"kind": "focused", "sines": [0, 0.5], "inverse_m": [0, 0], "widths": [0, 0]}
    on, off = client.ask("measure", beams=aimed)["amplitudes"]
    uniform = client.ask("measure", beams={"kind": "dense", "weights": packed([1j / 8] * 64)})
    assert on > 100 * off and uniform == {"amplitudes": [pytest.approx(on, rel=1e-3)], "clipped": [False]}

    cursor = client.ask("watch")["cursor"]
    client.ask("train", scheme="mle", seed=str(2**63 - 1), range_m=[0.2, None])
    messages = []
    while not any(each["type"] == "finished" for each in messages):
        page = client.ask("watch", cursor=cursor)
        cursor, messages = page["cursor"], messages + page["messages"]
    started, *probed, finished = (each for each in messages if each["type"] != "state")
    assert int(started["seed"]) == 2**63 - 1 and sum(len(each["amplitudes"]) for each in probed) == 64
    assert finished["estimate"]["sine"] == pytest.approx(0, abs=1e-3)


def test_a_repeated_request_is_answered_but_not_done_again(serve, plain_client):
    served = serve("Staged")
    client = plain_client(served.address)
    move, measure = client.request("move_to", sine=0.1, range_m=1), client.request("measure", beams=SWEEP)

    served.rig.may_arrive.clear()
    assert client.exchange(move)["pending"] is True
    served.rig.may_arrive.set()
    for request in (move, measure):
        while "pending" in (first := client.exchange(request)):
            pass
        assert "result" in first and plain_client(served.address).exchange(request) == first

    assert "was not done" in client.exchange(move)["error"]["message"]  # it is older than the last
    assert "was not done" in client.exchange({**move, "id": measure["id"]})["error"]["message"]
    assert served.rig.log[0] == ("move", 0.1, 1.0) and sum(step[1] for step in served.rig.log[1:]) == 32


class Cable:
    """A TCP relay on loopback that can break once, just as a reply is on its way."""

    def __init__(self, address):
        self.target = ("127.0.0.1", int(address.rpartition(":")[2]))
        self.listener = socket.create_server(("127.0.0.1", 0))
        self.address = f"tcp://127.0.0.1:{self.listener.getsockname()[1]}"
        self.breaks_at = None
        threading.Thread(target=self.accept, daemon=True).start()

    def accept(self):
        with suppress(OSError):
            while near := self.listener.accept()[0]:
                far = socket.create_connection(self.target)
                for ends in ((near, far), (far, near)):
                    threading.Thread(target=self.carry, args=ends, daemon=True).start()

    def carry(self, source, sink):
        with source, suppress(OSError):
            while data := source.recv(65536):
                if self.breaks_at and self.breaks_at in data:
                    self.breaks_at = None
                    break
                sink.sendall(data)
            sink.shutdown(socket.SHUT_RDWR)


def test_a_reply_that_is_lost_on_the_way_costs_no_second_measurement(serve):
    served = serve("Bare")
    cable = Cable(served.address)
    with cable.listener, testbed.open_rig(cable.address) as rig:
        cable.breaks_at = b'"amplitudes"'
        assert rig.measure(rig.array.focus(0.25, 3.0)) == pytest.approx(32**0.5, rel=0.01)
    assert cable.breaks_at is None and served.rig.log == [("measure", 1)]


def test_one_client_controls_and_the_others_watch(serve):
    address = serve().address
    with testbed.connect(address) as first, testbed.connect(address) as second:
        first.train(continuous=True)
        with testbed.open_rig(address) as rig:
            for command in (second.pause, second.train, lambda: rig.move_to(0, 1)):
                with pytest.raises(RigError, match="controls the rig"):
                    command()
        assert next(m for m in second.watch() if getattr(m, "controller", None)).job == "train"
        assert first.state.controller is None
        first.release()
        second.pause()
        assert second.state.paused
        first.stop()
        assert first.wait(60).job is None


def test_a_job_outlives_its_client_and_a_late_one_gets_the_state(serve):
    served = serve()
    with testbed.connect(served.address) as client:
        client.train(continuous=True)
    trainings = served.station.state.trainings
    served.station.wait_for(lambda state: state.trainings > trainings + 1, 60)
    with testbed.connect(served.address) as late:
        assert late.state.job == "train" and late.state.estimate.detected and late.state.controller is None


def test_the_lease_of_a_killed_client_lapses_and_its_move_is_halted(serve, spawn, eventually):
    served = serve("Staged")
    served.rig.may_arrive.clear()
    script = spawn("-c", f"import testbed; testbed.open_rig({served.address!r}).move_to(0.1, 1)")
    eventually(lambda: served.rig.log)

    script.kill()
    script.wait()

    def lapsed():  # its last request may still be on the way
        served.clock.now_s += 61
        return served.station.state.controller is None and not served.station.state.job

    eventually(lapsed)
    assert served.rig.log == [("move", 0.1, 1.0), ("halted",)]
    with testbed.open_rig(served.address) as rig:
        assert testbed.train(rig).detected


def test_an_idle_script_keeps_renewing_its_lease(serve, eventually):
    served = serve(lease_s=0.05)
    lease = served.server._service._lease
    with testbed.open_rig(served.address) as rig:
        rig.reseed(1)
        for _ in range(3):
            served.clock.now_s += 0.04
            eventually(lambda: lease._ends_s == served.clock.now_s + 0.05)
        assert lease.holder is not None


def test_a_client_that_was_silent_hears_that_another_had_the_rig(serve, plain_client):
    served = serve()
    sleeper, other = plain_client(served.address, "sleeper"), plain_client(served.address, "other")
    sleeper.ask("acquire")
    served.clock.now_s += 59
    assert other.reply("acquire")["error"]["kind"] == "lease"
    served.clock.now_s += 2
    served.station.wait_for(lambda state: state.controller is None, 60)
    other.ask("acquire")
    other.ask("release")
    assert "other took control" in sleeper.reply("measure", beams=SWEEP)["error"]["message"]
    assert sleeper.ask("acquire") == {}


def test_a_watcher_that_lags_or_never_reads_holds_nothing_up(serve, plain_client, stack, monkeypatch):
    monkeypatch.setattr("testbed._remote.journal._KEPT_BYTES", 2**19)
    served = serve()
    lagging = plain_client(served.address)
    cursor = lagging.ask("watch")["cursor"]
    deaf = stack.enter_context(lagging.socket.context.socket(zmq.DEALER))
    deaf.linger, deaf.rcvhwm, deaf.rcvbuf = 0, 1, 1024
    deaf.connect(served.address)
    for _ in range(900):
        deaf.send_json(lagging.request("watch"))

    served.station.send(Train(scheme="coarse", continuous=True, period_s=0.001))
    served.station.wait_for(lambda state: state.trainings > 50, 60)
    lagging.ask("stop")

    missed, state = lagging.ask("watch", cursor=cursor)["messages"]
    assert missed == {"type": "missed"} and state["trainings"] > 50


def test_a_rig_that_outruns_the_encoding_is_shown_in_glimpses(serve, monkeypatch):
    for name in ("_MOST_ALLOWANCE_S", "_ALLOWANCE_TO_RESUME_S", "_SHARE_OF_TIME"):
        monkeypatch.setattr(f"testbed._remote.journal.{name}", 0.02)
    monkeypatch.setattr("testbed._remote.journal._KEPT_BYTES", 2**40)  # so that nothing else drops a message
    with testbed.connect(serve().address) as client:
        messages = client.watch()
        client._station.send(Train(scheme="coarse", continuous=True, period_s=0))
        next(each for each in messages if each == Missed())
        assert next(messages).job == "train"
        assert next(each for each in messages if isinstance(each, testbed.Finished)).estimate.detected


def envelope(**changes):
    return json.dumps({"version": 1, "client": "c", "id": 1, "op": "hello", **changes}).encode()


def measure(beams):
    return envelope(op="measure", args={"beams": beams})


BAD_REQUESTS = {
    "empty": (b"", "must be JSON"),
    "binary": (b"\x80\x04\x95", "must be JSON"),
    "list": (b"[1]", "one JSON object"),
    "deep": (b"[" * 100_000, "must be JSON"),
    "nan": (b'{"id": NaN}', "write null"),
    "newer": (envelope(version=3), "speaks wire versions 1 to 2, and the request has version 3"),
    "no name": (envelope(client=""), "client"),
    "id as text": (envelope(id="1"), "id"),
    "unknown op": (envelope(op="mesure"), "Did you mean 'measure'"),
    "unknown argument": (envelope(op="train", args={"shceme": "mle"}), "Did you mean 'scheme'"),
    "unknown field": (envelope(op="state", args={"fields": ["arary"]}), "Did you mean 'array'"),
    "absent ability": (envelope(op="check_place", args={"sine": 0, "range_m": 1}), "has no check_place"),
    "degrees": (envelope(op="move_to", args={"sine": 30, "range_m": 1}), "sine"),
    "no kind": (measure({}), "Malformed"),
    "too many": (measure({"kind": "sweep", "count": 10**6, "start": 0, "stop": 10**6}), "in slices"),
    "too many coded": (measure({"kind": "coded", "rows": 500_000, "table": "", "codes": ""}), "to 4,096"),
    "too strong": (measure({"kind": "dense", "weights": packed([1] * 64)}), "norm"),
    "scaled up": (measure({"kind": "scaled", "beams": SWEEP, "factors": packed([2] * 64)}), "norm"),
    "two held": (envelope(op="apply", args={"beams": SWEEP}), "one beam"),
    "other server": (envelope(server="0123"), "restarted"),
}


def test_a_bad_request_gets_an_error_and_the_server_lives_on(serve, plain_client):
    client = plain_client(serve().address)
    oversized = {"oversized": (b" " * (MAX_REQUEST_BYTES + 1), "limit is 16,777,216")}
    for name, (frame, cause) in (BAD_REQUESTS | oversized).items():
        reply = client.exchange(frame.replace(b'"client": "c"', f'"client": "{name}"'.encode()))
        assert cause in reply["error"]["message"], name
    client.socket.send_multipart([envelope(), b"more"])
    assert "one frame" in client.socket.recv_json()["error"]["message"]
    assert len(client.ask("measure", beams=SWEEP)["amplitudes"]) == 32


def test_a_frame_far_past_the_limit_is_dropped_unread(serve, plain_client, monkeypatch):
    monkeypatch.setattr("testbed._remote.server._MAX_FRAME_BYTES", 10_000)
    address = serve().address
    sender = plain_client(address).socket
    with sender.get_monitor_socket(zmq.EVENT_DISCONNECTED) as monitor:
        sender.send(b" " * 10_001)
        assert monitor.poll(60_000)
        sender.disable_monitor()
    assert plain_client(address).ask("hello")["lease_s"] == 60


def test_a_client_can_name_no_code_and_no_file_outside_the_run_folder(serve, plain_client, tmp_path):
    served = serve()
    client, marker = plain_client(served.address), tmp_path / "imported"
    (served.folder / "mine.py").write_text(f"open({str(marker)!r}, 'w')")
    (served.folder / "kept.run").write_text("last night")
    (tmp_path / "places.csv").write_text("sine,range_m\n0.1,1\n")
    outside = ["../x", "a/../../x", "..\\x", str(tmp_path / "x"), "C:x", "NUL", "a:stream", "."]
    with suppress(OSError):  # Windows may not allow links
        (served.folder / "door").symlink_to(tmp_path)
        outside.append("door/x")
    before = set(tmp_path.rglob("*"))

    def refusal(op, **args):
        reply = client.reply(op, **args)
        if "error" in reply:
            return reply["error"]["message"]
        return served.station.wait_for(lambda state: not state.job, 60).problem.message

    for name in outside:
        for op, args in [
            ("record", {"file": name}),
            ("use_calibration", {"file": name}),
            ("calibrate", {"sine": 0, "range_m": 1, "save_as": name}),
            ("run_campaign", {"campaign": name, "out": "a.run"}),
            ("run_campaign", {"campaign": "campaign", "out": name}),
            ("resume_campaign", {"run": name}),
        ]:
            assert "not in the server's run folder" in refusal(op, **args), (op, name)
    code = f"{served.folder / 'mine.py'}:scheme"
    assert "only its built-in schemes" in refusal("train", scheme=code)
    assert "exists" in refusal("calibrate", sine=0, range_m=1, save_as="kept.run", force=True)
    for table, cause in [
        ({"schemes": [code]}, "is code"),
        ({"set": {"driver": code}}, "is code"),
        ({"positions": {"file": "../places.csv"}}, "outside the run folder"),
        ({"calibration": "../places.csv"}, "outside the run folder"),
        ({"axes": {"replay": [{"file": "../room.npz"}]}}, "may not change"),
        ({"set": {"receiver.address": "elsewhere"}}, "may not change"),
    ]:
        table = {"schemes": ["coarse"], **table}
        assert cause in refusal("run_campaign", campaign="mine", table=table, out="a.run"), table
    assert set(tmp_path.rglob("*")) == before


def test_a_dead_server_gives_a_timeout_and_a_restarted_one_is_told_apart(serve, stack, monkeypatch):
    served = serve()
    station, rig = stack.enter_context(open_station(served.address)), testbed.open_rig(served.address)
    stack.enter_context(rig)
    station.wait_for(lambda state: state.link == "open", 60)
    subscription = station.subscribe()

    served.server.close()
    station._peer.clock = rig._peer.clock = count(time.monotonic(), 20).__next__

    with pytest.raises(RigError, match="did not answer within 60 s"):
        rig.move_to(-0.5, 1)
    assert "did not answer" in station.wait_for(lambda state: state.link == "lost", 90).problem.message
    with pytest.raises(RigError, match="did not answer"):
        station.send(Train()).result(60)

    station._peer.clock = rig._peer.clock = time.monotonic
    with Server(served.station, served.address, folder=served.folder):
        assert station.wait_for(lambda state: state.link == "open", 60).problem is None
        assert Missed() in subscription.take()
        with pytest.raises(RigError, match="restarted"):
            rig.move_to(-0.5, 1)
        station.send(Train()).result(60)
        assert station.wait_for(lambda state: not state.job, 60).truth.sine == 0.2
        station.close()
        rig.close()


def test_a_port_in_use_is_named(serve):
    served = serve()
    with pytest.raises(RigError, match="Choose another port"):
        Server(served.station, served.address, folder=served.folder)


@pytest.mark.parametrize(
    "address", ["tcp://", "tcp://localhost", "tcp://*:1", "tcp://localhost:0", "tcp://[::1]:70000"]
)
def test_a_bad_address_is_refused(address):
    with pytest.raises(InputError, match="tcp://host:port"):
        testbed.open_rig(address)
