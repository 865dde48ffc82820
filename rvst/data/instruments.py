"""What a hedge may trade: the positions of one unit of each instrument, its cost and its bounds."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import cast

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.data.positions import Positions, combined
from rvst.errors import Caution


@dataclass(frozen=True, eq=False)
class Instruments:
    """Each of the `units` is the book's market with one unit's positions. Arrays have shape (k,).

    `warnings` are those from reading them.
    """

    names: pd.Index
    units: tuple[Portfolio, ...]
    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    warnings: tuple[Caution, ...] = ()

    @cached_property
    def positions(self) -> list[Positions]:
        return [cast(Positions, Positions.of(unit)) for unit in self.units]

    @property
    def least_trades(self) -> np.ndarray:
        """No trade, or as near to none as the bounds allow."""
        return np.clip(0.0, self.lower, self.upper)

    def gains(self, x: np.ndarray) -> np.ndarray:
        """The gain of one unit of each, at each move: shape (m, k)."""
        return np.column_stack([-unit.loss(x) for unit in self.positions])

    def cost(self, trades: np.ndarray) -> float:
        return float(self.costs @ np.abs(trades))

    def traded(self, trades: np.ndarray) -> Positions:
        return cast(Positions, Positions.of(combined(self.units, trades)))
