"""A book's loss as a function of one move ahead, for a search or a scenario.

Where options expire on the way, the move alone does not fix the loss. It is then taken to be made
along a stated path, or else at an even pace.
"""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.book.instruments.base import Days
from rvst.book.positions import Positions
from rvst.data.domain import LEAST_KEPT
from rvst.paths.batch import additive, compounded
from rvst.paths.valuation import Valuation


@dataclass(frozen=True, eq=False)
class Route:
    """How a move is made: in so many `rows`, through the `earlier` moves on settlement rows."""

    valuation: Valuation
    compounds: np.ndarray
    rows: int
    earlier: dict[int, np.ndarray] | None = None

    def cohorts(self, x: np.ndarray) -> Iterator[tuple[Positions, np.ndarray, float, Any]]:
        """Each cohort, its moves and age when it counts, and those moves' slopes in `x`."""
        for row, positions in self.valuation.cohorts.items():
            age = self.valuation.days * min(row, self.rows)
            if row >= self.rows:
                yield positions, x, age, 1.0
            elif self.earlier is not None:
                yield positions, np.tile(self.earlier[row], (len(x), 1)), age, 0.0
            else:
                share = row / self.rows
                moves = compounded(share * additive(x, self.compounds), self.compounds)
                growth = (1 + moves) / np.maximum(1 + x, LEAST_KEPT)
                yield positions, moves, age, share * np.where(self.compounds, growth, 1)

    def losses_of_multiples(self, move: np.ndarray, scales: np.ndarray) -> np.ndarray:
        """The losses when this move, and each move on the way to it, is scaled."""
        cohorts = self.cohorts(move[None])
        parts = (own.loss(scales[:, None] * moves, age) for own, moves, age, _ in cohorts)
        return sum(parts, np.zeros(len(scales)))


@dataclass(frozen=True, eq=False, repr=False)
class RoutedPositions(Positions):
    """Positions whose moves follow a `route`. Given `days`, they are valued as any others are."""

    route: Route | None = None

    @classmethod
    def along(cls, route: Route) -> RoutedPositions:
        book = route.valuation.positions
        return cls(
            **{part.name: getattr(book, part.name) for part in fields(Positions)}, route=route
        )

    def loss(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        if self.route is None or days is not None:
            return super().loss(x, days)
        parts = (own.loss(moves, age) for own, moves, age, _ in self.route.cohorts(x))
        return sum(parts, np.zeros(len(x)))

    def gradient(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        if self.route is None or days is not None:
            return super().gradient(x, days)
        parts = (own.gradient(moves, age) * k for own, moves, age, k in self.route.cohorts(x))
        return sum(parts, np.zeros(x.shape))

    def pnl_by_factor(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        if self.route is None or days is not None:
            return super().pnl_by_factor(x, days)
        parts = (own.pnl_by_factor(moves, age) for own, moves, age, _ in self.route.cohorts(x))
        return sum(parts, np.zeros(x.shape))

    def pnl_by(
        self, column: Any, x: np.ndarray, days: Days | None = None, weights: Any = None
    ) -> pd.DataFrame:
        if self.route is None or days is not None:
            return super().pnl_by(column, x, days, weights)
        cohorts = self.route.cohorts(x)
        first, *others = (own.pnl_by(column, moves, age, weights) for own, moves, age, _ in cohorts)
        return sum(others, first)
