"""The cheapest trades that make a loss rare, on a pool of draws.

A probability is not convex in the trades, but the expected shortfall is. So its linear programme
finds the neighbourhood, a local search on the quantile itself improves on that, and the trades are
then scaled until the probability is just met.
"""

from __future__ import annotations

from typing import Callable

import numpy as np

from rvst.hedging.local import least_cost, least_of
from rvst.hedging.pool import Pool
from rvst.hedging.programme import least_shortfall

#: The linear programme uses a tail this many times as likely as the target, so that its expected
#: shortfall is close to the target's quantile.
_TAIL_MULTIPLE = 2.0
_PROGRAMMES, _HALVINGS = 2, 40
#: Trades that just miss the target are tried again at this multiple of their size.
_STRETCH = 1.1


def cheapest(pool: Pool, loss: float, p: float, near: np.ndarray) -> np.ndarray:
    """The cheapest trades after which `loss` has probability `p` or less, starting from `near`.

    If no trades achieve that, those that come nearest are returned.
    """
    instruments = pool.books.instruments
    least = instruments.least_trades

    def meets(trades: np.ndarray) -> bool:
        return pool.probability(trades, loss) <= p

    if meets(least):
        return least
    safest = least_shortfall(pool, _TAIL_MULTIPLE * p, near)
    if not meets(safest):
        safest = least_of(pool.smoothed_quantile, pool, p, safest)
    if not meets(safest):
        return safest

    def just_enough(trades: np.ndarray) -> np.ndarray:
        if meets(trades):
            return _first_to_meet(least, trades, meets)
        larger = np.clip(least + _STRETCH * (trades - least), *pool.limits)
        return _first_to_meet(trades, larger if meets(larger) else safest, meets)

    best = min(just_enough(safest), just_enough(near), key=instruments.cost)
    for _ in range(_PROGRAMMES):
        found = least_shortfall(pool, _TAIL_MULTIPLE * p, best, instruments.cost(best))
        best = min(best, just_enough(found), key=instruments.cost)
    return min(just_enough(least_cost(pool, loss, p, best)), best, key=instruments.cost)


def _first_to_meet(
    short: np.ndarray, enough: np.ndarray, meets: Callable[[np.ndarray], bool]
) -> np.ndarray:
    for _ in range(_HALVINGS):
        middle = (short + enough) / 2
        short, enough = (short, middle) if meets(middle) else (middle, enough)
    return enough
