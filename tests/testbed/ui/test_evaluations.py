"""An evaluation as figures, tables and DataFrames."""

import csv
import math
import re

import numpy as np
import pytest
from scipy import stats

import testbed
from testbed._base.outputs import NeedsForce
from testbed._jobs.studies.statistics import Statistic
from testbed._ui.evaluations import _rounded
from testbed._ui.labels import key_label

SNRS_DB = [0, -60, -10]  # in no order, and nothing is heard at the lowest
NAME = "_a&b%<i>$x$|方"


def own(array):
    sweep = yield array.sweep()
    return testbed.Estimate.at(array, array.sweep().sines[sweep.amplitudes.argmax()], 0.2)


own.__name__ = NAME


@pytest.fixture(scope="module")
def result():
    return testbed.evaluate(
        "sim-512",
        ["coarse", own],
        trials=8,
        overrides={"array.elements": 32},
        vary={"source.snr_db": SNRS_DB},
    )


def students(values):
    return stats.t.interval(0.95, len(values) - 1, values.mean(), stats.sem(values))


def test_the_figure_has_each_schemes_means_and_intervals_in_order(result):
    figure = result.plot(metrics=["gain_db", "rate"])
    gain, rate = figure.axes
    assert (rate.get_xlabel(), rate.get_ylabel()) == ("SNR (dB)", "Rate (bit/s/Hz)")
    x, y = rate.lines[0].get_data()
    assert list(x) == [-60, -10, 0] and list(y) == [result.at(each)["coarse"].rate for each in x]
    bar = rate.collections[0].get_segments()[-1]
    assert bar[:, 1] == pytest.approx(students(result.at(0)["coarse"].results.rate))
    assert len(figure.legends[0].texts) == 2 and figure.get_figwidth() == 3.5
    assert math.isnan(gain.lines[0].get_ydata()[0])


def test_a_scheme_that_missed_most_sources_is_given_no_error():
    def picky(array):
        found = yield from own(array)
        return found if found.sine < -0.3 else testbed.Estimate.nothing(array)

    result = testbed.evaluate("sim-512", [picky], places=[(-0.4, 9), (0, 9), (0.4, 9)])
    charts = {axes.get_ylabel(): axes.lines[0].get_ydata()[0] for axes in result.plot().axes}
    assert math.isnan(charts["Range MSE (m²)"]) and charts["Missed (%)"] == pytest.approx(200 / 3)
    assert math.isfinite(result[0].range_mse)


def test_tables_keep_a_name_as_text(result, tmp_path):
    for suffix in ("tex", "md"):
        result.table(tmp_path / f"a.{suffix}")
    latex, markdown = ((tmp_path / name).read_text("utf-8") for name in ("a.tex", "a.md"))
    assert r"\_a\&b\%\textless{}i\textgreater{}\$x\$\textbar{}方" in latex
    rows = [line for line in latex.splitlines() if line.endswith(r"\\")]
    assert len(rows) == 2 + 6 and {len(re.findall(r"(?<!\\)&", row)) for row in rows} == {6}
    assert r"| -10 | \_a&amp;b%&lt;i>\$x\$\|方 |" in markdown
    assert "<i>" not in result._repr_html_() and result._repr_html_().count("<tr>") == 1 + 6


def test_a_dataframe_has_a_row_for_each_summary_or_training(result):
    pytest.importorskip("pandas")
    row = result.to_dataframe().set_index(["scheme", "source.snr_db"]).loc["coarse", 0]
    summary = result.at(0)["coarse"]
    assert row.sine_mse == summary.sine_mse
    assert (row.rate_low, row.rate_high) == pytest.approx(students(summary.results.rate))
    trials = result.to_dataframe(trials=True)
    assert len(trials) == 6 * 8 and trials.sine[:8].tolist() == summary.results.sine.tolist()


def test_one_command_writes_the_figure_the_table_and_the_trials(command, tmp_path):
    words = [
        "evaluate",
        "--scheme",
        "coarse",
        "--trials",
        2,
        "--set",
        "array.elements=16",
        "--metric",
        "rate",
    ]
    words += [
        "--vary",
        "array.frequency=28GHz,60 GHz",
        "--plot",
        "a.pdf",
        "--table",
        "a.csv",
        "--out",
        "b.csv",
    ]
    command(*words)
    assert "Frequency (GHz)" in command(*words).stdout  # the second time, each replaces its own kind
    assert b"/Image" not in (tmp_path / "a.pdf").read_bytes().replace(b"/ImageB /ImageC /ImageI", b"")
    for name, count in (("a.csv", 1), ("b.csv", 2)):
        with (tmp_path / name).open() as file:
            assert [float(row["array.frequency"]) for row in csv.DictReader(file)] == [28e9] * count + [
                60e9
            ] * count


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--vary", "source.snr_db"], "a key and its values"),
        (["--vary", "beams=1,,2"], "a key and its values"),
        (["--vary", "beams=600", "--vary", "users=2"], "one key"),
        (["--metric", "rates"], "Did you mean 'rate'"),
        (["--metric", "net_rate"], "needs --coherence"),
        (["--vary", "impairments.phase_bits=none,1,None"], "None twice"),
        (["--table", "a.docx"], r"\.tex, \.md, \.csv"),
        (["--table", "a.csv", "--out", "./a.csv"], "also uses"),
    ],
)
def test_bad_flags_are_refused(command, words, cause):
    with pytest.raises(testbed.InputError, match=cause):
        command("evaluate", *words)


def test_a_paper_is_not_replaced_by_its_table(result, tmp_path):
    (paper := tmp_path / "paper.tex").write_text(r"\documentclass{article}")
    with pytest.raises(NeedsForce):
        result.table(paper)
    result.table(paper, force=True)
    result.table(paper)


@pytest.mark.parametrize(
    ("mean", "words"),
    [
        ((0.12345, 0.0123), "0.123 ± 0.012"),
        ((14363, 32453), "14000 ± 32000"),
        ((1.43e-6, 2.1e-7), "(1.43 ± 0.21)e-6"),
        ((515, 1e-14), "515"),
        ((0, 0), "0"),
        ((2.5, math.nan), "2.5"),
        ((np.inf, math.nan), "∞"),
    ],
)
def test_a_mean_is_rounded_to_its_error(mean, words):
    assert _rounded(Statistic(*mean), latex=False) == words


def test_a_key_is_labelled_in_words_and_a_handy_unit():
    assert key_label("array.spacing", [0.005, "6 mm"]) == ("Element spacing (mm)", [5, 6])
    assert key_label("source.range_m", [0.05, 2]) == ("Source range (m)", [0.05, 2])
    assert key_label("transmitter.level_dbm", [-3]) == ("Level (dBm)", [-3])
    assert key_label("optimiser", ["newton"]) == ("Optimiser", ["newton"])
