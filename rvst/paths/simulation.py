"""Paths of a `Process`, made a few at a time so that their days are never all held at once."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable, Iterator

import numpy as np

from rvst.data.domain import LEAST_KEPT
from rvst.paths.process import HEADROOM, Process

#: Shocks are drawn in runs of this mean length, which keeps the echoes of one row in the next,
#: such as those between markets that close at different hours.
MEAN_RUN = 4
#: A batch of paths has about this many numbers a day, so that it stays in the processor's cache,
#: and never more paths than `_LARGEST_BATCH`.
_BATCH_NUMBERS, _LARGEST_BATCH = 20_000, 2_000

Loss = Callable[[np.ndarray], np.ndarray]


def additive(moves: np.ndarray, compounds: np.ndarray) -> np.ndarray:
    """The moves, with log changes in place of the relative ones that `compounds` marks."""
    found = np.array(moves, dtype=float)
    found[..., compounds] = np.log1p(np.maximum(found[..., compounds], LEAST_KEPT - 1))
    return found


def compounded(sums: np.ndarray, compounds: np.ndarray) -> np.ndarray:
    """The inverse of `additive`."""
    if compounds.all():
        return np.expm1(sums)
    found = sums.copy()
    found[..., compounds] = np.expm1(sums[..., compounds])
    return found


class WorstPoints:
    """For each of `count` paths, the move with the largest loss among those met so far."""

    def __init__(self, count: int, d: int, loss: Loss) -> None:
        self.moves, self.losses, self.loss = np.empty((count, d)), np.full(count, -np.inf), loss

    def meet(self, moves: np.ndarray, paths: slice = slice(None)) -> None:
        losses = self.loss(moves)
        worse = np.flatnonzero(losses > self.losses[paths])
        self.losses[paths][worse], self.moves[paths][worse] = losses[worse], moves[worse]


@dataclass(frozen=True, eq=False)
class Paths:
    """`count` paths of `periods` rows. They are made again, the same, each time they are asked for.

    `drift` is added to each row's additive move. `compounds` marks the relative changes.
    """

    process: Process
    compounds: np.ndarray
    drift: np.ndarray
    periods: int
    count: int
    seed: int | tuple[int, int]

    def ends(self) -> np.ndarray:
        """Each path's move over all its rows, of shape (count, d)."""
        found = np.empty((self.count, len(self.drift)))
        for batch, day, sums in self._days():
            if day == self.periods:
                found[batch] = self._moves(sums, day)
        return found

    def worst_points(self, loss: Loss) -> np.ndarray:
        """Each path's move from its start to the row after which its `loss` is largest."""
        worst = WorstPoints(self.count, len(self.drift), loss)
        for batch, day, sums in self._days():
            worst.meet(self._moves(sums, day), batch)
        return worst.moves

    def losses(self, loss: Loss, chosen: np.ndarray) -> np.ndarray:
        """The loss so far after each row, with a row for each path that `chosen` marks."""
        found, places = np.empty((self.periods, chosen.sum())), np.cumsum(chosen) - 1
        for batch, day, sums in self._days():
            if (own := chosen[batch]).any():
                found[day - 1, places[batch][own]] = loss(self._moves(sums[own], day))
        return found.T

    def _moves(self, sums: np.ndarray, day: int) -> np.ndarray:
        return compounded(sums * self.process.unit + day * self.drift, self.compounds)

    def _days(self) -> Iterator[tuple[slice, int, np.ndarray]]:
        """A batch of paths, a day from 1, and their standardized moves so far, reused in place."""
        process, rng = self.process, np.random.default_rng(self.seed)
        n, d = process.shocks.shape
        size = min(max(_BATCH_NUMBERS // d, 1), _LARGEST_BATCH)
        shocks, growth = _single(process.shocks), _single(process.growth)
        present = None if process.present is None else _single(process.present)
        highest = process.past.max(axis=0)
        if process.start is not None:
            highest = np.maximum(highest, process.start)
        largest = HEADROOM * process.largest
        by_factor = 1 - process.persistence, HEADROOM * highest, largest, -largest, 1 - process.pull
        # NumPy is slow to repeat a short row, so each is laid out for a whole batch.
        tiled = [_single(np.tile(row, (size, 1))) for row in by_factor]
        # Every row of the history is the first of equally many paths, give or take one.
        firsts = np.resize(rng.permutation(n), self.count)
        for begin in range(0, self.count, size):
            batch = slice(begin, begin + size)
            rows = _runs(firsts[batch], n, self.periods, rng)
            inflow, ceiling, rise, fall, kept = (part[: rows.shape[1]] for part in tiled)
            sums = _single(process.first[rows[0]] / process.unit)
            start = process.past[rows[0]] if process.start is None else process.start
            h = _single(np.broadcast_to(start, sums.shape))
            yield batch, 1, sums
            for day in range(1, self.periods):
                h *= growth.take(rows[day - 1], axis=0)
                h += inflow
                np.minimum(h, ceiling, out=h)
                move = shocks.take(rows[day], axis=0)
                if present is not None:
                    move *= self._weights[day, 0]
                    move += self._weights[day, 1] * present.take(rows[day], axis=0)
                move *= np.sqrt(h)
                sums *= kept
                sums += np.maximum(np.minimum(move, rise, out=move), fall, out=move)
                yield batch, day + 1, sums

    @cached_property
    def _weights(self) -> np.ndarray:
        """Of the long-run shocks and the present ones, for each day. Their blend keeps its size."""
        process = self.process
        assert process.present is not None
        alike = np.mean(process.shocks * process.present) / np.mean(process.shocks**2)
        share = process.correlation_persistence ** np.arange(self.periods)
        size = np.sqrt(1 - 2 * share * (1 - share) * (1 - alike))
        return _single(np.column_stack([1 - share, share]) / size[:, None])


def _single(values: np.ndarray) -> np.ndarray:
    """Single precision is twice as fast, and its error is far below the Monte Carlo error."""
    return np.array(values, dtype=np.float32, order="C")


def _runs(firsts: np.ndarray, n: int, periods: int, rng: np.random.Generator) -> np.ndarray:
    """The history's row for each day and path, by Politis and Romano's stationary bootstrap."""
    rows = rng.integers(n * MEAN_RUN, size=(periods, len(firsts)))
    rows[0] = firsts
    following = np.roll(np.arange(n), -1)
    for before, drawn in zip(rows, rows[1:]):
        np.copyto(drawn, following[before], where=drawn >= n)
    return rows


def quantile_error(values: np.ndarray, level: float) -> float:
    """The standard error of a quantile of independent draws, from the order statistics near it."""
    reach = 2 * np.sqrt(level * (1 - level) / len(values))
    lower, upper = np.quantile(values, np.clip([level - reach, level + reach], 0, 1))
    return float(upper - lower) / 4
