"""Reading a broker's file of 10,000 and of 100,000 positions."""

from __future__ import annotations

import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import rvst
from benchmarks.measure import in_new_process, row, seconds, table, verdict

SIZES, FACTORS, DAYS, REPEATS = (10_000, 100_000), 500, 250, 3
MOST_BYTES = 1e9
MOST_RATIO = 12  # for ten times the rows


def _levels() -> pd.DataFrame:
    names = [*(f"S{j}" for j in range(FACTORS)), "EURUSD", "USDJPY"]
    walks = np.exp(np.random.default_rng(0).normal(0, 0.01, (DAYS, len(names))).cumsum(axis=0))
    days = pd.bdate_range("2024-01-01", periods=DAYS)
    return pd.DataFrame(walks * [*[100] * FACTORS, 1.1, 150], days, names)


def _file(rows: int, path: Path) -> None:
    """Shares in three currencies and many accounts, with options among them."""
    rng, last = np.random.default_rng(1), _levels().iloc[-1]
    j, is_option = rng.integers(FACTORS, size=rows), rng.random(rows) < 0.2
    quantity, size = rng.integers(1, 1000, rows), np.where(is_option, 100, 1)
    price = np.where(is_option, rng.uniform(1, 9, rows), last.to_numpy()[j]).round(2)
    columns = {
        "Account": [f"A{i}" for i in range(rows)],
        "Underlying": last.index[j],
        "Type": np.where(is_option, "Call", "Stock"),
        "Side": rng.choice(["Long", "Short"], rows),
        "Currency": np.array(["USD", "EUR", "JPY"])[j % 3],
        "Quantity": quantity,
        "Multiplier": size,
        "Price": price,
        "Market Value": [f"{value:,.2f}" for value in quantity * size * price],
        "Delta": np.where(is_option, rng.random(rows).round(4), np.nan),
        "Gamma": np.where(is_option, rng.random(rows).round(4) / 50, np.nan),
        "Cost": rng.uniform(1, 1e5, rows).round(2),
    }
    pd.DataFrame(columns).to_csv(path, index=False)


def _read(path: Path) -> float:
    levels, times = _levels(), []
    for _ in range(REPEATS):
        began = time.process_time()
        rvst.read_portfolio(levels, prices=True, positions=path, base="USD", check=False)
        times.append(time.process_time() - began)
    return min(times)


def main() -> None:
    table(f"Positions in {FACTORS} factors and 12 columns: processor time to read a file")
    with tempfile.TemporaryDirectory() as folder:
        found = []
        for rows in SIZES:
            _file(rows, path := Path(folder, f"{rows}.csv"))
            found.append(in_new_process(_read, path))
    (few, _), (many, peak) = found
    against, ratio = f"{SIZES[0]:,} rows, {seconds(few)}", f"{many / few:.1f} times as long"
    target = verdict(str(MOST_RATIO), many <= MOST_RATIO * few)
    row(f"{SIZES[1]:,} rows", seconds(many), against, ratio, target)
    row("its peak memory", f"{peak / 1e6:.0f} MB", target=verdict("1 GB", peak < MOST_BYTES))
