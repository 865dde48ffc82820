"""A ten-year backtest under the Student t, against one plain fit of a vine."""

from __future__ import annotations

import rvst
from benchmarks import books
from benchmarks.measure import baseline, faster, table, timed

WINDOW, YEARS = 1250, 10


def main() -> None:
    table(f"A backtest of 15 Dow stocks over {YEARS} years, on one worker")
    book = books.book("dow_long")
    rows = slice(WINDOW + 250 * YEARS)
    book = rvst.Portfolio(book.factors[rows], book.loss[rows], exposures=book.exposures)
    for conditions in "all", "today":
        took = timed(lambda: rvst.backtest(book, law="t", conditions=conditions, n_jobs=1))[1]
        case = f'`law="t", conditions="{conditions}"`'
        faster(case, took, "one `vinecop()` of portfolio C", baseline("vinecop")["vinecop"], 1)
