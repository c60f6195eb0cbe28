import sqlite3
from contextlib import closing
from itertools import islice

import numpy as np
import pytest

import testbed
from testbed._formats.runs.recorder import Recorder


def blinking(array):
    """It aims at one place, and loses it at every third step."""
    for step in range(10**6):
        yield array.focus([0.1, 0.11], 8.0)
        if step % 3 == 2:
            yield testbed.Fix(state="searching", estimate=testbed.Estimate.nothing(array))
        else:
            found = testbed.Estimate.at(array, 0.1, 8.0)
            yield testbed.Fix(state="tracking", estimate=found, velocity_m_per_s=(1.0, 0.5, np.nan))


@pytest.fixture
def recorded(tmp_path):
    events = []
    with testbed.open_rig("sim-walker") as rig, Recorder.create(tmp_path / "a.run") as recorder:
        recorder.use(rig)

        def listen(event):
            recorder(event)
            events.append(event)

        list(islice(testbed.track(rig, tracker=blinking, seed=1, interval_s=0.02, on_event=listen), 6))
    return testbed.load_run(tmp_path / "a.run"), events


def test_a_tracks_events_come_back_as_they_went(recorded):
    run, events = recorded

    stored = [event for step in run for event in step.events()]

    assert (len(run), run.done) == (6, 6)
    for got, sent in zip(stored, events, strict=True):
        if isinstance(sent, testbed.Probed):
            np.testing.assert_array_equal(got.reading.times_s, sent.reading.times_s)
            np.testing.assert_array_equal(got.reading.amplitudes, sent.reading.amplitudes)
        else:
            assert repr(got) == repr(sent)
    assert run[0].truth.place != run[5].truth.place
    with closing(sqlite3.connect(run.path)) as db:
        assert db.execute("PRAGMA user_version").fetchone() == (2,)


def test_a_track_is_exported_with_its_steps(recorded, command):
    run, events = recorded

    table = run.table()
    command("campaign", "export", run.path, "a.nc")

    steps = [each for each in events if isinstance(each, testbed.Tracked)]
    assert table["time_s"].tolist() == [each.elapsed_s for each in steps]
    assert table["track_state"].tolist() == ["tracking", "tracking", "searching"] * 2
    assert table["level_db"] == pytest.approx([20 * np.log10(each.level) for each in steps])
    assert table["true_sine"].tolist() == [each.truth.sine for each in steps]
    assert table["velocity_y_m_per_s"][0] == 0.5


def test_a_tracks_report_draws_its_path_error_and_level(recorded):
    run, _ = recorded

    path, angle, _, level = run.plot().axes

    assert path.lines[0].get_xdata() == pytest.approx([each.truth.place.position_m[0] for each in run])
    assert np.isnan(angle.lines[0].get_ydata()).tolist() == [False, False, True] * 2
    assert level.lines[0].get_ydata() == pytest.approx(run.table()["level_db"])
    assert [text.get_text() for text in angle.get_legend().get_texts()] == ["Searching"]
