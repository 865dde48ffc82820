"""The summed value of many options on one underlying, under many moves, computed quickly.

Where every volatility grows by the same multiple g, each d1 and d2 is a linear combination of
log(S) / g, 1 / g and g, so one matrix product gives them all, and another sums the values. What
remains is the normal distribution function, which is read from a table. The work is done in blocks
that stay in the processor's cache.
"""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.special import ndtr

from rvst.book.pricing.black_scholes import Contracts

#: The table's entries for each standard deviation. With a second-order step from the nearest
#: entry, the error of the distribution function is below 1.3e-13.
_STEPS = 4096
#: The table reaches this many standard deviations each way, beyond which 1e-17 is left.
_REACH = 8.5
_MIDDLE = int(_REACH * _STEPS)
_BLOCK_CELLS = 16_384


def summed_value(
    contracts: Contracts,
    amounts: np.ndarray,
    volatility: np.ndarray,
    spot: np.ndarray,
    growth: np.ndarray,
) -> np.ndarray:
    """The value of `amounts` of n options, at each of m spots and multiples of the volatility."""
    n, sign, deviation = len(amounts), contracts.sign, contracts.deviation(volatility)
    centre = np.log(contracts.spot_discount / contracts.discounted_strike)
    d1 = np.array([1 / deviation, centre / deviation, deviation / 2]) * sign * _STEPS
    coefficients = np.hstack([d1, d1 * [[1], [1], [-1]]])
    terms = np.column_stack([np.log(spot) / growth, 1 / growth, growth])
    of_spot, of_strike = sign * contracts.spot_discount, sign * contracts.discounted_strike
    weights = np.zeros((2 * n, 2))
    weights[:n, 0], weights[n:, 1] = amounts * of_spot, amounts * of_strike
    size, has_floor = max(_BLOCK_CELLS // (2 * n), 1), contracts.is_american.any()
    largest = np.abs(terms).max(axis=0, initial=0) @ np.abs(d1).max(axis=1)
    normal, total = _NormalTable((size, 2 * n), largest), np.empty(len(spot))
    for start in range(0, len(spot), size):
        rows = slice(start, start + size)
        shares = normal.of_product(terms[rows], coefficients)
        if has_floor:
            levels = spot[rows, None]
            values = shares[:, :n] * of_spot * levels - shares[:, n:] * of_strike
            total[rows] = np.maximum(values, contracts.exercise(levels)) @ amounts
        else:
            sums = shares @ weights
            total[rows] = sums[:, 0] * spot[rows] - sums[:, 1]
    return total


@cache
def _entries() -> tuple[np.ndarray, np.ndarray]:
    """The distribution function at each step, and its slope for one step.

    The slopes at the ends are zero, since those entries also stand for all that lies beyond.
    """
    d = np.arange(-_MIDDLE, _MIDDLE + 1) / _STEPS
    return ndtr(d), np.exp(-d * d / 2) / np.sqrt(2 * np.pi) / _STEPS * (np.abs(d) < _REACH)


class _NormalTable:
    """The normal distribution function, with working arrays that are used again for each block."""

    def __init__(self, shape: tuple[int, int], largest: float) -> None:
        """No argument will be more than `largest` steps from zero."""
        self._may_overflow = not largest < np.iinfo(np.intp).max / 2
        self._floats, self._places = np.empty((3, *shape)), np.empty(shape, dtype=np.intp)

    def of_product(self, left: np.ndarray, right: np.ndarray) -> np.ndarray:
        """Evaluate it at ``left @ right``, in table steps. The next call overwrites the result."""
        (offset, nearest, entry), places = self._floats[:, : len(left)], self._places[: len(left)]
        values, slopes = _entries()
        np.matmul(left, right, out=offset)
        if self._may_overflow:
            np.clip(offset, -_MIDDLE, _MIDDLE, out=offset)
        np.rint(offset, out=nearest)
        offset -= nearest
        places[...] = nearest
        places += _MIDDLE
        # N(d + e) = N(d) + N'(d) e (1 - d e / 2), to second order.
        nearest *= offset
        nearest *= -0.5 / _STEPS**2
        nearest += 1
        offset *= nearest
        offset *= slopes.take(places, out=entry, mode="clip")
        offset += values.take(places, out=entry, mode="clip")
        return offset
