"""Properties of the wire format: what is sent comes back exactly, and any request gets a proper reply."""

import json
import math
import time
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from testbed import Array, Calibration, Estimate, Finished, Probed, Reading, RigError, Started
from testbed._formats.records import to_json
from testbed._jobs.station import (
    CampaignProgress,
    ChangeScene,
    Focus,
    FocusReading,
    Problem,
    Score,
    State,
    Train,
)
from testbed._jobs.station.commands import COMMANDS
from testbed._remote import messages
from testbed._remote.opening import open_station
from testbed._remote.rig_calls import RIG_CALLS, RIG_QUESTIONS
from testbed._remote.service import Service
from testbed._wire import envelopes
from testbed._wire.values import record_of, restored, spelled
from testbed.algorithms._geometry.beams import Dense, Scaled
from testbed.algorithms._geometry.places import Place
from testbed.algorithms._results import Caveat
from testbed.drivers import Truth
from testbed.sim._scene import Impairments, Source

ARRAY = Array(4, 28e9)
LAST = State(name="rig", array=ARRAY)

sines = st.floats(-1, 1)
positive = st.floats(1e-9, 1e9)
ranges = positive | st.just(math.inf)
seeds = st.integers(0, 2**63 - 1)
words = st.text(max_size=8)
weight = st.complex_numbers(max_magnitude=0.5, allow_nan=False)
vectors = arrays(complex, 4, elements=weight)
counts = st.integers(1, 5)

described = counts.map(lambda k: ARRAY.sweep(8)[2 : 2 + k]) | st.builds(
    ARRAY.focus, st.lists(sines, min_size=1, max_size=5), ranges, widen=sines
)
dense = counts.flatmap(lambda k: arrays(complex, (k, 4), elements=weight)).map(lambda w: Dense(ARRAY, w))
beams = described | dense | st.builds(Scaled, st.just(ARRAY), described | dense, vectors)

places = {"detected": st.just(True), "sine": sines, "range_m": ranges, "weights": vectors}
estimates = st.builds(Estimate, **places) | st.builds(
    Estimate,
    **places,
    warnings=st.tuples(st.builds(Caveat, words, words)),
    gain=positive,
    noise_power=positive,
    sine_interval=st.tuples(sines, sines),
    range_interval=st.tuples(positive, ranges),
)
states = st.builds(
    State,
    name=words,
    array=st.just(ARRAY),
    abilities=st.frozensets(words, max_size=3),
    places=st.tuples(st.tuples(sines, ranges)),
    problem=st.none() | st.builds(Problem, st.just("rig"), words, positive),
    estimate=st.none() | estimates,
    beam=st.none() | vectors,
    spot=st.builds(FocusReading, sines, ranges, positive, st.booleans()),
    truth=st.builds(Truth, sines, ranges, st.none() | vectors, st.none() | positive),
    stage=st.dictionaries(words, sines, max_size=2),
    source=st.builds(Source, snr_db=ranges),
    impairments=st.builds(Impairments, dead_elements=st.tuples(counts), phase_bits=st.none() | counts),
    calibration=st.none() | vectors.map(lambda each: Calibration(ARRAY, 1 + each)),
    campaign=st.builds(CampaignProgress, words, counts, counts, counts, positive),
)


def over_the_wire(record):
    return envelopes.read_object(to_json(record).encode())


def sent(message):
    return messages.restore_message(over_the_wire(messages.message_record(message)), LAST)


@given(states)
def test_a_state_comes_back(state):
    back = sent(state)
    for name in {field.name for field in fields(State)} - {"beam", "calibration"}:
        assert getattr(back, name) == getattr(state, name), name
    for read in (
        lambda s: s.beam,
        lambda s: s.truth.channel,
        lambda s: s.calibration and s.calibration.response,
    ):
        np.testing.assert_array_equal(read(back), read(state))


@given(beams, st.none() | beams, st.none() | beams, st.data())
def test_probes_come_back_bit_for_bit(asked, applied, in_effect, data):
    applied = asked if applied is None else applied
    heard = data.draw(arrays(float, len(asked), elements=st.floats(0, 1e300)))
    reading = Reading(heard, heard > 1, applied if in_effect is None else in_effect)
    event = Probed(
        batch=1, start=2, total=9, asked=asked, applied=applied, reading=reading, time_s=0.1, duration_s=2
    )

    back = sent(event)

    for ours, theirs in ((back.asked, asked), (back.applied, applied), (back.reading.beams, reading.beams)):
        assert type(ours) is type(theirs)
        np.testing.assert_array_equal(np.asarray(ours), np.asarray(theirs))
    assert back.reading.amplitudes.tolist() == heard.tolist()
    assert back.reading.clipped.tolist() == reading.clipped.tolist()
    assert (back.batch, back.start, back.total, back.time_s, back.duration_s) == (1, 2, 9, 0.1, 2)


@given(st.builds(Started, scheme=words, seed=seeds, time_s=positive), estimates)
def test_a_trainings_start_and_end_come_back(started, estimate):
    assert sent(started) == started
    back = sent(Finished(estimate=estimate, time_s=1.5)).estimate
    assert back == estimate and back.weights.tolist() == estimate.weights.tolist()


def test_no_source_is_told_from_a_far_one():
    back = sent(Finished(estimate=Estimate.nothing(ARRAY), time_s=0)).estimate
    assert not back.detected and math.isnan(back.range_m)
    for found in (None, Estimate.nothing(ARRAY), Estimate.at(ARRAY, 0.5, math.inf)):
        page = messages.ScoresPage(0, [], [Score.of(0, "mle", Place(0.1, 2.0), found, None)])
        (score,) = restored(messages.ScoresPage, over_the_wire(record_of(page))).scores
        assert score.true_place == Place(0.1, 2.0)
        assert score.place == (Place(0.5, math.inf) if found and found.detected else None)


def test_the_truth_travels_with_the_estimate_from_version_2():
    finished = Finished(estimate=Estimate.nothing(ARRAY), time_s=0, truth=Truth(0.1, math.inf))
    assert sent(finished).truth == finished.truth
    assert list(messages.message_record(finished, 1)) == ["type", "estimate", "time_s"]


@given(
    st.builds(Train, seed=st.none() | seeds, range_m=st.none() | st.tuples(positive, ranges))
    | st.builds(Focus, sine=sines, range_m=ranges)
    | st.builds(ChangeScene, impairments=st.just({"phase_bits": None}))
)
def test_a_command_comes_back(command):
    frame = envelopes.write_request(2, "me", 1, command.op, spelled(command), None)
    request = envelopes.read_request(envelopes.read_object(frame))
    assert COMMANDS[request.op](**request.args) == command


@pytest.mark.parametrize("within", [None, "array", "spot", "source"])
def test_a_key_that_is_not_known_is_refused_by_name(within):
    state = State(name="rig", array=ARRAY, spot=FocusReading(0, 1, 1, False), source=Source())
    record = over_the_wire(messages.message_record(state))
    record.get(within, record)["humidity"] = 0.4
    with pytest.raises(RigError, match="humidity"):
        messages.restore_message(record, LAST)
    with pytest.raises(RigError, match="weather"):
        messages.restore_message({"type": "weather"}, LAST)


KEYS = [
    "beams",
    "kind",
    "count",
    "start",
    "stop",
    "sines",
    "inverse_m",
    "widths",
    "weights",
    "rows",
    "factors",
]
KEYS += ["sine", "range_m", "seed", "cursor", "fields", "scheme", "options", "source", "impairments", "file"]
values = st.recursive(
    st.none()
    | st.booleans()
    | st.integers()
    | st.floats(allow_nan=False, allow_infinity=False)
    | st.sampled_from(["sweep", "focused", "dense", "coded", "scaled", "", "AAAA", "\0", "\ud800", "nan"]),
    lambda inner: st.lists(inner, max_size=3) | st.dictionaries(st.sampled_from(KEYS), inner, max_size=4),
    max_leaves=8,
)
OPS = [
    "measure",
    "realise",
    "apply",
    "move_to",
    "reseed",
    "watch",
    "state",
    "scores",
    "focus",
    "use_calibration",
]


@pytest.fixture(scope="module")
def service(tmp_path_factory):
    with open_station("sim-512", overrides={"array.elements": 4}) as station:
        station.wait_for(lambda state: not state.job, 60)
        yield (
            Service(station, tmp_path_factory.mktemp("runs"), 60, lambda: None, time.monotonic),
            iter(range(10**9)),
        )


@pytest.mark.parametrize("op", OPS)
@given(data=st.data())
def test_any_arguments_get_a_result_or_are_blamed(service, op, data):
    service, ids = service
    fitting = {"measure": ["beams"], "realise": ["beams"], "apply": ["beams"], "reseed": ["seed"]}
    fitting |= {"watch": ["cursor"], "state": ["fields"], "scores": ["start"], "use_calibration": ["file"]}
    args = {key: data.draw(values) for key in fitting.get(op, ["sine", "range_m"])}
    request = {"version": 1, "client": "me", "id": next(ids), "op": op, "args": args}

    reply = envelopes.read_object(service.answer([memoryview(json.dumps(request).encode())])(True))

    assert reply["id"] == request["id"] and len(reply.keys() & {"result", "error", "pending"}) == 1
    assert reply.get("error", {"kind": "input"})["kind"] == "input", reply


@given(st.binary(max_size=30) | values.map(lambda value: json.dumps(value).encode()))
def test_any_bytes_get_an_error(service, frame):
    reply = envelopes.read_object(service[0].answer([memoryview(frame)])(False))
    assert reply["version"] == 1 and reply["error"]["kind"] in ("input", "version")


def test_the_manual_names_every_operation_argument_and_field():
    manual = (Path(__file__).parents[3] / "docs" / "wire-format.md").read_text(encoding="utf-8")
    for name in (*COMMANDS, *RIG_CALLS, *RIG_QUESTIONS, *messages.STATE_FIELDS):
        assert f"`{name}`" in manual
    for op, command in COMMANDS.items():
        row = next(
            (line for line in manual.splitlines() if line.startswith((f"| `{op}` |", f"| `{op}` (2) |"))), ""
        )
        assert all(f"`{name}`" in row for name in command.model_fields), op
