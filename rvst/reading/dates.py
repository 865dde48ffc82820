"""Dates and time stamps in their usual spellings.

General parsers choose between day and month one cell at a time. Here a column has one order.
"""

from __future__ import annotations

import re
import unicodedata
from datetime import datetime, timedelta
from functools import lru_cache
from typing import Sequence

import numpy as np
import pandas as pd

from rvst.errors import InputError

DATE_ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}
_HEADING = re.compile(
    r"(?:[a-z]+[ _.]?)?date|dates|datum|fecha|data|date[ _]?time|time ?(?:stamp)?|day|dt|month|year"
    r"|as ?of|日付|日期|дата|(?:date|datum) ?\(.*\)",
    re.IGNORECASE,
)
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
    r"|(?<=\d)(?:st|nd|rd|th|er)\b|\b(?:of|de|at)\b|[年月日]"
)
_TIME = re.compile(
    r"(?:^|(?<=\d)[t_:]|\s)(\d\d?):(\d\d)(?::(\d\d(?:[.,]\d+)?))?\s*(?:([ap])\.?m\.?)?"
    r"\s*(?:[a-z]{1,4})?\s*(?:[-+]\d\d?(?::?\d\d)?)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)(?:[t ]?(\d\d)(\d\d)(\d\d)z?)?")
_NUMERIC = re.compile(r"(\d{4}|\d\d?)([-/. ]) *(\d\d?)\2 *(\d{4}|\d\d?)\.?")

Parts = tuple[int, int, int]


def is_date_heading(name: str) -> bool:
    """Whether a column's name says that it holds dates."""
    return len(name) < 40 and _HEADING.fullmatch(name) is not None


def is_date(cell: str) -> bool:
    """Whether a cell is a date under some order of day, month and year."""
    return 6 <= len(cell) <= 60 and bool(_readings(cell))


def is_time(cell: str) -> bool:
    """Whether a cell is a time of day and nothing else."""
    return len(cell) < 40 and _TIME.fullmatch(cell.lower()) is not None


@lru_cache(maxsize=2**14)
def _readings(cell: str) -> dict[str, datetime]:
    """What a cell means under each order that gives a real date. A time zone is ignored."""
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
        year += 0 if year > 99 else 2000 if year < 50 else 1900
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
    """A month, a quarter, or a date whose month is a word."""
    if found := re.fullmatch(r"(\d{4})[-/m](\d\d?)", text):
        return int(found[1]), int(found[2]), 1
    if found := re.fullmatch(r"(\d\d?)/(\d{4})", text):
        return int(found[2]), int(found[1]), 1
    if found := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
        return int(found[1]), 3 * int(found[2]) - 2, 1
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
    """A column of dates. `order` counts only if the column itself leaves a doubt."""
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
    indexes = {name: pd.DatetimeIndex(dates) for name, dates in readings.items()}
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
        raise InputError(
            f"{source}: the dates are ambiguous. {cells[i]!r} on line {lines[i]} could be "
            f"{meanings}. Say which with --date-order {' or '.join(indexes)} "
            "(date_order= in Python)."
        )
    return first


def is_ordered(index: pd.Index) -> bool:
    """Whether dates run from oldest to newest, or from newest to oldest."""
    return index.is_monotonic_increasing or index.is_monotonic_decreasing


def dates_from_numbers(values: np.ndarray) -> pd.DatetimeIndex | None:
    """Years, months as 202012, spreadsheet day numbers or Unix times; None for other numbers."""
    low, high = values.min(), values.max()
    if (values == values.round()).all():
        months = values % 100
        if 1800 <= low and high <= 2200:
            return pd.DatetimeIndex([datetime(int(year), 1, 1) for year in values])
        if 180001 <= low and high <= 220012 and ((1 <= months) & (months <= 12)).all():
            return pd.DatetimeIndex([datetime(int(v // 100), int(v % 100), 1) for v in values])
    if 20_000 <= low and high <= 80_000:
        seconds = np.round((values - 25_569) * 86_400)  # 25,569 is 1970-01-01
        return pd.to_datetime(seconds.astype(np.int64), unit="s")
    for unit, scale in (("s", 1), ("ms", 1000)):
        if 3e8 * scale <= low and high <= 4e9 * scale:
            return pd.to_datetime(values.astype(np.int64), unit=unit)
    return None
