"""Run numbered tasks here, in worker processes or on a Dask cluster, with the same results."""

from __future__ import annotations

import asyncio
import functools
import pickle
import time
import warnings
from abc import ABC, abstractmethod
from collections import Counter, deque
from concurrent import futures
from contextlib import closing, suppress
from dataclasses import dataclass
from typing import Any, Callable, Collection, Generator, Sequence

import joblib
from joblib.externals import loky

from rvst.errors import InputError, RvstError, collected, require_count
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.threads import one_thread
from rvst.text.progress import no_progress, progress

Task = Callable[[int], Any]
Finished = Generator[tuple[int, Any], None, None]
_POLL_SECONDS = 0.005
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@dataclass(frozen=True)
class Lost:
    """Stands for the result of a task whose worker died at every attempt."""

    reason: str = "The worker process died each time it ran this, perhaps for want of memory."


@dataclass(frozen=True)
class Workers:
    """Where tasks run: on a Dask `client`, else in `n_jobs` processes (-1 or None: one a core)."""

    n_jobs: int | None = None
    client: Any = None

    def __post_init__(self) -> None:
        if self.n_jobs not in (None, -1):
            require_count("n_jobs", self.n_jobs)
        if self.client is not None and not hasattr(self.client, "scheduler_info"):
            raise InputError(f"client must be a dask.distributed.Client, not {self.client!r}.")

    def run(
        self,
        task: Task,
        count: int,
        label: str,
        checkpoint: Checkpoint | None = None,
        watch: Callable[[Any], None] = lambda result: None,
    ) -> list[Any]:
        """The results of ``task(0)`` to ``task(count - 1)``, which must be fit for JSON.

        `watch` sees each result as it comes, and may raise to end the run.
        """
        results = {k: r for k, r in (checkpoint.results if checkpoint else {}).items() if k < count}
        for result in results.values():
            watch(result)
        waiting = [k for k in range(count) if k not in results]
        ends = self._start(task, waiting)
        try:
            with progress(label, count, len(results)) as tick, closing(ends):
                for k, result in ends:
                    results[k] = result
                    if checkpoint and not isinstance(result, Lost):
                        checkpoint.add(k, result)
                    watch(result)
                    tick(1)
        except _Disconnected as error:
            remedy = (
                f"Those are kept in {checkpoint.path}: run this again to resume."
                if checkpoint
                else "Run this again, with a checkpoint to keep what is done."
            )
            raise RvstError(
                "The Dask cluster was closed, could not be reached or cancelled the work, with "
                f"{len(results)} of {count} tasks done. {remedy}"
            ) from error
        return [results[k] for k in range(count)]

    def _start(self, task: Task, waiting: Sequence[int]) -> Finished:
        if self.client is not None:
            return _in_pool(_Cluster(self.client), _packed(task), waiting)
        wanted = joblib.cpu_count() if self.n_jobs is None or self.n_jobs == -1 else self.n_jobs
        processes = min(wanted, len(waiting))
        if processes <= 1:
            return ((k, _quietly(task, k)) for k in waiting)
        return _in_pool(_Processes(processes), _packed(task), waiting)


def _packed(task: Task) -> bytes:
    try:
        return bytes(loky.backend.reduction.dumps(task))
    except Exception as error:
        raise InputError(
            f"The work cannot be sent to other processes ({error}). Give a loss_map that can be "
            "pickled, or use n_jobs=1."
        ) from error


@functools.lru_cache(maxsize=1)
def _unpacked(packed: bytes) -> Task:
    return pickle.loads(packed)


def _quietly(task: Task, k: int) -> Any:
    """Run task `k` with no progress bar or warnings, on one BLAS thread.

    More threads would compete for the cores, and would round sums differently.
    """
    with one_thread(), no_progress(), collected():
        return task(k)


def _run_packed(packed: bytes, k: int) -> Any:
    return _quietly(_unpacked(packed), k)


class _Disconnected(Exception):
    """Raised when the cluster takes no more work."""


class _Pool(ABC):
    """Workers that may die. A task is lost once `attempts` deaths are reported for it."""

    attempts: int

    @abstractmethod
    def size(self) -> int:
        """How many workers there are."""

    @abstractmethod
    def submit(self, packed: bytes, k: int) -> Any:
        """The future of task `k`."""

    @abstractmethod
    def result(self, future: Any) -> Any:
        """Return a finished future's result, or `Lost` if its worker died while running it."""

    @abstractmethod
    def close(self, running: Collection[Any]) -> None:
        """Cancel these futures, and release the pool's resources."""


class _Processes(_Pool):
    """Local processes, with a private executor: joblib and scikit-learn use loky's shared one."""

    attempts = 3

    def __init__(self, count: int) -> None:
        self.count = count
        self.executor = loky.ProcessPoolExecutor(count, env=_ONE_THREAD)

    def size(self) -> int:
        return self.count

    def submit(self, packed: bytes, k: int) -> Any:
        try:
            return self.executor.submit(_run_packed, packed, k)
        except loky.BrokenProcessPool:  # One death ends every process, and fails all their tasks.
            self.executor.shutdown(wait=True)
            self.executor = loky.ProcessPoolExecutor(self.count, env=_ONE_THREAD)
            return self.executor.submit(_run_packed, packed, k)

    def result(self, future: Any) -> Any:
        try:
            return future.result()
        except loky.process_executor.TerminatedWorkerError:
            return Lost()

    def close(self, running: Collection[Any]) -> None:
        self.executor.shutdown(wait=True, kill_workers=bool(running))


class _Cluster(_Pool):
    """A Dask cluster. Each task carries its own data, since a shared copy can die with a worker."""

    attempts = 2  # The scheduler has itself tried several times before it reports a death.

    def __init__(self, client: Any) -> None:
        self.client = client

    def _ask(self, request: Callable[[], Any]) -> Any:
        if self.client.status != "running":
            raise _Disconnected
        try:
            return request()
        except Exception as error:
            if isinstance(error, OSError) or self.client.status != "running":
                raise _Disconnected from error
            raise

    def size(self) -> int:
        return max(1, len(self._ask(self.client.nthreads)))

    def submit(self, packed: bytes, k: int) -> Any:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "(Large object|Sending large graph)")
            return self._ask(lambda: self.client.submit(_run_packed, packed, k, pure=False))

    def result(self, future: Any) -> Any:
        import distributed

        try:
            # A task's own OSError is not the cluster's, so `_ask` must not see it.
            return future.result() if future.status == "error" else self._ask(future.result)
        except distributed.KilledWorker:
            return Lost()
        except (futures.CancelledError, asyncio.CancelledError) as error:
            raise _Disconnected from error

    def close(self, running: Collection[Any]) -> None:
        if running:
            with suppress(_Disconnected):
                self._ask(lambda: self.client.cancel(list(running)))


def _in_pool(pool: _Pool, packed: bytes, tasks: Sequence[int]) -> Finished:
    """Yield each task's number and result as it finishes, retrying those whose worker died.

    One death fails every running task, so each task makes its last attempt alone.
    """
    waiting, deaths = deque(tasks), Counter[int]()
    running: dict[Any, int] = {}
    try:
        while waiting or running:
            room = 2 * pool.size()
            while waiting and len(running) < room:
                most = max(deaths[k] for k in (waiting[0], *running.values()))
                if running and most == pool.attempts - 1:
                    break
                k = waiting.popleft()
                running[pool.submit(packed, k)] = k
            while not (done := [future for future in running if future.done()]):
                time.sleep(_POLL_SECONDS)
            for future in done:
                k, result = running.pop(future), pool.result(future)
                deaths[k] += isinstance(result, Lost)
                if isinstance(result, Lost) and deaths[k] < pool.attempts:
                    waiting.appendleft(k)
                else:
                    yield k, result
    finally:
        pool.close(running)
