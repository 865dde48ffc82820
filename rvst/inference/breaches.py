"""Tests of how often, and how independently, losses pass their forecast threshold."""

from __future__ import annotations

import numpy as np
from scipy import special, stats


def _log_likelihood(breaches: np.ndarray, rows: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return special.xlogy(breaches, chance) + special.xlog1py(rows - breaches, -chance)


def kupiec(breached: np.ndarray, chance: float) -> float:
    """The p-value of Kupiec's likelihood ratio for the share of breaches.

    It is exact. A year holds so few breaches that the chi-squared limit would reject too often.
    """
    n = len(breached)
    counts, rows = np.arange(n + 1), np.array(n)
    ratios = _log_likelihood(counts, rows, counts / n)
    ratios -= _log_likelihood(counts, rows, np.array(chance))
    as_extreme = ratios >= ratios[breached.sum()] - 1e-9
    return float(min(stats.binom.pmf(counts[as_extreme], n, chance).sum(), 1))


def christoffersen(breached: np.ndarray) -> float:
    """The p-value of Christoffersen's test that a breach makes the next no more or less likely."""
    before, after = breached[:-1], breached[1:]
    rows = np.array([np.sum(~before), np.sum(before)])
    if not rows.all():
        return np.nan
    breaches = np.array([np.sum(after & ~before), np.sum(after & before)])
    apart = _log_likelihood(breaches, rows, breaches / rows).sum()
    together = _log_likelihood(breaches, rows, breaches.sum() / rows.sum()).sum()
    return float(stats.chi2.sf(2 * (apart - together), 1))
