"""From files or frames to one table: find the columns, date them, name them, widen, and join."""

from __future__ import annotations

import os
from itertools import count
from pathlib import Path
from typing import Any, Iterator, Sequence, Union

import pandas as pd

from rvst.data.wording import counted, row_name
from rvst.errors import Caution, InputError, require_count, warn
from rvst.reading.dates import is_ordered
from rvst.reading.dating import Block, dated_blocks
from rvst.reading.fields import FieldChoice, is_field, repeated
from rvst.reading.files import read_file
from rvst.reading.grid import Grid
from rvst.reading.headers import name_by_two_rows
from rvst.reading.joining import by_day, joined, named_by_title
from rvst.reading.long import widened
from rvst.reading.numerals import Numerals, shared_mark
from rvst.reading.sheet import Sheet, sheet_of_frame, sheet_of_grid
from rvst.reading.table import Dialect, Table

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
        The sheet of a workbook, or the object in an R data file. By default, the first table.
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
    repeats = frame.index[frame.index.duplicated()]
    if len(repeats):
        table.warnings.append(
            Caution(
                "duplicate-dates",
                f"{table.source} has {counted(len(repeats), 'duplicate date')}, the first "
                f"{row_name(repeats[0])}. All rows were kept.",
            )
        )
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
    """Read one source or several, holding back the warnings and the faults of single columns."""
    if header_line is not None:
        require_count("header_line", header_line)
    several = isinstance(given, (list, tuple, Iterator))
    sources = list(given) if several else [given]
    if not sources:
        raise InputError("The list of files is empty.")
    parts = []
    for k, source in enumerate(sources, 1):
        label = f"DataFrame {k}" if len(sources) > 1 else "the DataFrame"
        opened = _sheet(source, label, dialect, sheet, header_line)
        part = _table(opened, dialect, choice, date_column)
        is_file = isinstance(source, (str, os.PathLike))
        part.title = part.title or (Path(source).stem if is_file else label)
        parts.append(part)
    if len(parts) > 1:
        names = " and ".join(part.source for part in parts)
        table = joined(
            named_by_title(parts, choice), names if len(parts) < 3 else f"{len(parts):,} files"
        )
        table.notes.append(f"The {len(parts):,} tables were joined by date.")
    else:
        table = (
            parts[0] if choice.wanted is None or choice.taken else named_by_title(parts, choice)[0]
        )
        best = choice.best(table.columns)
        if best is not None and 2 * sum(map(is_field, table.columns)) > len(table.columns):
            table.spare[table.title] = table.columns[best]
    if choice.wanted is not None and not choice.taken and not choice.refused:
        raise InputError(f"{table.source} has no ticker with a field {choice.wanted!r}.")
    table.notes += choice.note()
    return by_day(table)


def _sheet(source: Any, label: str, dialect: Dialect, sheet: Any, header_line: Any) -> Sheet:
    if isinstance(source, (pd.DataFrame, pd.Series)):
        if sheet is not None or header_line is not None:
            raise InputError("sheet and header_line describe a file, not a DataFrame.")
        return sheet_of_frame(pd.DataFrame(source), label)
    content = read_file(source, sheet, dialect.encoding)
    if isinstance(content, Grid):
        return sheet_of_grid(content, header_line)
    if header_line is not None:
        raise InputError(f"{source} names its own columns, so there is no use for header_line.")
    opened = sheet_of_frame(content.frame, str(source))
    opened.warnings += content.warnings
    return opened


def _table(sheet: Sheet, dialect: Dialect, choice: FieldChoice, date_column: str | None) -> Table:
    """The series of one sheet."""
    name_by_two_rows(sheet, choice)
    blocks = dated_blocks(sheet, date_column, dialect.date_order)
    decimal = dialect.decimal or shared_mark(c.data for block in blocks for c in block.columns)
    numbers, parts = count(1), []
    for block in blocks:
        table = _columns(sheet, block, decimal, numbers)
        part = widened(table, block.columns, choice)
        if part is table and not is_ordered(table.index):
            text = f"{sheet.source}: the rows were not in date order, and were sorted."
            part.warnings.append(Caution("unsorted-dates", text))
        parts.append(part)
    table = parts[0] if len(parts) == 1 else joined(parts, sheet.source)
    for name in repeated(name for part in parts for name in part.columns):
        table.columns[name] = _named_twice(sheet.source, name)
    if not table.columns:
        raise InputError(f"{sheet.source} has no column of numbers beside its row labels.")
    table.notes[:0], table.warnings[:0] = sheet.notes, sheet.warnings
    return table


def _columns(sheet: Sheet, block: Block, decimal: str | None, numbers: Iterator[int]) -> Table:
    table = Table(sheet.source, block.index, [], [], left_out=block.left_out)
    for column, number in zip(block.columns, numbers):
        name = f"X{number}" if column.name == "" else column.name
        if column.alias is not None and column.data.is_numeric:
            table.spare[column.alias] = _values(
                table, column.alias, column.data, decimal, sheet.delimiter
            )
        if column.chosen and (column.name != "" or any(column.data.cells)):
            _add_column(table, name, column.data, decimal, sheet.delimiter)
            if column.name == "" and column.data.is_numeric:
                text = f"{sheet.source}: a column has no name, and is called {name!r}."
                table.remarks.setdefault(name, Caution("unnamed-column", text))
    return table


def _add_column(
    table: Table, name: Any, column: Numerals, decimal: str | None, delimiter: str | None
) -> None:
    where = f"Column {name!r} of {table.source}"
    if not column.is_numeric:
        table.left_out[name] = (
            f"holds text, such as {column.quote(column.strays[0])}"
            if column.strays
            else "has no values"
            + " (only formulas whose results were not saved)" * bool(column.unsaved)
        )
    elif name in table.columns:
        table.columns[name] = _named_twice(table.source, name)
    else:
        table.columns[name] = _values(table, name, column, decimal, delimiter)
        if column.strays:
            table.remarks[name] = Caution(
                "text-in-numbers",
                f"{where} has text in {counted(len(column.strays), 'cell')}, read as missing. "
                f"The first is {column.quote(column.strays[0])}.",
            )


def _values(
    table: Table, name: Any, column: Numerals, decimal: str | None, delimiter: str | None
) -> Any:
    """A column's numbers, or the error to raise if they are used."""
    try:
        return column.values(f"Column {name!r} of {table.source}", decimal, delimiter)
    except InputError as fault:
        return fault


def _named_twice(source: str, name: Any) -> InputError:
    return InputError(
        f"More than one column of {source} is named {name!r}. Give each its own name, or take the "
        "names from another line with --header-line."
    )
