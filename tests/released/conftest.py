import io
import shutil
import subprocess
import tarfile

import pytest

from .support import HERE, RELEASE, python


@pytest.fixture(scope="session")
def released(tmp_path_factory):
    """The release's source, with this folder's scripts beside it as the package `pins`."""
    archive = ["git", "archive", RELEASE, "testbed", "algorithms", "drivers", "sim", "configs"]
    try:
        packed = subprocess.run(archive, cwd=HERE.parents[1], capture_output=True, check=True).stdout
    except (OSError, subprocess.CalledProcessError):
        pytest.skip(f"The released source is taken from git, and commit {RELEASE} is not here.")
    folder = tmp_path_factory.mktemp("released")
    with tarfile.open(fileobj=io.BytesIO(packed)) as tar:
        tar.extraction_filter = getattr(tarfile, "data_filter", None)  # early releases of 3.11 have none
        tar.extractall(folder)
    shutil.copytree(HERE, folder / "pins")

    # An installed copy must not stand in for it.
    where = "import testbed.algorithms as a, testbed as t; print(a.__file__, t.__file__)"
    assert python("-c", where, cwd=folder.parent, source=folder).count(str(folder)) == 2
    return folder
