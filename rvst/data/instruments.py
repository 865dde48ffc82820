"""What a hedge may trade: the positions of one unit of each instrument, its cost and its bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.errors import Caution


@dataclass(frozen=True, eq=False)
class Instruments:
    """Each of the k `units` is a small book in the main one's market. Arrays have shape (k,).

    `warnings` are those from reading them.
    """

    names: pd.Index
    units: tuple[Positions, ...]
    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    warnings: tuple[Caution, ...] = ()

    @property
    def least_trades(self) -> np.ndarray:
        """No trade, or as near to none as the bounds allow."""
        return np.clip(0.0, self.lower, self.upper)

    def gains(self, x: np.ndarray) -> np.ndarray:
        """The gain of one unit of each, at each move: shape (m, k)."""
        return np.column_stack([-unit.loss(x) for unit in self.units])

    def cost(self, trades: np.ndarray) -> float:
        return float(self.costs @ np.abs(trades))

    def traded(self, trades: np.ndarray) -> Positions:
        return Positions.combined(self.units, trades)
