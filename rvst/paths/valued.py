"""Simulated paths with one book on them: each path's own loss, and the row on which it counts."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Iterator, Sequence

import numpy as np

from rvst.paths.batch import Batch, GivenBatch
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Outcomes, Valuation
from rvst.sampling.region import Measure


@dataclass(frozen=True, eq=False)
class ValuedPaths:
    """If the paths `are_shared` with other books, every row that is made is kept for the next."""

    paths: Paths
    valuation: Valuation
    are_shared: bool = False
    _further: dict[tuple[int, int], ValuedPaths] = field(default_factory=dict, init=False)

    @cached_property
    def outcomes(self) -> Outcomes:
        return self.valuation.outcomes(self.batches())

    @cached_property
    def losses(self) -> np.ndarray:
        """The same as in the `outcomes`, but found sooner where the moves are not needed."""
        running = self.valuation.running_loss() if self.valuation.within else None
        if running is None or not running.is_exact or "outcomes" in vars(self):
            return self.outcomes.losses
        return np.concatenate([running(batch).max(axis=0) for batch in self.batches()])

    def further(self, stream: int, count: int) -> ValuedPaths:
        """The same book on other paths. See `Paths.other`."""
        if (stream, count) not in self._further:
            self._further[stream, count] = replace(self, paths=self.paths.other(stream, count))
        return self._further[stream, count]

    def batches(
        self, rows: Sequence[int] | None = None, chosen: np.ndarray | None = None
    ) -> Iterator[Batch]:
        """See `Paths.batches`. By default they have the rows that the valuation needs."""
        rows = self.valuation.rows_needed if rows is None else rows
        with_runs = self.valuation.residuals is not None
        return self.paths.batches(rows, chosen=chosen, with_runs=with_runs, keep=self.are_shared)

    def settlements(self, chosen: np.ndarray) -> GivenBatch:
        """The moves on each row on which something is settled early, of the `chosen` paths.

        Here and below, `chosen` has path numbers in rising order.
        """
        rows = [row for row in self.valuation.cohorts if row < self.paths.periods]
        batches = list(self.batches(rows, chosen)) if rows else []
        by_row = {row: np.vstack([batch.sums(row) for batch in batches]) for row in rows}
        return GivenBatch(len(chosen), self.paths.compounds, by_row)

    def total(self, measure: Measure, chosen: np.ndarray) -> np.ndarray:
        """A measure of the book on each of the `chosen` paths, where that path counts."""
        rows, moves = self.outcomes.rows[chosen], self.outcomes.moves[chosen]
        return self.valuation.total(measure, self.settlements(chosen), rows, moves)

    def losses_so_far(self, chosen: np.ndarray) -> np.ndarray:
        """The loss after 0 rows and more, with a row for each of the `chosen` paths."""
        periods, running = self.paths.periods, self.valuation.running_loss(exact=True)
        found = [running(batch) for batch in self.batches(range(1, periods + 1), chosen)]
        return np.pad(np.hstack([np.empty((periods, 0)), *found]).T, [(0, 0), (1, 0)])
