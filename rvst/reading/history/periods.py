"""Changes over single rows, compounded into longer periods."""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view

from rvst.errors import Caution
from rvst.limits import MIN_ROWS
from rvst.text.display import figure

START_LEVEL = 0.99
# Warn if the loss at START_LEVEL varies by more than this share with the row at which periods
# start.
START_SPREAD = 0.1


def from_every_start(rows: pd.DataFrame, horizon: int, relative: np.ndarray) -> pd.DataFrame:
    """The change over each `horizon` neighbouring rows, dated by the last of them.

    The `relative` columns compound, and the others add.
    """
    values = rows.to_numpy()
    totals = np.empty((len(rows) - horizon + 1, rows.shape[1]))
    totals[:, ~relative] = sliding_window_view(values[:, ~relative], horizon, 0).sum(axis=-1)
    totals[:, relative] = sliding_window_view(1 + values[:, relative], horizon, 0).prod(axis=-1) - 1
    return pd.DataFrame(totals, rows.index[horizon - 1 :], rows.columns)


def over_spans(rows: pd.DataFrame, ends: np.ndarray, relative: np.ndarray) -> pd.DataFrame:
    """Return the change from each of the rows `ends` to the next, or NaN if any part is missing."""
    values, starts = rows.to_numpy()[: ends[-1] + 1], np.append(0, ends[:-1] + 1)
    totals = np.add.reduceat(values, starts)
    totals[:, relative] = np.multiply.reduceat(1 + values[:, relative], starts) - 1
    return pd.DataFrame(totals, rows.index[ends], rows.columns)


def start_matters(losses: pd.Series, horizon: int) -> Iterator[Caution]:
    """Warn if the 99% loss depends on the row at which non-overlapping periods start.

    `losses` has the loss of the period that begins at every row.
    """
    if len(losses) // horizon < MIN_ROWS - 1:
        return
    tails = [np.quantile(losses.to_numpy()[k::horizon], START_LEVEL) for k in range(horizon)]
    if max(tails) - min(tails) > START_SPREAD * abs(min(tails)):
        yield Caution(
            "start-matters",
            f"The result depends on the row at which the periods start: the {START_LEVEL:.0%} loss "
            f"is {figure(tails[0])} here, and from {figure(min(tails))} to {figure(max(tails))} "
            f"over the {horizon} possible starts. Use them all with --overlap (overlap=True in "
            "Python).",
        )
