"""The sampling error of a mean and of a quantile when the rows are serially dependent."""

from __future__ import annotations

import numpy as np
from scipy import stats

#: The few exceedances of a high quantile understate how they cluster. So clustering is also
#: measured at the level that has this many times more exceedances, but not below 0.9.
_MORE_ROWS = 10


def variance_of_mean(values: np.ndarray, span: int) -> float:
    """Return the Newey-West variance of the mean.

    It uses 2 sqrt(n) lags, or three times the overlap `span` if that is more, up to n / 3.
    """
    n = len(values)
    lags = min(max(round(2 * np.sqrt(n)), 3 * span), n // 3)
    # The mean square of moving sums is the sum of the autocovariances under Bartlett's weights.
    sums = np.convolve(values - values.mean(), np.ones(lags))
    return float(sums @ sums / lags / n**2)


def quantile_interval(values: np.ndarray, level: float, span: int) -> tuple[float, float]:
    """Return a 95% confidence interval for a quantile, from order statistics.

    The number of rows above the quantile is treated as binomial, with the number of trials reduced
    to allow for clustering. The upper limit is infinite if it lies beyond the largest value.
    """
    n, clustering = len(values), 1.0
    for p in level, min(level, max(1 - _MORE_ROWS * (1 - level), 0.9)):
        above = (values > np.quantile(values, p)).astype(float)
        if above.any():
            clustering = max(clustering, n * variance_of_mean(above, span) / above.var())
    trials = n / clustering
    below = trials * level
    low = stats.beta.ppf(0.025, below, trials - below + 1)
    high = stats.beta.ppf(0.975, below + 1, trials - below)
    lower, upper = np.quantile(values, [low, high])
    return float(lower), float(upper) if high < 1 - 1 / n else np.inf
