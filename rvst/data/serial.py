"""What dependence between neighbouring rows does to a mean and to a quantile."""

from __future__ import annotations

import numpy as np
from scipy import stats

#: The few rows above a high level understate how they cluster. So the level that has this many
#: times more above it counts too, if that is no lower than 0.9.
_MORE_ROWS = 10


def variance_of_mean(values: np.ndarray, span: int) -> float:
    """Newey and West's estimate, over 2 sqrt(n) lags, or three times the rows that overlap."""
    n = len(values)
    lags = min(max(round(2 * np.sqrt(n)), 3 * span), n // 3)
    # The mean square of moving sums is the sum of the autocovariances under Bartlett's weights.
    sums = np.convolve(values - values.mean(), np.ones(lags))
    return float(sums @ sums / lags / n**2)


def quantile_interval(values: np.ndarray, level: float, span: int) -> tuple[float, float]:
    """95% limits of a quantile, from order statistics. The upper is infinite if no row gives it.

    The rows above a quantile are a binomial count, of fewer trials the more those rows cluster.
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
