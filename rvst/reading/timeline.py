"""From the rows of one or two files to moves and losses that cover the same spans of time."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from typing import Any

import numpy as np
import pandas as pd

from rvst.data.wording import counted, listed, row_name
from rvst.errors import Caution, InputError

LONGEST_GAP = 10  # in usual steps between rows
NOTABLE_SHARE = 0.1  # of the rows; losing more of them to one cause draws a warning


@dataclass
class Timeline:
    """Factors and, unless positions will give it, a loss column, on one calendar.

    Each method takes one step towards a Portfolio, and counts the rows that it drops.
    """

    factors: pd.DataFrame
    loss: pd.Series | None
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    prices: pd.Series | None = None
    unlisted: pd.Index | None = None  # dates that the loss file does not have

    def join(self, loss: pd.Series) -> None:
        """Add a loss from another file, on every date that either has."""
        parts = [self.factors, loss]
        if not all(isinstance(part.index, pd.DatetimeIndex) for part in parts):
            raise InputError("Two files are joined on their dates, so each needs a date column.")
        parts = [part[~self._repeats(part, strict=True)] for part in parts]
        if all(part.index.normalize().is_unique for part in parts):  # daily, whatever the hour
            parts = [part.set_axis(part.index.normalize()) for part in parts]
        own, other = (part.index for part in parts)
        if own.intersection(other).empty:
            raise InputError(
                f"The factors ({_span(own)}) and the loss ({_span(other)}) have no date in common."
            )
        calendar = own.union(other).rename(own.name)
        self.factors, self.loss = (part.reindex(calendar) for part in parts)
        self.unlisted = own[own > other[0]].difference(other)

    def select(self, start: Any, end: Any) -> None:
        """Keep the rows from `start` to `end`, both included."""
        if start is None and end is None:
            return
        index = self.factors.index
        if not isinstance(index, pd.DatetimeIndex):
            raise InputError("start and end select by date, but the file has no date column.")
        outside = np.zeros(len(index), dtype=bool)
        if start is not None:
            outside |= index < _bounds("start", start)[0]
        if end is not None:
            outside |= index > _bounds("end", end)[1]
        self._drop(
            outside, f"outside the selected dates (the data run from {_span(index)})", quiet=True
        )

    def drop_repeats(self, strict: bool) -> None:
        """Drop rows given twice. If `strict`, refuse a date with two different rows."""
        self._keep(~self._repeats(self._together(), strict))

    def trim(self, prices: str | None, valued: bool) -> None:
        """Keep the stretch of time in which every series of levels exists, or else every series."""
        self._drop(self._together().isna().all(axis=1), "with no values (holidays)", quiet=True)
        present = self._together().notna()
        if not present.any().all():
            raise InputError(
                f"The selected rows have no values of {listed(present.columns[~present.any()])}. "
                "Select other dates or other factors."
            )
        for step, verb in ((1, "before the start"), (-1, "after the end")):
            present = (
                self._levels(prices, valued) if prices or valued else self._together()
            ).notna()
            absent = ~present.iloc[::step].cummax().iloc[::step]
            latest = absent.columns[absent.sum() == absent.sum().max()]
            self._drop(absent.any(axis=1), f"{verb} of {listed(latest, most=8)}")

    def difference(self, prices: str | None, valued: bool, changes: str | None) -> None:
        """Turn levels into changes between the rows that have all of them.

        What is not a level is accumulated over the same span.
        """
        levels = self._levels(prices, valued)
        lacking = levels.isna().any(axis=1).to_numpy()
        marks = np.flatnonzero(~lacking)
        self._count(lacking, f"with no level of {_incomplete(levels)} (the next change spans them)")
        span = np.searchsorted(marks, np.arange(len(lacking)))
        index = self.factors.index[marks]
        doubtful: np.ndarray = np.zeros(len(marks), dtype=bool)

        if self.loss is not None and valued:
            self.loss = self.loss.iloc[marks].diff()
        elif self.loss is not None:
            if self.unlisted is not None:
                quoted = self.factors.notna().any(axis=1).to_numpy()
                doubtful[1:] = (self.factors.index.isin(self.unlisted) & quoted)[marks[:-1]]
            self.loss = _accumulate(self.loss, span, "absolute", index)
        if prices:
            self.prices = self.factors.iloc[marks[-1]]
            self.factors = _changes(self.factors.iloc[marks], prices)
        else:
            kind = self._kind(changes) if lacking.any() else "absolute"
            self.factors = _accumulate(self.factors, span, kind, index)

        steps = np.diff(np.asarray(index).astype(np.int64), prepend=0)
        usual = np.median(steps[1:] if len(steps) > 1 else steps)
        distant = steps > LONGEST_GAP * usual
        first = np.arange(len(index)) == 0
        self._drop(first, "at the start, with no earlier level to change from", quiet=True)
        distant, doubtful = distant[1:], doubtful[1:]
        self._drop(distant, f"after a gap of over {LONGEST_GAP} usual steps")
        self._drop(
            doubtful[~distant] & self._together().notna().all(axis=1).to_numpy(),
            "after a date that the loss file lacks, where the loss may cover one row or several",
        )

    def drop_incomplete(self) -> None:
        """Drop the rows that lack a move or a loss."""
        together = self._together()
        self._drop(together.isna().any(axis=1), f"with no value of {_incomplete(together)}")

    def compound(self, horizon: int, changes: str | None) -> None:
        """Join each `horizon` rows into one, dated by the last of them."""
        kind, count = self._kind(changes), len(self.factors)
        rows = np.arange(count)
        self._drop(
            rows >= count - count % horizon, f"left over from periods of {horizon}", quiet=True
        )
        period = rows[: len(self.factors)] // horizon
        index = self.factors.index[horizon - 1 :: horizon]
        self.notes.append(
            f"Horizon {horizon}: {len(period):,} rows of {kind} changes compounded into "
            f"{counted(len(index), 'period')} with no overlap."
        )
        self.factors = _accumulate(self.factors, period, kind, index)
        if self.loss is not None:
            self.loss = _accumulate(self.loss, period, "absolute", index)

    def _kind(self, changes: str | None) -> str:
        """How changes compound: as stated, or as relative ones if they can be that."""
        large = (self.factors.abs() >= 1).any()
        if changes is None and large.any():
            raise InputError(
                f"The changes must be compounded, but {listed(large.index[large], most=8)} moved "
                "by 1 or more, which is unlike a relative change. Say what they are with --changes "
                "relative, log or absolute (changes= in Python); if they are levels, use --prices."
            )
        assumed = "The factors were compounded as relative changes; --changes says otherwise."
        if changes is None and assumed not in self.notes:
            self.notes.append(assumed)
        return changes or "relative"

    def _levels(self, prices: str | None, valued: bool) -> pd.DataFrame:
        parts = [self.factors if prices else None, self.loss if valued else None]
        return pd.concat(parts, axis=1)

    def _together(self) -> pd.DataFrame:
        return self.factors if self.loss is None else pd.concat([self.factors, self.loss], axis=1)

    def _repeats(self, data: pd.DataFrame | pd.Series, strict: bool) -> np.ndarray:
        if data.index.is_unique:
            return np.zeros(len(data), dtype=bool)
        rows = pd.DataFrame(data.to_numpy()).assign(date=data.index)
        repeats = rows.duplicated().to_numpy()
        rest = data.index[~repeats]
        if strict and rest.has_duplicates:
            raise InputError(
                f"The duplicate date {row_name(rest[rest.duplicated()][0])} has different values "
                f"of {listed(pd.DataFrame(data).columns, most=8)}. Keep one row for each date, and "
                "one column for each series."
            )
        if repeats.any():
            self.warnings.append(
                Caution(
                    "duplicate-dates",
                    f"Dropped {counted(int(repeats.sum()), 'row')} with a duplicate date and the "
                    f"same values, the first on {row_name(data.index[repeats][0])}.",
                )
            )
        return repeats

    def _count(self, rows: np.ndarray, reason: str, quiet: bool = False) -> None:
        message = f"Dropped {counted(int(rows.sum()), 'row')} {reason}."
        if rows.all():
            raise InputError(" ".join(["No rows are left.", *self.warnings, *self.notes, message]))
        if rows.mean() > NOTABLE_SHARE and not quiet:
            self.warnings.append(
                Caution("rows-dropped", f"{message} That is {rows.mean():.0%} of the rows.")
            )
        elif rows.any():
            self.notes.append(message)

    def _drop(self, rows: Any, reason: str, quiet: bool = False) -> None:
        self._count(np.asarray(rows), reason, quiet)
        self._keep(~np.asarray(rows))

    def _keep(self, rows: np.ndarray) -> None:
        self.factors = self.factors[rows]
        self.loss = None if self.loss is None else self.loss[rows]


def _span(index: pd.Index) -> str:
    return f"{row_name(index[0])} to {row_name(index[-1])}"


def _incomplete(frame: pd.DataFrame) -> str:
    return listed(frame.columns[frame.isna().any()], most=8)


def _bounds(argument: str, value: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """The first and last instants of a year, a month or a day; or one instant, twice."""
    try:
        if isinstance(value, (date, np.datetime64)):
            stamp = pd.Timestamp(value).tz_localize(None)
            if stamp != stamp.normalize():
                return stamp, stamp
            value = stamp.date()
        if str(value)[:4].isdigit():  # the year comes first, so the order is not in doubt
            period = pd.Period(str(value))
            return period.start_time, period.end_time
    except (ValueError, OverflowError):
        pass
    raise InputError(f"{argument}={value!r} is not a date. Write 2020-12-31, 2020-12 or 2020.")


def _changes(levels: pd.DataFrame, kind: str) -> pd.DataFrame:
    if kind == "absolute":
        return levels.diff()
    for i, j in np.argwhere(levels.to_numpy() <= 0)[:1]:
        raise InputError(
            f"Column {levels.columns[j]!r} is {levels.iat[i, j]:g} at {row_name(levels.index[i])}, "
            f"but {kind} changes need positive levels. For yields and spreads use --prices "
            "absolute (prices='absolute' in Python); if the columns are changes, leave it out."
        )
    ratios = levels / levels.shift()
    return np.log(ratios) if kind == "log" else ratios - 1


def _accumulate(data: Any, groups: np.ndarray, kind: str, index: pd.Index) -> Any:
    """The total change in each of the first len(index) groups; missing if any part is."""
    if kind == "relative":
        total = (1 + data).groupby(groups).prod() - 1
    else:
        total = data.groupby(groups).sum()
    return total.mask(data.isna().groupby(groups).any()).iloc[: len(index)].set_axis(index)
