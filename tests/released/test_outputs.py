"""Exit statuses, the keys of `--json` and the columns of exports. More keys and columns may come."""

import pytest

from .outputs import outcomes
from .support import differences, load

PINNED = load("outputs.json")


@pytest.fixture(scope="module")
def found(tmp_path_factory):
    return outcomes(tmp_path_factory.mktemp("outputs"))


def test_commands_give_what_they_gave(found):
    assert not differences(PINNED, found)


def test_the_csv_keeps_its_columns_in_order(found):
    assert [name for name in found["new.csv"] if name in PINNED["new.csv"]] == list(PINNED["new.csv"])
