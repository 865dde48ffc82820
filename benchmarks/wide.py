"""The Student t at thousands of factors, against a vine of fifty."""

from __future__ import annotations

import numpy as np

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.growth import MOST_BYTES
from benchmarks.measure import faster, in_new_process, row, seconds, table, timed, verdict

ROWS, REPEATS = 1250, 5


def _book(factors: int) -> rvst.Portfolio:
    market = FactorMarket.of(factors)
    return market.book(ROWS, market.neutral_exposures())


def _fit_and_scenario(factors: int) -> float:
    book = _book(factors)
    return timed(lambda: rvst.fit(book, law="t").scenario())[1]


def _vine_fit(factors: int) -> float:
    book = _book(factors)
    return timed(lambda: rvst.fit(book))[1]


def main() -> None:
    table(f'Wide books of {ROWS:,} rows: fit and scenario with `law="t"`, each in a new process')
    # Each takes a second or two, so they are timed in turn, and the medians compared.
    cases = (_vine_fit, 50), (_fit_and_scenario, 1000)
    times = [[in_new_process(*case)[0] for case in cases] for _ in range(REPEATS)]
    vine, thousand = np.median(times, axis=0)
    faster("1,000 factors", thousand, "a 50-factor vine's fit", vine, 1)
    most, peak = in_new_process(_fit_and_scenario, 5000)
    against, ratio = f"1,000 factors, {seconds(thousand)}", f"{most / thousand:.1f} times as long"
    row("5,000 factors", seconds(most), against, ratio, verdict("10", most <= 10 * thousand))
    row("its peak memory", f"{peak / 1e6:.0f} MB", target=verdict("2 GB", peak < MOST_BYTES))
