"""Splitting a large firm's expected shortfall by desk."""

from __future__ import annotations

import time

import numpy as np
import pandas as pd

import rvst
from benchmarks.measure import in_new_process, row, seconds, table, verdict

POSITIONS, DESKS, FACTORS, DAYS = 100_000, 50, 1_000, 1_500
MOST_BYTES = 1e9


def _book(currencies: list[str]) -> rvst.Portfolio:
    """Shares held long and short. Foreign ones are not linear, so their tail needs draws."""
    rng, names = np.random.default_rng(0), [*(f"S{j}" for j in range(FACTORS - 1)), "EURUSD"]
    steps = 0.008 * (rng.standard_t(5, (DAYS, FACTORS)) + rng.standard_t(5, (DAYS, 1)))
    levels = pd.DataFrame(np.exp(steps.cumsum(axis=0)), pd.bdate_range("2020", periods=DAYS), names)
    j = rng.integers(FACTORS - 1, size=POSITIONS)
    held = {
        "ticker": levels.columns[j],
        "shares": rng.integers(-500, 1000, POSITIONS),
        "currency": np.array(currencies)[j % len(currencies)],
        "desk": [f"Desk {k}" for k in rng.integers(DESKS, size=POSITIONS)],
    }
    return rvst.read_portfolio(levels, prices=True, positions=pd.DataFrame(held), base="USD")


def _times(currencies: list[str]) -> tuple[float, float]:
    model, began = rvst.fit(_book(currencies), law="t"), time.process_time()
    tail, made = model.tail(0.99), time.process_time()
    tail.by("desk")
    return made - began, time.process_time() - made


def main() -> None:
    table(f"{POSITIONS:,} positions in {DESKS} desks on {FACTORS:,} factors: processor time")
    for name, currencies in (("one currency", ["USD"]), ("two currencies", ["USD", "EUR"])):
        (whole, split), peak = in_new_process(_times, currencies)
        against, ratio = f"the tail, {seconds(whole)}", f"{split / whole:.2f} times as long"
        row(f"by desk, {name}", seconds(split), against, ratio, verdict("1", split <= whole))
        row("its peak memory", f"{peak / 1e6:.0f} MB", target=verdict("1 GB", peak < MOST_BYTES))
