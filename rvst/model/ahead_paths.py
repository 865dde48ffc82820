"""The paths of a model's market, which every book in that market can share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np

from rvst.data.time_order import time_order
from rvst.model.model import Model
from rvst.paths.batch import additive
from rvst.paths.cautions import require_settled
from rvst.paths.horizon import MOST_NUMBERS, Horizon
from rvst.paths.process import Process
from rvst.paths.simulation import Paths, quantile_error
from rvst.paths.valuation import Valuation
from rvst.paths.valued import ValuedPaths

#: The usual count of paths, and the most that are made unasked.
USUAL_PATHS, _MOST_PATHS = 20_000, 200_000
#: The Monte Carlo error is of the loss at this level. Unasked, paths are added until it is under
#: the first share of that loss. Above the second it draws a warning.
_LEVEL, _AIMED_ERROR, MOST_ERROR = 0.99, 0.025, 0.03
#: This many paths are compared with the real periods.
_IMITATING_PATHS = 1_000

#: From additive moves over the whole horizon, the matrix that makes them meet an assumption.
Reshape = Callable[[np.ndarray], np.ndarray]


@dataclass(frozen=True, eq=False)
class Simulation:
    """`paths` start from the model's conditions, and those of `any_day` from any day's."""

    paths: Paths
    any_day: Process
    reshape: Reshape | None = None

    @classmethod
    def for_book(
        cls, market: Model, horizon: Horizon, valuation: Valuation, reshape: Reshape | None = None
    ) -> tuple[Simulation, ValuedPaths]:
        """From a model of single rows, with as many paths as were asked for or the book needs."""
        any_day, process = _processes(market, horizon.compounds)
        most = min(_MOST_PATHS, MOST_NUMBERS // market.history.d)
        count = horizon.paths or min(USUAL_PATHS, most)
        if horizon.periods == 1:
            count = most = len(process.shocks)
        paths = _reshaped(horizon.paths_of(process, count), reshape)
        while True:
            valued = ValuedPaths(paths, valuation)
            excess = relative_error(valued.outcomes.losses) / _AIMED_ERROR
            if horizon.paths or paths.count == most or excess <= 1:
                return cls(paths, any_day, reshape), valued
            needed = USUAL_PATHS * np.ceil(paths.count * excess**2 / USUAL_PATHS)
            paths = replace(paths, count=int(min(needed, most)))

    @cached_property
    def from_any_day(self) -> Paths:
        """The paths of the long run."""
        if self.paths.process is self.any_day:
            return self.paths
        return _reshaped(replace(self.paths, process=self.any_day), self.reshape)

    @cached_property
    def imitation(self) -> Paths:
        """A few paths that should look like the real periods: they have the history's drift."""
        like_history = dict(process=self.any_day, drift=self.any_day.mean, reshaping=None)
        return replace(self.paths, count=_IMITATING_PATHS, **like_history)


def relative_error(losses: np.ndarray) -> float:
    """The Monte Carlo error of the 99% loss, as a share of it."""
    error = quantile_error(losses, _LEVEL)
    return error and error / max(abs(float(np.quantile(losses, _LEVEL))), error)


def _processes(market: Model, compounds: np.ndarray) -> tuple[Process, Process]:
    """The one that starts on any day, and the one that starts from the model's conditions."""
    order = time_order(market.portfolio.factors.index)
    any_day = Process.of(additive(market.observed.x[order], compounds), None, compounds)
    require_settled(market.portfolio.factors.columns, any_day)
    if market.conditions is None:
        return any_day, any_day
    rescaling = market.book.rescaling
    place = int(np.sum(rescaling.ends <= rescaling.place_after(market.conditions.after)))
    return any_day, any_day.starting(place, additive(market.history.x[order], compounds))


def _reshaped(paths: Paths, reshape: Reshape | None) -> Paths:
    if reshape is None:
        return paths
    sample = replace(paths, count=min(paths.count, USUAL_PATHS), reshaping=None)
    return replace(paths, reshaping=reshape(additive(sample.ends(), paths.compounds)))
