"""A history of factor moves and losses."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape

import numpy as np
import pandas as pd

from rvst.data.wording import counted, listed, row_name

CHANGES = ("relative", "log", "absolute")


@dataclass(frozen=True, eq=False, repr=False)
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

    def _description(self) -> list[str]:
        index = self.factors.index
        size = f"Portfolio: {counted(len(index), 'row')}"
        if isinstance(index, pd.DatetimeIndex) and len(index):
            size += f", {row_name(index.min())} to {row_name(index.max())}"
        if self.horizon is not None:
            size += f", horizon {self.horizon}"
        kind = f" ({self.changes} changes)" if self.changes else ""
        factors = f"{counted(self.factors.shape[1], 'factor')}{kind}"
        median, high, largest = self.loss.quantile([0.5, 0.99, 1])
        return [
            size,
            f"{factors}: {listed(self.factors.columns, most=20)}",
            f"Loss: median {median:.4g}, 99% quantile {high:.4g}, largest {largest:.4g}",
            *self.notes,
        ]

    def __repr__(self) -> str:
        return "\n  ".join(self._description())

    def _repr_html_(self) -> str:
        title, *lines = [escape(line) for line in self._description()]
        items = "".join(f"<li>{line}</li>" for line in lines)
        return f'<div class="tex2jax_ignore"><strong>{title}</strong><ul>{items}</ul></div>'


def periods_per_year(index: pd.Index) -> float | None:
    """From the typical stretch of 20 rows, so that long gaps in the history do not count."""
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        return None
    days = np.sort((index - index.min()) / pd.Timedelta(days=1))
    spans = days[20:] - days[:-20]
    typical = spans[spans <= 1.5 * np.median(spans)].mean()
    return float(20 * 365.25 / typical) if typical > 0 else None
