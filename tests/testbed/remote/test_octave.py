"""The manual's MATLAB and Octave clients, run in Octave against a real server."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

MANUAL = (Path(__file__).parents[3] / "docs" / "matlab.md").read_text(encoding="utf-8")
OCTAVE = shutil.which("octave-cli")

pytestmark = pytest.mark.skipif(OCTAVE is None, reason="Octave is not installed.")


@pytest.mark.parametrize(
    ("language", "printed"),
    [("matlab", "11.5 degrees, 12 m"), ("octave", "sine 0.2, heard again at 1.0 of its level")],
)
def test_the_example_finds_the_source(serve, tmp_path, language, printed):
    served = serve(array__elements=512, source__range_m=12, source__snr_db=80)
    (example,) = re.findall(rf"^```{language}\n(.*?)^```", MANUAL, re.MULTILINE | re.DOTALL)
    (script := tmp_path / "example.m").write_text(example.replace("tcp://127.0.0.1:5757", served.address))
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])

    done = subprocess.run(
        [OCTAVE, "--norc", script],
        env=os.environ | {"PATH": path},
        capture_output=True,
        text=True,
        timeout=120,
    )

    if "package zeromq is not installed" in done.stderr:
        pytest.skip("Octave's zeromq package is not installed.")
    assert done.stdout.strip() == printed, done.stderr
    assert served.station.state.controller is None
