"""The history as it happened, cut into periods: the model's own, or those between two dates."""

from __future__ import annotations

import datetime as dt
import re
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Mapping, NamedTuple

import numpy as np
import pandas as pd

from rvst.book.dates import dates_of
from rvst.data.domain import compounding
from rvst.data.portfolio import Portfolio
from rvst.data.time_order import time_order
from rvst.errors import Caution, InputError, warn
from rvst.text.names import row_name

_YEAR_FIRST = r"\d{4}([-/]\d\d?[-/]\d\d?|\d{4})([ T].*)?"
#: The history has a gap where two rows are more than this many usual steps apart, and further apart
#: than a holiday weekend.
_GAP_STEPS, _LONG_WEEKEND = 10, pd.Timedelta(days=5)


class Period(NamedTuple):
    """A past period: the labels of its `start` and `end`, and the move between them.

    `row` is its row in the model, or None if it is not one of the model's rows. `first` and `last`
    are the places of its two ends, as `Past` defines them.
    """

    start: Any
    end: Any
    move: np.ndarray
    row: int | None
    first: int
    last: int


@dataclass(frozen=True, eq=False)
class Past:
    """A portfolio's history, from which periods can be cut.

    A step is one row of the source data, such as a day. A place is a point between steps, numbered
    by the steps that have passed, so each place has one level of every factor.
    """

    book: Portfolio

    @cached_property
    def _steps(self) -> pd.DataFrame:
        return self.book.factors if self.book.steps is None else self.book.steps

    @cached_property
    def _order(self) -> np.ndarray:
        """The steps' row numbers in date order, or as they stand if they cannot be ordered."""
        with suppress(InputError):
            return time_order(self._steps.index)
        return np.arange(len(self._steps))

    @cached_property
    def _ends(self) -> np.ndarray:
        """The place at which each of the model's rows ends."""
        labels = self.book.factors.index
        if self.book.steps is None:
            return np.argsort(self._order) + 1
        return self._steps.index[self._order].get_indexer(labels) + 1

    @property
    def _length(self) -> int:
        """The number of steps in one of the model's rows."""
        is_step = self.book.steps is None and not self.book.overlap
        return 1 if is_step else self.book.horizon or 1

    @cached_property
    def _dates(self) -> pd.DatetimeIndex | None:
        """The date of each place, or None if the rows are not all dated.

        The first place's date is not stored, so it is taken as one usual step before the second's.
        """
        dates = dates_of(self._steps.index)
        if dates is None or dates.hasnans:
            return None
        dates = dates[self._order]
        first = dates[0] - (dates[1:] - dates[:-1]).median()
        if dates.day_of_week.max() < 5:
            first = pd.offsets.BDay().rollback(first)
        return pd.DatetimeIndex([first, *dates])

    def _label(self, place: int) -> Any:
        labels = self._steps.index
        if place > 0:
            return labels[self._order[place - 1]]
        if place == 0 and self._dates is not None and isinstance(labels, pd.DatetimeIndex):
            return self._dates[0].tz_localize(labels.tz)
        return None

    def estimated_in(self, period: Period) -> tuple[Any, ...]:
        """The factors that were backfilled in any of a period's steps, and so in its first."""
        if self.book.backfill is None:
            return ()
        marks = self.book.backfill.marks(self._steps.iloc[[self._order[period.first]]])
        return tuple(marks.columns[marks.to_numpy()[0]])

    def worst(self, losses: np.ndarray, most: int) -> list[Period]:
        """Up to `most` non-overlapping rows with the largest `losses`, the worst first."""
        rows: list[int] = []
        for row in np.argsort(-losses, kind="stable"):
            if len(rows) == most or (rows and losses[row] <= 0):
                break
            if (np.abs(self._ends[rows] - self._ends[row]) >= self._length).all():
                rows.append(int(row))
        moves = self.book.factors.iloc[rows].to_numpy()
        return [
            self._period(int(end) - self._length, int(end), move, row)
            for row, end, move in zip(rows, self._ends[rows], moves)
        ]

    def _period(self, first: int, last: int, move: np.ndarray, row: int | None) -> Period:
        return Period(self._label(first), self._label(last), move, row, first, last)

    def cut_short(self, period: Period, steps: int) -> Period:
        """The same period and move, but ending after this many steps."""
        return self._period(period.first, period.first + steps, period.move, period.row)

    def move_after(self, period: Period, steps: int) -> np.ndarray:
        """The move over the first steps of a period."""
        made = self._steps.iloc[self._order[period.first : period.first + steps]].to_numpy()
        return self._accumulated(made)[-1] if steps else 0 * period.move

    def days_after(self, period: Period) -> np.ndarray:
        """The calendar days from the start of a dated period to the end of each of its steps."""
        assert self._dates is not None
        dates = self._dates[period.first + 1 : period.last + 1]
        return np.array((dates - self._dates[period.first]) / pd.Timedelta(days=1))

    def _accumulated(self, steps: np.ndarray) -> np.ndarray:
        """The move so far, after each step."""
        return np.where(
            self._compounds, np.cumprod(1 + steps * self._compounds, 0) - 1, steps.cumsum(0)
        )

    def between(self, name: Any, dates: Any) -> Period:
        """The period between two `dates`. Each end is the last level on or before its date."""
        start, end = self._places(name, dates)
        steps = self._steps.iloc[self._order[start:end]].to_numpy()
        move = steps[0] if len(steps) == 1 else self._accumulated(steps)[-1]
        rows = np.flatnonzero((self._ends == end) & (end - start == self._length))
        return self._period(start, end, move, next(iter(rows), None))

    @cached_property
    def _compounds(self) -> np.ndarray:
        book = self.book
        is_ratio = compounding(book, self._steps.to_numpy())
        if book.changes is not None or set(book.factors.columns) <= set(book.absolute):
            return is_ratio
        taken = "compound, as a price's do" if is_ratio.any() else "add, as a yield's do"
        text = (
            f"The kind of the changes is not stated, so they were taken to {taken}. State it with "
            "changes= and absolute= (--changes and --absolute on the command line)."
        )
        warn(Caution("assumed-changes", text))
        return is_ratio

    def _places(self, name: Any, given: Any) -> tuple[int, int]:
        first, last = two_dates(name, given, getattr(self._steps.index, "tz", None))
        span = f"Period {name!r}, {row_name(first)} to {row_name(last)},"
        if self._dates is None:
            raise InputError(
                f"{span} is named by its dates, but the rows have none, or some lack one. Index "
                "them by date, or leave out the periods to replay the worst rows."
            )
        time_order(self._steps.index)  # This raises an error if two rows have the same date.
        if self.book.overlap and self.book.steps is None:
            raise InputError(
                f"{span} cannot be put together from overlapping periods alone. Give the "
                "Portfolio its `steps`, as read_portfolio does."
            )
        start, end = self._place(span, first), self._place(span, last)
        if start >= end:
            raise InputError(
                f"{span} holds no move: both dates have the same level. A period runs from the "
                "first date's level to the second's, so start it on the day before its first move."
            )
        waits = self._dates[1:] - self._dates[:-1]
        is_gap = waits > max(_GAP_STEPS * waits.median(), _LONG_WEEKEND)
        for gap in start + np.flatnonzero(is_gap[start : end + 1])[:1]:
            if gap < end or last > self._dates[end]:
                ends = " to ".join(map(row_name, self._dates[gap : gap + 2]))
                text = f"{span} meets a gap in the history, from {ends}, whose move it may lack."
                warn(Caution("replay-gap", f"{text} Fill the gap, or choose other dates."))
        return start, end

    def _place(self, subject: str, moment: pd.Timestamp) -> int:
        """The last place at or before `moment`. A date with no time means the end of its day."""
        assert self._dates is not None
        dates = self._dates.normalize() if moment == moment.normalize() else self._dates
        if not dates[0] <= moment <= dates[-1]:
            raise InputError(
                f"{subject} reaches outside the history, whose moves run from "
                f"{row_name(dates[1])} to {row_name(dates[-1])}. Choose dates within it, or read a "
                "longer history."
            )
        return int((dates <= moment).sum()) - 1


def named_periods(periods: Any) -> Mapping[Any, Any]:
    if not isinstance(periods, Mapping) or not periods:
        raise InputError(
            "periods must map a name to two dates, as in {'Lehman': ('2008-09-12', '2008-10-10')}. "
            "Leave it out for the book's worst periods."
        )
    return periods


def two_dates(name: Any, given: Any, zone: Any = None) -> tuple[pd.Timestamp, pd.Timestamp]:
    """A named period's ends, as local times of the history's `zone`."""
    subject = f"Period {name!r}"
    if not isinstance(given, (tuple, list, np.ndarray, pd.Index, pd.Series)) or len(given) != 2:
        raise InputError(
            f"{subject} needs two dates, such as ('2008-09-12', '2008-10-10'), not {given!r}."
        )
    first, last = (_moment(subject, value, zone) for value in given)
    if last < (first.normalize() if last == last.normalize() else first):
        raise InputError(
            f"{subject} has its dates reversed: {row_name(first)} is after {row_name(last)}. Put "
            "the earlier one first."
        )
    return first, last


def _moment(subject: str, value: Any, zone: Any) -> pd.Timestamp:
    is_text = isinstance(value, str) and re.fullmatch(_YEAR_FIRST, value.strip())
    if is_text or isinstance(value, (dt.date, np.datetime64)):
        with suppress(ValueError):
            if not pd.isna(moment := pd.Timestamp(value)):
                return (moment.tz_convert(zone) if moment.tz and zone else moment).tz_localize(None)
    raise InputError(f"{subject} has {value!r}, which is not a date. Write it as 2008-10-15.")
