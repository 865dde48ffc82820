"""A hedge against the same model's tail, and its growth with instruments and factors."""

from __future__ import annotations

import time
from typing import Any, Callable

import numpy as np

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.growth import MOST_BYTES
from benchmarks.measure import in_new_process, portfolio_c, row, seconds, table, verdict

TEN = "MXN CAD JPY GBP CHF AUD ZAR SEK TRY EUR".split()
TARGET, SEEDS, ROWS = 5, range(3), 1250


def _processor_time(work: Callable[[int], Any], seeds: range = SEEDS) -> float:
    """The median over the seeds, on which the number of rounds depends."""
    times = []
    for seed in seeds:
        began = time.process_time()
        work(seed)
        times.append(time.process_time() - began)
    return float(np.median(times))


def _of_stocks(factors: int, instruments: int) -> float:
    book = FactorMarket.of(factors).book(ROWS, np.full(factors, 1 / factors))
    model, using = rvst.fit(book, law="t"), list(book.factors.columns[:instruments])
    return _processor_time(lambda seed: model.hedge(using, seed=seed), range(1))


def main() -> None:
    table("Hedges, in processor time")
    model = portfolio_c()
    model.tail()  # The loss map is chosen once, for both.
    tail = _processor_time(lambda seed: model.tail(seed=0))
    rare: dict[str, Any] = dict(threshold=0.02, probability=0.001)
    cases: dict[str, Callable[[int], Any]] = {
        "least shortfall": lambda seed: model.hedge(TEN, seed=seed),
        "a loss made rare": lambda seed: model.hedge(TEN, **rare, seed=seed),
        "least shortfall, with both scenarios": lambda seed: repr(model.hedge(TEN, seed=seed)),
    }
    for case, work in cases.items():
        took = _processor_time(work)
        against, ratio = f"its `tail`, {seconds(tail)}", f"{took / tail:.1f} times as long"
        aim = verdict(str(TARGET), took <= TARGET * tail)
        row(f"Portfolio C, 10 instruments: {case}", seconds(took), against, ratio, aim)
    first = None
    for factors, instruments in (200, 10), (200, 100), (1000, 10), (1000, 100):
        took, peak = in_new_process(_of_stocks, factors, instruments)
        first = first or took
        row(
            f"{factors:,} factors under the t, {instruments} instruments",
            f"{seconds(took)}, {peak / 1e6:.0f} MB",
            f"200 and 10, {seconds(first)}",
            f"{took / first:.1f} times as long",
            verdict("2 GB", peak < MOST_BYTES),
        )
