"""Ctrl-C and SIGTERM on the command line: they unwind the command once, and never show a traceback.

The package imports this before anything slow, since `testbed` spends its first second in imports.
"""

import os
import signal
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

_GRACE_S = 3.0  # for tidying up. A later Ctrl-C cuts that short too, in case it hangs.
_RETRY_S = 0.05


@contextmanager
def interruptible() -> Iterator[None]:
    """Unwind on either signal, so that every `with` block leaves its hardware safe and its files whole."""
    raised_s, running = -_GRACE_S, True

    def unwind(number: int, _: object) -> None:
        nonlocal raised_s
        if time.monotonic() - raised_s >= _GRACE_S:
            raised_s = time.monotonic()
            raise KeyboardInterrupt if number == signal.SIGINT else SystemExit(128 + number)

    def try_again(lost: "sys.UnraisableHookArgs") -> None:
        """Python prints and then drops what is raised inside a finaliser, and h5py runs many of those."""
        nonlocal raised_s
        if not isinstance(lost.exc_value, KeyboardInterrupt | SystemExit):
            sys.__unraisablehook__(lost)
        elif running:
            raised_s = -_GRACE_S
            number = signal.SIGINT if isinstance(lost.exc_value, KeyboardInterrupt) else signal.SIGTERM
            threading.Timer(_RETRY_S, signal.raise_signal, [number]).start()

    try:
        sys.unraisablehook = try_again
        signal.signal(signal.SIGTERM, unwind)
        if signal.getsignal(signal.SIGINT) is not signal.SIG_IGN:  # as it is for a script's background job
            signal.signal(signal.SIGINT, unwind)
        yield
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
    finally:
        running = False


@contextmanager
def ctrl_c_withheld() -> Iterator[None]:
    """Processes that start in this block never hear Ctrl-C, even while they load. This one still does."""
    if sys.platform == "win32":
        yield
        return
    from multiprocessing import resource_tracker

    resource_tracker.ensure_running()  # starting it unblocks the signal, so not inside the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, [signal.SIGINT])
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)


def _is_the_command_line() -> bool:
    """Whether this process is `testbed` or `python -m testbed`, and not a program that imports it."""
    program = sys.orig_argv[-len(sys.argv) :][:1]
    return any(Path(name).stem == "testbed" for name in program)


if (
    _is_the_command_line()
    and threading.current_thread() is threading.main_thread()
    and signal.getsignal(signal.SIGINT) is signal.default_int_handler
):
    signal.signal(signal.SIGINT, lambda number, _: os._exit(128 + number))  # nothing is open yet
