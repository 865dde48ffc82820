"""What the dates of a history say about its rows: their day, their gaps, and filled weekends."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.text.names import row_name

LONGEST_GAP = 10  # the longest gap that one change may span, in usual steps between rows
_FRIDAY, _SATURDAY, _SUNDAY = 4, 5, 6
_EARLIEST_MIDNIGHT = pd.Timedelta(hours=10)  # in UTC: the day begins first in the Pacific
_MARKET_HOURS = 24  # more distinct times of day than this cannot be one for each market
# One zone's midnight falls at up to this many hours in another zone, because of summer time.
_MIDNIGHT_HOURS = 3
_FILLED_SHARE = 0.9  # a weekday was filled in if nothing moves on this share of its rows
#: The periods of which `every` keeps the last row, with pandas' name for each.
PERIODS = {"day": "D", "week": "W", "month": "M"}
#: The frequencies of rows: a description, the longest usual step in days, and the period to suggest
#: for `every`.
_FREQUENCIES = (
    ("several times a day", 0.5, "day"),
    ("daily", 3.5, "day"),
    ("weekly", 18, "week"),
    ("monthly or less often", np.inf, "month"),
)
# The usual step is the median of this many rows, and a frequency must hold for as many.
_FREQUENCY_ROWS = 11


def span(index: pd.Index) -> str:
    return f"{row_name(index.min())} to {row_name(index.max())}"


def trading_days(stamps: pd.DatetimeIndex) -> tuple[pd.DatetimeIndex, list[Caution]]:
    """Return the trading day of each time stamp, and a warning if any was moved to the next day.

    Written in UTC, an eastern market's midnight falls on the day before. Such stamps are recognised
    because their week runs from Sunday to Thursday.
    """
    days = stamps.normalize()
    hours, weekday = stamps - days, stamps.day_of_week
    sundays = hours[(weekday == _SUNDAY) & (hours >= _EARLIEST_MIDNIGHT)]
    early = hours.isin(sundays.difference(hours[weekday == _FRIDAY]))
    if early.sum() < 2 or hours.nunique() > _MARKET_HOURS:
        return days, []
    caution = Caution(
        "next-day",
        f"Values stamped like {stamps[early][0]} fall on Sunday to Thursday. They were taken for "
        "the next day's, as an eastern market's are when its midnight is written in UTC. If they "
        "are not, write the dates without a time.",
    )
    return (days + pd.to_timedelta(early.astype(int), unit="D")).rename(stamps.name), [caution]


def zone_doubts(stamps: pd.DatetimeIndex, source: str) -> list[Caution]:
    """Warn if times stored without a zone may be midnights that fall a day early in this zone."""
    hours = stamps - stamps.normalize()
    late = hours >= _EARLIEST_MIDNIGHT
    if not late.any() or hours.nunique() > _MIDNIGHT_HOURS or trading_days(stamps)[1]:
        return []
    text = (
        f"{source} stores times without a zone, and in this computer's zone they read like "
        f"{stamps[late][0]}. If they were midnights where they were written, they are a day early: "
        "save them in R as dates, or set the variable TZ to that zone, as in TZ=Europe/London."
    )
    return [Caution("no-time-zone", text)]


def after_long_gaps(index: pd.Index) -> np.ndarray:
    """Mark each row after the first that follows a long gap. Closed weekends do not count."""
    if len(index) < 2:
        return np.zeros(0, dtype=bool)
    stamps = index.to_numpy()
    steps = np.diff(stamps.astype(np.int64))
    distant = steps > LONGEST_GAP * np.median(steps)
    if isinstance(index, pd.DatetimeIndex) and index.normalize().is_unique:
        days = stamps.astype("datetime64[D]")
        if np.is_busday(days).mean() > _FILLED_SHARE:
            distant &= np.busday_count(days[:-1], days[1:]) > LONGEST_GAP
    return distant


def filled_weekends(index: pd.Index, still: np.ndarray) -> np.ndarray:
    """Mark the `still` rows, on which nothing moved, that are weekend days filled by the source."""
    filled = np.zeros(len(index), dtype=bool)
    if not isinstance(index, pd.DatetimeIndex) or not index.normalize().is_unique:
        return filled
    weekday = index.day_of_week.to_numpy()
    for day in (_FRIDAY, _SATURDAY, _SUNDAY):
        rows = np.flatnonzero(weekday[1:] == day) + 1
        if len(rows) > 1 and still[rows].mean() >= _FILLED_SHARE:
            filled |= still & (weekday == day)
    open_days = still[weekday < _FRIDAY]
    return filled & (filled[weekday == _SATURDAY].any() and 2 * open_days.sum() < len(open_days))


def last_of_each(index: pd.Index, every: str) -> np.ndarray:
    """Whether each of these rising dates is the last of its day, week or month."""
    periods = pd.DatetimeIndex(index).to_period(PERIODS[every])
    return ~periods.duplicated(keep="last")


def uneven_pace(index: pd.Index) -> list[Caution]:
    """Warn if the frequency of the rows changes, such as from weekly to daily."""
    if not isinstance(index, pd.DatetimeIndex):
        return []
    steps = pd.Series((index[1:] - index[:-1]) / pd.Timedelta(days=1))
    usual = steps.rolling(_FREQUENCY_ROWS, center=True, min_periods=1).median()
    paces = np.searchsorted([longest for _, longest, _ in _FREQUENCIES], usual)
    counts = np.bincount(paces, minlength=len(_FREQUENCIES))
    found = np.flatnonzero(counts >= _FREQUENCY_ROWS)
    if len(found) < 2:
        return []
    stretches = [
        f"{counts[k]:,} come {_FREQUENCIES[k][0]} ({span(index[1:][paces == k])})"
        for k in sorted(found, key=lambda k: np.argmax(paces == k))
    ]
    period = _FREQUENCIES[found[-1]][2]
    text = (
        f"The rows do not all span the same time: {' and '.join(stretches)}. A model takes every "
        f"row for one period, and so misjudges the size of the moves. Keep each {period}'s last "
        f"row with --every {period} (every= in Python), or select one stretch with --start and "
        "--end."
    )
    return [Caution("uneven-rows", text)]
