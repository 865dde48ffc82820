"""Local searches over the trades, for objectives that are not linear programmes."""

from __future__ import annotations

import warnings
from typing import Any, Callable

import numpy as np
from scipy import optimize

from rvst.hedging.pool import Pool

#: A risk measure of the hedged book: from trades and a tail probability to its value and gradient.
Measure = Callable[[np.ndarray, float], tuple[float, np.ndarray]]
_OPTIONS = {"maxiter": 60, "ftol": 1e-5}


class _OfAmounts:
    """A measure in loss units, as a function of the amounts bought and sold."""

    def __init__(self, pool: Pool, measure: Measure, p: float) -> None:
        self.pool, self.measure, self.p = pool, measure, p
        self.last: tuple[bytes, float, np.ndarray] = (b"", 0.0, np.empty(0))

    def __call__(self, amounts: np.ndarray) -> tuple[float, np.ndarray]:
        if amounts.tobytes() != self.last[0]:
            pool = self.pool
            value, slopes = self.measure(pool.trades_of(amounts), self.p)
            slopes = slopes * pool.trade_units / pool.loss_unit
            self.last = amounts.tobytes(), value / pool.loss_unit, np.append(slopes, -slopes)
        return self.last[1], self.last[2].copy()


def _searched(pool: Pool, aim: Any, start: np.ndarray, *constraints: dict[str, Any]) -> np.ndarray:
    ends = pool.amount_limits
    amounts = np.clip(np.append(start, -start) / np.tile(pool.trade_units, 2), *ends.T)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Values in x were outside bounds")
        found = optimize.minimize(
            aim, amounts, (), "SLSQP", True, bounds=ends, constraints=constraints, options=_OPTIONS
        )
    return pool.trades_of(found.x)


def least_cost(pool: Pool, loss: float, p: float, start: np.ndarray) -> np.ndarray:
    """The cheapest trades near `start` whose smoothed quantile at `p` is at most `loss`."""
    cost, height = pool.books.instruments.cost(start), _OfAmounts(pool, pool.smoothed_quantile, p)
    if not cost:
        return start
    costs = pool.amount_costs / cost
    below = dict(
        type="ineq", fun=lambda a: loss / pool.loss_unit - height(a)[0], jac=lambda a: -height(a)[1]
    )
    return _searched(pool, lambda amounts: (costs @ amounts, costs.copy()), start, below)


def least_of(
    measure: Measure, pool: Pool, p: float, start: np.ndarray, budget: float = np.inf
) -> np.ndarray:
    """The trades near `start` that minimize `measure` and cost no more than `budget`.

    `start` must be within the budget, and is returned if the search does not improve on it.
    """
    constraints = []
    if 0 < budget < np.inf:
        costs = pool.amount_costs / budget
        constraints.append(dict(type="ineq", fun=lambda a: 1 - costs @ a, jac=lambda a: -costs))
    found = _searched(pool, _OfAmounts(pool, measure, p), start, *constraints)
    is_allowed = pool.books.instruments.cost(found) <= budget * (1 + 1e-6)
    return found if is_allowed and measure(found, p)[0] < measure(start, p)[0] else start
