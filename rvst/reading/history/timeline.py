"""From the rows of a table to moves and losses that cover the same spans of time."""

from __future__ import annotations

from dataclasses import dataclass, field
from datetime import date
from typing import Any, Callable

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.history import calendar, cuts, periods
from rvst.text.display import figure
from rvst.text.names import counted, listed, row_name

NOTABLE_SHARE = 0.1  # dropping more than this share of the rows for one reason draws a warning
LARGE_LOSS = 0.975  # a dropped loss is named if it passes this quantile of those that stay

LossOf = Callable[[pd.DataFrame, "pd.Series | None"], pd.Series]


@dataclass
class Timeline:
    """Factors and, unless positions will give it, a loss column, on one calendar.

    Each method takes one step towards a Portfolio, and counts the rows that it drops.
    """

    factors: pd.DataFrame
    changes: str | None
    absolute: tuple[Any, ...]
    priced: bool  # the factors are still levels
    valued: bool  # the loss column is still a level
    every: str | None = None  # the period, such as "week", of which only the last row is kept
    backfill: bool = False  # the rows before a factor begins are kept, with NaN for its moves
    # Columns of `factors` that are only proxies. No row is dropped for a gap in them.
    outside: tuple[Any, ...] = ()
    loss: pd.Series | None = None
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    prices: pd.Series | None = None
    empty_at_start: int = 0  # the rows before any of the series has a value
    unlisted: pd.Index | None = None  # dates that the loss file does not have
    dropped: list[tuple[pd.DataFrame, pd.Series | None]] = field(default_factory=list)

    def join(self, loss: pd.Series) -> None:
        """Add a loss from another file, on every date that either has."""
        parts = [self.factors, loss]
        if not all(isinstance(part.index, pd.DatetimeIndex) for part in parts):
            raise InputError("Two files are joined on their dates, so each needs a date column.")
        parts = [part[~self._repeats(part, strict=True)] for part in parts]
        stamps = parts[0].index.append(parts[1].index).rename(parts[0].index.name)
        days, doubts = calendar.trading_days(stamps)
        by_day = [days[: len(parts[0])], days[len(parts[0]) :]]
        if all(index.is_unique for index in by_day):  # daily, whatever the hour
            parts = [part.set_axis(index) for part, index in zip(parts, by_day)]
            self.warnings += doubts
        own, other = (part.index for part in parts)
        if own.intersection(other).empty:
            raise InputError(
                f"The factors ({calendar.span(own)}) and the loss ({calendar.span(other)}) have no "
                "date in common."
            )
        dates = own.union(other).rename(own.name)
        self.factors, self.loss = (part.reindex(dates) for part in parts)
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
            outside |= index < date_bounds("start", start)[0]
        if end is not None:
            outside |= index > date_bounds("end", end)[1]
        reason = f"outside the selected dates (the data run from {calendar.span(index)})"
        self._drop(outside, reason, quiet=True)

    def settle(self) -> None:
        """Clean the rows and turn levels into changes, so that each move spans its loss's
        period.
        """
        levels = self.priced or self.valued
        is_dated = isinstance(self.factors.index, pd.DatetimeIndex)
        if self.every is not None and not is_dated:
            raise InputError("every selects rows by their dates, but the file has no date column.")
        if levels and not is_dated:
            self.warnings.append(
                Caution(
                    "undated-levels",
                    "No dates were found, so the levels were taken to run from the oldest to the "
                    "newest. If the newest comes first, every change is backwards. Add a column "
                    "of dates, written as 2020-12-31.",
                )
            )
        self._keep(~self._repeats(self._together(), strict=levels))
        empty = self._together().isna().all(axis=1).to_numpy()
        self.empty_at_start = int(empty.argmin())
        self._drop(empty, "with no values (holidays)", quiet=True)
        self._drop_weekends()
        self._bridge_gaps()
        present = self._together().drop(columns=list(self.outside)).notna()
        self._trim()
        if levels:
            self._difference()
        else:
            self._span(self._period_ends(np.arange(len(self.factors))))
            self.warnings += calendar.uneven_pace(self.factors.index)
        absent = self._absent(self._together())
        self._drop(absent.any(axis=1), f"with no value of {_marked(absent)}")
        if is_dated:
            self.warnings += cuts.ends_early(present[present.any(axis=1)], self.factors.index[-1])
        if self.every is not None:
            self.factors = self.factors.set_axis(pd.DatetimeIndex(self.factors.index).normalize())
            self.loss = None if self.loss is None else self.loss.set_axis(self.factors.index)

    def name_large_losses(self, loss_of: LossOf) -> None:
        """Warn of dropped rows that would have been among the largest losses."""
        if not self.dropped:
            return
        losses = pd.concat([loss_of(moves.fillna(0), column) for moves, column in self.dropped])
        usual = max(loss_of(self.factors, self.loss).quantile(LARGE_LOSS), 0)
        large = losses[losses > usual].sort_values(ascending=False)
        if len(large):
            named = [f"{figure(loss)} at {row_name(at)}" for at, loss in large.iloc[:3].items()]
            self.warnings.append(
                Caution(
                    "large-loss-dropped",
                    f"The dropped rows hold {counted(len(large), 'large loss', 'large losses')}: "
                    f"{', '.join(named)}{' and more' * (len(large) > 3)}. The model will not see "
                    f"{'them' if len(large) > 1 else 'it'}. The notes say why rows were dropped.",
                )
            )

    def compound(self, horizon: int, overlap: bool, loss_of: LossOf) -> None:
        """Join each `horizon` rows into a period, dated by the last of them."""
        relative, count = self._relative(), len(self.factors)
        if count < horizon:
            raise InputError(
                f"A horizon of {horizon:,} is longer than the {counted(count, 'row')} that there "
                "are. Use a longer history, or read single rows and simulate the rest with "
                "model.ahead (--ahead)."
            )
        spare = 0 if overlap else count % horizon
        left_over = np.arange(count) >= count - spare
        self._count(left_over, f"left over from periods of {horizon}", quiet=True)
        self._remember(left_over)
        self.name_large_losses(loss_of)
        self.factors = periods.from_every_start(self.factors, horizon, relative)
        if self.loss is not None:
            sums = periods.from_every_start(self.loss.to_frame(), horizon, np.array([False]))
            self.loss = sums.iloc[:, 0]
        if not overlap:
            self.warnings += periods.start_matters(loss_of(self.factors, self.loss), horizon)
            self._keep(np.arange(len(self.factors)) % horizon == 0)
        self.notes.append(
            f"Horizon {horizon}: {count - spare:,} rows of {self.changes or 'relative'} changes "
            f"compounded into {counted(len(self.factors), 'period')}"
            + (
                f", one from every start. They count as {count // horizon:,} that do not overlap."
                if overlap
                else " with no overlap."
            )
        )

    def compounding(self) -> np.ndarray:
        """Which factors' changes are relative: as stated, or else if none is 1 or more in size."""
        ratios = self._in_ratios()
        if self.changes is None:
            return ratios & ~(self.factors.loc[:, ratios].abs() >= 1).to_numpy().any()
        return ratios & (self.changes == "relative")

    def _drop_weekends(self) -> None:
        """Drop the days on which markets were closed, if the source fills them in."""
        moves = self.factors - self.factors.ffill().shift() if self.priced else self.factors
        still = ((moves == 0) | self.factors.isna()).all(axis=1) & (moves == 0).any(axis=1)
        closed = calendar.filled_weekends(self.factors.index, still.to_numpy())
        if self.loss is not None and not self.valued:
            filled = self.loss == self.loss.mask(closed).ffill()
            earned = self.loss.notna() & (self.loss != 0) & ~filled
            # Blank the levels, so that the next change spans these days and keeps their loss.
            if self.priced:
                self.factors = self.factors.mul(np.where(closed & earned, np.nan, 1), axis=0)
            closed &= ~earned.to_numpy()
        self._drop(closed, "on weekends, when no factor moves", quiet=True)

    def _trim(self) -> None:
        """Keep the stretch of time in which every series of levels exists, or else every series."""
        present = self._together().notna()
        if not present.any().all():
            raise InputError(
                f"The selected rows have no values of {listed(present.columns[~present.any()])}. "
                "Select other dates or other factors."
            )
        present = self._levels().notna() if self.priced or self.valued else present
        marks, names, index = present.to_numpy(), present.columns, present.index
        starts, ends = marks.argmax(axis=0), len(marks) - 1 - marks[::-1].argmax(axis=0)
        needed = ~names.isin(self.outside)
        first, last = starts[needed].max(), ends[needed].min()
        late, early = names[needed & (starts == first)], listed(names[ends == last], most=8)
        if first > last:
            raise InputError(
                "The series do not overlap, so they have no date in common: the last value of "
                f"{early} is at {row_name(index[last])}, and the first of {listed(late, 8)} at "
                f"{row_name(index[first])}. Give histories of the same dates, or fewer factors."
            )
        if self.backfill and self.loss is None:
            first = 0
        self._drop_start(first, late)
        self._drop(np.arange(first, len(index)) > last, f"after the end of {early}")

    def _drop_start(self, count: int, late: pd.Index) -> None:
        """Drop the first rows, before the `late` series begin, and say what is lost with them."""
        early, advice = np.arange(len(self.factors)) < count, ""
        known = self.factors[early].notna().any(axis=1)
        known &= True if self.loss is None else self.loss[early].notna()
        young = late[late.isin(self.factors.columns)]
        if len(young) and known.sum() > 1:
            if self.backfill:
                raise InputError(
                    f"The early moves of {listed(young, 8)} cannot be backfilled for a book that "
                    "is known only by its P&L: that P&L did not come from the estimated moves, so "
                    "it cannot show the exposure to them. Give the book's positions with "
                    "--positions (positions= in Python), leave that factor out with --factors, or "
                    "leave out --backfill and --proxy to use only the dates that all the factors "
                    "have."
                )
            moves, ratios = self.factors, self._in_ratios() & (self.changes == "relative")
            if self.priced:
                before, ratios = moves.ffill().shift(), self._in_ratios()
                moves = (moves - before) / before.mask(np.broadcast_to(~ratios, before.shape), 1)
            keep = "Keep them" if self.loss is None else "With --positions, you can keep them"
            advice = (
                f" {cuts.larger_moves_cut(moves, count + self.priced, ratios)} {keep} with "
                "--backfill (backfill=True in Python), which estimates the missing moves."
            )
        self._drop(early, f"before the start of {listed(late, 8)}", advice=advice)

    def _bridge_gaps(self) -> None:
        """Carry a level forward over gaps for which no row should be dropped.

        Those are the holidays of a proxy that is not a factor, and with `every`, the hours of a day
        at which only other series are quoted.
        """
        if self.outside:
            own = self.factors[list(self.outside)]
            inside = own.ffill().notna() & own.bfill().notna()
            own = own.mask(inside, own.ffill() if self.priced else own.fillna(0))
            self.factors = pd.concat([self.factors.drop(columns=own.columns), own], axis=1)
        if self.every is not None and self.priced:
            self.factors = self.factors.groupby(self.factors.index.normalize()).ffill()

    def _absent(self, series: pd.DataFrame) -> pd.DataFrame:
        """The missing values for which a row is dropped."""
        absent = series.isna().to_numpy() & ~series.columns.isin(self.outside)
        if self.backfill and self.loss is None:
            absent &= np.logical_or.accumulate(series.notna().to_numpy())
        return pd.DataFrame(absent, series.index, series.columns)

    def _period_ends(self, rows: np.ndarray) -> np.ndarray:
        """Of these rows, those that `every` keeps."""
        if self.every is None:
            return rows
        ends = rows[calendar.last_of_each(self.factors.index[rows], self.every)]
        self.notes.append(
            f"Each {self.every}'s last row was kept: {len(ends):,} of {counted(len(rows), 'row')}."
        )
        return ends

    def _span(self, ends: np.ndarray) -> None:
        """Keep only the rows `ends`.

        Changes and losses are accumulated over the rows in between.
        """
        if len(ends) == len(self.factors):
            return
        if self.loss is not None and not self.valued:
            self.loss = periods.over_spans(self.loss.to_frame(), ends, np.array([False])).iloc[:, 0]
        elif self.loss is not None:
            self.loss = self.loss.iloc[ends]
        if self.priced:
            self.factors = self.factors.iloc[ends]
        else:
            self.factors = periods.over_spans(self.factors, ends, self._relative())

    def _difference(self) -> None:
        """Turn levels into changes between the rows that have all of them."""
        absent = self._absent(self._levels())
        lacking = absent.any(axis=1).to_numpy()
        self._count(lacking, f"with no level of {_marked(absent)} (the next change spans them)")
        marks = self._period_ends(np.flatnonzero(~lacking))
        doubtful: np.ndarray = np.zeros(len(marks), dtype=bool)
        if self.unlisted is not None and not self.valued:
            quoted = self.factors.notna().any(axis=1).to_numpy()
            doubtful[1:] = (self.factors.index.isin(self.unlisted) & quoted)[marks[:-1]]

        self._span(marks)
        if self.loss is not None and self.valued:
            self.loss = self.loss.diff()
        if self.priced:
            self.prices = self.factors.iloc[-1].copy()
            self.factors = self._changes(self.factors)
        self.priced = self.valued = False

        self.warnings += calendar.uneven_pace(self.factors.index)
        distant = calendar.after_long_gaps(self.factors.index)
        first = np.arange(len(marks)) == 0
        self._drop(first, "at the start, with no earlier level to change from", quiet=True)
        self._drop(distant, f"after a gap of over {calendar.LONGEST_GAP} usual steps")
        self._drop(
            doubtful[1:][~distant] & self._together().notna().all(axis=1).to_numpy(),
            "after a date that the loss file lacks, where the loss may cover one row or several",
        )

    def _changes(self, levels: pd.DataFrame) -> pd.DataFrame:
        values, ratio = levels.to_numpy(), self._in_ratios()
        for i, j in np.argwhere((values <= 0) & ratio)[:1]:
            raise InputError(
                f"Column {listed([levels.columns[j]])} is {values[i, j]:g} at "
                f"{row_name(levels.index[i])}, but {self.changes} changes need positive levels. "
                "For yields and spreads, name those columns with --absolute (absolute= in Python), "
                "or use --prices absolute for all. If the columns are changes, leave out --prices. "
                "If that value means missing, empty its cell."
            )
        moves = np.diff(values, axis=0, prepend=np.nan)
        with np.errstate(over="ignore", divide="ignore"):  # `checked` reports an infinite change
            ratios = values[1:, ratio] / values[:-1, ratio]
            moves[1:, ratio] = np.log(ratios) if self.changes == "log" else ratios - 1
        return pd.DataFrame(moves, levels.index, levels.columns)

    def _in_ratios(self) -> np.ndarray:
        absolute = set(self.absolute)
        named = np.array([name in absolute for name in self.factors])
        return ~named & (self.changes != "absolute")

    def _relative(self) -> np.ndarray:
        """Mark the factors that compound as relative changes, and check that their values allow
        it.
        """
        relative = self._in_ratios() & (self.changes != "log")
        moves = self.factors.loc[:, relative]
        if self.changes is None and (moves.abs() >= 1).any(axis=None):
            raise InputError(
                f"The changes must be compounded, but {_marked(moves.abs() >= 1)} moved by 1 or "
                "more, which is unlike a relative change. Say what they are with --changes "
                "relative, log or absolute (changes= in Python); if they are levels, use --prices."
            )
        if (moves < -1).any(axis=None):
            raise InputError(
                f"A relative change under -1 cannot be compounded, and {_marked(moves < -1)} went "
                "lower. If these are percentages, divide them by 100. If they are differences, say "
                "so with --absolute (absolute= in Python)."
            )
        assumed = "The factors were compounded as relative changes; --changes says otherwise."
        if self.changes is None and relative.any() and assumed not in self.notes:
            self.notes.append(assumed)
        return relative

    def _levels(self) -> pd.DataFrame:
        parts = [self.factors if self.priced else None, self.loss if self.valued else None]
        return pd.concat(parts, axis=1)

    def _together(self) -> pd.DataFrame:
        return self.factors if self.loss is None else pd.concat([self.factors, self.loss], axis=1)

    def _repeats(self, data: pd.DataFrame | pd.Series, strict: bool) -> np.ndarray:
        """Mark the rows that repeat an earlier one.

        If `strict`, refuse a date with differing rows.
        """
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

    def _count(self, rows: np.ndarray, reason: str, quiet: bool = False, advice: str = "") -> None:
        message = f"Dropped {counted(int(rows.sum()), 'row')} {reason}."
        if rows.all():
            raise InputError(" ".join(["No rows are left.", *self.warnings, *self.notes, message]))
        if rows.mean() > NOTABLE_SHARE and not quiet:
            share = f"That is {rows.mean():.0%} of the rows."
            self.warnings.append(Caution("rows-dropped", f"{message} {share}{advice}"))
        elif rows.any():
            self.notes.append(message)

    def _drop(self, rows: Any, reason: str, quiet: bool = False, advice: str = "") -> None:
        """Drop rows and record why. If `quiet`, never warn. Any warning ends with the `advice`."""
        rows = np.asarray(rows)
        self._count(rows, reason, quiet, advice)
        if not quiet:
            self._remember(rows)
        self._keep(~rows)

    def _remember(self, rows: np.ndarray) -> None:
        """Save rows that are about to be dropped, so that `name_large_losses` can report them."""
        if rows.any() and not (self.priced if self.loss is None else self.valued):
            self.dropped.append(
                (self.factors[rows], None if self.loss is None else self.loss[rows])
            )

    def _keep(self, rows: np.ndarray) -> None:
        if not rows.all():
            self.factors = self.factors[rows]
            self.loss = None if self.loss is None else self.loss[rows]


def _marked(cells: pd.DataFrame) -> str:
    return listed(cells.columns[cells.any().to_numpy()], most=8)


def date_bounds(argument: str, value: Any) -> tuple[pd.Timestamp, pd.Timestamp]:
    """Return the first and last instants of a year, a month or a day, or an exact time twice."""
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
