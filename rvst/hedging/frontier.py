"""How much protection each cost buys."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.hedging.local import least_of
from rvst.hedging.figures import FreshTail
from rvst.hedging.goal import Goal
from rvst.hedging.pool import Pool
from rvst.hedging.programme import least_shortfall
from rvst.text.progress import progress

#: The budgets, as shares of the hedge's own cost. Those above 1 are skipped if the goal is the
#: least shortfall, which more money cannot improve.
_SHARES = (0.1, 0.25, 0.5, 0.75, 1.25, 1.5)
COLUMNS = ["cost", "loss", "expected_shortfall"]


def frontier(goal: Goal, pool: Pool, chosen: np.ndarray, rng: np.random.Generator) -> pd.DataFrame:
    """The `COLUMNS` of the best trades at several other costs than the `chosen` ones'."""
    instruments, p = pool.books.instruments, goal.probability
    trades = instruments.least_trades
    least, rows = instruments.cost(trades), []
    room = instruments.cost(chosen) - least
    shares = [share for share in _SHARES if room > 0 and (share < 1 or goal.threshold is not None)]
    with progress("Pricing other budgets", len(shares)) as tick:
        for share in shares:
            budget = least + share * room
            pool = pool.with_tail(least_shortfall(pool, p, trades, budget), p, rng)
            trades = least_shortfall(pool, p, trades, budget)
            if goal.threshold is not None:
                trades = least_of(pool.smoothed_quantile, pool, p, trades, budget)
            if not pool.runaways(trades).any():
                tail = FreshTail.of(pool, trades, p, rng)
                rows.append((instruments.cost(trades), tail.loss, tail.shortfall.value))
            tick(1)
    return pd.DataFrame(rows, columns=COLUMNS, dtype=float)
