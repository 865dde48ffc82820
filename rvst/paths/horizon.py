"""The checked arguments of `StressModel.ahead`, and the real periods of the same length."""

from __future__ import annotations

from dataclasses import dataclass, replace
from numbers import Real
from typing import Any, Iterator, Mapping

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.conditions import FEWEST_ROWS
from rvst.data.domain import compounding
from rvst.data.portfolio import Portfolio
from rvst.data.time_order import time_order
from rvst.errors import InputError, require_count
from rvst.paths.process import Process
from rvst.paths.batch import RealBatch, additive
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Outcomes, Valuation
from rvst.text.names import counted, listed

#: Five years of trading days. Positions that are held fixed for longer describe no book.
MOST_PERIODS = 1_260
#: The history must be at least this many times as long as the horizon.
_FEWEST_HORIZONS = 2
#: A quantile needs this many paths beyond it. The fewest paths allowed give that many at 99%.
FEWEST_BEYOND, FEWEST_PATHS = 10, 1_000
#: The limit on paths x factors. That many moves take 400 MB.
MOST_NUMBERS = 50_000_000
HISTORY = "history"
#: Real periods are valued in batches of about this many periods x factors.
_BATCH_NUMBERS = 20_000


@dataclass(frozen=True, eq=False)
class Horizon:
    """A request to look `periods` rows ahead.

    `drift` is each factor's central move over the whole horizon, or None for the history's mean.
    `compounds` marks the factors whose changes are relative. `paths` is the number of paths, or
    None until that is chosen. If `keeps_residuals` is set, the paths also carry the part of the
    history's losses that the positions do not explain.
    """

    periods: int
    within: bool
    drift: np.ndarray | None
    compounds: np.ndarray
    paths: int | None
    seed: int
    keeps_residuals: bool = False

    @classmethod
    def of(
        cls, book: Portfolio, periods: Any, within: Any, drift: Any, paths: Any, seed: Any
    ) -> Horizon:
        """Check the arguments of `StressModel.ahead`."""
        periods = require_count("periods", periods)
        if book.overlap:
            raise InputError(
                "The rows ahead cannot be simulated from periods that overlap. Fit single rows, "
                f"with no horizon, and look {periods * (book.horizon or 1):,} of them ahead."
            )
        require_history(len(book.factors), periods)
        if not isinstance(within, (bool, np.bool_)):
            raise InputError(f"within must be True or False, not {within!r}.")
        if paths is not None:
            paths, d = require_count("paths", paths, FEWEST_PATHS), book.factors.shape[1]
            if paths * d > MOST_NUMBERS:
                raise InputError(
                    f"paths={paths:,} is too many to hold for {counted(d, 'factor')}. Ask for at "
                    f"most {MOST_NUMBERS // d:,}."
                )
        compounds = _compounds(book)
        drift = _drift(drift, book.factors.columns, compounds)
        return cls(periods, bool(within), drift, compounds, paths, require_count("seed", seed, 0))

    def for_book(self, book: Portfolio) -> Horizon:
        """The same request of another history of the same factors, checked again."""
        drift = HISTORY if self.drift is None else pd.Series(self.drift, book.factors.columns)
        return Horizon.of(book, self.periods, self.within, drift, self.paths, self.seed)

    def paths_of(self, process: Process, count: int) -> Paths:
        drift = process.mean
        if self.drift is not None:
            steady = process.steady if self.periods > 1 else 0
            drift = additive(self.drift, self.compounds) / self.periods + steady
        return Paths(process, self.compounds, drift, self.periods, count, self.seed)

    def valuation(self, positions: Positions, residuals: np.ndarray | None = None) -> Valuation:
        """The valuation, over this horizon, of the positions of a book of single rows."""
        return Valuation(positions, self.periods, positions.factors.days, self.within, residuals)

    def real_periods(self, book: Portfolio, valuation: Valuation) -> tuple[Portfolio, Outcomes]:
        """The history's overlapping periods of this length, each valued as a path would be.

        The valuation's residuals are for the book's rows, in time order.
        """
        steps, stride = (book.factors, 1) if book.steps is None else (book.steps, book.horizon or 1)
        steps, length = steps.iloc[time_order(steps.index)], stride * self.periods
        if valuation.residuals is not None and book.steps is not None:
            ends = steps.index.get_indexer(book.factors.index[time_order(book.factors.index)])
            valuation = replace(
                valuation, residuals=np.bincount(ends, valuation.residuals, len(steps))
            )
        found = self._real_outcomes(steps.to_numpy(), stride, valuation)
        index = steps.index[length - 1 :]
        periods = replace(
            book,
            factors=pd.DataFrame(found.moves, index, steps.columns),
            loss=pd.Series(found.losses, index, name="loss"),
            horizon=length,
            overlap=length > 1,
            steps=steps,
            changes=book.changes or ("relative" if self.compounds.any() else None),
        )
        return periods, found

    def _real_outcomes(self, steps: np.ndarray, stride: int, valuation: Valuation) -> Outcomes:
        levels = np.cumsum(np.pad(additive(steps, self.compounds), [(1, 0), (0, 0)]), axis=0)
        count = len(levels) - stride * self.periods
        # Each batch is spread over the whole history, so that the first is like all the others.
        pieces = min(-(-count * steps.shape[1] // _BATCH_NUMBERS), count)
        starts = [np.arange(first, count, pieces) for first in range(pieces)]

        def batches() -> Iterator[RealBatch]:
            for own in starts:
                yield RealBatch(len(own), self.compounds, levels, own, stride, self.periods)

        order = np.argsort(np.concatenate(starts))
        return Outcomes(*(part[order] for part in valuation.outcomes(batches())))


def require_history(rows: int, periods: int, name: str = "history") -> None:
    """Refuse a horizon that is too long, for any history or for one of so many rows."""
    if periods > MOST_PERIODS:
        raise InputError(
            f"periods={periods:,} is past the limit of {MOST_PERIODS:,}, which is five years of "
            "trading days. Look less far ahead, or use weekly or monthly rows."
        )
    if rows < (needed := max(FEWEST_ROWS, _FEWEST_HORIZONS * periods)):
        nearer = f", or look at most {rows // _FEWEST_HORIZONS:,} ahead" * (rows >= FEWEST_ROWS)
        raise InputError(
            f"The {name} is too short to look {counted(periods, 'row')} ahead: it has {rows:,} "
            f"rows, and needs {needed:,}. Use a longer {name}{nearer}."
        )


def _compounds(book: Portfolio) -> np.ndarray:
    labels, x = book.factors.columns, book.factors.to_numpy()
    compounds = compounding(book, x)
    if (ruined := compounds & (x <= -1).any(axis=0)).any():
        raise InputError(
            f"A relative change of -1 or less cannot be compounded, and {listed(labels[ruined], 5)}"
            " has one. If these are percentages, divide them by 100. If they are differences, say "
            "so with absolute= (--absolute on the command line)."
        )
    return compounds


def _drift(given: Any, labels: pd.Index, compounds: np.ndarray) -> np.ndarray | None:
    if isinstance(given, str) and given == HISTORY:
        return None
    if not isinstance(given, (Mapping, pd.Series)):
        given = dict.fromkeys(labels, 0.0 if given is None else given)
    places, drift = {label: j for j, label in enumerate(labels)}, np.zeros(len(labels))
    for label, value in given.items():
        if label not in places:
            raise InputError(
                f"drift names {label!r}, which is not a factor. They are: {listed(labels, 20)}."
            )
        if isinstance(value, bool) or not isinstance(value, Real) or not abs(value) < 1e100:
            raise InputError(
                f"drift must be {HISTORY!r}, or a move over the whole horizon: a finite number, "
                f"or one for each factor such as {{{labels[0]!r}: 0.05}}. It has {value!r}."
            )
        drift[places[label]] = value
    if (wild := compounds & (np.abs(drift) >= 1)).any():
        raise InputError(
            f"drift moves {listed(labels[wild], 5)} by 100% or more. A relative change is a "
            "fraction: write 0.05 for 5%."
        )
    return drift
