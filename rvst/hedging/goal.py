"""What a hedge is asked to do, and the rounds of drawing and solving that do it."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from rvst.errors import InputError
from rvst.hedging.cheapest import cheapest
from rvst.hedging.closed_form import exact_least_shortfall
from rvst.hedging.pool import Pool
from rvst.hedging.programme import least_shortfall
from rvst.scenario.arguments import number
from rvst.scenario.thresholds import DEFAULT_LEVEL

#: No law is trusted to place a loss that is rarer than this.
RAREST = 1e-7
MOST_ROUNDS = 8
#: The trades have converged when a round changes the tail's losses by less than this share of their
#: excess over the median.
_CONVERGENCE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Goal:
    """The hedge's goal: the least expected shortfall in a tail of this `probability`.

    If there is a `threshold`, it is instead the cheapest trades that make that loss so rare.
    """

    probability: float
    threshold: float | None = None

    @classmethod
    def of(cls, level: Any, threshold: Any, probability: Any) -> Goal:
        """Check the arguments of `StressModel.hedge`."""
        if (threshold is None) != (probability is None) or None not in (level, threshold):
            raise InputError(
                "Give either level, for the least expected shortfall, or both threshold and "
                "probability, for the cheapest trades that make that loss so rare."
            )
        if threshold is None:
            level = number("level", DEFAULT_LEVEL if level is None else level)
            if not 0.5 < level <= 1 - RAREST:
                raise InputError(
                    f"level={level:.12g} must lie above 0.5, and be at most {1 - RAREST:.12g}: "
                    "0.99 is the loss exceeded one time in a hundred."
                )
            return cls(float(f"{1 - level:.9g}"))
        if not RAREST <= number("probability", probability) < 0.5:
            raise InputError(
                f"probability={probability:g} must be at least {RAREST:g} and below 0.5. It is the "
                "chance of the loss in one period: 0.001 is one time in a thousand."
            )
        return cls(float(probability), number("threshold", threshold))

    def best_on(self, pool: Pool, near: np.ndarray) -> np.ndarray:
        if self.threshold is None:
            return least_shortfall(pool, self.probability, near)
        return cheapest(pool, self.threshold, self.probability, near)


def settled(
    goal: Goal, pool: Pool, trades: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, Pool, bool]:
    """The best trades, the draws that they rest on, and whether they stopped changing.

    `trades` is a first guess. Each round adds draws from the tail of the latest trades to the
    `pool`, and solves again.
    """
    p, trades = goal.probability, goal.best_on(pool, trades)
    if goal.threshold is None and (exact := exact_least_shortfall(pool, p, trades)) is not None:
        return exact, pool, True
    for _ in range(MOST_ROUNDS):
        pool, ran_away = pool.with_tail(trades, p, rng), pool.runaways(trades).any()
        earlier, trades = trades, goal.best_on(pool, trades)
        losses = pool.hedged(trades)
        shares = pool.weights * (losses >= pool.quantile(trades, p))
        height = shares @ (losses - pool.quantile(trades, 0.5))
        change = shares @ np.abs(losses - pool.hedged(earlier))
        is_settled = (
            change <= _CONVERGENCE_TOLERANCE * height + 1e-9 * pool.loss_unit * shares.sum()
        )
        if ran_away if pool.runaways(trades).any() else is_settled:
            break
    return trades, pool, bool(is_settled)
