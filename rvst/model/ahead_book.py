"""A book that is held for many rows: its real periods of that length, and its value along paths."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rvst.book.positions import Positions
from rvst.data.history import History
from rvst.data.time_order import time_order
from rvst.maps.base import LossMap
from rvst.maps.exact import ExactBook
from rvst.model.book import REGRESSIONS, Book
from rvst.model.learnt_positions import with_positions
from rvst.model.model import Model
from rvst.paths.horizon import Horizon
from rvst.paths.one_path import Route, RoutedPositions
from rvst.paths.valuation import Valuation

#: Residuals are rounding if their standard deviation is under this share of the loss's.
_ROUNDING = 1e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class AheadBook(Book):
    """Its rows are the real periods, each valued as a path is. `rows` says where each counts.

    `final_losses` are those at the periods' ends, wherever they count.
    Its positions take a move to be made along the `route`, or else at an even pace to the end.
    """

    valuation: Valuation
    compounds: np.ndarray
    rows: np.ndarray
    final_losses: np.ndarray
    route: Route | None = None

    @classmethod
    def of(cls, parent: Model, horizon: Horizon) -> AheadBook:
        """From a model of single rows."""
        book = with_positions(parent.book, horizon.periods)
        positions = parent.book.positions or Positions.of(book)
        assert positions is not None
        residuals = _residuals(parent, positions) if horizon.keeps_residuals else None
        valuation = horizon.valuation(positions, residuals)
        periods, outcomes = horizon.real_periods(book, valuation)
        return cls(
            periods,
            History.of(periods),
            parent.screened,
            valuation=valuation,
            compounds=horizon.compounds,
            rows=outcomes.rows,
            final_losses=outcomes.final_losses,
        )

    @cached_property
    def positions(self) -> Positions:
        even = Route(self.valuation, self.compounds, self.valuation.periods)
        return RoutedPositions.along(self.route or even)

    def _new_map(self, name: str) -> LossMap:
        """The positions are judged on their own losses, since each real period had its route."""
        if name in REGRESSIONS:
            return super()._new_map(name)
        values = np.column_stack([self.observed.x, self.positions.loss(self.observed.x)])
        return ExactBook(replace(self.observed, values=values), name, self.positions)


def _residuals(parent: Model, positions: Positions) -> np.ndarray | None:
    """What the positions leave of each row's loss, less its mean, in time order."""
    rows = parent.observed
    left = (rows.loss - positions.loss(rows.x))[time_order(parent.portfolio.factors.index)]
    return left - left.mean() if left.std() > _ROUNDING * rows.loss.std() else None
