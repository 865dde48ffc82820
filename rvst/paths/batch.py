"""Some paths, simulated or real, as the move so far after each of their rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np

from rvst.data.domain import LEAST_KEPT

#: Every path of a batch, or every factor.
EVERY = slice(None)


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


@dataclass(frozen=True, eq=False)
class Batch(ABC):
    """`count` paths. Rows are counted from 1, and `compounds` marks the relative changes."""

    count: int
    compounds: np.ndarray

    @abstractmethod
    def sums(self, row: int, paths: Any = EVERY, factors: Any = EVERY) -> np.ndarray:
        """The additive move of each of the `paths`, from its start to the end of this row."""

    @abstractmethod
    def running_total(self, values: np.ndarray) -> np.ndarray:
        """Given a value for each step of the history, the total so far along each path.

        The shape is (periods, count).
        """

    def moves(self, row: int, paths: Any = EVERY, factors: Any = EVERY) -> np.ndarray:
        """The same moves as `sums`, in the book's own kind of changes."""
        return compounded(self.sums(row, paths, factors), self.compounds[factors])

    def moves_until(self, rows: np.ndarray) -> np.ndarray:
        """Each path's move from its start to the end of its own row."""
        found = np.empty((self.count, len(self.compounds)))
        for row in np.unique(rows):
            paths = np.flatnonzero(rows == row)
            found[paths] = self.moves(row, paths)
        return found


@dataclass(frozen=True, eq=False)
class RealBatch(Batch):
    """Periods of a history, each of `periods` rows of `stride` steps.

    They begin after `starts` steps. `levels` has the additive move after 0 steps and more.
    """

    levels: np.ndarray
    starts: np.ndarray
    stride: int
    periods: int

    def sums(self, row: int, paths: Any = EVERY, factors: Any = EVERY) -> np.ndarray:
        starts = self.starts[paths]
        return (self.levels[starts + row * self.stride] - self.levels[starts])[:, factors]

    def running_total(self, values: np.ndarray) -> np.ndarray:
        totals, rows = np.append(0, np.cumsum(values)), np.arange(1, self.periods + 1)
        return totals[self.starts + self.stride * rows[:, None]] - totals[self.starts]


@dataclass(frozen=True, eq=False)
class GivenBatch(Batch):
    """Paths that are written out: for some rows, the additive moves so far."""

    by_row: dict[int, np.ndarray]

    def sums(self, row: int, paths: Any = EVERY, factors: Any = EVERY) -> np.ndarray:
        return self.by_row[row][paths][:, factors]

    def running_total(self, values: np.ndarray) -> np.ndarray:
        """Such paths pass through no step of the history."""
        return np.zeros((max(self.by_row), self.count))
