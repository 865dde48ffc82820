"""The least shortfall of a linear book and instruments, where the law's tail is a closed form.

The expected shortfall is then the loss at the tail's mean move, and its gradient in the trades is
minus the instruments' gains at that move.
"""

from __future__ import annotations

import numpy as np
from scipy import optimize

from rvst.hedging.pool import Pool
from rvst.laws.half_space import HalfSpace

_OPTIONS = {"maxiter": 5_000, "ftol": 1e-14, "gtol": 1e-9}


def exact_least_shortfall(pool: Pool, p: float, rough: np.ndarray) -> np.ndarray | None:
    """The trades of least expected shortfall, refined from `rough` ones.

    Returns None if there is no closed form, or if the answer is not unique.
    """
    instruments = pool.books.instruments
    source, units = pool.books.loss_law(0 * rough), pool.trade_units
    unhedged = source.half_space(0.0)
    if unhedged is None or not unhedged.has_mean or not source.stays_in_domain(p):
        return None
    tail: HalfSpace = unhedged
    exposures = np.array([unit.exposures for unit in instruments.units]) * units[:, None]
    is_linear = all(unit.is_linear for unit in instruments.units)
    if not is_linear or np.linalg.matrix_rank(exposures * tail.scatter.deviations) < len(units):
        return None

    def shortfall(amounts: np.ndarray) -> tuple[float, np.ndarray]:
        slopes = tail.slopes - amounts @ exposures
        size = np.sqrt(max(tail.scatter.times(slopes) @ slopes, 0))
        move = tail.location
        if size > 1e-9 * pool.loss_unit:
            move = tail.of_probability(slopes, p).mean()
        return slopes @ move / pool.loss_unit, -exposures @ move / pool.loss_unit

    starts = [rough / units, instruments.least_trades / units]
    start = min(starts, key=lambda each: shortfall(each)[0])
    ends = (pool.limits / units).T
    found = optimize.minimize(shortfall, start, (), "L-BFGS-B", True, bounds=ends, options=_OPTIONS)
    return pool.trades_of(np.append(found.x, 0 * found.x))
