"""What a hedge may trade: the positions of one unit of each instrument, its cost and its bounds."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.errors import Caution


@dataclass(frozen=True, eq=False)
class Instruments:
    """The k instruments that a hedge may trade. Each array has shape (k,).

    Each of the `units` holds the positions of one unit of an instrument, on the factors of the main
    book. `warnings` are those that were given when the instruments were read.
    """

    names: pd.Index
    units: tuple[Positions, ...]
    costs: np.ndarray
    lower: np.ndarray
    upper: np.ndarray
    warnings: tuple[Caution, ...] = ()

    @property
    def least_trades(self) -> np.ndarray:
        """The smallest trade in each instrument that its bounds allow, which is usually zero."""
        return np.clip(0.0, self.lower, self.upper)

    def gains(self, x: np.ndarray) -> np.ndarray:
        """Return the gain of one unit of each instrument at each move, with shape (m, k)."""
        return np.column_stack([-unit.loss(x) for unit in self.units])

    def cost(self, trades: np.ndarray) -> float:
        return float(self.costs @ np.abs(trades))

    def traded(self, trades: np.ndarray) -> Positions:
        return Positions.combined(self.units, trades)
