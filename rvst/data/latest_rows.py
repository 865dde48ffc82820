"""Signs that the last row of a history is wrong.

Today's conditions rest on the last few rows more than on any others, and those are the rows that
nobody has checked yet. Each rule allows for the number of factors, so that a wide book does not
draw a warning every day.
"""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.data.backfill.regression import regression
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution
from rvst.text.display import figure
from rvst.text.names import counted, listed, row_name

#: The last row is judged against at most, and at least, so many before it.
_MOST_ROWS, _FEWEST_ROWS = 500, 60
#: A move's usual size is that of this many rows before it.
_RECENT_ROWS = 40
#: A factor is predicted from this many others, and at most this many factors are examined.
_PEERS, _MOST_EXAMINED = 5, 20
#: A false tick is so many times its factor's usual move, and so many times as far from what the
#: other factors imply as is usual. The second grows as the fourth root of the count of factors.
_TICK_MOVE, _TICK_SURPRISE, _TICK_FACTORS = 4, 8, 4
#: A price is taken to be stale if the chance that any factor would so stand still is under this.
_STALE_CHANCE = 0.005
#: In that chance, one factor's move counts for at most this many times its usual variance.
_WILDEST = 16
#: A factor that stands still more often than this says nothing by doing so again.
_OFTEN_STILL = 0.1
_NAMED = 5
_SD_OVER_MEAN_SIZE = np.sqrt(np.pi / 2)


def doubts_of_the_last_row(book: Portfolio) -> Iterator[Caution]:
    """Of a checked portfolio. Without rising dates, the last row need not be the latest."""
    steps = book.factors if book.steps is None else book.steps
    is_dated = isinstance(steps.index, pd.DatetimeIndex) and steps.index.is_monotonic_increasing
    if not is_dated or len(steps) <= _FEWEST_ROWS:
        return
    rows = steps.iloc[-_MOST_ROWS - 1 :]
    units = rows.iloc[:-1].std().to_numpy()
    rows = rows.loc[:, units > 0]
    if rows.shape[1]:
        z = rows.to_numpy() / units[units > 0]
        yield from _stale_prices(rows, z)
        yield from _false_ticks(book, rows, z)


def _predicted(z: np.ndarray, j: int, known: int) -> np.ndarray:
    """Column `j` in every row, by a regression on its closest peers in the first `known` rows."""
    ranked = np.argsort(-np.abs(z[:known, j] @ z[:known]), kind="stable")
    peers = z[:, ranked[ranked != j][:_PEERS]]
    if not peers.shape[1]:
        return np.zeros(len(z))
    return peers @ regression(peers[:known], z[:known, j], np.ones(known)).slopes


def _stale_prices(rows: pd.DataFrame, z: np.ndarray) -> Iterator[Caution]:
    still, (n, d) = z == 0, z.shape
    runs, stale = still[::-1].argmin(axis=0), {}
    chances = (still.sum(axis=0) - runs + 0.5) / (n - runs)
    suspects = np.flatnonzero((runs > 0) & (n - runs >= _FEWEST_ROWS) & (chances < _OFTEN_STILL))
    for j in suspects[np.argsort(chances[suspects] ** runs[suspects])][:_MOST_EXAMINED]:
        known = n - runs[j]
        # To stand still is the less likely, the more the others moved and the more they implied.
        market = np.minimum(z[known:] ** 2, _WILDEST).sum(axis=1) / max(d - 1, 1)
        log_chances = (
            np.log(chances[j] / np.maximum(market, 1)) - _predicted(z, j, known)[known:] ** 2 / 2
        )
        if d * np.exp(log_chances.sum()) < _STALE_CHANCE:
            stale[j] = known
    if stale:
        j, known = next(iter(stale.items()))
        others = f" Nor have {listed(rows.columns[list(stale)[1:]], _NAMED)}." * (len(stale) > 1)
        yield Caution(
            "stale-price",
            f"Factor {listed([rows.columns[j]])} has not moved since "
            f"{row_name(rows.index[known - 1])}, over the last {counted(n - known, 'row')} up to "
            f"{row_name(rows.index[-1])}, which is very unlike it.{others} If a price was carried "
            "forward, today's conditions miss its real move. Supply the real price, or end the "
            "history earlier with --end (end= in Python).",
        )


def _usual(values: np.ndarray) -> np.ndarray:
    """The standard deviation before the last row: the recent one, or the long-run one if larger."""
    sizes = np.abs(values[:-1])
    return _SD_OVER_MEAN_SIZE * np.maximum(sizes[-_RECENT_ROWS:].mean(axis=0), sizes.mean(axis=0))


def _false_ticks(book: Portfolio, rows: pd.DataFrame, z: np.ndarray) -> Iterator[Caution]:
    n, d = z.shape
    moves = np.abs(z[-1]) / _usual(z)
    least = _TICK_SURPRISE * max(d / _TICK_FACTORS, 1) ** 0.25
    # A factor that mostly stands still has no usual move to be judged by.
    suspects = np.flatnonzero((moves > _TICK_MOVE) & ((z == 0).mean(axis=0) < 0.5))
    found = []
    for j in suspects[np.argsort(-moves[suspects])][:_MOST_EXAMINED]:
        errors = z[:, j] - _predicted(z, j, n - 1)
        storm = max(np.median(np.delete(moves, j)), 1) if d > 1 else 1
        if abs(errors[-1]) > least * storm * _usual(errors):
            found.append(j)
    for j in found[:_NAMED]:
        name, move = rows.columns[j], rows.to_numpy()[-1, j]
        shown = f"{move:+.1%}" if book.changes_of(name) == "relative" else figure(move)
        yield Caution(
            "suspect-last-move",
            f"Factor {listed([name])} moved by {shown} in the last row, at "
            f"{row_name(rows.index[-1])}. That is {moves[j]:.0f} times its usual move"
            + ", and the other factors do not explain it" * (d > 1)
            + ". Check that price, since today's conditions rest heavily on it.",
        )
