import warnings

import pytest

from testbed._base.output_kinds import PLOT
from testbed._base.outputs import Output
from testbed._ui.figures.style import literal, save_figure, styled_figure


@pytest.mark.parametrize("suffix", ["png", "pdf", "svg"])
def test_a_label_in_any_script_is_drawn_without_a_warning(tmp_path, caplog, suffix):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        with styled_figure(2, 1) as figure:
            figure.suptitle(literal("方案一 हिन्दी $\\bad$ \x1b[2J"))
        save_figure(figure, Output(tmp_path / f"a.{suffix}", PLOT))
    assert not raised and not caplog.records and (tmp_path / f"a.{suffix}").stat().st_size
