"""How simulated paths would have fared: from each of many starts, given only the rows before it."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterator, Sequence

import numpy as np
import pandas as pd
from scipy import stats

from rvst.book.positions import Positions
from rvst.data.backfill.refill import first_testable, refilled, require_real_rows
from rvst.data.conditions import ALL, Rescaling
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.paths.batch import additive
from rvst.paths.horizon import Horizon
from rvst.paths.process import Process
from rvst.paths.valuation import Outcomes
from rvst.paths.valued import ValuedPaths
from rvst.text.progress import progress

#: The rows between starts, which is a month of days, and the paths from each.
START_EVERY, PATHS = 21, 2_000
#: The rival is a normal law with RiskMetrics' variance, of this decay, times the horizon.
_RIVAL_DECAY = 0.97
#: A range is the middle of a factor's moves on the paths beyond this level's loss.
RANGE_LEVEL, RANGE_COVERAGE = 0.9, 0.9


def forecasts(
    book: Portfolio,
    horizons: Sequence[Horizon],
    conditions: str,
    level: float,
    window: int,
    step: int,
) -> list[pd.DataFrame]:
    """For each horizon, a row for each start. See `BacktestAhead.days`.

    The book has positions, and is in time order. Its paths all compound alike. Each start holds
    today's instruments, with the moneyness and the time to expiry that they have today.
    """
    require_real_rows(book, max(horizon.periods for horizon in horizons))
    whole, window = book, max(window, first_testable(book))
    book, positions = replace(refilled(book, window), steps=None), Positions.of(book)
    assert positions is not None
    valuations = [horizon.valuation(positions) for horizon in horizons]
    real = [horizon.real_periods(book, own)[0] for horizon, own in zip(horizons, valuations)]
    starts = range(window, max(len(periods.loss) for periods in real), START_EVERY)
    variances = (book.loss**2).ewm(alpha=1 - _RIVAL_DECAY).mean().to_numpy()
    found: list[dict[int, dict[str, float]]] = [{} for _ in horizons]
    processes = _processes(whole, positions, horizons[0].compounds, conditions, starts, step)
    with progress("Backtest", len(starts)) as tick:
        for start, process in zip(starts, processes):
            for horizon, valuation, periods, rows in zip(horizons, valuations, real, found):
                if start >= len(periods.loss):
                    continue
                paths = horizon.paths_of(process, horizon.paths or PATHS)
                valued = ValuedPaths(replace(paths, seed=horizon.seed + start), valuation)
                happened = periods.factors.to_numpy()[start], periods.loss.iloc[start]
                # By the reflection principle, a worst point passes a loss twice as often.
                score = stats.norm.isf((1 - level) / (1 + horizon.within))
                rival = score * np.sqrt(horizon.periods * variances[start - 1])
                rows[start] = {**_verdict(valued.outcomes, *happened, level), "root_of_time": rival}
            tick(1)
    return [
        pd.DataFrame(list(rows.values()), periods.loss.index[list(rows)])
        for periods, rows in zip(real, found)
    ]


def _processes(
    book: Portfolio,
    positions: Positions,
    compounds: np.ndarray,
    conditions: str,
    starts: range,
    step: int,
) -> Iterator[Process]:
    """At each start. The parameters are estimated again once they are `step` rows old.

    So are any backfilled moves, from the rows before that start.
    """
    trained, process = -step, None
    for start in starts:
        if start - trained >= step:
            trained, process, rows = start, None, slice(start + step)
            known = replace(refilled(book, start), steps=None)
            moves = additive(known.factors.to_numpy(), compounds)
            known = replace(known, factors=known.factors.iloc[rows], loss=known.loss.iloc[rows])
            rescaling = Rescaling(known, History.of(known), lambda: positions.loss, trained)
        process = Process.of(moves[:start], process, compounds)
        if conditions == ALL:
            yield process
        else:
            rescaled = rescaling.moves_at(start, slice(start))
            yield process.starting(start, additive(rescaled, compounds))


def _verdict(paths: Outcomes, happened: np.ndarray, loss: float, level: float) -> dict[str, float]:
    """`happened` and `loss` are the real period's move and loss."""
    moves, losses = paths.moves, paths.losses
    threshold, large = np.quantile(losses, [level, RANGE_LEVEL])
    ends = (1 - RANGE_COVERAGE) / 2, (1 + RANGE_COVERAGE) / 2
    lower, upper = np.quantile(moves[losses >= large], ends, axis=0)
    inside = np.mean((lower <= happened) & (happened <= upper)) if loss >= large else np.nan
    return {"loss": loss, "threshold": threshold, "breach": loss > threshold, "in_range": inside}


def measures(days: pd.DataFrame, level: float, periods: int) -> dict[str, float]:
    """See `BacktestAhead.summary`."""

    def score(threshold: pd.Series) -> float:
        return float(((days["loss"] - threshold) * (level - (days["loss"] < threshold))).mean())

    return {
        "starts": len(days),
        "separate_periods": min(len(days), 1 + (len(days) - 1) * START_EVERY // periods),
        "passed": days["breach"].mean(),
        "root_of_time_passed": (days["loss"] > days["root_of_time"]).mean(),
        "score_ratio": score(days["threshold"]) / score(days["root_of_time"]),
        "large_losses": days["in_range"].count(),
        "in_range": days["in_range"].mean(),
    }
