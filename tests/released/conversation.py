"""A version 1 conversation in bare JSON. The one in `data` is the release's, and is never made again."""

import base64
import itertools
import json
import tempfile
import zlib
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import zmq

from .support import save, serving, shape

FLAGS = ("--set=impairments.phase_bits=3",)
COMPLEX = ("weights", "beam", "channel", "factors")
# These differ from one run or release to the next, or are for people to read.
VARYING = (
    "server",
    "testbed",
    "cursor",
    "time_s",
    "duration_s",
    "started_s",
    "date",
    "message",
    "finding",
    "cure",
)


@contextmanager
def dialled(address):
    """A function that sends a request's text until its reply is no longer pending."""
    with zmq.Context() as context, context.socket(zmq.REQ) as socket:
        socket.rcvtimeo, socket.linger = 60_000, 0
        socket.connect(address)

        def ask(text):
            while True:
                socket.send_string(text)
                if not (reply := json.loads(socket.recv())).get("pending"):
                    return reply

        yield ask


def steady(value, key=None):
    """A reply with its complex numbers unpacked, and only the type of what varies."""
    if key in VARYING:
        return shape(value)
    if key == "abilities":
        return dict.fromkeys(value, True)
    if isinstance(value, dict) and value.get("kind") == "coded":  # its table may come in any order
        codes = np.frombuffer(zlib.decompress(base64.b64decode(value["codes"])), "<u2")
        weights = np.frombuffer(base64.b64decode(value["table"]), "<c16")[codes]
        value = {"kind": "coded", "rows": value["rows"], "weights": packed(weights)}
    if key in COMPLEX and isinstance(value, str):
        return np.frombuffer(base64.b64decode(value), "<f8").tolist()
    if isinstance(value, dict):
        return {name: steady(each, name) for name, each in value.items()}
    return [steady(each) for each in value] if isinstance(value, list) else value


def news(ask, cursor, accepted):
    """Follows a command to its end. How its probes are sliced depends on the clock, so they are joined."""
    heard, ids = {}, itertools.count(1)
    while True:
        request = {
            "version": 1,
            "client": "watcher",
            "id": next(ids),
            "op": "watch",
            "args": {"cursor": cursor},
        }
        page = ask(json.dumps(request))["result"]
        cursor = page["cursor"]
        for message in page["messages"]:
            if message["type"] == "probed":
                heard.setdefault("probed", shape(message))
                heard.setdefault("amplitudes", []).extend(message["amplitudes"])
            else:
                heard[message["type"]] = message
        if cursor >= accepted and "state" in heard and not heard["state"]["job"]:
            return heard


def play(address, script, folder):
    """Each step's request, its reply and, for a command, what a watcher then hears."""
    with dialled(address) as ask:
        for label, request in script.items():
            before = ask('{"version": 1, "client": "watcher", "id": 1, "op": "watch"}')["result"]["cursor"]
            step = {"request": request, "reply": ask(request)}
            if "cursor" in step["reply"].get("result", ()) and json.loads(request)["op"] != "watch":
                step["news"] = news(ask, before, step["reply"]["result"]["cursor"])
            yield label, json.loads(json.dumps(step).replace(f"{Path(folder).resolve()}/", ""))


def packed(values):
    return base64.b64encode(np.asarray(values, "<c16").tobytes()).decode()


def script():
    sweep = {"kind": "sweep", "count": 16, "start": 4, "stop": 12}
    focused = {"kind": "focused", "sines": [0.2, -0.1], "inverse_m": [5.0, 0.0], "widths": [0.0, 0.3]}
    dense = {"kind": "dense", "weights": packed(np.exp(0.7j * np.arange(16)) / 4)}
    codes = base64.b64encode(zlib.compress((np.arange(16, dtype="<u2") % 3).tobytes())).decode()
    coded = {"kind": "coded", "rows": 1, "table": packed([0.25, 0.25j, -0.25]), "codes": codes}
    scaled = {"kind": "scaled", "beams": sweep, "factors": packed(np.exp(0.3j * np.arange(16)))}
    campaign = {"schemes": ["coarse"], "positions": {"sine": [-0.3, 0.3], "range_m": 0.2}}
    steps = {
        "hello": ("hello", {}),
        "state": ("state", {}),
        "some of the state": ("state", {"fields": ["array", "truth"]}),
        "watch": ("watch", {}),
        "acquire": ("acquire", {}),
        "reseed": ("reseed", {"seed": "9007199254740993"}),
        **{
            f"measure {each['kind']}": ("measure", {"beams": each})
            for each in (sweep, focused, dense, coded, scaled)
        },
        "realise": ("realise", {"beams": focused}),
        "apply": ("apply", {"beams": dense}),
        "move_to": ("move_to", {"sine": -0.25, "range_m": 0.25}),
        "an ability that it lacks": ("check_place", {"sine": 0.0, "range_m": 1.0}),
        "another client": ("reseed", {"seed": 1}, {"client": "other"}),
        "another server": ("hello", {}, {"server": "gone"}),
        "another version": ("hello", {}, {"version": 999}),
        "an unknown op": ("nonesuch", {}),
        "an unknown key": ("reseed", {"seed": 1, "nonesuch": 1}),
        "record": ("record", {"file": "kept.run", "note": "Door closed."}),
        "train": (
            "train",
            {"scheme": "coarse", "options": {"candidates": 2}, "range_m": [0.1, "inf"], "seed": 1},
        ),
        "stop_recording": ("stop_recording", {}),
        "focus": ("focus", {"sine": 0.1, "range_m": None}),
        "move": ("move", {"sine": 0.4, "range_m": 0.2}),
        "jog": ("jog", {"angle_deg": 1, "range_m": 0.01}),
        "change_scene": ("change_scene", {"source": {"snr_db": 30}, "impairments": {"averages": 4}}),
        "run_campaign": ("run_campaign", {"campaign": "two.toml", "table": campaign, "out": "two.run"}),
        "scores": ("scores", {}),
        "resume_campaign": ("resume_campaign", {"run": "two.run"}),
        "doctor": ("doctor", {"sine": 0.3, "range_m": 0.2}),
        "calibrate": ("calibrate", {"sine": 0.3, "range_m": 0.2, "save_as": "array.json"}),
        "use_calibration": ("use_calibration", {"file": None}),
        "reconnect": ("reconnect", {}),
        "release": ("release", {}),
    }
    return {
        label: json.dumps(
            {"version": 1, "client": "pin", "id": number, "op": op, "args": args} | dict(*changes)
        )
        for number, (label, (op, args, *changes)) in enumerate(steps.items(), 1)
    }


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch, serving(scratch, *FLAGS) as served:
        save("conversation.json", dict(play(served, script(), scratch)))
