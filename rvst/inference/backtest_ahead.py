"""Backtest the simulated paths from many start dates, each using only the rows before it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Iterator, Sequence

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.backfill.refill import first_testable, refilled, require_real_rows
from rvst.data.conditions import ALL, Rescaling
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.errors import RvstError
from rvst.inference.backtest import data_identity
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.riskmetrics import root_of_time
from rvst.inference.workers import Lost, Workers
from rvst.paths.batch import additive
from rvst.paths.horizon import Horizon
from rvst.paths.process import Process
from rvst.paths.valuation import Outcomes, Valuation
from rvst.paths.valued import ValuedPaths

#: The number of rows between starts (a month of trading days), and of paths from each start.
START_EVERY, PATHS = 21, 2_000
#: A range holds the central RANGE_COVERAGE of a factor's moves, on the paths whose loss is beyond
#: the quantile at RANGE_LEVEL.
RANGE_LEVEL, RANGE_COVERAGE = 0.9, 0.9


def forecasts(
    book: Portfolio,
    horizons: Sequence[Horizon],
    conditions: str,
    level: float,
    window: int,
    step: int,
    workers: Workers = Workers(1),
    checkpoint: Any = None,
) -> list[pd.DataFrame]:
    """Return a table for each horizon, with a row for each start. See `BacktestAhead.days`.

    The book has positions, and is in time order. Its paths all compound alike. Each start holds
    today's instruments, with the moneyness and the time to expiry that they have today.
    """
    require_real_rows(book, max(horizon.periods for horizon in horizons))
    whole, window = book, max(window, first_testable(book))
    book, positions = replace(refilled(book, window), steps=None), Positions.of(book)
    assert positions is not None
    valuations = [horizon.valuation(positions) for horizon in horizons]
    real = [horizon.real_periods(book, own)[0] for horizon, own in zip(horizons, valuations)]
    task = PathWindows(
        whole, positions, horizons, valuations, real, conditions, level, window, step
    )
    kept = None if checkpoint is None else Checkpoint(checkpoint, task.identity())
    results = workers.run(task, task.count, "Backtest", kept)
    for lost in (result for result in results if isinstance(result, Lost)):
        raise RvstError(f"A window of the backtest has no result. {lost.reason} Use fewer workers.")
    tables = []
    for horizon, periods, *windows in zip(horizons, real, *results):
        days = pd.DataFrame([row for rows in windows for row in rows])
        starts = np.array(task.starts[: len(days)])
        rival = root_of_time(book.loss.to_numpy(), level, horizon.periods, horizon.within)
        days["root_of_time"] = rival[starts - 1]
        tables.append(days.set_axis(periods.loss.index[starts]))
    return tables


@dataclass(frozen=True, eq=False)
class PathWindows:
    """The backtest's task. Called with k, it scores the starts that use window k's parameters.

    For each horizon, `valuations` says how the `positions` are valued, and `real` holds the periods
    that actually happened.
    """

    book: Portfolio
    positions: Positions
    horizons: Sequence[Horizon]
    valuations: Sequence[Valuation]
    real: Sequence[Portfolio]
    conditions: str
    level: float
    window: int
    step: int

    @property
    def starts(self) -> range:
        return range(self.window, max(len(periods.loss) for periods in self.real), START_EVERY)

    @property
    def _starts_per_window(self) -> int:
        """The number of starts that share one fit, which is renewed once it is `step` rows old."""
        return len(range(0, self.step, START_EVERY))

    @property
    def count(self) -> int:
        return len(self.starts[:: self._starts_per_window])

    def identity(self) -> dict[str, Any]:
        """What a checkpoint must share with this backtest."""
        horizons = [
            [each.periods, each.within, None if each.drift is None else each.drift.tolist()]
            for each in self.horizons
        ]
        return {
            "work": "backtest ahead",
            **data_identity(self.book),
            "horizons": horizons,
            "seed": [each.seed for each in self.horizons],
            **{name: getattr(self, name) for name in ("conditions", "level", "window", "step")},
        }

    def __call__(self, k: int) -> list[list[dict[str, float]]]:
        starts = self.starts[k * self._starts_per_window :][: self._starts_per_window]
        found: list[list[dict[str, float]]] = [[] for _ in self.horizons]
        for start, process in zip(starts, self._processes(starts)):
            for horizon, own, periods, rows in zip(
                self.horizons, self.valuations, self.real, found
            ):
                if start < len(periods.loss):
                    paths = horizon.paths_of(process, horizon.paths or PATHS)
                    seed = (horizon.seed, start) if horizon.seed else start
                    outcomes = ValuedPaths(replace(paths, seed=seed), own).outcomes
                    happened = periods.factors.to_numpy()[start], periods.loss.iloc[start]
                    rows.append(_verdict(outcomes, *happened, self.level))
        return found

    def _processes(self, starts: range) -> Iterator[Process]:
        """Yield the process that generates the paths at each start.

        Its parameters, and any backfilled moves, use only the rows before the first start.
        """
        compounds, trained, process = self.horizons[0].compounds, starts[0], None
        known, rows = replace(refilled(self.book, trained), steps=None), slice(trained + self.step)
        moves = additive(known.factors.to_numpy(), compounds)
        known = replace(known, factors=known.factors.iloc[rows], loss=known.loss.iloc[rows])
        rescaling = Rescaling(known, History.of(known), lambda: self.positions.loss, trained)
        for start in starts:
            process = Process.of(moves[:start], process, compounds)
            if self.conditions == ALL:
                yield process
            else:
                rescaled = rescaling.moves_at(start, slice(start))
                yield process.starting(start, additive(rescaled, compounds))


def _verdict(paths: Outcomes, happened: np.ndarray, loss: float, level: float) -> dict[str, float]:
    """Compare the simulated paths with the period's actual move, `happened`, and its `loss`."""
    moves, losses = paths.moves, paths.losses
    threshold, large = np.quantile(losses, [level, RANGE_LEVEL])
    ends = (1 - RANGE_COVERAGE) / 2, (1 + RANGE_COVERAGE) / 2
    lower, upper = np.quantile(moves[losses >= large], ends, axis=0)
    inside = np.mean((lower <= happened) & (happened <= upper)) if loss >= large else np.nan
    loss, threshold, inside = float(loss), float(threshold), float(inside)
    return {"loss": loss, "threshold": threshold, "breach": loss > threshold, "in_range": inside}


def measures(days: pd.DataFrame, level: float, periods: int) -> dict[str, float]:
    """Return the figures of `BacktestAhead.summary` for one horizon."""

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
