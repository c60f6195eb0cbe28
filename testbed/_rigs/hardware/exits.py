"""Leaving hardware safe when a program ends without closing its rig."""

import atexit
import os
import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import NoReturn

# By default, these end Python without running any clean-up.
_FATAL = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP", "SIGBREAK") if hasattr(signal, name)]

_Handler = signal.Handlers | Callable[[int, object], object]

_closers: dict[Callable[[], None], None] = {}


def close_at_exit(close: Callable[[], None]) -> None:
    """Until `forget`. A signal handler that the program has set is left alone."""
    _closers[close] = None
    _swap_handlers(signal.SIG_DFL, _terminate)


def forget(close: Callable[[], None]) -> None:
    _closers.pop(close, None)
    if not _closers:
        _swap_handlers(_terminate, signal.SIG_DFL)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """So that a second Ctrl-C cannot leave a transmitter on."""
    caught: list[int] = []
    numbers = [signal.SIGINT, *_FATAL] if _may_set_handlers() else []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in numbers
        if signal.getsignal(number) is not None  # one that was set outside Python cannot be put back
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)
        if caught:
            signal.raise_signal(caught[0])


def _may_set_handlers() -> bool:
    return threading.current_thread() is threading.main_thread()


def _swap_handlers(old: _Handler, new: _Handler) -> None:
    for number in _FATAL if _may_set_handlers() else []:
        if signal.getsignal(number) == old:
            signal.signal(number, new)


def _terminate(number: int, _: object) -> NoReturn:
    # Python waits for its other threads before `atexit`, and one of them may be moving the stage.
    threading.Thread(target=_close_all, daemon=False).start()
    raise SystemExit(128 + number)


@atexit.register
def _close_all() -> None:
    for close in list(_closers):
        close()


def _disown() -> None:
    """A forked child shares its parent's ports, and must leave them alone."""
    _closers.clear()
    _swap_handlers(_terminate, signal.SIG_DFL)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_disown)
