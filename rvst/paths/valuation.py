"""A book along paths: it ages row by row, and what expires is settled at that row's move."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Iterable, Iterator, NamedTuple, Sequence

import numpy as np

from rvst.book.instruments.base import Kind
from rvst.book.positions import Positions
from rvst.paths.batch import Batch
from rvst.paths.running import RunningLoss, settlement_rows
from rvst.sampling.region import Measure


class Outcomes(NamedTuple):
    """For each path: the row on which it counts, its move and loss then, and its final loss."""

    rows: np.ndarray
    moves: np.ndarray
    losses: np.ndarray
    final_losses: np.ndarray

    @classmethod
    def joined(cls, parts: Iterable[Outcomes]) -> Outcomes:
        return cls(*map(np.concatenate, zip(*parts)))


@dataclass(frozen=True, eq=False)
class Valuation:
    """Positions held for `periods` rows, each of `days` calendar days.

    With `within`, a path counts on the row of its largest loss, and otherwise on its last row.
    `residuals` has, for each step of the history, the loss that the positions do not explain. A
    path gathers those of the steps that it passes through.
    """

    positions: Positions
    periods: int
    days: float
    within: bool = False
    residuals: np.ndarray | None = None

    @cached_property
    def cohorts(self) -> dict[int, Positions]:
        """The instruments by the row on which they are settled, or else by the last row."""
        whole, found = self.positions, dict[int, list[Kind]]()
        rows = [np.minimum(settlement_rows(kind, self.days), self.periods) for kind in whole.kinds]
        if all((own == self.periods).all() for own in rows):
            return {self.periods: whole}
        for kind, own in zip(whole.kinds, rows):
            for row in np.unique(own):
                found.setdefault(int(row), []).append(kind.only(own == row))
        return {
            row: Positions.holding(whole.factors, found[row], whole.labels) for row in sorted(found)
        }

    @property
    def settles_early(self) -> bool:
        """Whether the loss depends on the path, and not only on where it ends."""
        return min(self.cohorts) < self.periods

    @property
    def rows_needed(self) -> Sequence[int]:
        return range(1, self.periods + 1) if self.within else [*self.cohorts, self.periods]

    def running_loss(self, exact: bool = False) -> RunningLoss:
        """Make one for each set of paths, since its tables are laid out on the first batch."""
        return RunningLoss(self.positions, self.periods, self.days, self.residuals, exact)

    def outcomes(self, batches: Iterable[Batch]) -> Outcomes:
        return Outcomes.joined(outcomes for _, outcomes in self.each(batches))

    def each(self, batches: Iterable[Batch]) -> Iterator[tuple[Batch, Outcomes]]:
        """Each batch with its outcomes."""
        running = self.running_loss() if self.within else None
        for batch in batches:
            so_far = running(batch) if running else None
            rows = np.full(batch.count, self.periods) if so_far is None else so_far.argmax(0) + 1
            moves = batch.moves_until(rows)
            losses = self.losses(batch, rows, moves)
            yield batch, Outcomes(rows, moves, losses, losses if so_far is None else so_far[-1])

    def losses(self, batch: Batch, rows: np.ndarray, moves: np.ndarray) -> np.ndarray:
        """Each path's loss after its own row, by which it has made these `moves`."""
        losses = self.total(Positions.loss, batch, rows, moves)
        if self.residuals is None:
            return losses
        return losses + batch.running_total(self.residuals)[rows - 1, np.arange(batch.count)]

    def total(
        self, measure: Measure, batch: Batch, rows: np.ndarray, moves: np.ndarray
    ) -> np.ndarray:
        """The sum of a measure over the cohorts, each taken at its settlement if that has come."""

        def of_cohort(row: int, positions: Positions) -> np.ndarray:
            own, ages = moves, np.minimum(rows, row)
            if len(settled := np.flatnonzero(rows > row)):
                own = moves.copy()
                own[settled] = batch.moves(row, settled)
            days = self.days * ages
            return measure(positions, own, float(days[0]) if (ages == ages[0]).all() else days)

        first, *others = (of_cohort(*cohort) for cohort in self.cohorts.items())
        return sum(others, first)
