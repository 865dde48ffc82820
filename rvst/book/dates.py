"""The dates of a history's rows, and the calendar time that one row spans."""

from __future__ import annotations

import numpy as np
import pandas as pd

DAYS_A_YEAR = 365.25
#: Rows with no dates are taken to be trading days, of which a year has this many.
_TRADING_DAYS = 252
#: The spacing of the rows is measured over stretches of this many rows.
_STRETCH = 20
#: A stretch that is this many times as long as the median holds a gap, and does not count.
_GAP = 1.5
_ISO_DATE = r"\d{4}-\d\d(-\d\d([ T][\d:.]+)?)?"


def dates_of(index: pd.Index) -> pd.DatetimeIndex | None:
    """The labels as local times, if they are times, periods, dates or ISO text."""
    if isinstance(index, pd.PeriodIndex):
        return index.to_timestamp(how="end")
    kind = index.inferred_type
    if kind in ("datetime64", "datetime", "date") or (
        kind == "string" and index.str.fullmatch(_ISO_DATE).all()
    ):
        try:
            return pd.DatetimeIndex(index).tz_localize(None)
        except (ValueError, TypeError):  # Several time zones, or no such day.
            return None
    return None


def days_between_rows(dates: pd.DatetimeIndex) -> float:
    """The mean calendar days from one row to the next, leaving out long gaps in the history."""
    days = np.sort((dates - dates.min()) / pd.Timedelta(days=1))
    count = min(_STRETCH, len(days) - 1)
    spans = days[count:] - days[: len(days) - count]
    return float(spans[spans <= _GAP * np.median(spans)].mean() / max(count, 1))


def days_per_row(rows: pd.Index, horizon: int, overlap: bool) -> float:
    """The calendar days that a row spans, where each spans `horizon` rows of the source."""
    dates = dates_of(rows)
    if dates is None or dates.hasnans or dates.nunique() < 2:
        return horizon * DAYS_A_YEAR / _TRADING_DAYS
    return days_between_rows(dates) * (horizon if overlap else 1)
