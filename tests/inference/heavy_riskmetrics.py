"""A rival for linear books: RiskMetrics' covariance, with a Student t in place of the normal."""

import numpy as np
import pandas as pd
from scipy import stats

from rvst.inference.backtest_tables import range_scores
from rvst.laws.half_space import HalfSpace
from rvst.laws.scatter import Dense

DECAY = 0.97


def heavy_riskmetrics(backtest, nu):
    """Each loss's probability and each breach's scores, on a backtest's days and thresholds."""
    x, slopes = backtest.portfolio.factors.to_numpy(), -backtest.portfolio.exposures.to_numpy()
    days, window, rows = backtest.days, backtest.window, []
    for start in range(0, len(days), backtest.step):
        known = x[start : start + window]
        mean, unit, covariance = known.mean(0), known.std(0, ddof=1), np.cov(known.T, ddof=0)
        for k in range(start, min(start + window + backtest.step, len(x))):
            if k >= start + window:
                day, scale = days.iloc[k - window], covariance * (nu - 2) / nu
                score = slopes @ (x[k] - mean) / np.sqrt(slopes @ scale @ slopes)
                rows.append([stats.t.sf(score, nu), np.nan, np.nan, np.nan])
                if day["breach"]:
                    tail = HalfSpace(mean, Dense(scale), nu, slopes, day["threshold"])
                    ends = tail.quantiles(np.array([0.05, 0.95])) / unit
                    rows[-1][1:] = slopes @ tail.mean(), *range_scores(x[k] / unit, *ends)
            covariance = DECAY * covariance + (1 - DECAY) * np.outer(x[k] - mean, x[k] - mean)
    return pd.DataFrame(rows, days.index, ["probability", "shortfall", "cover", "score"])
