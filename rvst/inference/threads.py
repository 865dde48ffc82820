"""Hold BLAS and OpenMP to one thread while tasks run, safely from any number of threads."""

from __future__ import annotations

import functools
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Iterator

import threadpoolctl

_MEMORY_MAP = Path("/proc/self/maps")


def _loaded_libraries() -> frozenset[str]:
    """Return the paths of this process's shared libraries, or none if the system has no list."""
    if not _MEMORY_MAP.exists():
        return frozenset()
    lines = _MEMORY_MAP.read_text(errors="surrogateescape").splitlines()
    return frozenset(line[line.index("/") :] for line in lines if " r-xp " in line and "/" in line)


@functools.lru_cache(maxsize=1)
def _thread_pools(libraries: frozenset[str]) -> threadpoolctl.ThreadpoolController:
    """The thread pools of these libraries, found without threadpoolctl's own scan.

    That scan runs Python code while it holds the dynamic loader's lock. A first import of a
    compiled module in any other thread holds the GIL and waits for that lock, so both hang.
    """

    class Listed(threadpoolctl.ThreadpoolController):
        def _find_libraries_with_dl_iterate_phdr(self) -> None:
            for path in sorted(libraries):
                if Path(path).exists():  # An upgrade may have replaced it since it was loaded.
                    self._make_controller_from_path(path)

    return Listed()


class _SharedLimit:
    """A BLAS thread limit that tasks share.

    It is process-wide, so the last task to end lifts it.
    """

    def __init__(self) -> None:
        self.lock, self.tasks, self.limits = threading.Lock(), 0, ExitStack()

    @contextmanager
    def held(self, pools: threadpoolctl.ThreadpoolController) -> Iterator[None]:
        with self.lock:
            self.limits.enter_context(pools.limit(limits=1))
            self.tasks += 1
        try:
            yield
        finally:
            with self.lock:
                self.tasks -= 1
                if not self.tasks:
                    self.limits.close()


_BLAS_LIMIT = _SharedLimit()


@contextmanager
def one_thread() -> Iterator[None]:
    """Limit BLAS and OpenMP to one thread. OpenMP's limit is per thread, so each task sets it."""
    with _BLAS_LIMIT.lock:
        pools = _thread_pools(_loaded_libraries())
    with pools.select(user_api="openmp").limit(limits=1):
        with _BLAS_LIMIT.held(pools.select(user_api="blas")):
            yield
