"""Put a table's rows in time order."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.book.dates import dates_of
from rvst.errors import InputError
from rvst.text.names import row_name


def time_order(index: pd.Index) -> np.ndarray:
    """Return the rows' positions from oldest to newest, by date or by their rising numbers."""
    dates = index if isinstance(index, pd.DatetimeIndex) else dates_of(index)
    keys = index if dates is None else dates
    if dates is not None and dates.hasnans:
        raise InputError("Some rows have no date, so their order is unknown. Date or drop them.")
    if keys.has_duplicates:
        raise InputError(
            f"More than one row is labelled {row_name(keys[keys.duplicated()][0])}, so their order "
            "in time is unknown. Give each row its own date, or its number."
        )
    if dates is None and not (index.dtype.kind in "iufm" and index.is_monotonic_increasing):
        raise InputError(
            "The rows' labels are neither dates nor rising numbers, so their order in time is "
            "unknown. Index them by date, or put them oldest first and reset the index."
        )
    return np.asarray(keys.argsort())
