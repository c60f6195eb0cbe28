import numpy as np
import pytest

import testbed


class LabRig:
    """A lab's own rig, with no stage. `fails` says, of each call's number, whether it raises."""

    def __init__(self, fails=lambda call: False):
        self.array = testbed.Array(32, 28e9)
        self.place, self.fails, self.calls = (0.1, 1.0), fails, 0

    def measure(self, weights):
        self.calls += 1
        if self.fails(self.calls):
            raise testbed.RigError("The meter does not answer.")
        return abs(weights @ self.array.channel(*self.place))


class StagedRig(LabRig):
    def __init__(self, fails=lambda call: False, blocked=lambda sine: False):
        super().__init__(fails)
        self.blocked, self.moves = blocked, []

    def move_to(self, sine, range_m):
        if self.blocked(sine):
            raise testbed.RigError("The stage is in alarm.")
        self.place = sine, range_m
        self.moves.append(self.place)


@pytest.fixture
def lab_rig():
    return LabRig


@pytest.fixture
def staged_rig():
    return StagedRig


@pytest.fixture
def out(tmp_path):
    return tmp_path / "night.run"


@pytest.fixture
def results():
    """All of a run that does not depend on when it was made."""

    def of(run):
        table = run.table()
        del table["started_s"], table["duration_s"]
        return table | {"amplitudes": np.concatenate([each.amplitudes for each in run])}

    return of
