"""The values of the flags that say what a hedge may trade."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable, Sequence, cast

import pandas as pd

from rvst.cli.reading import portfolio_from_options
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, collected, warn
from rvst.reading.history.table import Dialect
from rvst.reading.positions.instrument_table import InstrumentTable, read_instrument_table
from rvst.reading.positions.request import Request
from rvst.text.names import find_name, folded

#: The options that apply to the instruments' file, as well as to the history and the book.
READING = (
    "decimal",
    "encoding",
    "date_order",
    "position_columns",
    "position_units",
    "curves",
    "exchange_rates",
)


def using_given(entries: Sequence[str]) -> list[str] | str | Path:
    """Parses what a hedge may trade: comma-separated factors, a file or a column's heading."""
    if len(entries) == 1 and Path(entries[0]).suffix and Path(entries[0]).is_file():
        return Path(entries[0])
    names = [name.strip() for entry in entries for name in entry.split(",") if name.strip()]
    return names[0] if len(names) == 1 else names


def portfolio_with(
    using: list[str] | str | Path, options: dict[str, Any]
) -> tuple[Portfolio, list[Path]]:
    """Reads the portfolio as `portfolio_from_options` does, adding the instruments' factors.

    Factors are added only if the positions, and not --factors, decide which columns are read.
    """
    table = None
    if isinstance(using, Path):
        table = read_instrument_table(using, options["decimal"], options["encoding"])
    options = dict(options)
    with collected() as cautions:
        book, inputs = _book_beside(table, options)
    if table is not None:
        named, inputs = _factors_of(table, options), [*inputs, Path(str(using))]
    elif isinstance(using, str):
        headings = () if book.ledger is None else book.ledger.labels.columns
        named = [] if folded(using) in map(folded, headings) else [using]
    else:
        named = list(cast(list, using))
    held = set(map(folded, book.factors.columns))
    more = {folded(name): name for name in named if folded(name) not in held}
    if more and options["positions"] and not options["factors"]:
        factors = [*book.factors.columns, *more.values()]
        book = portfolio_from_options({**options, "factors": factors})[0]
    else:
        warn(*cautions)
    return book, inputs


def _book_beside(
    table: InstrumentTable | None, options: dict[str, Any]
) -> tuple[Portfolio, list[Path]]:
    """Reads the book, dropping from `options` any unit that is only for the instruments."""
    while True:
        try:
            return portfolio_from_options(dict(options))
        except InputError as error:
            units = Request.with_conventions(Dialect(), options).units
            theirs = set() if table is None else _words_of(table.cells())
            unused = [key for key in units if f"position_units names {key!r}" in str(error)]
            if not unused or folded(unused[0]) not in theirs:
                raise
            options["position_units"] = {k: unit for k, unit in units.items() if k != unused[0]}


def _words_of(cells: pd.DataFrame) -> set[str]:
    """The names that a unit can be stated for: the table's headings and the text of its cells."""
    return set(map(folded, [*cells.columns, *cells.to_numpy().flat]))


def _factors_of(table: InstrumentTable, options: dict[str, Any]) -> list[Any]:
    """The factors that the instruments name or are valued from, such as exchange rates."""
    cells, named = table.cells(), list(table.factors)
    if cells.empty or not options["positions"]:
        return named
    request = Request.with_conventions(Dialect(), options)
    headings, words = set(map(folded, cells.columns)), _words_of(cells)
    own = dict(
        positions=cells,
        position_columns={r: h for r, h in request.columns.items() if folded(h) in headings},
        position_units={k: unit for k, unit in request.units.items() if folded(k) in words},
        position_rows=None,
        factors=None,
    )
    try:
        with collected():
            return list(portfolio_from_options({**options, **own})[0].factors.columns)
    except InputError:  # The error is reported later, when the instruments are read.
        return named


def costs_given(entries: Sequence[str], names: Sequence[Any]) -> dict[str, Any]:
    return _by_name("--cost", entries, names, _number)


def bounds_given(entries: Sequence[str], names: Sequence[Any]) -> dict[str, Any]:
    def ends(flag: str, text: str) -> list[float | None]:
        if text.count(",") != 1:
            raise InputError(f"{flag} needs two ends, as in NAME=-5,5 or NAME=0, and not {text!r}.")
        return [_number(flag, end) if end.strip() else None for end in text.split(",")]

    return _by_name("--bounds", entries, names, ends)


def _by_name(
    flag: str, entries: Sequence[str], names: Sequence[Any], read: Callable[[str, str], Any]
) -> dict[str, Any]:
    """Parses [NAME=]VALUE entries. One with no name is the default for all the instruments."""
    spelled, values = [str(name) for name in names], {}
    for entry in entries:
        wanted, sign, text = entry.rpartition("=")
        name = find_name(wanted, spelled, "instrument", "The hedge") if sign else None
        if name in values:
            raise InputError(f"{flag} has two values for {name or 'all instruments'}. Give one.")
        values[name] = read(flag, text)
    general = dict.fromkeys(spelled, values[None]) if None in values else {}
    return {**general, **{name: value for name, value in values.items() if name is not None}}


def _number(flag: str, text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise InputError(f"{flag} needs a plain number such as 0.02, not {text!r}.") from None
