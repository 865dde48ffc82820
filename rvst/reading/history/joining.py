"""Tables with dates of their own, put on one calendar."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import InputError
from rvst.reading.cells import limits
from rvst.reading.history.calendar import span, trading_days
from rvst.reading.history.table import Table
from rvst.text.names import listed, row_name


def joined(parts: list[Table], source: str) -> Table:
    """Every column of every part, on every date that any has. Columns of one name are merged."""
    for part in parts:
        if not isinstance(part.index, pd.DatetimeIndex):
            raise InputError(
                f"Tables are joined on their dates, so each needs a date column, and {part.source} "
                "has none."
            )
    stamps = np.unique(np.concatenate([part.index.to_numpy() for part in parts]))
    names = {name for part in parts for name in part.columns}
    limits.require_within(source, len(stamps) * len(names), limits.MAX_CELLS, "cells")
    table = Table(source, pd.DatetimeIndex(stamps, name=parts[0].index.name), [], [])
    for part in parts:
        rows = np.searchsorted(stamps, part.index.to_numpy())
        for own, merged in ((part.columns, table.columns), (part.spare, table.spare)):
            for name, values in own.items():
                merged[name] = _merge(table, name, merged.get(name), rows, values)
        table.notes += part.notes
        table.warnings += part.warnings
        table.left_out |= part.left_out
        table.remarks |= part.remarks
        table.warnings += part.duplicate_dates()
    table.left_out = {name: why for name, why in table.left_out.items() if name not in names}
    days = [np.unique(part.index.normalize()) for part in parts]
    apart = len(np.unique(np.concatenate(days))) == sum(map(len, days))
    if apart and all(part.columns.keys() != names for part in parts):
        spans = [f"{listed(part.columns, most=3)} ({span(part.index)})" for part in parts[:3]]
        table.apart = InputError(
            f"In {source}, the series do not overlap: {' and '.join(spans)} have no date in "
            "common. Give histories of the same dates."
        )
    return table


def _merge(table: Table, name: Any, earlier: Any, rows: np.ndarray, values: Any) -> Any:
    for fault in (earlier, values):
        if isinstance(fault, InputError):
            return fault
    earlier = np.full(len(table.index), np.nan) if earlier is None else earlier
    rows, values = rows[~np.isnan(values)], values[~np.isnan(values)]
    merged = earlier.copy()
    merged[rows] = values
    differ = (merged[rows] != values) | (np.abs(earlier[rows] - values) > 0)
    if differ.any():
        return InputError(
            f"In {table.source}, {name!r} has different values on the duplicate date "
            f"{row_name(table.index[rows[differ][0]])}. Keep one row for each date, and give each "
            "series its own name."
        )
    return merged


def by_day(table: Table) -> Table:
    """Merge the rows to one a day, if each series has one value a day but their hours differ."""
    if not isinstance(table.index, pd.DatetimeIndex):
        return table
    days, doubts = trading_days(table.index)
    is_weekly = days.day_of_week.nunique() == 1  # weekly rows on Sundays do not suggest a time zone
    if days.is_unique and (is_weekly or not doubts):
        return table
    rows, dates = pd.factorize(days, sort=True)
    daily = replace(table, index=dates.rename(table.index.name), columns={}, spare={})
    for own, merged in ((table.columns, daily.columns), (table.spare, daily.spare)):
        for name, values in own.items():
            if not isinstance(values, InputError):
                if np.bincount(rows[~np.isnan(values)], minlength=1).max() > 1:
                    return table
            merged[name] = _merge(daily, name, None, rows, values)
    if not days.is_unique:
        daily.notes.append(f"{table.source}: values at different hours were joined by their day.")
    daily.warnings += doubts
    return daily
