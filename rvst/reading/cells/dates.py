"""Parse dates and time stamps in their usual formats.

General parsers choose between day-first and month-first one cell at a time. Here a whole column is
read in one order.
"""

from __future__ import annotations

import re
import unicodedata
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.errors import InputError

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
EPOCH_1900, EPOCH_1904 = 25_569, 24_107  # the day number of 1970-01-01 in a workbook
_HEADING = re.compile(
    r"(?:[a-z]+[ _.]?)?date|dates|datum|fecha|data|date[ _]?time|time ?(?:stamp)?|day|dt|month|year"
    r"|as ?of|日付|日期|дата|(?:date|datum) ?\(.*\)",
    re.IGNORECASE,
)
_HINT = re.compile(
    r"(?i)(?:^|[\W_])(?:dates?|time|period|(?:time)?stamp|unix|epoch)(?:$|[\W_\d])"
    r"|^(?:y+[-_ ]?m+(?:[-_ ]?d+)?|mth|yr|caldt|t|.+time)$"
)
_DECIMAL = re.compile(r"[-+]?\d*\.\d+(?:[eE][-+]?\d+)?")
# English, German, French, Spanish, Italian, Dutch and Portuguese; three letters or more suffice.
_MONTHS = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH = {
    name[:length]: number
    for number, names in enumerate(_MONTHS, 1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
_FILLER = re.compile(
    r"^(?:mon|tue|wed|thu|fri|sat|sun|die|mit|don|fre|sam|son)[a-z]*\b|^(?:mo|di|mi|do|fr|sa|so)\b"
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|at)\b|[年月日]|^x(?=\d{4}\.)"
)
_TIME = re.compile(
    r"(?:^|(?<=\d)[t_:]|\s)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d?(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t ]?(\d\d)(\d\d)(\d\d)?z?)?")
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/._ ]) *(\d\d?)\2 *(\d{4}|\d\d?)\.?")
_MONTH_DAYS = 31

Parts = tuple[int, int, int]


class AmbiguousDates(InputError):
    """The dates can be read in more than one order of day, month and year."""


def is_date_heading(name: str) -> bool:
    """Whether a column's name says that it holds dates."""
    return len(name) < 40 and _HEADING.fullmatch(name) is not None


def suggests_dates(name: str) -> bool:
    """Return whether a column's name suggests that its numbers may be dates."""
    return is_date_heading(name) or len(name) < 40 and _HINT.search(name) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date under some order of day, month and year."""
    return 6 <= len(cell) <= 60 and not _DECIMAL.fullmatch(cell) and bool(_readings(cell))


def is_time(cell: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    return len(cell) < 40 and _TIME.fullmatch(cell.lower()) is not None


@lru_cache(maxsize=2**14)
def _readings(cell: str) -> dict[str, datetime]:
    """Return the cell's date under each order of day, month and year that is valid.

    Any time zone is ignored.
    """
    text = unicodedata.normalize("NFKD", cell.lower().lstrip("'"))
    text = re.sub("[\u0300-\u036f]", "", text).replace("–", "-")
    if compact := _COMPACT.fullmatch(text):
        text = "{}-{}-{} {}:{}:{}".format(*compact.groups("00"))
    clock = timedelta()
    if time := _TIME.search(text):
        hour, minute, second = int(time[1]), int(time[2]), float((time[3] or "0").replace(",", "."))
        if hour > 24 or minute > 59 or second >= 61:
            return {}
        hour = hour % 12 + 12 * (time[4] == "p") if time[4] else hour
        clock, text = timedelta(hours=hour, minutes=minute, seconds=second), text[: time.start()]
    found = {}
    for order, (year, month, day) in _parts(_FILLER.sub(" ", text).strip(" ,")).items():
        year = year if year > 99 else _with_century(year)
        if 1700 <= year <= 2200:
            try:
                found[order] = datetime(year, month, day) + clock
            except ValueError:
                continue
    return found


def _parts(text: str) -> dict[str, Parts]:
    """Year, month and day under each order that the spelling allows."""
    if numeric := _NUMERIC.fullmatch(text):
        a, b, c = int(numeric[1]), int(numeric[3]), int(numeric[4])
        if len(numeric[1]) == 4:
            return dict.fromkeys(DATE_ORDERS, (a, b, c))
        orders = {"dmy": (c, b, a), "mdy": (c, a, b)} if len(numeric[4]) > 1 else {}
        return orders | ({"ymd": (a, b, c)} if len(numeric[1]) == 2 >= len(numeric[4]) else {})
    plain = _unambiguous(text)
    return dict.fromkeys(DATE_ORDERS, plain) if plain else {}


def _unambiguous(text: str) -> Parts | None:
    """Parse a format whose order is certain: a week, month, quarter, 20201231 or a named month."""
    if found := re.fullmatch(r"((?:19|20)\d\d)(\d\d)(\d\d)", text):
        return int(found[1]), int(found[2]), int(found[3])
    if found := re.fullmatch(r"(\d{4})[-/m](\d\d?)", text):
        return int(found[1]), int(found[2]), 1
    if found := re.fullmatch(r"(\d\d?)/(\d{4})", text):
        return int(found[2]), int(found[1]), 1
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return int(found[1]), 3 * int(found[2]) - 2, 1
    if found := re.fullmatch(r"(?:q([1-4])[- /]?|([1-4])q[- ]?)(\d{4})", text):
        return int(found[3]), 3 * int(found[1] or found[2]) - 2, 1
    if found := re.fullmatch(r"((?:19|20)\d\d)-?w(0[1-9]|[1-4]\d|5[0-3])", text):
        monday = datetime.fromisocalendar(int(found[1]), 1, 1) + timedelta(weeks=int(found[2]) - 1)
        return monday.year, monday.month, monday.day
    if (found := re.fullmatch(r"([a-z]+)-(\d\d)", text)) and found[1] in _MONTH:
        return int(found[2]), _MONTH[found[1]], 1
    if re.search(r"[;|\t]|,\d\d?$", text):  # two cells, not one
        return None
    words, digits = re.findall(r"[^\W\d]+", text), re.findall(r"\d+", text)
    if len(words) != 1 or words[0] not in _MONTH or any(len(d) not in (1, 2, 4) for d in digits):
        return None
    if len(digits) == 1 and len(digits[0]) == 4:
        digits.append("1")
    if len(digits) != 2:
        return None
    year, day = digits if len(digits[0]) == 4 else digits[::-1]
    return int(year), _MONTH[words[0]], int(day)


def read_dates(
    cells: Sequence[str], lines: Sequence[int], source: str, order: str | None
) -> pd.DatetimeIndex:
    """Parse a column of dates. `order` is used only if the column itself is ambiguous."""
    codes, distinct = pd.factorize(np.array(list(cells), dtype=object))
    firsts = np.unique(codes, return_index=True)[1]
    return _distinct_dates(list(distinct), [lines[i] for i in firsts], source, order)[codes]


def _distinct_dates(
    cells: Sequence[str], lines: Sequence[int], source: str, order: str | None
) -> pd.DatetimeIndex:
    readings: dict[str, list[datetime]] = {name: [] for name in DATE_ORDERS}
    decisive = ""
    for cell, line in zip(cells, lines):
        found = _readings(cell)
        if not found.keys() >= readings.keys():
            readings = {name: dates for name, dates in readings.items() if name in found}
            if not readings:
                clash = f" in the same order of day and month as {decisive}" if found else ""
                raise InputError(
                    f"{source}: {cell!r} on line {line} is not a date{clash}. Write every date "
                    "the same way, best as 2020-12-31."
                )
            decisive = f"{cell!r} on line {line}"
        for name, dates in readings.items():
            dates.append(found[name])
    indexes = {name: _index(dates) for name, dates in readings.items()}
    if order in indexes:
        return indexes[order]
    if "dmy" in indexes and all(re.match(r"\d\d?\. ?\d\d?\.", cell) for cell in cells):
        indexes.pop("mdy", None)  # nobody who writes dates with dots puts the month first
    ordered = {name: index for name, index in indexes.items() if is_ordered(index)}
    if "ymd" in indexes and len(ordered) == 1:
        indexes = ordered
    first, *others = indexes.values()
    differ = [np.flatnonzero(first != other)[0] for other in others if not first.equals(other)]
    if differ:
        i = min(differ)
        meanings = " or ".join(f"{v[i]:%Y-%m-%d} ({DATE_ORDERS[k]})" for k, v in indexes.items())
        raise AmbiguousDates(
            f"{source}: the dates are ambiguous. {cells[i]!r} on line {lines[i]} could be "
            f"{meanings}. Say which with --date-order {' or '.join(indexes)} "
            "(date_order= in Python)."
        )
    return first


def is_ordered(index: pd.Index) -> bool:
    """Whether dates run from oldest to newest, or from newest to oldest."""
    return index.is_monotonic_increasing or index.is_monotonic_decreasing


def _index(dates: Any) -> pd.DatetimeIndex:
    """Return an index in nanoseconds, whichever unit this version of pandas would choose."""
    return pd.DatetimeIndex(dates).astype("datetime64[ns]")


def dates_from_numbers(values: np.ndarray, epoch: int = EPOCH_1900) -> pd.DatetimeIndex | None:
    """Parse numbers as dates: 2020, 202012, 20201231, 201231, 12312020, Excel days or Unix times.

    Other numbers give None.
    """
    low, high = values.min(), values.max()
    if 100 < low and high < 1e8 and (values % 1 == 0).all():
        at, distinct = pd.factorize(values.astype(np.int64))
        if (dates := _dates_from_digits(distinct)) is not None:
            return dates[at]
    if 20_000 <= low and high <= 80_000:
        return _index(np.round((values - epoch) * 86_400).astype(np.int64).astype("datetime64[s]"))
    for unit, scale in (("s", 1), ("ms", 10**3), ("us", 10**6), ("ns", 10**9)):
        if 3e8 * scale <= low and high <= 4e9 * scale:
            return _index(values.astype(np.int64).astype(f"datetime64[{unit}]"))
    return None


def _dates_from_digits(numbers: np.ndarray) -> pd.DatetimeIndex | None:
    """Parse integers as dates with the year first, or else in the one format that sorts them."""
    head, middle, tail = numbers // 10_000, numbers // 100 % 100, numbers % 100
    for parts in ((numbers, 1, 1), (numbers // 100, tail, 1), (head, middle, tail)):
        if (dates := _real_dates(*parts)) is not None:
            return dates
    if len(numbers) <= _MONTH_DAYS or not head.any():  # too few to judge, or too short to be dates
        return None
    if head.max() < 100:
        first, last = _with_century(head), _with_century(tail)
        orders = [(first, middle, tail), (last, middle, head), (last, head, middle)]
    else:
        year, a, b = numbers % 10_000, head // 100, head % 100
        orders = [(year, a, b), (year, b, a)]
    found = [d for parts in orders if (d := _real_dates(*parts)) is not None and is_ordered(d)]
    return found[0] if len(found) == 1 else None


def _with_century(year: Any) -> Any:
    return year + 1900 + 100 * (year < 50)


def _real_dates(year: np.ndarray, month: Any, day: Any) -> pd.DatetimeIndex | None:
    if not np.all((1800 <= year) & (year <= 2200) & (1 <= month) & (month <= 12)):
        return None
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]") + np.asarray(day - 1).astype("timedelta64[D]")
    return _index(days) if (days.astype("datetime64[M]") == months).all() else None


def unheaded_dates(
    values: np.ndarray, name: str, epoch: int = EPOCH_1900
) -> pd.DatetimeIndex | None:
    """Parse numbers as dates though no heading says so, if they are spaced as only dates are."""
    dates = dates_from_numbers(values, epoch)
    if dates is None or dates.nunique() < 3 or dates.is_unique and not is_ordered(dates):
        return None
    steps = np.diff(np.unique(dates.to_numpy())) / np.timedelta64(1, "s")
    if np.mean(np.abs(steps / np.median(steps) - 1) < 0.15) < 0.5:
        return None
    if values.max() > 80_000 or suggests_dates(name):
        return dates
    # Years and day numbers could as well be the numbers of rows, or prices.
    if values.max() < 20_000:
        likely = values.max() <= 2050
    else:
        likely = dates.is_monotonic_decreasing or len(dates) > 7 and dates.day_of_week.max() < 5
    return dates if likely and name in ("", "Unnamed: 0") else None
