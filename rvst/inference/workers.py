"""Run numbered tasks here, in worker processes or on a Dask cluster, with the same results."""

from __future__ import annotations

import functools
import pickle
import warnings
from collections import Counter, deque
from concurrent import futures
from contextlib import closing
from dataclasses import dataclass
from typing import Any, Callable, Generator, Sequence

import joblib
import threadpoolctl
from joblib.externals import loky

from rvst.errors import InputError, collected, require_count
from rvst.inference.checkpoint import Checkpoint
from rvst.progress import no_progress, progress

Task = Callable[[int], Any]
Finished = Generator[tuple[int, Any], None, None]
_ATTEMPTS = 3


@dataclass(frozen=True)
class Lost:
    """In place of the result of a task whose worker died at every attempt."""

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
        with progress(label, count, len(results)) as tick, closing(ends):
            for k, result in ends:
                results[k] = result
                if checkpoint and not isinstance(result, Lost):
                    checkpoint.add(k, result)
                watch(result)
                tick(1)
        return [results[k] for k in range(count)]

    def _start(self, task: Task, waiting: Sequence[int]) -> Finished:
        if self.client is not None:
            return _on_dask(self.client, _packed(task), waiting)
        wanted = joblib.cpu_count() if self.n_jobs is None or self.n_jobs == -1 else self.n_jobs
        processes = min(wanted, len(waiting))
        if processes <= 1:
            return ((k, _quietly(task, k)) for k in waiting)
        return _in_processes(processes, _packed(task), waiting)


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


@functools.lru_cache(maxsize=1)
def _thread_pools() -> Any:
    return threadpoolctl.ThreadpoolController()


def _quietly(task: Task, k: int) -> Any:
    """One BLAS thread everywhere, since sums split among threads round differently."""
    with _thread_pools().limit(limits=1), no_progress(), collected():
        return task(k)


def _run_packed(packed: bytes, k: int) -> Any:
    return _quietly(_unpacked(packed), k)


def _in_processes(processes: int, packed: bytes, tasks: Sequence[int]) -> Finished:
    """A death takes the whole pool down, so the tasks in hand are tried again, alone if need be."""
    waiting, deaths = deque(tasks), Counter[int]()
    running: dict[futures.Future[Any], int] = {}
    single = {name: "1" for name in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS")}
    pool = None
    try:
        while waiting or running:
            pool = pool or loky.get_reusable_executor(processes, timeout=30, env=single)
            try:
                while waiting and len(running) < 2 * processes:
                    if running and any(deaths[k] > 1 for k in (waiting[0], *running.values())):
                        break
                    running[pool.submit(_run_packed, packed, waiting[0])] = waiting[0]
                    waiting.popleft()
                for future in futures.wait(running, return_when=futures.FIRST_COMPLETED).done:
                    result = future.result()
                    yield running.pop(future), result
            except loky.process_executor.TerminatedWorkerError:
                in_hand, running, pool = sorted(running.values()), {}, None
                deaths.update(in_hand)
                yield from ((k, Lost()) for k in in_hand if deaths[k] >= _ATTEMPTS)
                waiting.extendleft(k for k in reversed(in_hand) if deaths[k] < _ATTEMPTS)
    finally:
        if running and pool is not None:
            pool.shutdown(wait=True, kill_workers=True)


def _on_dask(client: Any, packed: bytes, tasks: Sequence[int]) -> Finished:
    """The scheduler itself retries a task whose worker dies."""
    import distributed

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "(Large object|Sending large graph)")
        shared = client.submit(
            bytes, packed, pure=False
        )  # Unlike scattered data, it survives a death.
    running = {client.submit(_run_packed, shared, k, pure=False): k for k in tasks}
    try:
        for future in distributed.as_completed(list(running), loop=client.loop):
            try:
                result = future.result()
            except distributed.KilledWorker:
                result = Lost()
            yield running.pop(future), result
    finally:
        client.cancel(list(running))
