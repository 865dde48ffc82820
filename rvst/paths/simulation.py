"""Paths of a `Process`, made in batches, and kept for other books as far as memory allows."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Any, Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from rvst.paths.batch import EVERY, Batch
from rvst.paths.process import Process
from rvst.paths.recursion import Recursion, RecursionWithGaps, single

#: Shocks are drawn in runs of this mean length. That keeps the correlation of one row with the
#: next, such as that between markets that close at different hours.
MEAN_RUN = 4
#: A batch has about this many paths x factors, so that it stays in the processor's cache, and never
#: more paths than `_LARGEST_BATCH`.
_BATCH_NUMBERS, _LARGEST_BATCH = 20_000, 2_000
#: All the paths that are kept, of every model, hold at most this many numbers, or 1 GB.
_MOST_KEPT = 250_000_000


@dataclass(frozen=True, eq=False)
class SimulatedBatch(Batch):
    """`by_row` has the standardized moves so far, for the rows that were asked for.

    `runs` has the row of the history that each row of each path took its shock from.
    """

    by_row: dict[int, np.ndarray]
    runs: np.ndarray | None
    unit: np.ndarray
    drift: np.ndarray

    def sums(self, row: int, paths: Any = EVERY, factors: Any = EVERY) -> np.ndarray:
        return self.by_row[row][paths][:, factors] * self.unit[factors] + row * self.drift[factors]

    def running_total(self, values: np.ndarray) -> np.ndarray:
        assert self.runs is not None
        return values[self.runs].cumsum(axis=0)

    def only(self, paths: np.ndarray) -> SimulatedBatch:
        by_row = {row: sums[paths] for row, sums in self.by_row.items()}
        runs = None if self.runs is None else self.runs[:, paths]
        return replace(self, count=len(paths), by_row=by_row, runs=runs)


@dataclass(frozen=True, eq=False)
class Paths:
    """`count` paths of `periods` rows. The same seed always gives the same paths.

    `drift` is added to each row's additive move, and `compounds` marks the relative changes. If
    there is a `reshaping`, of shape (d, d), the additive moves are multiplied by it first.
    """

    process: Process
    compounds: np.ndarray
    drift: np.ndarray
    periods: int
    count: int
    seed: int | tuple[int, int]
    reshaping: np.ndarray | None = None
    _others: dict[tuple[int, int], Paths] = field(default_factory=dict, init=False, repr=False)

    def other(self, stream: int, count: int) -> Paths:
        """Further paths of the same kind, independent of these and of every other `stream` > 0."""
        if (stream, count) not in self._others:
            assert isinstance(self.seed, int)
            self._others[stream, count] = replace(self, count=count, seed=(self.seed, stream))
        return self._others[stream, count]

    def ends(self) -> np.ndarray:
        """Each path's total move over the horizon, of shape (count, d)."""
        return np.vstack([batch.moves(self.periods) for batch in self.batches([self.periods])])

    def batches(
        self,
        rows: Sequence[int],
        *,
        chosen: np.ndarray | None = None,
        with_runs: bool = False,
        keep: bool = False,
    ) -> Iterator[SimulatedBatch]:
        """Yield all the paths in batches, or only those whose ascending numbers are `chosen`.

        The batches hold the moves after these `rows`. The paths' ends are always kept for the next
        call. With `keep`, so are the other rows, if there is room.
        """
        store, wanted = _STORES.get(self, _Store()), {*rows, self.periods}
        if store.holds(wanted, with_runs):
            for batch, own in zip(store.batches, self._parts(chosen)):
                if own is None or len(own):
                    yield batch if own is None else batch.only(own)
        elif chosen is not None:
            yield from self._simulated(wanted, chosen, with_runs)
        else:
            ends_size, made = self.count * len(self.drift), []
            size = len(wanted | store.rows) * ends_size + with_runs * self.count * self.periods
            others = sum(each.size for each in list(_STORES.values()) if each is not store)
            keep = keep and others + size <= _MOST_KEPT
            for batch in self._simulated(wanted | store.rows if keep else wanted, None, with_runs):
                ends = {self.periods: batch.by_row[self.periods]}
                made.append(batch if keep else replace(batch, by_row=ends, runs=None))
                yield batch
            if keep or not store.batches:
                _STORES[self] = _Store(made, size if keep else ends_size)

    @property
    def _batch_size(self) -> int:
        return min(max(_BATCH_NUMBERS // len(self.drift), 1), _LARGEST_BATCH)

    def _parts(self, chosen: np.ndarray | None) -> Iterator[np.ndarray | None]:
        """For each batch, the positions of the chosen paths within it."""
        for begin in range(0, self.count, self._batch_size):
            if chosen is None:
                yield None
            else:
                yield chosen[(chosen >= begin) & (chosen < begin + self._batch_size)] - begin

    def _runs(self, chosen: np.ndarray | None) -> Iterator[np.ndarray]:
        """For each batch, the history's rows that supply its shocks. Chosen paths are regrouped."""
        n, size, rng = len(self.process.shocks), self._batch_size, np.random.default_rng(self.seed)
        # Every row of the history is the first of equally many paths, give or take one.
        firsts = np.resize(rng.permutation(n), self.count)
        draws = (
            rng.integers(n * MEAN_RUN, size=(self.periods, min(size, self.count - begin)))
            for begin in range(0, self.count, size)
        )
        if chosen is not None:
            kept = np.hstack([drawn[:, own] for drawn, own in zip(draws, self._parts(chosen))])
            draws = (kept[:, begin : begin + size] for begin in range(0, len(chosen), size))
            firsts = firsts[chosen]
        for k, drawn in enumerate(draws):
            yield _stationary_bootstrap(firsts[k * size : (k + 1) * size], drawn, n)

    def _simulated(
        self, rows: set[int], chosen: np.ndarray | None, with_runs: bool
    ) -> Iterator[SimulatedBatch]:
        process = self.process
        # A single row is drawn whole from the model's rows, so its gaps need no special care.
        kind = Recursion if process.gaps is None or self.periods == 1 else RecursionWithGaps
        recursion, reshaping = kind(process, self._batch_size, self.periods), self.reshaping
        if reshaping is not None:
            reshaping = single(process.unit[:, None] * reshaping / process.unit)
        for runs in self._runs(chosen):
            by_row = recursion.sums(runs, rows)
            if reshaping is not None:
                by_row = {row: sums @ reshaping for row, sums in by_row.items()}
            kept = runs.astype(np.int32) if with_runs else None
            count = runs.shape[1]
            yield SimulatedBatch(count, self.compounds, by_row, kept, process.unit, self.drift)


@dataclass(frozen=True, eq=False)
class _Store:
    """The cached batches of one set of paths, and how many numbers they hold."""

    batches: list[SimulatedBatch] = field(default_factory=list)
    size: int = 0

    @property
    def rows(self) -> set[int]:
        return set(self.batches[0].by_row) if self.batches else set()

    def holds(self, rows: set[int], with_runs: bool) -> bool:
        return rows <= self.rows and not (with_runs and self.batches[0].runs is None)


#: The caches are held outside their `Paths`, so that they share one limit and are never pickled.
_STORES: WeakKeyDictionary[Paths, _Store] = WeakKeyDictionary()


def _stationary_bootstrap(firsts: np.ndarray, drawn: np.ndarray, n: int) -> np.ndarray:
    """Politis and Romano's stationary bootstrap: the history's row for each step of each path.

    A number in `drawn` that is under n starts a new run at that row. Any other continues the run.
    """
    rows = np.ascontiguousarray(drawn)
    rows[0] = firsts
    following = np.roll(np.arange(n), -1)
    for before, row in zip(rows, rows[1:]):
        np.copyto(row, following[before], where=row >= n)
    return rows


def quantile_error(values: np.ndarray, level: float) -> float:
    """The standard error of a quantile of independent draws, from the order statistics near it."""
    reach = 2 * np.sqrt(level * (1 - level) / len(values))
    lower, upper = np.quantile(values, np.clip([level - reach, level + reach], 0, 1))
    return float(upper - lower) / 4
