"""The cells of a contract's terms: numbers, rates whose unit must be settled, and dates."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np

from rvst.reading.cells.dates import dates_from_numbers, is_date, read_dates
from rvst.reading.cells.numerals import Typed
from rvst.reading.cells.tenors import plain_tenor
from rvst.reading.positions.amounts import Amounts
from rvst.reading.positions.headings import LOCAL, heading_of
from rvst.reading.positions.priced.curves import RATE_UNITS
from rvst.reading.positions.priced.headings import unit_in
from rvst.reading.positions.request import Market
from rvst.reading.positions.sheet import Sheet, flag, mapped

#: A rate of interest below this is taken for a fraction: 0.04 is 4%.
_LARGEST_RATE_FRACTION = 0.1
#: If a column has a rate in this range, its rates are in percent: 0.25 is a quarter of 1%.
_RATES_IN_PERCENT = (0.25, 60)
#: Volatilities are fractions if the smallest is at most 1, and none is above this.
_LARGEST_VOLATILITY_FRACTION = 3
#: They are in percent if all are above 1, and the largest is at least this.
_LEAST_VOLATILITY_IN_PERCENT = 5
_LONGEST_MATURITY = 100  # years
#: A number from here on is a date, as a workbook counts them or as 20251219.
_LEAST_DATE_NUMBER = 20_000
_TENOR_LETTERS = {"years": "Y", "months": "M", "days": "D"}


def rate_unit(sizes: np.ndarray) -> str:
    """The unit of rates of interest, from their sizes. Empty if those leave a doubt."""
    if sizes.max() < _LARGEST_RATE_FRACTION:
        return "fraction"
    low, high = _RATES_IN_PERCENT
    return "percent" if sizes.min() >= _LARGEST_RATE_FRACTION and low <= sizes.max() <= high else ""


def volatility_unit(sizes: np.ndarray) -> str:
    if sizes.min() <= 1 and sizes.max() <= _LARGEST_VOLATILITY_FRACTION:
        return "fraction"
    return "percent" if sizes.min() > 1 and sizes.max() >= _LEAST_VOLATILITY_IN_PERCENT else ""


@dataclass
class ContractRows:
    """The `rows` of a sheet that hold one kind of contract. Every array is for those rows alone.

    `factors` has the series that each row names, and `names` what it is called in messages.
    """

    amounts: Amounts
    market: Market
    rows: np.ndarray
    factors: np.ndarray
    names: np.ndarray

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def sheet(self) -> Sheet:
        return self.amounts.sheet

    @cached_property
    def lines(self) -> np.ndarray:
        return np.array(self.sheet.lines)[self.rows]

    def column(self, role: str) -> int | None:
        """The column of a role, which from now on counts as read."""
        j = self.sheet.column(role)
        if j is not None and self.sheet.filled(j)[self.rows].any():
            self.sheet.roles[role] = j
        return j

    def heading(self, role: str) -> str:
        return role if (j := self.sheet.column(role)) is None else self.sheet.header[j]

    def texts(self, role: str) -> np.ndarray:
        """The cells, which are empty where they hold a mark for "no value"."""
        self.column(role)
        return np.where(self.sheet.filled(role), self.sheet.cells(role), "")[self.rows]

    def said(self, function: Callable[[str], Any], columns: list[int]) -> np.ndarray:
        """The first answer, other than an empty one, that `function` gives for a row's cells."""
        found = np.full(len(self), "", dtype=object)
        for j in columns:
            answers = mapped(self.sheet.cells(j)[self.rows], function, object)
            found = np.where(found == "", answers, found)
        return found

    def amount(self, role: str) -> np.ndarray:
        """A quantity or a value, with its side and any scale that the user states."""
        if not self.sheet.filled(role)[self.rows].any() and f"short {role}" not in self.sheet.roles:
            return np.full(len(self), np.nan)
        return self.amounts.of(role, self._mask)[self.rows]

    def multiplier(self) -> np.ndarray:
        found = self.amounts.multiplier(self._mask)[self.rows]
        self.refuse(found <= 0, "has a multiplier that is not positive. Give it a plain number.")
        return found

    def value(self) -> np.ndarray:
        """Each market value, where it is surely in the contract's own currency; otherwise NaN."""
        amounts, found = self.amounts, np.full(len(self.sheet), np.nan)
        own, base = amounts.currency, self.sheet.request.base
        is_home = (own == "") | ((own == base) if base else len({*own} - {""}) < 2)
        for role in ("value", "market value"):
            for column in amounts.columns(role, np.zeros(len(own), dtype=bool)):
                money = amounts.money(column.place, column.unit)
                is_own = (money == LOCAL) | (money == own) & (own != "") | is_home
                if amounts.is_stated(role) or not heading_of(column.heading).is_scaled:
                    found = np.where(column.filled & is_own, column.values, found)
        return found[self.rows]

    @cached_property
    def _mask(self) -> np.ndarray:
        return np.isin(np.arange(len(self.sheet)), self.rows)

    def numbers(self, role: str, wanted: np.ndarray | bool = True) -> np.ndarray:
        """NaN where a cell is empty, or is not `wanted`. A cell such as 4% gives 0.04."""
        values, sheet = np.full(len(self), np.nan), self.sheet
        if (j := self.column(role)) is None:
            return values
        cells, numerals = sheet.cells(j)[self.rows], sheet.numerals(j)
        is_read = wanted & ((self.texts(role) != "") | mapped(cells, lambda c: c[:1] == "#"))
        for i in np.flatnonzero(is_read & ~numerals.present[self.rows])[:1]:
            self.refuse(i, f"has the {role} {cells[i]!r}. Give it a plain number.")
        where, is_percent = f"Column {sheet.header[j]!r} of {sheet.grid.source}", self.percents(
            role
        )
        for rows in (is_read & is_percent, is_read & ~is_percent):
            if rows.any():
                own = numerals.take(self.rows[rows])
                values[rows] = own.values(where, sheet.decimal, sheet.grid.delimiter)
        return values

    def percents(self, role: str) -> np.ndarray:
        """Which cells have a percent sign."""
        return mapped(self.texts(role), lambda cell: "%" in cell)

    def unit(self, role: str, choices: Any) -> str:
        """The one of `choices` that the user states for a column, or else that its heading does."""
        j, heading = self.sheet.column(role), self.heading(role)
        if j not in self.amounts.stated:
            return unit_in(heading) if unit_in(heading) in choices else ""
        stated = self.amounts.stated[j].lower()
        if (unit := unit_in(stated) or stated.removesuffix("s")) not in choices:
            raise self.sheet.refusal(
                f"the unit of {heading!r} must be {' or '.join(choices)}, and not {stated!r}. "
                f"State it as in {flag('units', f'{heading}={next(iter(choices))}')}."
            )
        return unit

    def fractions(
        self,
        role: str,
        unit_of: Callable[[np.ndarray], str] = rate_unit,
        wanted: np.ndarray | bool = True,
    ) -> np.ndarray:
        """Rates or volatilities. `unit_of` judges bare numbers whose unit nobody states."""
        values, heading = self.numbers(role, wanted), self.heading(role)
        is_bare = ~self.percents(role) & (np.nan_to_num(values) != 0)
        if not is_bare.any():
            return values
        sizes, cells = np.abs(values[is_bare]), self.texts(role)
        unit = self.unit(role, RATE_UNITS)
        is_stated = self.sheet.column(role) in self.amounts.stated
        if unit == "percent" and not is_stated and isinstance(cells[is_bare][0], Typed):
            # A workbook shows 4% and stores 0.04, under the same heading as a file that says 4.
            unit = "" if unit_of(sizes) == "fraction" else unit
        elif not unit and (unit := unit_of(sizes)):
            read = f"{100 * RATE_UNITS[unit] * values[is_bare][0]:g}%"
            self.sheet.note(f"in column {heading!r}, {cells[is_bare][0]} was read as {read}.")
        if not unit:
            i = np.flatnonzero(is_bare)[sizes.argmin()]
            self.refuse(
                i,
                f"has the {role} {cells[i]}, whose unit is unclear: it could be {values[i]:g}% or "
                f"{100 * values[i]:g}%. Write a percent sign in each cell, or state the unit of "
                f"the column with {flag('units', f'{heading}=percent')}. The other units are "
                "fraction and bp.",
            )
        return np.where(is_bare, values * RATE_UNITS[unit], values)

    def times(self, role: str, usual_unit: str = "") -> np.ndarray:
        """Each cell as a date, as a tenor such as "3M", or as None if it is empty."""
        cells, sheet = self.texts(role), self.sheet
        found = mapped(cells, lambda cell: plain_tenor(cell) or None, object)
        is_dated = mapped(cells, is_date) & ~found.astype(bool)
        numbers = sheet.rough_numbers(role)[self.rows]
        for i in np.flatnonzero((cells != "") & ~found.astype(bool) & ~is_dated):
            found[i] = self._time_in_number(i, role, numbers[i], usual_unit)
        for i in np.flatnonzero(is_dated & ~mapped(cells, _has_a_day))[:1]:
            self.refuse(i, f"has the {role} {cells[i]!r}, with no day. Write it as 2030-12-31.")
        if is_dated.any():
            found[is_dated] = self.dates(cells[is_dated], is_dated)
        return found

    def dates(self, cells: np.ndarray, rows: np.ndarray) -> list[Any]:
        order, source = self.sheet.request.dialect.date_order, self.sheet.grid.source
        dates = read_dates(cells.tolist(), self.lines[rows].tolist(), source, order).normalize()
        # A year such as 55 is 1955 in a history, but a contract's lies ahead.
        return [
            day.replace(year=day.year + 100)
            if day.year < 1980 and str(day.year) not in cell
            else day
            for day, cell in zip(dates, cells)
        ]

    def _time_in_number(self, i: int, role: str, number: float, usual_unit: str) -> Any:
        sheet, heading = self.sheet, self.heading(role)
        if number >= _LEAST_DATE_NUMBER:
            if (dates := dates_from_numbers(np.array([number]), sheet.grid.epoch)) is not None:
                if number < 100_000 or number > 10_000_000:  # 202512 is a month, with no day
                    return dates[0].normalize()
        elif number >= 0:
            unit = self.unit(role, _TENOR_LETTERS) or usual_unit * bool(number <= _LONGEST_MATURITY)
            if unit or number == 0:
                return f"{number:g}{_TENOR_LETTERS[unit or 'days']}"
        self.refuse(
            i,
            f"has the {role} {sheet.cells(role)[self.rows[i]]!r}. Write a date such as 2030-12-31, "
            "or a time from the history's last date, such as 30D, 3M or 10Y. If the column counts "
            f"days, months or years, say which, as in {flag('units', f'{heading}=days')}.",
        )

    def refuse(self, rows: Any, text: str) -> None:
        """Refuse the first of the rows in a mask, or the row with this number."""
        for i in np.flatnonzero(rows)[:1].tolist() if isinstance(rows, np.ndarray) else [rows]:
            raise self.sheet.refusal(f"{self.subject(i)} {text}")

    def subject(self, i: int) -> str:
        return f"{repr(self.names[i]) if self.names[i] else 'the row'} on line {self.lines[i]}"


def _has_a_day(date: str) -> bool:
    """Whether a date is more than a month, such as Dec-25 or 2025-12."""
    digits = re.findall(r"\d+", date)
    has_word = re.search(r"[^\W\d]{3}", date) is not None
    return len(digits) >= 3 - has_word or any(len(part) >= 8 for part in digits)
