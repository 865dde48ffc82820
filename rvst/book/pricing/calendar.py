"""Times to expiry, and the days on which coupons are paid.

A date is held as its number of days since 1970. A year has 365 days (Actual/365), and no date is
moved for a weekend or a holiday.
"""

from __future__ import annotations

import re
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

YEAR = 365.0
#: Tenors count from this date if the history has none of its own.
_NOMINAL_DATE = pd.Timestamp("2001-01-15")
_TENOR = re.compile(r"\s*(\d+\.?\d*|\.\d+)\s*(d|w|m|y)[a-z]*\s*", re.IGNORECASE)
_DAYS_IN = {"d": 1.0, "w": 7.0, "m": YEAR / 12, "y": YEAR}
_MONTHS_IN = {"m": 1, "y": 12}


def day_number(date: pd.Timestamp | None) -> int:
    """Return a date's number of days since 1970. None stands for the nominal date."""
    date = _NOMINAL_DATE if date is None else date
    return int(np.datetime64(date.date(), "D").astype(int))


def date_text(day: float) -> str:
    return str(np.datetime64(int(day), "D"))


def months_later(days: Any, months: Any) -> np.ndarray:
    """The same day of another month, or that month's last day if it is shorter."""
    dates = np.asarray(days).astype(np.int64).astype("M8[D]")
    month = dates.astype("M8[M]")
    target = month + np.asarray(months).astype("m8[M]")
    last = (target + np.timedelta64(1, "M")).astype("M8[D]") - np.timedelta64(1, "D")
    same = target.astype("M8[D]") + (dates - month.astype("M8[D]"))
    return np.minimum(same, last).astype(np.int64)


def days_of_tenor(tenor: str | float, today: int) -> float:
    """The days in a tenor such as "3M", or in a number of years; NaN if it is neither.

    Whole months follow the calendar from `today`.
    """
    if not isinstance(tenor, str):
        count, unit = float(tenor), "y"
    elif match := _TENOR.fullmatch(tenor):
        count, unit = float(match[1]), match[2].lower()
    else:
        return np.nan
    if unit in _MONTHS_IN and (months := count * _MONTHS_IN[unit]).is_integer():
        return float(months_later(today, int(months)) - today)
    return count * _DAYS_IN[unit]


class Periods(NamedTuple):
    """The coupon periods that have not ended, with each instrument's together, the latest first.

    `owner` is the number of the instrument. `begins` and `ends` are days from the valuation date.
    """

    owner: np.ndarray
    begins: np.ndarray
    ends: np.ndarray


def coupon_periods(today: np.ndarray, maturity: np.ndarray, frequency: np.ndarray) -> Periods:
    """Regular periods, counted back from each maturity, which is in days from `today`."""
    most = np.ceil(maturity / YEAR * frequency).astype(int) + 1
    owner = np.repeat(np.arange(len(most)), most + 1)
    back = np.arange(len(owner)) - np.repeat(np.cumsum(most + 1) - most - 1, most + 1)
    months = -back * (12 // frequency.astype(int))[owner]
    days = months_later((today + maturity)[owner], months) - today[owner]
    running = np.flatnonzero(days > 0)
    return Periods(owner[running], days[running + 1], days[running])
