"""A history rescaled to the volatilities and correlations of one day.

Row t becomes m + A_T A_t^-1 (x_t - m), where m is the mean move, and A_t and A_T are the roots of
the covariances that were forecast for that row and for the period asked about.
"""

from __future__ import annotations

import datetime as dt
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable, Iterator

import numpy as np
import pandas as pd

from rvst.book.dates import dates_of
from rvst.data.domain import price_domain
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.data.time_order import time_order
from rvst.data.volatility import MEMORIES, Forecast
from rvst.errors import Caution, InputError
from rvst.text.names import counted, listed, row_name

ALL, TODAY, STRESSED = NAMES = ("all", "today", "stressed")
#: A forecast needs FEWEST_ROWS rows in all, and FEWEST_BEFORE before the day that it is for.
FEWEST_ROWS, FEWEST_BEFORE = 100, 30
_STALE_RUN = 20
#: A book's volatility can be forecast only if its loss changes in at least this many steps.
_MIN_STEPS_WITH_LOSS = 10
#: A factor behaves as if pegged when its forecast volatility, relative to its own history, is under
#: this fraction of the median of that ratio over the factors.
_PEGGED = 0.3

Predict = Callable[[np.ndarray], np.ndarray]


def conditions_name(value: Any) -> str:
    """Check a `conditions` argument, and return one of `NAMES` or a date as ISO text."""
    if isinstance(value, str) and value in NAMES:
        return value
    try:
        moment = dt.datetime.fromisoformat(value) if isinstance(value, str) else value
    except ValueError:
        moment = None
    if not isinstance(moment, (dt.date, np.datetime64)) or pd.isna(moment):
        raise InputError(
            f"conditions={value!r} is not known. Use one of: {listed(NAMES)}, or a date such as "
            "'2008-10-15'."
        )
    return row_name(pd.Timestamp(moment).tz_localize(None))


def without_idle_rows(book: Portfolio, conditions: str) -> Portfolio:
    """Before rescaling, drop the rows on which no factor moved, such as holidays.

    Once rescaled they would look like real days with tiny moves, and the fitted distribution would
    concentrate on them.
    """
    moved = book.factors.to_numpy().any(axis=1)
    is_plain = book.steps is None and book.factors.shape[1] > 1
    if conditions == ALL or moved.all() or not is_plain or moved.sum() < FEWEST_ROWS:
        return book
    note = f"Left out {counted(int((~moved).sum()), 'row')} on which no factor moved."
    return replace(
        book, factors=book.factors[moved], loss=book.loss[moved], notes=(*book.notes, note)
    )


@dataclass(frozen=True, eq=False)
class Conditions:
    """The market as it was forecast for the period that follows the row called `after`.

    `ratio` is the book's forecast volatility for that period over its median forecast.
    """

    name: str
    after: str
    ratio: float

    def description(self) -> str:
        day = {TODAY: "today's, ", STRESSED: "stressed, "}.get(self.name, "")
        most = ", the fitted book's most volatile day" * (self.name == STRESSED)
        return (
            f"Conditions: {day}as forecast after {self.after}{most}. The book's volatility is "
            f"{self.ratio:.2f} times the usual."
        )


@dataclass(frozen=True, eq=False)
class Rescaling:
    """A book's rows in time order, with the covariance forecast that was made before each.

    A *place* is a point in time: the number of single steps of the source that have passed.
    `loss_map` is called to get the book's loss function when it is first needed. If `trained` is
    given, only that many leading rows tune the forecasts and are rescaled, and the later rows are
    held out. `must_move` rules out a forecast with constant correlations.
    """

    book: Portfolio
    observed: History
    loss_map: Callable[[], Predict]
    trained: int | None = None
    must_move: bool = False

    @cached_property
    def with_moving_correlations(self) -> Rescaling:
        """A rescaling whose correlations vary over time: this one, unless it holds them
        constant.
        """
        is_constant = self.forecast.memories[1] == MEMORIES[-1]
        return replace(self, must_move=True) if is_constant else self

    @cached_property
    def _steps(self) -> pd.DataFrame:
        book = self.book
        if book.overlap and book.steps is None:
            raise InputError(
                "Volatility cannot be forecast from overlapping periods alone. Give the Portfolio "
                "its `steps`, as read_portfolio does."
            )
        steps = book.factors if book.steps is None else book.steps
        if len(steps) < FEWEST_ROWS:
            raise InputError(
                f"The history is too short to forecast volatility from: it has {len(steps)} rows, "
                f"and needs {FEWEST_ROWS}. Use a longer one, or conditions='all'."
            )
        return steps.iloc[time_order(steps.index)]

    @cached_property
    def ends(self) -> np.ndarray:
        """The place at which each row ends."""
        return self._steps.index.get_indexer(self.book.factors.index) + 1

    @property
    def _horizon(self) -> int:
        return 1 if self.book.steps is None else self.book.horizon or 1

    @cached_property
    def starts(self) -> np.ndarray:
        """The place at which each row begins, where its forecast was made."""
        return np.maximum(self.ends - self._horizon, 0)

    @property
    def _trained_steps(self) -> int:
        return len(self._steps) if self.trained is None else self.ends[self.trained - 1]

    @cached_property
    def _step_losses(self) -> np.ndarray:
        """The book's loss in each single step, to which the forecasts are tuned."""
        if self.book.steps is None:
            return self.observed.loss[np.argsort(self.ends)]
        steps, periods = self._steps.to_numpy(), self.observed.values[: self.trained]
        losses = self.loss_map()(steps)
        known = losses[: self._trained_steps]
        if (
            np.sum(np.abs(known - np.median(known)) > 1e-6 * periods[:, -1].std())
            >= _MIN_STEPS_WITH_LOSS
        ):
            return losses
        # Hardly any single step changes the loss, as with options far out of the money. Use the
        # slopes of a regression over whole periods instead.
        centred = periods - periods.mean(axis=0)
        return steps @ np.linalg.lstsq(centred[:, :-1], centred[:, -1], rcond=None)[0]

    def _forecast_of(self, values: np.ndarray) -> Forecast:
        losses, trained = self._step_losses, self._trained_steps
        return Forecast.of(values, losses, trained, self._horizon, self.must_move)

    @cached_property
    def forecast(self) -> Forecast:
        return self._forecast_of(self._steps.to_numpy())

    @cached_property
    def volatility(self) -> pd.Series:
        """The standard deviation of the book's loss, as forecast after each step."""
        sizes = self._forecast_of(self._step_losses[:, None]).deviations[:, 0]
        known = slice(self.trained)
        scale = self.observed.loss[known].std() / np.sqrt(np.mean(sizes[self.starts[known]] ** 2))
        return pd.Series(scale * sizes[1:], self._steps.index, name="volatility")

    @cached_property
    def _centre(self) -> np.ndarray:
        return self.observed.x[: self.trained].mean(axis=0)

    @cached_property
    def _shocks(self) -> np.ndarray:
        """The standardized moves: each centred move divided by the root of its forecast
        covariance.
        """
        return self.forecast.divided(self.observed.x - self._centre, self.starts)

    def moves_at(self, place: int, rows: slice) -> np.ndarray:
        """Return these rows' moves, rescaled to the covariance that was forecast at `place`."""
        return self._centre + self.forecast.multiplied(self._shocks[rows], place)

    def as_if_next(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """Rescale held-out moves to the forecast made just after the trained rows.

        Returns the moves, and the log Jacobian determinant of each one's rescaling.
        """
        place, log_volume = self._trained_steps, self.forecast.log_volume
        return self.moves_at(place, rows), log_volume(place) - log_volume(self.starts[rows])

    @cached_property
    def _residuals(self) -> tuple[np.ndarray, np.ndarray]:
        """The loss map's residual in each row, and the residuals' forecast volatility at each
        place.
        """
        residuals = self.observed.loss - self.loss_map()(self.observed.x)
        places, order = np.arange(len(self._steps) + 1), np.argsort(self.ends)
        if residuals[: self.trained].std() <= 1e-9 * self.observed.loss[: self.trained].std():
            return residuals, np.ones(len(places))
        # Use rows that do not overlap, since shared steps would look like persistent volatility.
        trained, span = self.trained or len(order), self.observed.span
        apart = order[(trained - 1) % span :: span]
        in_time = residuals[apart]
        sizes = Forecast.of(in_time[:, None], in_time, -(-trained // span)).deviations[:, 0]
        return residuals, sizes[np.searchsorted(self.ends[apart], places, "right")]

    @cached_property
    def _domain(self) -> np.ndarray:
        return price_domain(self.book)

    def history_at(self, place: int) -> History:
        """Return the trained rows, rescaled to the forecast at `place`.

        Each loss is the loss map's value at the rescaled move, plus the rescaled residual.
        """
        rows, (residuals, sizes) = slice(self.trained), self._residuals
        x = np.clip(self.moves_at(place, rows), *self._domain)
        loss = self.loss_map()(x) + (residuals * sizes[place] / sizes[self.starts])[rows]
        return replace(self.observed, values=np.column_stack([x, loss]))

    def conditions(self, name: str, place: int) -> Conditions:
        """Return the conditions at `place`, under a `name` other than `ALL`."""
        volatility = self.volatility
        ratio = float(volatility.iloc[place - 1] / volatility.median())
        return Conditions(name, row_name(volatility.index[place - 1]), ratio)

    def place_after(self, row: str) -> int:
        """Return the place just after the step whose label is `row`."""
        labels = self._steps.index
        return next(k for k in range(len(labels), 0, -1) if row_name(labels[k - 1]) == row)

    def place_of(self, name: str) -> int:
        """Return the place at which the named conditions were forecast. `ALL` gives today's."""
        if name in (TODAY, ALL):
            return len(self._steps)
        if name == STRESSED:
            return FEWEST_BEFORE + int(self.volatility.to_numpy()[FEWEST_BEFORE - 1 :].argmax())
        dates, asked = dates_of(self._steps.index), pd.Timestamp(name)
        if dates is None:
            raise InputError(
                f"conditions={name!r} is a date, but the rows have no dates. Index them by date, "
                "or use 'today' or 'stressed'."
            )
        dates = dates.normalize() if asked == asked.normalize() else dates
        if not dates[FEWEST_BEFORE - 1] <= asked <= dates[-1]:
            raise InputError(
                f"conditions={name!r} lies outside the dates that the history can forecast from: "
                f"{row_name(dates[FEWEST_BEFORE - 1])}, after its first {FEWEST_BEFORE} rows, to "
                f"{row_name(dates[-1])}. Choose one of those, or 'today' for the last."
            )
        return int((dates <= asked).sum())

    def cautions(self, conditions: Conditions) -> Iterator[Caution]:
        """Yield warnings about stale or pegged factors, whose calm may understate their risk."""
        x, labels = self._steps.to_numpy(), self._steps.columns
        moved = np.cumsum(np.vstack([np.zeros(x.shape[1]), x != 0]), axis=0)
        stale = (moved[_STALE_RUN:] == moved[:-_STALE_RUN]).any(axis=0)
        if stale.any():
            yield Caution(
                "stale-factor",
                f"{listed(labels[stale], 5)} did not move for {_STALE_RUN} rows or more at a time, "
                "so it may be pegged or stale. Its volatility is then forecast to be almost "
                "zero, so its first moves afterwards are rescaled to be far too large. Leave out "
                "those dates or that factor, or use conditions='all'.",
            )
        sizes = self.forecast.deviations
        ratios = sizes[self.place_of(conditions.name)] / np.sqrt((sizes**2).mean(axis=0))
        if (calm := (ratios < _PEGGED * np.median(ratios)) & ~stale).any():
            yield Caution(
                "pegged-factor",
                f"Under these conditions {listed(labels[calm], 5)} is far calmer than it has been, "
                "and than the other factors, as if pegged. The scenario takes that calm to last. "
                "To ask what a break would cost, use assess, or conditions='stressed'.",
            )
