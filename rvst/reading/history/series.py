"""From a sheet to its series: name the columns, date them, read their numbers, and widen."""

from __future__ import annotations

from itertools import count
from typing import Any, Iterator

from rvst.errors import Caution, InputError
from rvst.reading.cells.dates import is_ordered
from rvst.reading.history.dating import Block, dated_blocks
from rvst.reading.history.fields import FieldChoice, repeated
from rvst.reading.history.headers import name_by_two_rows
from rvst.reading.history.joining import joined
from rvst.reading.history.long import widened
from rvst.reading.cells.numerals import Numerals, shared_mark
from rvst.reading.history.sheet import Sheet
from rvst.reading.history.table import Dialect, Table
from rvst.reading.history.turning import upright
from rvst.text.names import counted


def series_of(
    sheet: Sheet, dialect: Dialect, choice: FieldChoice, date_column: str | None
) -> Table:
    sheet = upright(sheet)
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

    def values(name: Any, data: Numerals) -> Any:
        """A column's numbers, or the error to raise if they are used."""
        try:
            return data.values(f"Column {name!r} of {sheet.source}", decimal, sheet.delimiter)
        except InputError as fault:
            return fault

    for column, number in zip(block.columns, numbers):
        name, data = f"X{number}" if column.name == "" else column.name, column.data
        if column.alias is not None and data.is_numeric:
            table.spare[column.alias] = values(column.alias, data)
        if not column.chosen or column.name == "" and not any(data.cells):
            continue
        if not data.is_numeric:
            table.left_out[name] = _why_not_numbers(data)
        elif name in table.columns:
            table.columns[name] = _named_twice(sheet.source, name)
        else:
            table.columns[name] = values(name, data)
            if data.strays:
                table.remarks[name] = Caution(
                    "text-in-numbers",
                    f"Column {name!r} of {sheet.source} has text in "
                    f"{counted(len(data.strays), 'cell')}, read as missing. The first is "
                    f"{data.quote(data.strays[0])}.",
                )
            elif column.name == "":
                text = f"{sheet.source}: a column has no name, and is called {name!r}."
                table.remarks[name] = Caution("unnamed-column", text)
    return table


def _why_not_numbers(data: Numerals) -> str:
    if data.strays:
        return f"holds text, such as {data.quote(data.strays[0])}"
    if data.unsaved:
        return "has no values (only formulas whose results were not saved)"
    return "has no values"


def _named_twice(source: str, name: Any) -> InputError:
    return InputError(
        f"More than one column of {source} is named {name!r}. Give each its own name, or take the "
        "names from another line with --header-line."
    )
