"""`testbed reproduce`: every experiment on a handful of sources, its verdicts, and its folder."""

import csv
import html
import json
import math
import signal
import subprocess
import sys

import numpy as np
import pytest

import testbed
from testbed._jobs.studies.charts import Chart, Curve
from testbed._jobs.studies.paper import EXPERIMENTS, choose_experiments
from testbed._jobs.studies.paper.findings import Comparison, Finding, about, at_least, at_most, roughly
from testbed._jobs.studies.paper.runner import run_experiments
from testbed._jobs.studies.paper.setting import Setting
from testbed._jobs.studies.statistics import Statistic, resampled
from testbed._jobs.studies.workers import Workers
from testbed._ui.figures.reproduction import ResultsFolder

FINDING = Finding(
    [Chart("x", "y", [Curve("a", [1, 2], [3, 4])])], [Comparison("<b>", about(1), Statistic(1))]
)


class Tiny(Setting):
    snrs_db = (10, 30)

    def count(self, scheme=""):
        return 10 if scheme in ("focus", "adaptive") else 20


def run(names, on_progress=lambda *_: None):
    with Workers(1) as workers:
        return dict(run_experiments(names, Tiny(quick=True), workers, on_progress))


@pytest.fixture(scope="module")
def findings():
    return run(list(EXPERIMENTS))


@pytest.fixture(scope="module")
def compared(findings):
    return {each.name: each.record() for finding in findings.values() for each in finding.comparisons}


class TestEveryExperiment:
    def test_gives_curves_and_comparisons_with_names_of_their_own(self, findings, compared):
        for name, finding in findings.items():
            assert finding.comparisons and all(list(chart.rows()) for chart in finding.charts), name
        assert len(compared) == sum(len(finding.comparisons) for finding in findings.values())
        assert all(math.isfinite(each["paper"] + each["ours"] + each["error"]) for each in compared.values())

    def test_meets_the_paper_where_the_paper_is_explicit(self, compared):
        for name, paper, tolerance in [
            ("Slope of width against 1/r, m", 0.771, 0.03),
            ("Slope of width against 1 − sine²", 0.1542, 0.03),
            ("Sine MSE of coarse at 512 beams", 1.43e-6, 0.25),
            ("Sine MSE of refined at 512 beams", 1.43e-6, 0.25),
            ("Probes of exhaustive", 2878, 0),
            ("Power of N in the work of exhaustive", 1, 0.01),
        ]:
            assert compared[name]["ours"] == pytest.approx(paper, rel=tolerance) and compared[name]["agrees"]

    def test_shows_how_a_disagreement_depends_on_its_definition(self, compared):
        rayleigh = compared["Slope of the modified Rayleigh distance against 1 − sine², m"]
        assert not rayleigh["agrees"] and rayleigh["why"]
        slopes = [rayleigh["ours"], *rayleigh["alternatives"].values()]
        assert slopes == pytest.approx([42.6, 56.4, 69.0], rel=0.02)  # from an independent simulation
        far = compared["Rate of the far-field beam, % of the full rate"]
        assert far["ours"] < far["alternatives"]["at the true angle"] == pytest.approx(91, abs=1)

    def test_finds_maximum_likelihood_near_the_bound(self, compared):
        for parameter in ("range", "D", "σ²"):
            assert compared[f"Median squared error of {parameter} over the bound"]["agrees"]

    def test_draws_the_rates_that_evaluate_gives(self, findings):
        rig = testbed.open_rig("sim-512", overrides={"source.snr_db": 30})
        for name, users in (("rate", 1), ("multi-user", 10)):
            population = {"source_range_m": (5, 20), "range_m": (5, math.inf)}
            (summary,) = testbed.evaluate(rig, "refined", trials=20 // users, users=users, **population)
            curves = {curve.label.split()[0]: curve for curve in findings[name].charts[0].curves}
            assert curves["refined"].y[-1] == pytest.approx(summary.rate)
            assert {"focus", "adaptive", "Full"} < curves.keys()

    def test_has_a_section_on_a_page_that_stands_alone(self, findings, tmp_path):
        folder = ResultsFolder(tmp_path, Tiny(), list(findings))
        for name in ("surface", "sample-rate-range"):
            folder.add(name, findings[name])
        page = html.unescape(folder.page.path.read_text("utf-8"))
        assert page.count('src="data:image/png;base64,') == page.count("src=") == 2
        assert all(each.name in page for each in findings["sample-rate-range"].comparisons)
        assert "uniform in sine -0.5 to 0.5 and range 5 to 20 m" in page and "Not run: pattern" in page


def test_experiments_share_their_trainings():
    alone, together = [], []
    run(["rounds"], lambda *each: alone.append(each))
    run(["rounds", "rounds"], lambda *each: together.append(each))
    assert together == alone and alone[-1] == (9, 9)


@pytest.mark.parametrize(
    ("claim", "ours", "agrees", "conclusive"),
    [
        (about(10, 3), Statistic(10.2, 0.05), True, True),
        (about(10, 3), Statistic(10.2, 0.2), True, False),
        (about(10, 3), Statistic(9.6, 0.05), False, True),
        (roughly(0.3), Statistic(-0.3), False, True),
        (at_most(4), Statistic(4), True, True),
        (at_least(93), Statistic(92, 2), False, False),
        (at_least(93), Statistic(math.nan), False, False),
    ],
)
def test_a_verdict_follows_from_the_two_numbers(claim, ours, agrees, conclusive):
    record = Comparison("x", claim, ours, "a cause").record()
    assert (record["agrees"], record["conclusive"], record["why"] is None) == (agrees, conclusive, agrees)


def test_the_bootstrap_gives_a_means_standard_error():
    values = np.random.default_rng(1).normal(5, 2, 400)
    assert resampled(lambda picks: values[picks].mean(), 400) == pytest.approx((5, 1.96 * 2 / 20), rel=0.15)


def test_a_folder_keeps_only_whole_results_of_the_same_setting(tmp_path):
    ResultsFolder(tmp_path, Setting(), ["rounds"]).add("rounds", FINDING)
    index = tmp_path / "comparisons.json"
    stored = index.read_text()
    assert "&lt;b&gt;" in (tmp_path / "index.html").read_text("utf-8")
    assert list(ResultsFolder(tmp_path, Setting(), ["rounds"]).comparisons) == ["rounds"]
    assert not ResultsFolder(tmp_path, Setting(seed=1), ["rounds"]).comparisons

    for damaged in (
        stored[:100],
        "[]",
        stored.replace('"agrees"', '"a"'),
        stored.replace('"code": "', '"code": "0'),
    ):
        index.write_text(damaged)
        assert not ResultsFolder(tmp_path, Setting(), ["rounds"], force=damaged == "[]").comparisons
    index.write_text(stored)
    (tmp_path / "rounds.pdf").unlink()
    assert not ResultsFolder(tmp_path, Setting(), ["rounds"]).comparisons
    index.write_text(json.dumps({"version": 2}))
    with pytest.raises(testbed.InputError, match="version 2, newer"):
        ResultsFolder(tmp_path, Setting(), ["rounds"])


def test_bad_input_is_refused(tmp_path):
    (tmp_path / "file").touch()
    for call, cause in [
        (lambda: choose_experiments(["rates"]), "Did you mean 'rate'"),
        (lambda: Setting.checked(None, (0.01, 20), 0, False), "between 1 m"),
        (lambda: Setting.checked((0.5, -0.5), None, 0, False), "lower first"),
        (lambda: ResultsFolder(tmp_path / "file", Setting(), ["rounds"]), "Cannot make the folder"),
    ]:
        with pytest.raises(testbed.InputError, match=cause):
            call()


@pytest.mark.skipif(sys.platform == "win32", reason="Windows ends a process with no warning.")
def test_an_interrupted_run_keeps_what_it_finished(cli, tmp_path):
    command = [sys.executable, "-m", "testbed", "reproduce", "width-range", "accuracy", "--out", "out"]
    with subprocess.Popen(
        [*command, "--workers", "1"], cwd=tmp_path, stderr=subprocess.PIPE, text=True
    ) as job:
        next(line for line in job.stderr if line.startswith("Finished width-range"))
        job.send_signal(signal.SIGTERM)
        assert "Traceback" not in job.communicate(timeout=120)[1]

    out = tmp_path / "out"
    assert (out / "width-range.png").read_bytes().startswith(b"\x89PNG")
    assert (out / "width-range.pdf").read_bytes().startswith(b"%PDF")
    assert "Width against range" in (out / "index.html").read_text("utf-8")
    again = cli("reproduce", "width-range", "--out", "out", "--json")
    assert "Kept from an earlier run: width-range" in again.stderr and "Finished" not in again.stderr

    with (out / "width-range.csv").open(encoding="utf-8") as file:
        points = [(row["x"], row["value"]) for row in csv.DictReader(file) if row["series"] == "Simulated"]
    (comparison,) = again.json
    assert (comparison["paper"], comparison["agrees"]) == (0.771, True)
    assert comparison["ours"] == pytest.approx(np.polyfit(*np.array(points, float).T, 1)[0])
