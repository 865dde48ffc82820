"""The trades of least expected shortfall on a pool of draws, as a linear programme.

With L the losses, G the instruments' gains and w the weights, Rockafellar and Uryasev (2000) write
the shortfall of the trades h, in a tail of probability p, as the least value over a of

    a + sum of w max(L - G h - a, 0) / p.

HiGHS solves the dual, which has only a few rows for each instrument. Draws are merged into groups,
and a group is split whenever its draws fall on both sides of a, as Espinoza and Moreno (2014) do.
When none does, the answer is that of all the draws. Where a draw's loss is not linear in the
trades, as at a path's worst point, a local search goes on from that answer.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, sparse

from rvst.errors import NoScenarioError
from rvst.hedging.local import least_of
from rvst.hedging.pool import Pool

#: Between two equally good hedges, a penalty of this size picks the cheaper, or else the smaller.
_TIE_BREAK = 1e-5
#: Splitting ends when the groups understate the shortfall by less than this many loss units.
_GAP, _MOST_SPLITS = 3e-6, 100
#: The draws start in `_FIRST_GROUPS` groups. As many again, nearest the quantile, each get a group
#: of their own, and `_SINGLES_PER_INSTRUMENT` more do for each instrument.
_SINGLES_PER_INSTRUMENT, _FIRST_GROUPS = 10, 200


def least_shortfall(pool: Pool, p: float, near: np.ndarray, budget: float = np.inf) -> np.ndarray:
    """The trades of least expected shortfall that cost no more than `budget`.

    `near` is a guess at them, and a good guess speeds up the solution.
    """
    trades = _by_groups(pool, p, near, budget)
    if pool.is_linear:
        return trades
    starts = [trades, near] if pool.books.instruments.cost(near) <= budget else [trades]
    start = min(starts, key=lambda each: pool.shortfall(each, p)[0])
    return least_of(pool.shortfall, pool, p, start, budget)


def _by_groups(pool: Pool, p: float, near: np.ndarray, budget: float) -> np.ndarray:
    weights, losses = pool.weights / p, pool.losses / pool.loss_unit
    gains = pool.gains * (pool.trade_units / pool.loss_unit)
    groups, rows = _first_groups(pool, p, near), np.arange(len(losses))
    for _ in range(_MOST_SPLITS):
        totals = np.bincount(groups, weights)
        means = sparse.csc_array((weights / totals[groups], groups, np.append(rows, len(rows))))
        trades, edge = _solved(pool, means @ losses, means @ gains, totals, budget)
        excess = losses - gains @ (trades / pool.trade_units) - edge
        if weights @ np.maximum(excess, 0) - totals @ np.maximum(means @ excess, 0) < _GAP:
            break
        groups = np.unique(2 * groups + (excess > 0), return_inverse=True)[1]
    return trades


def _first_groups(pool: Pool, p: float, trades: np.ndarray) -> np.ndarray:
    """The first groups of draws, by the rank of their loss after these trades.

    Each of the draws nearest the quantile gets a group of its own.
    """
    order = np.argsort(-pool.hedged(trades))
    ranks, edge = np.argsort(order), np.searchsorted(np.cumsum(pool.weights[order]), p)
    is_alone = np.abs(ranks - edge) < (_FIRST_GROUPS + _SINGLES_PER_INSTRUMENT * len(trades)) / 2
    groups = np.where(is_alone, _FIRST_GROUPS + ranks, ranks * _FIRST_GROUPS // len(ranks))
    return np.unique(groups, return_inverse=True)[1]


def _solved(
    pool: Pool, losses: np.ndarray, gains: np.ndarray, weights: np.ndarray, budget: float
) -> tuple[np.ndarray, float]:
    """Solve the dual programme, and return the trades and a, which are its rows' multipliers.

    The dual's variables are each group's share of the tail, each instrument's mean gain in the
    tail, the shadow price of the budget, and those of the bounds on the amounts bought and sold.
    """
    (n, k), ends, costs = gains.shape, pool.amount_limits, pool.amount_costs
    dearest = costs.max() or 1.0
    one, two = (sparse.dia_array((np.ones(size), 0), (size, size)) for size in (k, 2 * k))
    rows = sparse.bmat(
        [
            [np.ones((1, n)), None, None, None, None],
            [gains.T, -one, None, None, None],
            [None, sparse.vstack([one, -one]), -costs[:, None] / dearest, two, -two],
        ],
        "csc",
    )
    sides = np.concatenate([[1], np.zeros(k), _TIE_BREAK * (costs / dearest + 0.1)])
    has_budget = budget < np.inf
    prices: list[Any] = [
        -losses,
        np.zeros(k),
        [budget / dearest if has_budget else 0],
        -ends[:, 0],
        ends[:, 1],
    ]
    bounds = np.tile([0, np.inf], (rows.shape[1], 1))
    bounds[:n, 1], bounds[n : n + k, 0], bounds[n + k, 1] = (
        weights,
        -np.inf,
        np.inf if has_budget else 0,
    )
    found = optimize.linprog(
        np.concatenate(prices), A_eq=rows, b_eq=sides, bounds=bounds, options={"presolve": False}
    )
    if not found.success:
        raise NoScenarioError(
            f"The hedge's linear programme failed: {found.message} Give the instruments bounds, "
            "or leave out those that nearly copy others."
        )
    multipliers = -found.eqlin.marginals
    return pool.trades_of(multipliers[1 + k :]), float(multipliers[0])
