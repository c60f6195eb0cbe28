import json
import subprocess
import sys

import pytest

import testbed

LAB = """
import numpy as np
import testbed

class Bench:
    def __init__(self, array, sine):
        self.array, self.channel = array, array.channel(sine, 0.5)

    def measure(self, weights):
        return np.abs(weights @ self.channel)

    def close(self):
        open("closed", "w").close()

def broken(array):
    yield array.sweep()
    raise KeyError("oops")
"""


def test_train_reports_in_words_draws_and_records(cli, tmp_path):
    text = cli("train", "--seed", 1, "--plot", "fit.png", "--out", "one.run", "--note", "bench 2").stdout
    assert all(word in text for word in ("+11.5", "near field", "515", "dB", "the truth is", "95 %"))
    assert (tmp_path / "fit.png").read_bytes().startswith(b"\x89PNG")
    run = testbed.load_run(tmp_path / "one.run")
    assert (len(run[0].amplitudes), run.notes) == (515, ("bench 2",))
    assert "one.run" in cli("train", "--out", "one.run", status=2).stderr


def test_json_is_the_estimate_and_the_truth(cli):
    document = cli("train", "--scheme", "adaptive", "--option", "budget=32", "--seed", 2, "--json").json
    with testbed.open_rig("sim-512") as rig:
        found = testbed.train(rig, "adaptive", budget=32, seed=2)
    assert document.pop("truth")["range_m"] == 12
    assert document == json.loads(json.dumps({name: getattr(found, name) for name in document}, default=vars))
    assert set(document) >= {*vars(found), "angle_deg", "position_m"} - {"weights", "background"}


def test_a_far_source_gets_a_bound_and_no_number(cli):
    far = ("train", "--set", "array.elements=8", "--set", "source.range_m=2 m", "--seed", 0)
    assert "far" in (text := cli(*far).stdout) and "beyond" in text and "inf" not in text
    assert cli(*far, "--json").json["range_interval"][1] is None


def test_no_source_is_status_3(cli):
    document = cli(
        "train", "--set", "source.on=false", "--seed", 0, "--json", "--plot", "x.svg", status=3
    ).json
    assert (document["detected"], document["sine"]) == (False, None)


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["sim-521"], "sim-512"),
        (["--option", "budget"], "key=value"),
        (["--plot", "nowhere/fit.png"], "no folder"),
        (["--plot", "fit.docx"], ".png"),
        (["--scheme", "absent.py:mine"], "absent.py"),
    ],
)
def test_bad_usage_is_status_2(cli, arguments, cause):
    assert cause in cli("train", *arguments, status=2).stderr


def test_a_labs_own_rig_is_closed_even_when_its_own_scheme_fails(cli, tmp_path):
    (tmp_path / "lab.py").write_text(LAB)
    (tmp_path / "sim.py").write_text("raise SystemExit('a lab file shadowed ours')")
    config = (
        'driver = "lab.py:Bench"\n[array]\nelements = 32\nfrequency = "28 GHz"\n[options]\nsine = -0.25\n'
    )
    (tmp_path / "lab.toml").write_text(config)
    assert cli("train", "lab.toml", "--json").json["sine"] == pytest.approx(-0.25, abs=1e-4)

    (tmp_path / "closed").unlink()
    assert "lab.py, line 17" in cli("train", "lab.toml", "--scheme", "lab.py:broken", status=1).stderr
    assert (tmp_path / "closed").exists()


def test_the_plan_is_what_training_then_achieves(cli):
    plan = cli("plan", "--sine", 0.2, "--range-m", 12, "--range-m", 1000, "--probe-ms", 2, "--json").json
    near, far = plan["places"]
    achieved = testbed.evaluate("sim-512", ["focus"], trials=200, seed=0, places=[(0.2, 12)], workers=1)[0]
    assert near["range_error_m"] == pytest.approx(achieved.range_mse**0.5, rel=0.2)
    assert near["angle_error_deg"] == pytest.approx(58.5 * achieved.sine_mse**0.5, rel=0.2)
    assert far["range_error_m"] is None
    assert plan["trainings"][0] == {"scheme": "focus", "probes": 515, "seconds": pytest.approx(1.03)}


def test_a_plan_for_hardware_needs_no_instrument(cli, tmp_path):
    assert "ends at 0.147 m" in cli("plan", "phaser", "--plot", "map.pdf").stdout
    assert (tmp_path / "map.pdf").read_bytes().startswith(b"%PDF")


def test_importing_and_help_load_nothing_heavy():
    script = (
        "import sys, testbed._ui.cli; sys.argv = ['testbed', '--help']\n"
        "try: testbed._ui.cli.main()\n"
        "finally: print([*{'PySide6', 'iio', 'adi', 'matplotlib', 'zmq', 'h5py'} & {*sys.modules}])"
    )
    *help_text, loaded = subprocess.check_output([sys.executable, "-c", script], text=True).splitlines()
    assert loaded == "[]" and "train" in "".join(help_text)


def test_version(cli):
    assert cli("--version").stdout.startswith("testbed 0.")
