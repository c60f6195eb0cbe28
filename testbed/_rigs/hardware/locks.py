"""One program at a time for each instrument. The system frees the lock of a program that dies."""

import hashlib
import tempfile
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

import filelock

from testbed.drivers._contracts import RigError


def claim(resource: str, name: str) -> Callable[[], None]:
    """Take the instrument at `resource`, and return what releases it."""
    folder = Path(tempfile.gettempdir()) / "testbed-locks"
    with suppress(FileExistsError):
        folder.mkdir()
        folder.chmod(0o777)  # a lab's machine has many users
    digest = hashlib.sha256(resource.encode(errors="replace")).hexdigest()[:32]
    lock = filelock.FileLock(folder / f"{digest}.lock", mode=0o666, thread_local=False)
    try:
        lock.acquire(blocking=False)
    except filelock.Timeout:
        raise RigError(
            f"{name} is in use: another rig on this machine has it open. "
            "Close that one, or share it with `testbed serve`."
        ) from None
    return lock.release
