"""Tests of the frequency and the independence of value-at-risk breaches.

Overlapping rows breach together even under a correct model. For them, each statistic is compared
with its distribution in a simulation of moving sums of `span` independent normal steps.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import special, stats

#: The length of the simulation, and the number of test-length stretches that are taken from it.
_SIMULATED_ROWS, _STRETCHES = 4_000_000, 20_000
_TIE = 1e-9


def kupiec(breached: np.ndarray, chance: float, span: int = 1) -> float:
    """The p-value of Kupiec's likelihood ratio for the share of breaches.

    It is exact. A year holds so few breaches that the chi-squared limit would reject too often.
    """
    n = len(breached)
    counts, rows = np.arange(n + 1), np.array(n)
    ratios = _log_likelihood(counts, rows, counts / n)
    ratios -= _log_likelihood(counts, rows, np.array(chance))
    if span > 1:
        simulated = _simulated_counts(chance, span, n)
        return _share_as_extreme(ratios[simulated], ratios[breached.sum()], n)
    as_extreme = ratios >= ratios[breached.sum()] - _TIE
    return float(min(stats.binom.pmf(counts[as_extreme], n, chance).sum(), 1))


def christoffersen(breached: np.ndarray, chance: float, span: int = 1) -> float:
    """The p-value of Christoffersen's test that a breach makes the next no more or less likely.

    The next period is the one `span` rows on. `chance` is used only in the simulation.
    """
    before, after, n = breached[:-span], breached[span:], len(breached)
    if before.all() or not before.any():
        return np.nan
    ratio = _dependence(len(before), before.sum(), after.sum(), np.sum(before & after))
    if span == 1:
        return float(stats.chi2.sf(2 * ratio, 1))
    return _share_as_extreme(_simulated_dependence(chance, span, n), float(ratio), n)


@lru_cache(maxsize=64)
def _simulated_counts(chance: float, span: int, n: int) -> np.ndarray:
    return _counts(_simulated(chance, span), n, 0, n)


@lru_cache(maxsize=64)
def _simulated_dependence(chance: float, span: int, n: int) -> np.ndarray:
    rows, pairs = _simulated(chance, span), n - span
    first, second = _counts(rows, n, 0, pairs), _counts(rows, n, span, n)
    both = _counts(np.intersect1d(rows, rows - span, assume_unique=True), n, 0, pairs)
    tested = (first > 0) & (first < pairs)
    return _dependence(pairs, first[tested], second[tested], both[tested])


def _log_likelihood(breaches: np.ndarray, rows: np.ndarray, chance: np.ndarray) -> np.ndarray:
    return special.xlogy(breaches, chance) + special.xlog1py(rows - breaches, -chance)


def _dependence(pairs: int, first: np.ndarray, second: np.ndarray, both: np.ndarray) -> np.ndarray:
    """Return the log likelihood ratio of Christoffersen's test.

    Of the `pairs` of successive periods, the arguments count those in which the first, the second
    and both periods breach.
    """
    rows, breaches = np.array([pairs - first, first]), np.array([second - both, both])
    apart = _log_likelihood(breaches, rows, breaches / rows).sum(axis=0)
    return apart - _log_likelihood(breaches, rows, second / pairs).sum(axis=0)


@lru_cache(maxsize=16)
def _simulated(chance: float, span: int) -> np.ndarray:
    """Return the rows that breach in the simulation. The seed is fixed, so p-values repeat."""
    path = np.random.default_rng(0).standard_normal(_SIMULATED_ROWS + span).cumsum()
    sums = path[span:] - path[:-span]
    return np.flatnonzero(sums > np.quantile(sums, 1 - chance))


def _counts(rows: np.ndarray, n: int, start: int, stop: int) -> np.ndarray:
    """How many of `rows` lie from `start` to `stop` in each stretch of `n`."""
    origins = np.linspace(0, _SIMULATED_ROWS - n, _STRETCHES).astype(int)
    return np.searchsorted(rows, origins + stop) - np.searchsorted(rows, origins + start)


def _share_as_extreme(simulated: np.ndarray, found: float, n: int) -> float:
    """Return the simulated p-value, but no less than the simulation can resolve for `n` rows."""
    least = max(n / _SIMULATED_ROWS, 1 / _STRETCHES)
    return max(float(np.mean(simulated >= found - _TIE)), least)
