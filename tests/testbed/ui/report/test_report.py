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
from testbed._ui.report.spots import find_spots
from testbed._ui.report.summary import scored, summarise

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
    assert len(page.sources) == 5  # two error maps, the CDFs, the rates and the drift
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

    assert spot.measured.peak == pytest.approx((0, 0.6), abs=1e-6)
    assert spot.measured.amplitudes == pytest.approx(spot.predicted.amplitudes, abs=0.01)
    lengths, closed = zip(*(cut.extent() for cut in spot.measured.cuts(spot.measured.peak)), strict=True)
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

    cuts = spot.measured.cuts(spot.measured.peak)

    assert (cuts[cut].extent()[1], cuts[1 - cut]) == (closed, None)


def test_no_scheme_is_left_out_of_a_plot_or_drawn_like_another(tmp_path, monkeypatch):
    monkeypatch.setattr(error_plots, "data_uri", lambda figure: figure)
    schemes = [{"name": "coarse", "label": f"s{number}"} for number in range(10)]
    run = testbed.run_campaign({"set": SMALL, "schemes": schemes}, tmp_path / "a.run")

    for axes in error_plots.cdfs(scored(run)).axes:
        assert len({(line.get_color(), line.get_linestyle()) for line in axes.lines}) == 10
