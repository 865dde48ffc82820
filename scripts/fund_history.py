"""Write the simulated market history of the example fund: python scripts/fund_history.py

Real index and volatility data cannot be shipped, so this imitates them. Volatility persists, and
rises when the index falls. Credit spreads then widen, and yields tend to fall.
"""

from __future__ import annotations

from pathlib import Path

import numpy as np
import pandas as pd
from scipy.signal import lfilter

PATH = Path(__file__).parents[1] / "rvst" / "data" / "fund_prices.csv"
DAYS = pd.bdate_range(end="2024-06-28", periods=2000, name="date")
#: Each point's last yield, and its daily moves with the curve's level and slope, all in percent.
YIELDS = {
    "2Y": (4.4, 0.040, -0.022),
    "5Y": (4.2, 0.050, -0.008),
    "10Y": (4.3, 0.048, 0.008),
    "30Y": (4.5, 0.040, 0.018),
}


def history() -> pd.DataFrame:
    rng = np.random.default_rng(0)
    shocks = rng.standard_normal((10, len(DAYS))) * np.sqrt(5 / rng.chisquare(7, len(DAYS)))
    stocks, fear, credit, level, slope, *own = shocks

    def reverting(steps: np.ndarray, kept: float) -> np.ndarray:
        return lfilter([1], [1, -kept], steps)

    vol = 18 * np.exp(reverting(0.06 * (0.65 * fear - 0.75 * stocks), 0.98))
    storm = np.append(18, vol[:-1]) / 18
    returns = 0.0003 + 0.0095 * storm * stocks
    levels = {"EQUITY": 5000 * np.exp(returns.cumsum() - returns.sum()), "VOL": vol}
    for (name, (last, by_level, by_slope)), noise in zip(YIELDS.items(), own):
        steps = by_level * (0.95 * level + 0.25 * stocks) + by_slope * slope + 0.008 * noise
        path = reverting(np.sqrt(storm) * steps, 0.999)
        levels[name] = last + path - path[-1]
    levels["CREDIT"] = 1.3 * np.exp(reverting(0.014 * storm * (credit - 0.7 * stocks), 0.995))
    return pd.DataFrame(levels, DAYS).round(3).round({"EQUITY": 2, "VOL": 2})


if __name__ == "__main__":
    history().to_csv(PATH)
