"""Filling a wide book whose stocks begin on many different dates, against the fit that follows."""

from __future__ import annotations

import numpy as np
import pandas as pd

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.measure import in_new_process, row, seconds, table, timed, verdict

STOCKS, YOUNG, ROWS, REPEATS = 500, 200, 2500, 3
MOST_FITS, MOST_BYTES = 5, 1e9


def _read_and_fit() -> tuple[float, float]:
    """The median times of reading with ``backfill=True``, and of the t's fit to the result."""
    market = FactorMarket.of(STOCKS)
    moves = market.book(ROWS, market.neutral_exposures()).factors
    levels = (1 + moves).cumprod().set_axis(pd.bdate_range("2010-01-04", periods=ROWS))
    starts = np.zeros(STOCKS)
    starts[:YOUNG] = np.linspace(10, ROWS - 100, YOUNG).round()
    levels = levels.mask(np.arange(ROWS)[:, None] < starts)
    held, times = dict.fromkeys(levels.columns, 1.0), []
    for _ in range(REPEATS):
        book, reading = timed(
            lambda: rvst.read_portfolio(
                levels, prices=True, positions=held, backfill=True, check=False
            )
        )
        times.append((reading, timed(lambda: rvst.fit(book, law="t"))[1]))
    reading, fitting = np.median(times, axis=0)
    return reading, fitting


def main() -> None:
    table(f"Backfilling {STOCKS} stocks with {YOUNG} different start dates, on {ROWS:,} rows")
    (reading, fitting), peak = in_new_process(_read_and_fit)
    against, ratio = f"the t's fit, {seconds(fitting)}", f"{reading / fitting:.1f} times as long"
    aim = verdict(str(MOST_FITS), reading <= MOST_FITS * fitting)
    row("reading and filling", seconds(reading), against, ratio, aim)
    row(
        "peak memory, with the fit",
        f"{peak / 1e6:.0f} MB",
        target=verdict("1 GB", peak < MOST_BYTES),
    )
