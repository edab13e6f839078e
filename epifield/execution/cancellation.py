"""Telling worker threads that their work is no longer wanted; Ctrl-C reaches only the main one."""

from __future__ import annotations

import threading
from collections.abc import Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from contextvars import ContextVar

# Several, because a block may run a job of its own, which must stop when the outer one does.
Signals = tuple[threading.Event, ...]

_watched: ContextVar[Signals] = ContextVar("watched", default=())


def interrupted() -> None:
    """Raise in a worker thread whose job has been cancelled; do nothing anywhere else."""
    for signal in _watched.get():
        if signal.is_set():
            raise CancelledError("The job that this block belongs to was cancelled.")


def watched_signals() -> Signals:
    """The signals that cancel the block this thread is running, if it is running one."""
    return _watched.get()


@contextmanager
def watching(signals: Signals) -> Iterator[None]:
    """Make `interrupted` raise in this thread once any of ``signals`` is set."""
    token = _watched.set(signals)
    try:
        yield
    finally:
        _watched.reset(token)
