"""A history of factor moves and losses."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd


@dataclass(frozen=True, eq=False)
class Portfolio:
    """Factor moves and the losses that came with them, row by row.

    Attributes
    ----------
    factors : DataFrame of shape (n, d)
        Changes in the risk factors.
    loss : Series of shape (n,)
        Losses, positive when money is lost.
    horizon : int or None
        Rows of the source that one row spans, where that is known.
    prices : Series or None
        The last level of each factor, where the factors were given as levels.
    changes : {"relative", "log", "absolute"} or None
        How levels became changes.
    exposures : Series or None
        The positions, where the loss is -sum(exposure x change).
    notes : tuple of str
        Where the data came from, and what was dropped on the way.
    """

    factors: pd.DataFrame
    loss: pd.Series
    horizon: int | None = None
    prices: pd.Series | None = None
    changes: str | None = None
    exposures: pd.Series | None = None
    notes: tuple[str, ...] = ()

    def stressed_prices(self, shocks: pd.Series) -> pd.Series | None:
        """The last levels after `shocks`, or None if the factors were not given as levels."""
        if self.prices is None:
            return None
        if self.changes == "absolute":
            return self.prices + shocks
        return self.prices * (np.exp(shocks) if self.changes == "log" else 1 + shocks)
