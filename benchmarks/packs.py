"""A firm's pack: six tests for each of twenty desks, against the same six for one desk."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rvst
from benchmarks.factor_market import FactorMarket
from benchmarks.measure import in_new_process, row, seconds, table, verdict

DESKS, STOCKS, DAYS, HELD = 20, 100, 2500, 25
MOST_RATIO, MOST_BYTES = 5, 2e9
OPENING = """
capital = 1000
by = "desk"
data = { path = "prices.csv", prices = true, positions = "book.csv" }
model = { law = "t", conditions = "today" }
"""
TESTS = {
    "day": "loss = 5",
    "day in a crisis": 'loss = 8\nconditions = "stressed"',
    "fortnight": "loss = 12\nahead = 10",
    "quarter": "loss = 25\nahead = 63",
    "within a quarter": "loss = 25\nahead = 63\nwithin = true",
    "year": "loss = 40\nahead = 250",
}


def write_firm(folder: Path) -> None:
    moves = FactorMarket.of(STOCKS).book(DAYS, np.ones(STOCKS)).factors
    dated = moves.set_axis(pd.bdate_range("2014-01-01", periods=DAYS, name="date"))
    (100 * np.exp(dated.cumsum())).round(4).to_csv(folder / "prices.csv")
    rng = np.random.default_rng(0)
    held = [
        (stock, round(rng.normal(4, 6), 2), f"Desk {desk}")
        for desk in range(DESKS)
        for stock in np.roll(moves.columns, -desk * STOCKS // DESKS)[:HELD]
    ]
    pd.DataFrame(held, columns=["factor", "exposure", "desk"]).to_csv(
        folder / "book.csv", index=False
    )


def write_plan(folder: Path, desks: int) -> Path:
    tests = (
        f'[[test]]\nname = "Desk {desk}, {name}"\nonly = "Desk {desk}"\nlimit = 0.02\n{keys}\n'
        for desk in range(desks)
        for name, keys in TESTS.items()
    )
    (plan := folder / f"{desks}.toml").write_text(OPENING + "".join(tests))
    return plan


def _made(plan: Path) -> float:
    began = time.process_time()
    unanswered = rvst.pack(plan, out=plan.with_suffix("")).unanswered
    assert not unanswered, unanswered
    return time.process_time() - began


def main() -> None:
    table(f"A pack of six tests a desk, on {STOCKS} stocks and {DAYS:,} days: processor time")
    with tempfile.TemporaryDirectory() as name:
        write_firm(folder := Path(name))
        (one, _), (every, peak) = (in_new_process(_made, write_plan(folder, k)) for k in (1, DESKS))
    against, ratio = f"one desk, {seconds(one)}", f"{every / one:.1f} times as long"
    target = verdict(str(MOST_RATIO), every <= MOST_RATIO * one)
    row(f"{DESKS} desks", seconds(every), against, ratio, target)
    row("its peak memory", f"{peak / 1e6:.0f} MB", target=verdict("2 GB", peak < MOST_BYTES))
