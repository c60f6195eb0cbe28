from types import SimpleNamespace

import numpy as np
import pytest

import testbed


@pytest.fixture(scope="session")
def clean():
    """A noisy DFT sweep of a source at sine 0.3 and 1.5 m, in each unit."""
    array = testbed.Array(64, 28e9)
    sines = (2 * np.arange(64) - 63) / 64
    noise = np.random.default_rng(0).normal(scale=0.05, size=(64, 2)) @ [1, 1j]
    field = array.focus(sines, np.inf) @ array.channel(0.3, 1.5) + noise
    return SimpleNamespace(
        array=array,
        index=np.arange(64),
        sine=sines,
        rad=np.arcsin(sines),
        deg=np.degrees(np.arcsin(sines)),
        field=field,
        amplitude=abs(field),
        power=abs(field) ** 2,
        db=20 * np.log10(abs(field)),
    )


@pytest.fixture(scope="session")
def write(tmp_path_factory):
    """Saves columns as text under a header, which may be empty."""
    folder = tmp_path_factory.mktemp("sweeps")

    def write(header, *columns, name="sweep.csv"):
        rows = (",".join(map(str, row)) for row in zip(*columns, strict=True))
        (folder / name).write_text("\n".join([header, *rows]), encoding="utf-8")
        return folder / name

    return write
