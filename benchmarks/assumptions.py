"""An assumption on a wide book, against the fit that it starts from."""

from __future__ import annotations

from typing import Any

import numpy as np

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.growth import MOST_BYTES
from benchmarks.measure import in_new_process, row, seconds, table, timed, verdict

FACTORS, ROWS, REPEATS, MOST_TIMES = 1000, 1250, 3, 3
CASES: dict[str, dict[str, Any]] = {
    "one pair's correlation": {"correlation": {("S0", "S1"): -0.5}},
    "fifty pairs', and twice the volatility": {
        "correlation": {(f"S{j}", f"S{j + 50}"): 0.6 for j in range(50)},
        "volatility": 2,
    },
    "the worst day's correlations": {"correlation": "worst"},
}


def _times() -> np.ndarray:
    """The median seconds of the fit, and then of each case with its law."""
    market = FactorMarket.of(FACTORS)
    book, found = market.book(ROWS, market.neutral_exposures()), []
    still = np.zeros(FACTORS)
    for _ in range(REPEATS):
        model, took = timed(lambda: rvst.fit(book, law="t"))
        cases = [timed(lambda: model.assuming(**c).log_density(still))[1] for c in CASES.values()]
        found.append([took, *cases])
    return np.median(found, axis=0)


def main() -> None:
    table(f'An assumption on {FACTORS:,} factors and {ROWS:,} rows, with `law="t"`')
    (fit, *times), peak = in_new_process(_times)
    for case, took in zip(CASES, times):
        target = verdict(str(MOST_TIMES), took <= MOST_TIMES * fit)
        row(
            case,
            seconds(took),
            f"the fit, {seconds(fit)}",
            f"{took / fit:.1f} times as long",
            target,
        )
    row("their peak memory", f"{peak / 1e6:.0f} MB", target=verdict("2 GB", peak < MOST_BYTES))
