"""An estimate in a notebook."""

from dataclasses import replace

import pytest

import testbed
from testbed.algorithms._results import Caveat

PANEL = testbed.PlanarArray(4, 4, 28e9)
LINE = testbed.Array(16, 28e9)


@pytest.fixture(scope="module")
def found():
    with testbed.open_rig("sim-512") as rig:
        return testbed.train(rig, seed=1)


def test_it_shows_its_place_intervals_and_warnings_as_text(found):
    page = replace(found, warnings=(Caveat("odd", "<script>"),))._repr_html_()
    assert f"{found.range_m:.2f} m" in page and f"{found.range_interval[1]:.2f} m" in page
    assert "&lt;script&gt;" in page and "Elevation" not in page
    assert "+30.00°" in testbed.Estimate.at(PANEL, 0, 1, elevation_sine=0.5)._repr_html_()
    assert "No source" in testbed.Estimate.nothing(LINE)._repr_html_()


def test_it_gives_a_row(found):
    pytest.importorskip("pandas")
    (row,) = found.to_dataframe().itertuples()
    assert (row.sine, row.range_high_m, row.probes) == (found.sine, found.range_interval[1], found.probes)


def test_its_plot_marks_its_position_in_each_view(tmp_path):
    found = testbed.Estimate.at(PANEL, 0.3, 2.0, elevation_sine=-0.4)
    figure = found.plot(tmp_path / "a.svg")
    x_m, y_m, z_m = found.position_m
    marks = [
        line.get_xydata()[0] for axes in figure.axes for line in axes.lines if line.get_label() == "Source"
    ]
    assert [list(each) for each in marks] == [[x_m, y_m], [y_m, z_m]]
    assert (tmp_path / "a.svg").is_file() and figure._repr_png_().startswith(b"\x89PNG")


def test_a_far_source_and_none_can_be_plotted():
    assert "far" in testbed.Estimate.at(LINE, 0.5, float("inf")).plot().get_suptitle()
    assert "No source" in testbed.Estimate.nothing(LINE).plot().get_suptitle()
