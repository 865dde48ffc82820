"""Amounts, chances, times and moves, spelled for a reader who knows nothing of the method."""

from __future__ import annotations

import datetime as dt
import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.data.portfolio import DAYS_A_YEAR, Portfolio, periods_per_year
from rvst.packs.plan import Plan, Test
from rvst.report.tables import Column
from rvst.text.display import joined, plain
from rvst.text.names import counted, row_name

_LARGE_UNITS = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))
#: Rows are trading days if a year has between the first two counts, and calendar days up to the
#: third.
_FEWEST_TRADING_DAYS, _MOST_TRADING_DAYS, _MOST_DAYS = 220, 300, 370
#: No model of a few decades can tell rarer chances apart.
_RAREST = 1e-6
_MONTHS = (
    "January February March April May June July August September October November December"
).split()


def digits(value: float, count: int = 3) -> str:
    """Rounded to this many significant digits, with separators and never with an exponent."""
    if not math.isfinite(value):
        return "n/a" if math.isnan(value) else "infinite"
    if value == 0:
        return "0"
    places = count - 1 - math.floor(math.log10(abs(value)))
    text = f"{round(value, places):,.{max(places, 0)}f}"
    return text.rstrip("0").rstrip(".") if "." in text else text


def percent(share: float, count: int = 2) -> str:
    """Whole percentages are never rounded to tens."""
    if abs(share) >= 0.1 and count <= 2:
        return f"{100 * share:,.0f}%"
    return f"{digits(100 * share, count)}%"


def _signed(value: float, places: int) -> str:
    return f"{value:+,.{places}f}" if round(value, places) else f"{0:.{places}f}"


def chance(probability: float, limit: float | None = None) -> str:
    """With as many digits as it takes to tell it from the `limit`."""
    if probability < _RAREST:
        return f"under {percent(_RAREST)}"
    count = 2
    while limit not in (None, probability) and count < 8:
        if percent(probability, count) != percent(limit or 0, count):
            break
        count += 1
    return percent(probability, count)


def odds(probability: float) -> str:
    if probability < _RAREST:
        return f"under 1 in {digits(1 / _RAREST)}"
    return (
        f"about 1 in {digits(1 / probability, 2 if probability < 0.1 or probability > 0.3 else 1)}"
    )


def day(label: Any) -> str:
    """Such as "29 June 2020"."""
    if isinstance(label, str):
        try:
            label = dt.date.fromisoformat(label)
        except ValueError:
            return plain(label)
    if not isinstance(label, dt.date):
        return "" if pd.isna(label) else plain(row_name(label)).replace("row", "period", 1)
    return f"{label.day} {_MONTHS[label.month - 1]} {label.year}"


def duration(years: float) -> str:
    """In the largest unit of which it has about two or more. A year or a month may stand alone."""
    for unit, count in ("year", years), ("month", 12 * years), ("week", DAYS_A_YEAR / 7 * years):
        if 0.93 < count < 1.07:
            return f"1 {unit}"
        if count >= 1.8:
            return f"{digits(count, 2) if count >= 10 else round(count)} {unit}s"
    return counted(max(round(DAYS_A_YEAR * years), 1), "day")


@dataclass(frozen=True, eq=False)
class Words:
    """The spellings that depend on a plan and on its `book` of single rows."""

    plan: Plan
    book: Portfolio

    def money(self, amount: float) -> str:
        """Such as "USD 12.3 million"."""
        if not math.isfinite(amount):
            return digits(amount)
        scale, unit = self._scale_of(abs(amount))
        text = f"{self.plan.currency} {digits(abs(amount) / scale)} {unit}".strip()
        return f"-{text}" if amount < 0 else text

    def of_capital(self, amount: float) -> str:
        """Empty if the plan states no capital."""
        capital = self.plan.capital
        return "" if capital is None else f"{self.share(amount)} of capital"

    def share(self, amount: float) -> str:
        """Of a capital that is known."""
        share = amount / (self.plan.capital or math.nan)
        return percent(share, 3 if abs(share) >= 0.1 else 2)

    def in_full(self, amount: float) -> str:
        """Such as "USD 6 million (3% of capital)"."""
        share = self.of_capital(amount) if math.isfinite(amount) else ""
        return self.money(amount) + f" ({share})" * bool(share)

    def gains(self, gains: Sequence[float]) -> list[Column]:
        """A column of signed amounts in one unit, and one of their shares of any capital."""
        largest = max((abs(gain) for gain in gains if math.isfinite(gain)), default=0)
        scale, unit = self._scale_of(largest)
        places = max(0, 2 - math.floor(math.log10(largest / scale))) if largest else 0
        units = f"{self.plan.currency} {unit}".strip()
        heading = "Gain (+) or loss (-)" + f", {units}" * bool(units)
        columns: list[Column] = [(heading, [_signed(gain / scale, places) for gain in gains])]
        if (capital := self.plan.capital) is not None:
            columns.append(("Of capital", [f"{_signed(100 * g / capital, 1)}%" for g in gains]))
        return columns

    def _scale_of(self, size: float) -> tuple[float, str]:
        if self.plan.unit:
            return 1, self.plan.unit
        return next((each for each in _LARGE_UNITS if size >= each[0]), (1, ""))

    def years_in(self, test: Test) -> float | None:
        """The length of a test's horizon, if the history has dates."""
        return test.ahead.get("periods", 1) / self._per_year if self._per_year else None

    @cached_property
    def _per_year(self) -> float | None:
        return periods_per_year(self.book)

    def span(self, test: Test) -> str:
        """Such as "one day" or "3 months"."""
        years, steps = self.years_in(test), self._steps(test)
        if years is None:
            return "one period of the data" if steps == 1 else f"{steps:,} periods of the data"
        is_daily = _FEWEST_TRADING_DAYS <= steps / years <= _MOST_DAYS
        if is_daily and (steps == 1 or 12 * years < 0.93):
            noun = "trading day" if steps / years <= _MOST_TRADING_DAYS else "day"
            return "one day" if steps == 1 else counted(steps, noun)
        return duration(years)

    def when(self, test: Test) -> str:
        """Such as "in one day" or "at any point within 3 months"."""
        return f"{'at any point within' if test.ahead.get('within') else 'in'} {self.span(test)}"

    def exact_span(self, test: Test) -> str:
        """A sentence that gives a rounded `span` in days, or nothing."""
        years, steps, span = self.years_in(test), self._steps(test), self.span(test)
        if years is None or "day" in span:
            return ""
        if _FEWEST_TRADING_DAYS <= steps / years <= _MOST_TRADING_DAYS:
            return f"Here {span} means {counted(steps, 'trading day')}."
        return f"Here {span} means about {counted(round(years * DAYS_A_YEAR), 'day')}."

    def _steps(self, test: Test) -> int:
        return test.ahead.get("periods", 1) * (self.book.horizon or 1)

    def who(self, test: Test) -> str:
        if test.only is None:
            return "the portfolio"
        return f"the {self.noun} “{plain(test.only)}”"

    @property
    def noun(self) -> str:
        """What the positions are split by, such as "desk"."""
        return plain(self.plan.by or "").lower()

    def factor(self, label: Any) -> str:
        return plain(self.plan.names.get(label, label))

    def move(self, label: Any, value: float) -> str:
        """With its sign. It is a percentage unless the factor moves by differences."""
        kind, value = self.book.changes_of(label), float(value)
        if not math.isfinite(value) or kind not in ("relative", "log"):
            return "+" * (value > 0) + digits(value, 2 + (abs(value) >= 1))
        share = math.expm1(min(value, 700)) if kind == "log" else value
        if abs(share) < 5e-5:
            return "0%"
        return "+" * (share > 0) + percent(share, 4 if share < -0.99 else 2)

    def moves(self, moves: Mapping[Any, float]) -> list[str]:
        """Each in a clause, such as "US shares down 12%"."""
        return [
            f"{self.factor(label)} {'up' if value > 0 else 'down'} "
            + self.move(label, value).lstrip("+-")
            for label, value in moves.items()
        ]

    def bounded(self, test: Test) -> str:
        """A test's bounds in a clause, such as "the move in GBP is at least +2%", or nothing."""
        limits = [
            f"the move in {self.factor(factor)} is {side} {self.move(factor, end)}"
            for factor, ends in test.bounds.items()
            for side, end in zip(("at least", "at most"), ends)
            if end is not None
        ]
        return joined(limits) if limits else ""
