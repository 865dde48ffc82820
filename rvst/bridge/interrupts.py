"""Handling of Ctrl-C while R runs.

R calls back into Python now and then, and rpy2 swallows any exception that is raised there. So
during a call into R the signal is only recorded. It is delivered when rvst's own Python code next
runs: either in one of its callbacks, whose exceptions are stored and raised again after R returns,
or at the end of the call.
"""

from __future__ import annotations

import signal
import threading
from contextlib import contextmanager
from types import FrameType
from typing import Any, Callable, Iterator


class DeferredInterrupt:
    """A context that holds SIGINT back, then hands it to the handler that was in place."""

    def __init__(self) -> None:
        self._handler: Callable[[int, FrameType | None], Any] | None = None
        self._pending = False
        self._open = False

    def __enter__(self) -> DeferredInterrupt:
        if threading.current_thread() is threading.main_thread():
            handler = signal.getsignal(signal.SIGINT)
            if callable(handler):
                self._handler = handler
                signal.signal(signal.SIGINT, self._receive)
        return self

    def __exit__(self, *exception: object) -> None:
        if self._handler is not None:
            signal.signal(signal.SIGINT, self._handler)
            self._deliver()

    @contextmanager
    def lifted(self) -> Iterator[None]:
        """Let the signal through, for Python code whose exceptions are not lost."""
        try:
            self._open = True
            self._deliver()
            yield
        finally:
            self._open = False

    def _receive(self, number: int, frame: FrameType | None) -> None:
        self._pending = True
        if self._open:
            self._deliver()

    def _deliver(self) -> None:
        if self._pending and self._handler is not None:
            self._pending = False
            # Hold a second Ctrl-C until the first has unwound.
            was_open, self._open = self._open, False
            self._handler(signal.SIGINT, None)
            self._open = was_open


@contextmanager
def handler_kept() -> Iterator[None]:
    """Undo the SIGINT handler that rpy2 installs as it starts R."""
    handler = signal.getsignal(signal.SIGINT)
    try:
        yield
    finally:
        if handler is not None and threading.current_thread() is threading.main_thread():
            signal.signal(signal.SIGINT, handler)
