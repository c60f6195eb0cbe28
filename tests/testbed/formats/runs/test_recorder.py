import sqlite3
import time
from contextlib import closing

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import testbed
from testbed._base.output_kinds import RUN
from testbed._core.controller import Controller
from testbed._formats.runs.database import FORMAT_VERSION
from testbed._formats.runs.recorder import Recorder
from testbed._formats.runs.writer import Writer


def names_in(folder):
    return [path.name for path in folder.iterdir()]


def ask(path, statement):
    with closing(sqlite3.connect(path)) as db, db:
        return db.execute(statement).fetchall()


def own_weights(array):
    """A lab's scheme, whose probes and result are not focused beams."""
    weights = np.exp(2j * np.pi * np.random.default_rng(1).random((20, array.elements))) / array.elements**0.5
    reading = yield weights
    return testbed.Estimate(
        detected=True, sine=0.1, range_m=2.0, weights=weights[reading.amplitudes.argmax()]
    )


@pytest.mark.parametrize("calibrated", [False, True])
@pytest.mark.parametrize(
    "overrides",
    [{}, {"impairments.phase_bits": 3, "impairments.saturation_db": 20, "impairments.reflections": 1}],
)
def test_every_event_comes_back_exactly(record, calibration, calibrated, overrides):
    schemes = ["focus", "exhaustive", "adaptive", own_weights]
    path, trainings = record(schemes, calibration=calibration if calibrated else None, overrides=overrides)

    for stored, events in zip(testbed.load_run(path), trainings, strict=True):
        started, *slices, finished = stored.events()
        assert (started, finished) == (events[0], events[-1])
        assert_array_equal(finished.estimate.weights, events[-1].estimate.weights)
        for got, sent in zip(slices, events[1:-1], strict=True):
            for name in ("batch", "start", "total", "time_s", "duration_s", "asked", "applied"):
                assert_array_equal(getattr(got, name), getattr(sent, name))
            for name in ("amplitudes", "clipped", "beams"):
                assert_array_equal(getattr(got.reading, name), getattr(sent.reading, name))
    assert testbed.load_run(path)[0].readings()[0].clipped.any() == bool(overrides)


@pytest.mark.parametrize("reflections", [0, 2])
def test_the_stored_channel_and_weights_explain_the_amplitudes(record, reflections):
    path, _ = record(["coarse"], overrides={"source.snr_db": np.inf, "impairments.reflections": reflections})

    (training,) = testbed.load_run(path)

    assert_allclose(abs(training.weights @ training.truth.channel), training.amplitudes, rtol=1e-9)


def test_a_training_that_found_nothing_comes_back(record):
    path, _ = record(["coarse"], overrides={"source.on": False})

    (training,) = testbed.load_run(path)

    assert (training.state, training.estimate.detected, training.truth) == ("done", False, None)


@pytest.mark.parametrize("overrides", [{}, {"impairments.phase_bits": 3}])
def test_a_codebook_is_stored_once_however_it_is_sliced(tmp_path, overrides):
    path, sizes = tmp_path / "a.run", []
    with testbed.open_rig(overrides=overrides) as rig, Recorder.create(path) as recorder:
        recorder.use(rig)
        beams = rig.array.focus(np.linspace(-1, 1, 100), 9.0)
        for first_slice in (100, 1, 37):
            controller = Controller(rig, on_event=recorder)
            controller._slice = first_slice
            controller.measure(beams)
            sizes += ask(path, "SELECT count(*), sum(length(beams)) FROM codebooks")
        applied = np.asarray(rig.realise(beams))

    assert sizes[0] == sizes[1] == sizes[2]
    assert sizes[0][1] < applied.nbytes / 10
    assert_array_equal(testbed.load_run(path)[0].weights, np.tile(applied, (3, 1)))


@pytest.mark.parametrize("scheme", ["focus", "adaptive"])
def test_a_training_on_the_default_rig_takes_under_20_kb(tmp_path, scheme):
    positions = {"sine": [-0.5, 0.1, 0.4], "range_m": [7, 12, 25, 40]}

    run = testbed.run_campaign({"schemes": [scheme], "positions": positions}, tmp_path / "a.run")

    assert run.path.stat().st_size / run.done < 20_000


class SlowRig:
    def __init__(self, rig):
        self.array, self._rig = rig.array, rig

    def measure(self, weights):
        time.sleep(0.0011)
        return self._rig.measure(weights)


def one_at_a_time(array, *, then):
    for beam in range(100):
        yield array.sweep()[beam : beam + 1]
    then()
    return testbed.Estimate.nothing(array)


def test_quick_probes_are_committed_even_if_the_scheme_then_stalls(tmp_path):
    def stall():
        deadline_s = time.monotonic() + 20
        while testbed.load_run(tmp_path / "a.run")[0].probes < 100:
            assert time.monotonic() < deadline_s
            time.sleep(0.02)

    with testbed.open_rig() as rig, Recorder.create(tmp_path / "a.run") as recorder:
        recorder.use(rig)
        testbed.train(rig, one_at_a_time, then=stall, on_event=recorder)


def test_quick_probes_outlive_ctrl_c(tmp_path):
    def interrupt():
        raise KeyboardInterrupt

    with (
        pytest.raises(KeyboardInterrupt),
        testbed.open_rig() as rig,
        Recorder.create(tmp_path / "a.run") as recorder,
    ):
        recorder.use(rig)
        testbed.train(rig, one_at_a_time, then=interrupt, on_event=recorder)

    assert [each.batch for each in testbed.load_run(tmp_path / "a.run")[0].events()[1:]] == list(range(100))


def test_a_reader_sees_each_slow_slice_before_the_next_is_taken(tmp_path):
    path, heard = tmp_path / "a.run", []
    with testbed.open_rig() as rig, Recorder.create(path) as recorder:
        recorder.use(rig)
        run = testbed.load_run(path)

        def listen(event):
            recorder(event)
            if isinstance(event, testbed.Probed):
                heard.extend(event.reading.amplitudes)
                assert (run[0].state, run.done, run.running) == ("unfinished", 0, True)
                assert run[0].amplitudes.tolist() == heard

        testbed.train(SlowRig(rig), "coarse", on_event=listen)

    assert (run[-1].state, run.done, run.running, len(heard)) == ("done", 1, False, 515)
    assert names_in(tmp_path) == ["a.run"]


def test_probes_outside_a_training_are_kept(tmp_path):
    with testbed.open_rig() as rig, Recorder.create(tmp_path / "a.run") as recorder:
        recorder.use(rig)
        controller = Controller(rig, on_event=recorder)
        controller.measure(rig.array.focus([0.1, 0.2], 12))
        controller.train("coarse")

    stored = [
        (each.scheme, each.state, len(each.amplitudes)) for each in testbed.load_run(tmp_path / "a.run")
    ]
    assert stored == [("probes", "done", 2), ("coarse", "done", 515)]


def test_a_file_is_never_overwritten(tmp_path):
    (tmp_path / "a.run").write_text("precious")

    with pytest.raises(testbed.InputError, match="already exists"):
        Recorder.create(tmp_path / "a.run")

    assert (tmp_path / "a.run").read_text() == "precious"


def test_two_writers_cannot_share_a_file(tmp_path):
    with Recorder.create(tmp_path / "a.run"):
        for _ in range(2):  # a refusal must leave the lock in place
            with pytest.raises(testbed.InputError, match="two writers"):
                Writer(tmp_path / "a.run")

    Writer(tmp_path / "a.run").close()


def test_what_a_deleted_run_left_behind_stays_out_of_a_new_one(tmp_path, record):
    with Recorder.create(tmp_path / "old.run", note="old"):
        (tmp_path / "a.run-wal").write_bytes((tmp_path / "old.run-wal").read_bytes())

    path, _ = record(["coarse"], note="new")

    assert testbed.load_run(path).notes == ("new",)


@pytest.mark.parametrize("name", ["night 1 #2 50%.run", "größe.run"])
def test_any_name_and_note_will_do(record, name):
    note = "'); DROP TABLE notes; -- ü\nsecond line"

    path, _ = record(["coarse"], name=name, note=note)

    assert names_in(path.parent) == [name]
    assert testbed.load_run(path).notes == (note,)


def test_a_newer_format_is_refused_by_name(record):
    path, _ = record(["coarse"])
    ask(path, f"PRAGMA user_version = {FORMAT_VERSION + 1}")

    for opening in (testbed.load_run, Writer):
        with pytest.raises(testbed.InputError, match=rf"a\.run is run-file version {FORMAT_VERSION + 1}"):
            opening(path)


@pytest.mark.parametrize("content", [b"", b"sine,range_m\n0.1,2\n" * 99, "another database"])
def test_a_file_that_is_not_a_run_is_refused_by_name_and_left_alone(tmp_path, content):
    path = tmp_path / "other.db"
    path.write_bytes(content) if isinstance(content, bytes) else ask(path, "CREATE TABLE run (x)")
    before = path.read_bytes()

    for opening in (testbed.load_run, Writer):
        with pytest.raises(testbed.InputError, match=r"other\.db is not a testbed run file"):
            opening(path)

    assert not RUN.recognises(path)
    assert (path.read_bytes(), names_in(tmp_path)) == (before, ["other.db"])


def test_a_truncated_run_is_refused_by_name(record):
    path, _ = record()
    path.write_bytes(path.read_bytes()[:9000])

    with pytest.raises(testbed.InputError, match=r"a\.run is damaged"):
        list(testbed.load_run(path))
