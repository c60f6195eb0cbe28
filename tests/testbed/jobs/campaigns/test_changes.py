import json
import shutil
from contextlib import suppress
from pathlib import Path

import pytest

import testbed
from testbed._jobs.campaigns.loading import load_campaign
from testbed._jobs.campaigns.running import prepared

CAMPAIGN = {"schemes": ["coarse"], "repeats": 4, "set": {"array.elements": 32}}
SCHEME = """
import testbed
from {helper} import SINE

def mine(array):
    yield array.focus(SINE, 1.0)
    return testbed.Estimate.at(array, SINE, 1.0)
"""


def half_run(campaign, out, **how):
    finished = []

    def stop_after_two(event):
        if isinstance(event, testbed.Started) and len(finished) == 2:
            raise KeyboardInterrupt
        finished.extend([event] * isinstance(event, testbed.Finished))

    with suppress(KeyboardInterrupt):
        testbed.run_campaign(campaign, out, on_event=stop_after_two, **how)


@pytest.fixture
def own_scheme(tmp_path):
    helper = f"helper_{tmp_path.name}"
    (tmp_path / f"{helper}.py").write_text("SINE = 0.1\n")
    (tmp_path / "mine.py").write_text(SCHEME.format(helper=helper))
    return (
        CAMPAIGN | {"schemes": [f"{tmp_path}/mine.py:mine"]},
        tmp_path / "mine.py",
        tmp_path / f"{helper}.py",
    )


@pytest.mark.parametrize(
    ("keys", "emulate", "reason"),
    [
        ({"rig": "serial-64", "axes": {"source.snr_db": [-20, 20]}}, False, "this rig is real"),
        ({"rig": "serial-64", "set": {"impairments": {"reflections": 2}}}, False, "this rig is real"),
        ({"rig": "serial-64", "set": {"receiver.emulated.drift_db": 1}}, False, "this rig is real"),
        ({"rig": "serial-64", "axes": {"impairments.phase_bits": [1, 2]}}, True, r"\[beamformer\]"),
        ({"axes": {"receiver.averages": [1, 2]}}, False, "hardware"),
        ({"axes": {"impairments.reflection_db": [-3, -6]}}, False, "reflections is 0"),
        ({"axes": {"source.snr_db": [1, 2]}, "set": {"source.snr_db": 3}}, False, "axes"),
    ],
)
def test_a_key_that_the_rig_would_ignore_is_refused(keys, emulate, reason):
    with pytest.raises(testbed.InputError, match=f"would change nothing: .*{reason}"):
        prepared(load_campaign({"schemes": ["coarse"], **keys}), emulate=emulate)


def test_an_emulated_room_can_be_varied():
    campaign = {"schemes": ["coarse"], "rig": "serial-64", "axes": {"source.snr_db": [-20, 20]}}

    assert prepared(load_campaign(campaign), emulate=True).total == 2


@pytest.mark.parametrize("key", ["source.snr_db", "source.range_m", "seed", "receiver.averages"])
def test_a_key_that_a_resume_would_ignore_is_refused(out, key):
    half_run(CAMPAIGN | {"axes": {"source.snr_db": [10]}, "positions": [[0, 1]]}, out)

    with pytest.raises(testbed.InputError, match=f"{key} would change nothing"):
        testbed.resume_campaign(out, overrides={key: 3})


def test_a_change_on_resume_is_warned_of_and_shown_everywhere(out, command, caplog):
    half_run(CAMPAIGN, out)

    ending = command("campaign", "resume", out, "--set", "impairments.phase_bits=1").stdout
    status = json.loads(command("campaign", "status", out, "--json").stdout)
    command("campaign", "report", out)

    words = "impairments.phase_bits = 1"
    assert words in caplog.text
    assert status["changes"] == {words: 2}
    assert testbed.load_run(out).table()["changes"].tolist() == ["", "", words, words]
    assert [line.split()[1] for line in ending.splitlines() if line.startswith("coarse")] == ["2", "2"]
    assert f"changed: {words}" in out.with_suffix(".html").read_text()


def test_a_changed_address_is_no_change(out, caplog):
    half_run({"schemes": ["coarse"], "repeats": 3, "rig": "serial-64"}, out, emulate=True)

    run = testbed.resume_campaign(out, overrides={"beamformer.address": "/dev/ttyUSB7"})

    assert (run.done, run.changes, caplog.text) == (3, {}, "")
    assert run.provenance["setups"][0]["config"]["emulated"]


def test_another_open_rig_is_a_change(out):
    campaign = {"schemes": ["coarse"], "repeats": 3, "positions": [[0.1, 8]]}
    with testbed.open_rig() as rig:
        half_run(campaign, out, rig=rig)
    with testbed.open_rig(overrides={"source.snr_db": 30}) as rig:
        assert testbed.resume_campaign(out, rig=rig).changes == {"source.snr_db = 30.0": 1}


@pytest.mark.parametrize(
    ("file", "added", "is_change"), [(1, "X = 1", True), (2, "X = 1", True), (1, "# x", False)]
)
def test_a_labs_code_is_stored_and_an_edit_is_a_change(out, own_scheme, file, added, is_change):
    half_run(own_scheme[0], out)
    before = own_scheme[file].read_text()
    own_scheme[file].write_text(before + added)

    run = testbed.resume_campaign(out)

    assert [list(each.changes) for each in run] == [[], [], *[[own_scheme[file].name] * is_change] * 2]
    assert {before, before + added} <= {each["text"] for each in run.provenance["sources"]}


def test_an_edit_during_a_run_does_not_reach_it(out, own_scheme):
    campaign, file, _ = own_scheme

    run = testbed.run_campaign(campaign, out, on_event=lambda _: file.write_text("half saved ("))

    assert (run.done, run.failed, run.changes) == (4, 0, {})


def test_outputs_replace_only_their_own_kind(out, command, tmp_path):
    (tmp_path / "mine.toml").write_text(text := 'schemes = ["coarse"]')
    (tmp_path / "sweep.csv").write_text("angle,power\n1,2\n")
    with pytest.raises(testbed.InputError, match="also uses"):
        command("campaign", "run", "mine.toml", "--out", "mine.toml", "--force")
    command("campaign", "run", "mine.toml", "--out", out)

    for arguments in (("report", out, "--out", "mine.toml"), ("export", out, "sweep.csv")):
        with pytest.raises(testbed.InputError, match="--force"):
            command("campaign", *arguments)
    command("campaign", "export", out, "sweep.csv", "--force")
    command("campaign", "export", out, "sweep.csv")

    assert (tmp_path / "mine.toml").read_text() == text
    assert (tmp_path / "sweep.csv").read_text().startswith("training,")


def test_a_released_run_resumes_with_no_change(tmp_path):
    path = shutil.copy(Path(__file__).parents[3] / "released/data/files/half.run", tmp_path)

    assert testbed.resume_campaign(path).changes == {}
