"""Progress bars on standard error, for work that turns out to be long."""

from __future__ import annotations

import sys
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Callable, Iterator

import numpy as np
from tqdm import tqdm

Tick = Callable[[Any], None]

_bars_hidden: ContextVar[bool] = ContextVar("covered", default=False)


@contextmanager
def no_progress() -> Iterator[None]:
    """Hide the bars of the work inside."""
    token = _bars_hidden.set(True)
    try:
        yield
    finally:
        _bars_hidden.reset(token)


@contextmanager
def progress(label: str, total: int, done: int = 0) -> Iterator[Tick]:
    """Yield a function that counts steps. Only the outermost bar shows, and only after a second."""
    if _bars_hidden.get() or sys.stderr is None:
        yield lambda steps: None
        return
    live = sys.stderr.isatty() or "ipykernel" in sys.modules
    bar = tqdm(
        desc=label,
        total=total,
        initial=done,
        delay=1,
        leave=not live,
        miniters=0,
        mininterval=0.2 if live else 5,
        bar_format="{desc}: {percentage:3.0f}%|{bar:25}| {n}/{total} [{elapsed}, {remaining} left]",
    )

    def tick(steps: Any) -> None:
        bar.update(min(int(np.sum(steps)), total - bar.n))

    with bar, no_progress():
        yield tick
