from html.parser import HTMLParser

import numpy as np
import pytest
from scipy.optimize import brentq
from scipy.special import fresnel

import testbed
from testbed._base.output_kinds import REPORT
from testbed._base.outputs import Output
from testbed._ui.report import error_plots
from testbed._ui.report.page import write_report
from testbed._ui.report.plots import plots_of
from testbed._ui.report.spot_plots import spot_plot
from testbed._ui.report.spots import find_spots
from testbed._ui.report.summary import quartiles, scored, summarise

HOSTILE = "<script>alert(1)</script> $\\bad{$"
SMALL = {"array.elements": 128, "source.snr_db": 40}


class Page(HTMLParser):
    def __init__(self, run):
        super().__init__()
        self.tags, self.sources, self.text = set(), [], ""
        write_report(run, Output(path := run.path.with_suffix(".html"), REPORT))
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.sources += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data


def broken(array):
    yield array.sweep()
    raise ValueError(HOSTILE)


def scan(tmp_path, positions):
    beams = [{"name": HOSTILE, "sine": 0, "range_m": 0.6}]
    return testbed.run_campaign({"set": SMALL, "beams": beams, "positions": positions}, tmp_path / "scan.run")


def test_the_page_stands_alone_and_keeps_text_as_text(tmp_path):
    campaign = {
        "schemes": [{"name": "coarse", "label": HOSTILE}, broken],
        "notes": HOSTILE,
        "set": SMALL,
        "retries": 1,
        "positions": {"sine": [0.0, 0.2], "range_m": 0.7},
        "axes": {"source.on": [True, False]},
        "reference": {"every": 2},
    }

    page = Page(testbed.run_campaign(campaign, tmp_path / "a.run"))

    assert "script" not in page.tags
    assert page.text.count(HOSTILE) >= 3 + 4
    assert "8 of 8 trainings, 4 of them failed" in page.text
    assert len(page.sources) == 5  # the curves and the drift; and with a source, the CDFs and two error maps
    assert all(source.startswith("data:image/png") for source in page.sources)
    assert f"numpy {np.__version__}" in page.text


def test_a_run_with_no_known_truth_has_a_report(record):
    path, _ = record(["coarse"], overrides={"source.on": False})

    assert "1 of 1 trainings" in Page(testbed.load_run(path)).text


def test_the_summary_is_that_of_the_estimates(record):
    path, trainings = record(["coarse", "mle", "mle", "mle"])
    found = [events[-1].estimate for events in trainings[1:]]

    _, summary = summarise(scored(testbed.load_run(path)))

    assert (summary.scheme, summary.trainings, summary.missed, summary.probes) == ("mle", 3, 0, 64)
    assert summary.range_error_m == sorted(abs(each.range_m - 0.5) for each in found)[1]


def textbook_spot(array, range_m):
    """The half-power width in degrees of a uniform aperture, and its depth from the Fresnel integrals."""
    edge = brentq(lambda x: np.hypot(*fresnel(x)) / x - 0.5**0.5, 1, 1.6)
    defocus = 2 * array.wavelength_m * edge**2 / array.aperture_m**2
    return np.degrees(0.886 * array.beamwidth), 1 / (1 / range_m - defocus) - 1 / (1 / range_m + defocus)


@pytest.mark.parametrize(
    "positions",
    [
        {"angle_deg": np.linspace(-0.8, 0.8, 9), "range_m": np.linspace(0.45, 0.9, 10)},
        {"x_m": np.linspace(-0.008, 0.008, 9), "y_m": np.linspace(0.45, 0.9, 10)},
    ],
)
def test_a_spot_has_the_width_and_depth_of_theory(tmp_path, positions):
    run = scan(tmp_path, positions)

    (spot,) = find_spots(run)

    assert spot.measured.peak == pytest.approx((0, 0, 0.6), abs=1e-6)
    assert spot.measured.amplitudes == pytest.approx(spot.predicted.amplitudes, abs=0.01)
    lengths, closed = zip(*(cut.extent() for cut in spot.measured.cuts(spot.measured.peak)[::2]), strict=True)
    assert lengths == pytest.approx(textbook_spot(run[0].array, 0.6), rel=0.05)
    assert all(closed)
    page = Page(run)
    assert f"{lengths[1]:.3g} m" in page.text
    assert (len(page.sources), "script" in page.tags) == (1, False)


@pytest.mark.parametrize(
    ("positions", "cut", "closed"),
    [
        ({"x_m": np.linspace(-0.01, 0.01, 9), "y_m": 0.6}, 0, True),
        ({"angle_deg": np.linspace(-1, 1, 9), "range_m": 0.6}, 0, True),
        ({"sine": 0, "range_m": [0.45, 0.5, 0.55, 0.6, 0.65]}, 1, False),
    ],
)
def test_a_scan_of_one_line_gives_one_cut(tmp_path, positions, cut, closed):
    (spot,) = find_spots(scan(tmp_path, positions))

    cuts = spot.measured.cuts(spot.measured.peak)[::2]

    assert (cuts[cut].extent()[1], cuts[1 - cut]) == (closed, None)


def test_no_scheme_is_left_out_of_a_plot_or_drawn_like_another(tmp_path):
    schemes = [{"name": "coarse", "label": f"s{number}"} for number in range(10)]
    run = testbed.run_campaign({"set": SMALL, "schemes": schemes}, tmp_path / "a.run")

    for axes in error_plots.cdfs(scored(run)).axes:
        assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines}) == 10


def fussy(array):
    """It is exact for the nearest source, and misses the others."""
    heard = yield array.focus(0, 0.5)
    is_near = heard.amplitudes[0] > 0.9 * array.elements**0.5 * array.wavelength_m / (4 * np.pi * 0.5)
    return testbed.Estimate.at(array, 0, 0.5) if is_near else testbed.Estimate.nothing(array)


def test_a_scheme_is_not_flattered_by_what_it_missed(tmp_path):
    campaign = {
        "set": SMALL,
        "schemes": [fussy, "coarse"],
        "positions": {"sine": 0, "range_m": [0.5, 0.8, 1]},
    }

    few, steady = summarise(scored(testbed.run_campaign(campaign, tmp_path / "a.run")))

    assert (few.missed, few.range_error_m, few.gain_db) == (2, np.inf, -np.inf)
    assert steady.range_error_m < 0.3


def test_one_training_cannot_rule_a_statistic():
    assert quartiles(np.array([6.8, 6.9, -326, 7.0, 7.1, np.nan])) == (6.8, 6.9, 7.0)
    assert quartiles(np.array([1.0, 2, 3, 4])) == pytest.approx(np.quantile([1, 2, 3, 4], [0.25, 0.5, 0.75]))
    assert quartiles(np.array([1.0, 2, np.inf, np.inf]))[1:] == (np.inf, np.inf)


def test_axes_are_kept_apart_named_in_words_and_saved(tmp_path, command):
    axes = {"source.snr_db": [30, 40], "source.angle_deg": ["-10 deg", 10]}
    run = testbed.run_campaign({"set": {"array.elements": 32}, "schemes": ["coarse"], "axes": axes}, "a.run")

    plots = list(plots_of(run, scored(run), []))

    assert run.table()["true_angle_deg"] == pytest.approx(run.table()["source.angle_deg"])
    assert [each.caption for each in plots if each.kind == "axes"] == [
        *("Source angle (°): -10", "Source angle (°): 10", "SNR (dB): 30", "SNR (dB): 40")
    ]
    assert len({each.caption for each in plots if each.kind == "cdfs"}) == 4
    assert {each.get_xlabel() for each in plots[0].draw().axes} == {"SNR (dB)"}


def test_figures_are_saved_as_pdf(record, command, tmp_path):
    path, _ = record(["coarse"])

    for _ in range(2):
        command("campaign", "report", path, "--figures", "paper/figures")

    saved = sorted((tmp_path / "paper/figures").iterdir())
    assert [each.name for each in saved] == ["cdfs_1.pdf", "maps_1.pdf", "maps_2.pdf"]
    assert all(each.read_bytes().startswith(b"%PDF") for each in saved)


@pytest.mark.parametrize(
    ("positions", "scanned"),
    [
        ({"x_m": np.linspace(-0.02, 0.02, 9), "z_m": np.linspace(-0.03, 0.03, 9), "y_m": 0.2}, [0, 1]),
        ({"angle_deg": 0, "elevation_deg": np.linspace(-8, 8, 11), "range_m": 0.2}, [1]),
        (
            {
                "angle_deg": [-4, -2, 0, 2, 4],
                "elevation_deg": np.linspace(-8, 8, 7),
                "range_m": [0.15, 0.2, 0.3],
            },
            [0, 1, 2],
        ),
    ],
)
def test_a_planes_spot_is_as_high_as_theory_says(tmp_path, positions, scanned):
    rig = {"array.rows": 12, "array.columns": 24, "source.snr_db": 60}
    campaign = {
        "rig": "sim-32x32",
        "set": rig,
        "beams": [{"sine": 0, "range_m": 0.2}],
        "positions": positions,
    }

    (spot,) = find_spots(testbed.run_campaign(campaign, tmp_path / "a.run"))

    assert spot.measured.scanned == scanned
    assert spot.measured.cuts(spot.measured.peak)[1].extent() == (
        pytest.approx(np.degrees(0.886 / 6), rel=0.06),
        True,
    )
    assert len(spot_plot(spot).axes) >= len(scanned)


def test_a_run_shows_itself_in_a_notebook(tmp_path):
    campaign = {"set": SMALL, "schemes": ["coarse"], "axes": {"seed": [1, 2]}, "notes": HOSTILE}
    run = testbed.run_campaign(campaign, tmp_path / "a.run")

    assert run._repr_html_().count("<td>coarse</td>") == 2
    assert "<script>" not in run._repr_html_()
    assert run.to_dataframe()["sine"].tolist() == [each.estimate.sine for each in run]
    assert run.plot(kind="cdfs", index=1).axes[0].get_ylabel() == "Share of trainings"
    with pytest.raises(testbed.InputError, match="has 2 figures"):
        run.plot(kind="cdfs", index=2)
