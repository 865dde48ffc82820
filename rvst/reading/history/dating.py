"""Which dates each column of a sheet belongs to."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.text.names import find_name, folded, listed
from rvst.reading.cells.dates import (
    AmbiguousDates,
    dates_from_numbers,
    is_date_heading,
    is_time,
    read_dates,
    suggests_dates,
    unheaded_dates,
)
from rvst.reading.history.sheet import Column, Sheet
from rvst.reading.history.side_by_side import filled_rows, have_own_dates, same_cells, side_by_side

_ROW_LABELS = ("", "Unnamed: 0", "...1")  # what pandas and R call a column with no name
_DATES = ("date", "dates", "datum", "fecha")
_COUNTED_ROWS = 20  # a column that counts from 0 or 1 for this many rows is row numbers


@dataclass
class Block:
    """Columns that share one column of dates, or have none."""

    index: pd.Index
    columns: list[Column]
    left_out: dict[Any, str] = field(default_factory=dict)


def dated_blocks(sheet: Sheet, date_column: str | None, order: str | None) -> list[Block]:
    """Split a sheet into blocks: one in all, or one for each series that has its own dates."""
    columns, chosen = _without_row_numbers(sheet), None
    if date_column is not None:
        name = find_name(
            date_column, dict.fromkeys(c.name for c in columns), "column", sheet.source
        )
        chosen = next(column for column in columns if column.name == name)
        if not chosen.dated and dates_from_numbers(chosen.data.point) is None:
            raise InputError(f"Column {name!r} of {sheet.source} does not hold dates.")
    parts = side_by_side(columns)
    if len(parts) > 1 and have_own_dates(parts, chosen is not None):
        sheet.notes.append(
            f"{sheet.source}: {len(parts):,} sets of columns have dates of their own, and were "
            "joined by date."
        )
        return [_block(sheet, filled_rows(part), None, order) for _, part in parts]
    if len(parts) > 1 and chosen is not None:
        others = listed((dates.name for dates, _ in parts if dates is not chosen), most=8)
        sheet.warnings.append(
            Caution(
                "other-dates",
                f"{sheet.source}: every column was dated by {chosen.name!r}, even those beside "
                f"{others}. If each series has dates of its own, give all the date columns the "
                "same heading, and they will be joined by date.",
            )
        )
    return [_block(sheet, columns, chosen, order)]


def _without_row_numbers(sheet: Sheet) -> list[Column]:
    first, *rest = sheet.columns
    values = first.data.point
    if first.dated or not rest or not _are_whole_and_distinct(values):
        return sheet.columns
    unnamed = first.name in _ROW_LABELS and any(column.name != "" for column in sheet.columns)
    counts = len(values) >= _COUNTED_ROWS and values[0] in (0, 1) and (np.diff(values) == 1).all()
    if not (unnamed or counts) or unheaded_dates(values, "", sheet.epoch) is not None:
        return sheet.columns
    sheet.notes.append(f"{sheet.source}: the row numbers in column 1 left out.")
    return rest


def _are_whole_and_distinct(values: np.ndarray) -> bool:
    return (
        bool(np.isfinite(values).all() and (values % 1 == 0).all()) and pd.Index(values).is_unique
    )


def _block(sheet: Sheet, columns: list[Column], chosen: Column | None, order: str | None) -> Block:
    block = Block(pd.RangeIndex(len(columns[0].data.point)), list(columns))
    written = [column for column in columns if column.dated]
    if chosen is not None and not chosen.dated:
        _take_numbered(sheet, block, [chosen], told=True)
    elif written:
        _take_written(sheet, block, [chosen] if chosen else written, order)
    elif not _take_spelled_out(sheet, block):
        _take_numbered(sheet, block, columns, told=False)
    for column in list(block.columns):
        name, values = str(column.name), column.data.point
        if column.dated:
            block.left_out[column.name] = f"holds text: other dates, such as {column.data.quote(0)}"
        elif _repeats_the_dates(sheet, column, block.index):
            sheet.notes.append(f"{sheet.source}: column {name!r} repeats the dates: left out.")
        elif (
            column.heading.lower() in _DATES
            and not _is_undated(block)
            and _dates_numbers(block, column)
        ):
            raise _unreadable(sheet, column)
        elif is_date_heading(name) and _are_whole_and_distinct(values):
            sheet.notes.append(f"{sheet.source}: the row numbers in column {name!r} left out.")
        elif name.lower() in _DATES and _is_undated(block):
            raise _unreadable(sheet, column)
        else:
            continue
        block.columns.remove(column)
    return block


def _dates_numbers(block: Block, column: Column) -> bool:
    """Return whether a column with the index's heading may hold dates for the numbers after it."""
    after = block.columns[block.columns.index(column) + 1 :]
    alike = folded(column.heading) == folded(block.index.name)
    return alike and bool(column.filled.any()) and any(c.data.is_numeric for c in after[:1])


def _unreadable(sheet: Sheet, column: Column) -> InputError:
    return InputError(
        f"{sheet.source}: column {column.name!r} does not hold dates that can be read, such as "
        f"{column.data.quote(int(column.filled.argmax()))}. Write them as 2020-12-31."
    )


def _is_undated(block: Block) -> bool:
    return not isinstance(block.index, pd.DatetimeIndex)


def _take_written(sheet: Sheet, block: Block, written: list[Column], order: str | None) -> None:
    """Move written dates, and any times beside them, to the index. Of several, use the finest."""
    calendars: list[tuple[Column, Any]] = []
    for column in written:
        if not any(same_cells(column, other) for other, _ in calendars):
            calendars.append((column, _read(sheet, column, order, alone=len(written) == 1)))
    if any(dates is not None and dates.nunique() > 1 for _, dates in calendars):
        # Ignore a column with the same date on every row, such as the date of the download.
        calendars = [(c, dates) for c, dates in calendars if dates is None or dates.nunique() > 1]
    finest = [
        (column, dates)
        for column, dates in calendars
        if dates is not None and all(_lie_in(dates, other) for _, other in calendars)
    ]
    if not finest and len(calendars) == 1:
        _read(sheet, calendars[0][0], order, alone=True)
    if not finest:
        raise InputError(
            f"{sheet.source} has columns with different dates: "
            f"{listed(column.name for column in written)}. If one of them dates whole rows, name "
            "it with --date-column (date_column= in Python). If each dates the series beside it, "
            "give them all the same heading."
        )
    column, dates = finest[0]
    for times in block.columns[block.columns.index(column) + 1 :][:1]:
        if not times.dated and all(map(is_time, times.data.cells)):
            days = [day[:10] if day[10:11] == "T" else day for day in column.data.cells]
            stamps = [f"{day} {time}" for day, time in zip(days, times.data.cells)]
            dates = read_dates(stamps, column.data.lines, sheet.source, order)
            block.columns.remove(times)
    block.columns = [other for other in block.columns if other not in written]
    block.index = dates.rename(column.name if is_date_heading(str(column.name)) else "date")


def _read(sheet: Sheet, column: Column, order: str | None, alone: bool) -> Any:
    """Parse a column's dates. Unreadable dates are an error if it is `alone`, or else give None."""
    if column.stamps is not None and not column.stamps.hasnans:
        return column.stamps
    try:
        return read_dates(column.data.cells, column.data.lines, sheet.source, order)
    except InputError as fault:
        if alone or isinstance(fault, AmbiguousDates):
            raise
        return None


def _lie_in(dates: pd.DatetimeIndex, periods: pd.DatetimeIndex | None) -> bool:
    """Whether `periods` are these dates, or name the day, month, quarter or year of each."""
    if periods is None:
        return False
    days = dates.to_numpy().astype("datetime64[D]")
    months = days.astype("datetime64[M]")
    quarters = (months.astype(np.int64) // 3 * 3).astype("datetime64[M]")
    starts = (dates.to_numpy(), days, months, quarters, days.astype("datetime64[Y]"))
    return any((periods.to_numpy() == start.astype("datetime64[ns]")).all() for start in starts)


def _take_spelled_out(sheet: Sheet, block: Block) -> bool:
    """Move columns of years, months and days to the index, if there are such."""
    named = {str(column.name).lower(): column for column in block.columns}
    parts = [named[part] for part in ("year", "month", "day") if part in named]
    if not {"year", "month"} <= named.keys():
        return False
    stamps = ["-".join(date) for date in zip(*(part.data.cells for part in parts))]
    block.index = read_dates(stamps, parts[0].data.lines, sheet.source, "ymd").rename("date")
    block.columns = [column for column in block.columns if column not in parts]
    return True


def _take_numbered(sheet: Sheet, block: Block, columns: list[Column], told: bool) -> None:
    """Move dates that are written as numbers to the index. Of several columns, use the finest."""
    found = []
    for column in columns:
        name, values = column.heading, column.data.point
        headed = told or is_date_heading(name)
        if headed:
            column.data.refuse_unsaved(f"Column {name!r} of {sheet.source}")
            found.append((column, dates_from_numbers(values, sheet.epoch), True))
        elif column is columns[0] or not name or suggests_dates(name):
            found.append((column, unheaded_dates(values, name, sheet.epoch), False))
    dated = [entry for entry in found if entry[1] is not None]
    if dated:
        column, dates, headed = max(dated, key=lambda entry: pd.Index(entry[1]).nunique())
        block.index = pd.DatetimeIndex(dates, name=column.name if headed else "date")
        block.columns.remove(column)
        if not headed:
            sheet.notes.append(
                f"{sheet.source}: numbers such as {column.data.quote(0)} were read as dates, that "
                f"one as {block.index[0].date()}."
            )


def _repeats_the_dates(sheet: Sheet, column: Column, index: pd.Index) -> bool:
    """Whether a column's numbers only give the rows' dates, or a part of them, once more."""
    if not isinstance(index, pd.DatetimeIndex):
        return False
    name, values = folded(column.name), column.data.point
    if name in ("year", "quarter", "month", "day") and (values == getattr(index, name)).all():
        return True
    dates = dates_from_numbers(values, sheet.epoch) if values[0] > 1e4 else None
    return dates is not None and (
        _lie_in(index, dates) or bool((abs(dates - index) <= pd.Timedelta(days=1)).all())
    )
