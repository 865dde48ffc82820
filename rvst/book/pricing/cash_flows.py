"""Fixed cash flows: their present values, the spread that a price implies, and their summing.

When the curve moves, a payment in t years changes by the multiple exp(-t * change in its rate).
Between two points of the curve that multiple is a smooth function of t, which a polynomial through
a dozen dates reproduces. So any number of payments there can be replaced by payments on those
dates alone, and a book of thousands of bonds is revalued as fast as a book of ten.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial import chebyshev

from rvst.book.pricing.calendar import YEAR
from rvst.book.pricing.curve import Curve

#: The number of dates that stand for the payments of one stretch of maturities, and the most years
#: in a stretch. If every point moves by up to 10 percentage points, the error is below 1e-10 of the
#: payments' value.
_DATES = 12
_LONGEST_STRETCH = 2.5
_NODES = chebyshev.chebpts1(_DATES)
_FROM_NODES = np.linalg.inv(chebyshev.chebvander(_NODES, _DATES - 1))
_NEWTON_STEPS = 50
#: Newton's method ends when no spread changes by more than this.
_SPREAD_TOLERANCE = 1e-13


class CashFlows(NamedTuple):
    """The payments of n instruments. Each has its instrument's number, its day and its amount."""

    owner: np.ndarray
    days: np.ndarray
    cash: np.ndarray

    def discounted(self, curve: Curve, spreads: np.ndarray, days: float = 0.0) -> np.ndarray:
        """Each one's value after some days on an unchanged curve. What was paid is kept as cash."""
        years = np.maximum(self.days - days, 0) / YEAR
        return self.cash * np.exp(-years * (curve.zero_rates(years) + spreads[self.owner]))

    def implied_spreads(self, curve: Curve, values: np.ndarray) -> np.ndarray:
        """The constant spread over the curve at which each instrument has its positive value.

        The log of a value is convex and falling in the spread, so Newton's method converges.
        """
        spreads = np.zeros(len(values))
        for _ in range(_NEWTON_STEPS):
            parts = self.discounted(curve, spreads)
            worth = np.bincount(self.owner, parts)
            duration = np.bincount(self.owner, parts * self.days / YEAR) / worth
            spreads += (step := np.log(worth / values) / duration)
            if np.abs(step).max() < _SPREAD_TOLERANCE:
                break
        return spreads


def condensed(curve: Curve, years: np.ndarray, values: Any) -> tuple[np.ndarray, np.ndarray]:
    """A few payments that gain what the given ones do, under any move of the curve.

    `years` rise. `values`, which may be sparse, has a column for each and a row for each holder.
    """
    edges = np.union1d(curve.maturities, np.arange(0, years.max(initial=0), _LONGEST_STRETCH))
    cuts = np.unique([0, *np.searchsorted(years, edges), len(years)])
    dates, amounts = [np.empty(0)], [np.empty((values.shape[0], 0))]
    for first, last in zip(cuts, cuts[1:]):
        own, shares = years[first:last], np.eye(min(last - first, _DATES))
        if len(own) > _DATES:
            middle, half = (own[-1] + own[0]) / 2, (own[-1] - own[0]) / 2
            shares = chebyshev.chebvander((own - middle) / half, _DATES - 1) @ _FROM_NODES
            own = middle + half * _NODES
        dates.append(own)
        amounts.append(values[:, first:last] @ shares)
    return np.concatenate(dates), np.hstack(amounts)
