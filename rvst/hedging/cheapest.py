"""The cheapest trades that make a loss rare, on a pool of draws.

A probability is not convex in the trades, but the expected shortfall is. So its linear programme
finds the neighbourhood, a local search on the quantile itself improves on that, and the trades are
then scaled until the probability is just met.
"""

from __future__ import annotations

import warnings
from typing import Any, Callable

import numpy as np
from scipy import optimize

from rvst.hedging.pool import Pool
from rvst.hedging.programme import joined, least_shortfall, limits, split_limits

#: The programme's tail is this many times as likely as the loss, so its mean is near that loss.
_WIDER = 2.0
_PROGRAMMES, _HALVINGS, _MOST_STEPS = 2, 40, 60
#: Trades that fall just short are tried at this multiple.
_STRETCH = 1.1


def cheapest(pool: Pool, loss: float, p: float, near: np.ndarray) -> np.ndarray:
    """If no trades make the loss so rare, those that come nearest."""
    instruments = pool.books.instruments
    least = instruments.least_trades

    def meets(trades: np.ndarray) -> bool:
        return pool.probability(trades, loss) <= p

    if meets(least):
        return least
    safest = least_shortfall(pool, _WIDER * p, near)
    if not meets(safest) and not meets(safest := least_quantile(pool, p, safest)):
        return safest

    def just_enough(trades: np.ndarray) -> np.ndarray:
        if meets(trades):
            return _first_to_meet(least, trades, meets)
        larger = np.clip(least + _STRETCH * (trades - least), *limits(pool))
        return _first_to_meet(trades, larger if meets(larger) else safest, meets)

    best = min(just_enough(safest), just_enough(near), key=instruments.cost)
    for _ in range(_PROGRAMMES):
        found = least_shortfall(pool, _WIDER * p, best, instruments.cost(best))
        best = min(best, just_enough(found), key=instruments.cost)
    return min(just_enough(_least_cost(pool, loss, p, best)), best, key=instruments.cost)


def _first_to_meet(
    short: np.ndarray, enough: np.ndarray, meets: Callable[[np.ndarray], bool]
) -> np.ndarray:
    for _ in range(_HALVINGS):
        middle = (short + enough) / 2
        short, enough = (short, middle) if meets(middle) else (middle, enough)
    return enough


class _Quantile:
    """The smoothed quantile in loss units, as a function of the amounts bought and sold."""

    def __init__(self, pool: Pool, p: float) -> None:
        self.pool, self.p = pool, p
        self.last: tuple[bytes, float, np.ndarray] = (b"", 0.0, np.empty(0))

    def __call__(self, amounts: np.ndarray) -> tuple[float, np.ndarray]:
        if amounts.tobytes() != self.last[0]:
            pool = self.pool
            value, slopes = pool.smoothed_quantile(joined(pool, amounts), self.p)
            slopes = slopes * pool.trade_units / pool.loss_unit
            self.last = amounts.tobytes(), value / pool.loss_unit, np.append(slopes, -slopes)
        return self.last[1:]


def _searched(pool: Pool, aim: Any, start: np.ndarray, *constraints: dict[str, Any]) -> np.ndarray:
    ends = split_limits(pool)
    amounts = np.clip(np.append(start, -start) / np.tile(pool.trade_units, 2), *ends.T)
    options = {"maxiter": _MOST_STEPS, "ftol": 1e-5}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = optimize.minimize(
            aim, amounts, (), "SLSQP", True, bounds=ends, constraints=constraints, options=options
        )
    return joined(pool, found.x)


def _least_cost(pool: Pool, loss: float, p: float, start: np.ndarray) -> np.ndarray:
    instruments, height = pool.books.instruments, _Quantile(pool, p)
    if not instruments.cost(start):
        return start
    costs = np.tile(instruments.costs * pool.trade_units, 2) / instruments.cost(start)
    below = dict(
        type="ineq", fun=lambda a: loss / pool.loss_unit - height(a)[0], jac=lambda a: -height(a)[1]
    )
    return _searched(pool, lambda amounts: (costs @ amounts, costs.copy()), start, below)


def least_quantile(pool: Pool, p: float, start: np.ndarray, budget: float = np.inf) -> np.ndarray:
    """A local search from `start`, among the trades that cost no more than `budget`."""
    constraints = []
    if 0 < budget < np.inf:
        costs = np.tile(pool.books.instruments.costs * pool.trade_units, 2) / budget
        constraints.append(dict(type="ineq", fun=lambda a: 1 - costs @ a, jac=lambda a: -costs))
    found = _searched(pool, _Quantile(pool, p), start, *constraints)
    is_allowed = pool.books.instruments.cost(found) <= budget * (1 + 1e-6)
    return found if is_allowed and pool.quantile(found, p) < pool.quantile(start, p) else start
