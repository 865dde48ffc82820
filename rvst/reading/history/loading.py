"""From files or frames to one table of series."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any, Callable, Iterator, Sequence, Union

import pandas as pd

from rvst.errors import Caution, InputError, require_count, warn
from rvst.reading.history.fields import FieldChoice, are_fields
from rvst.reading.cells.files import Page, read_file
from rvst.reading.cells.grid import Grid
from rvst.reading.history.joining import by_day, joined
from rvst.reading.history.series import series_of
from rvst.reading.history.sheet import sheet_of_frame, sheet_of_grid
from rvst.reading.history.table import Dialect, Table
from rvst.reading.history.tickers import (
    by_ticker,
    entitle,
    is_quoted,
    offer_other_titles,
    offer_tickers,
    overlap,
)

Source = Union[str, os.PathLike, pd.DataFrame, pd.Series]


def read_table(
    path: Source | Sequence[Source],
    *,
    field: str | None = None,
    sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
) -> pd.DataFrame:
    """Read the series in a file, with a column for each and a row for each date.

    The encoding, delimiter, header, decimal mark, order of dates and layout are found from the
    file. Where it leaves a doubt, the error names the keyword that settles it.

    Parameters
    ----------
    path : str, Path or DataFrame, or a list of them
        A text table, a workbook (xlsx or xls), a Parquet file, or an R data file (rds or RData),
        which must be one that you trust. Several are joined by date.
    field : str, optional
        Which of a ticker's fields to take. By default, the adjusted close, or else the close.
    sheet : str, optional
        The sheet of a workbook, or the object in an R data file. By default, the first table, or
        all of them if each holds the fields of one ticker.
    header_line : int, optional
        The line that names the columns, counting from 1.
    date_column : str, optional
        The column that dates the rows, where several hold dates.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/2020, if no date in the column decides it.
    decimal : {".", ","}, optional
        The decimal mark in 1,234 or 1.234, if no number in the column decides it.
    encoding : str, optional
        The code page of a file that is not Unicode. By default, Windows-1252.

    Returns
    -------
    DataFrame
        Floats, NaN where missing, indexed by rising dates if the file has dates. Text columns
        are left out, with a warning. Its ``attrs["notes"]`` say what was decided on the way.

    Raises
    ------
    InputError
        If the file cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from rvst import read_table
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "rates.csv")
    ...     _ = path.write_text("Datum;USD\\n14.01.2020;1,1115\\n13.01.2020;1,1126\\n")
    ...     table = read_table(path)
    >>> table["USD"].tolist(), str(table.index[0].date())
    ([1.1126, 1.1115], '2020-01-13')
    """
    dialect = Dialect(encoding, decimal, date_order)
    table = load_table(path, dialect, FieldChoice(field), sheet, header_line, date_column)
    if table.apart is not None:
        raise table.apart
    frame = table.frame(list(table.columns), whole=True)
    table.warnings += [Caution(c.code, f"{c} All rows were kept.") for c in table.duplicate_dates()]
    frame.attrs["notes"] = tuple(dict.fromkeys(table.notes))
    warn(*dict.fromkeys(table.warnings))
    return frame


def load_table(
    given: Any,
    dialect: Dialect,
    choice: FieldChoice,
    sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
) -> Table:
    """Read one source or several. Warnings, and errors in single columns, are kept for later."""
    if header_line is not None:
        require_count("header_line", header_line)
    several = isinstance(given, (list, tuple, Iterator))
    sources = list(given) if several else [given]
    if not sources:
        raise InputError("The list of files is empty.")

    def read(page: Page, name: str, choice: FieldChoice) -> Table:
        if isinstance(page.content, Grid):
            opened = sheet_of_grid(page.content, header_line)
        elif header_line is not None:
            raise InputError(f"{name} names its own columns, so there is no use for header_line.")
        else:
            opened = sheet_of_frame(page.content, name)
        opened.warnings += page.warnings
        return series_of(opened, dialect, choice, date_column)

    parts, places = [], []
    for k, source in enumerate(sources, 1):
        if not isinstance(source, (pd.DataFrame, pd.Series)):
            pages = read_file(source, sheet, dialect.encoding)
            parts.append(_file(pages, str(source), read, choice))
            places.append(Path(source).stem)
        elif sheet is not None or header_line is not None:
            raise InputError("sheet and header_line describe a file, not a DataFrame.")
        else:
            places.append(f"DataFrame {k}" if len(sources) > 1 else "the DataFrame")
            parts.append(read(Page(pd.DataFrame(source)), places[-1], choice))
    entitle(parts, places)
    if len(parts) > 1 or choice.wanted is not None and not choice.taken:
        parts = by_ticker(parts, choice)
    table = parts[0]
    if len(parts) > 1:
        names = " and ".join(part.source for part in parts)
        table = joined(parts, names if len(parts) < 3 else f"the set of {len(parts):,} files")
        table.notes.append(f"The {len(parts):,} tables were joined by date.")
    offer_tickers(table, choice)
    offer_other_titles(table, parts)
    if choice.wanted is not None and not choice.taken and not choice.refused:
        raise InputError(f"{table.source} has no ticker with a field {choice.wanted!r}.")
    table.notes += choice.note()
    table.warnings += choice.warnings
    return by_day(table)


def _file(
    pages: Iterator[Page], source: str, read: Callable[..., Table], choice: FieldChoice
) -> Table:
    """Read a file's first table, or all its pages if each holds one ticker's quotes."""
    page = next(pages)
    first = read(page, source, choice)
    quoted, left_out = {page.title: first}, {}
    is_dated = isinstance(first.index, pd.DatetimeIndex)
    for other in pages if page.title and is_dated and is_quoted(first) else ():
        try:
            table = read(other, source, FieldChoice(choice.wanted, choice.levels))
        except InputError as fault:
            left_out[other.title] = f"is a sheet that could not be read ({fault})"
            continue
        is_new = are_fields(table.columns) or first.columns.keys().isdisjoint(table.columns)
        if is_new and is_quoted(table) and isinstance(table.index, pd.DatetimeIndex):
            quoted[other.title] = table
        else:
            left_out[other.title] = "is a sheet, but not one of another ticker's fields"
    if not any(overlap(first, table) for table in list(quoted.values())[1:]):
        first.warnings += page.if_alone
        return first
    entitle(list(quoted.values()), list(quoted))
    parts = by_ticker(list(quoted.values()), choice)
    # A field's name, such as "Close", still refers to the first page.
    for name in first.columns.keys() - parts[0].spare.keys():
        parts[0].spare[name], parts[0].remarks[name] = first.columns[name], page.if_alone[0]
    table = joined(parts, source)
    offer_other_titles(table, parts)
    table.notes.append(f"{source}: {len(parts):,} sheets, one to a ticker, were joined by date.")
    table.left_out |= left_out
    return table
