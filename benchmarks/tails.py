"""Another book in a fitted market, and the whole tail, each against the fit."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.growth import MOST_BYTES
from benchmarks.measure import in_new_process, row, seconds, table, timed, verdict

REPEATS = 3


def _against_fit(case: str, took: float, fit: float, most: float) -> None:
    met = verdict(f"{most:g}", took <= most * fit)
    row(case, seconds(took), f"the fit, {seconds(fit)}", f"{took / fit:.2f} times as long", met)


def _fit_and(book: rvst.Portfolio, law: str, work: Callable[[rvst.StressModel], Any]) -> np.ndarray:
    """The seconds of a fit and of work on that new model, as medians."""
    times = []
    for _ in range(REPEATS):
        model, fit = timed(lambda: rvst.fit(book, law=law))
        times.append([timed(lambda: work(model))[1], fit])
    return np.median(times, axis=0)


def _wide_tail(factors: int) -> np.ndarray:
    market = FactorMarket.of(factors)
    book = market.book(1250, market.neutral_exposures())
    return _fit_and(book, "t", lambda model: model.tail().ranges())


def main() -> None:
    table("Other positions, and the whole tail")
    book = rvst.datasets.portfolio("C")
    held = dict(zip(book.factors.columns[:10], np.resize([1.0, -0.5], 10)))
    ten = rvst.Portfolio(book.factors[list(held)], book.loss)
    times = _fit_and(ten, "vine", lambda model: model.with_positions(held).threshold(0.99))
    _against_fit("`with_positions` and its threshold, vine of 10 factors", times[0], times[1], 0.2)
    times = _fit_and(book, "vine", lambda model: model.sample(2000))
    _against_fit("2,000 draws from the tail of portfolio C's vine", times[0], times[1], 2)
    market = FactorMarket.of(100)
    model, fit = timed(lambda: rvst.fit(market.book(1250, market.neutral_exposures()), law="vine"))
    _against_fit("a linear book's tail, vine of 100 factors", timed(model.tail)[1], fit, 1)
    times, peak = in_new_process(_wide_tail, 1000)
    _against_fit("a linear book's tail, t of 1,000 factors", times[0], times[1], 1)
    row("its peak memory", f"{peak / 1e6:.0f} MB", target=verdict("2 GB", peak < MOST_BYTES))
