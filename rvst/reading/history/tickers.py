"""Tables whose columns are the fields of tickers: "Close" in AAA.csv, or "AAA.Close"."""

from __future__ import annotations

import re
from dataclasses import replace
from os.path import commonprefix
from typing import Any

import numpy as np

from rvst.errors import Caution, InputError
from rvst.reading.history.adjustments import unadjusted
from rvst.reading.history.fields import (
    FieldChoice,
    are_fields,
    describes,
    is_field,
    is_identifier,
    is_price_currency,
    is_trading_detail,
    repeated,
)
from rvst.reading.history.table import Table
from rvst.text.names import folded

Quotes = dict[str, dict[Any, Any]]  # a ticker, each of its fields, and that field's column
_SEPARATOR = re.compile(r"[ ._,:|'-]+")
_BETWEEN_WORDS = re.compile(f"({_SEPARATOR.pattern})")  # a split at this keeps the separators


def entitle(parts: list[Table], places: list[str]) -> None:
    """Set each table's ticker, from a column with one value throughout or else its file or sheet.

    A column is passed over if it only describes the security, as a currency does, or if two
    different series share its value.
    """
    firsts: dict[tuple[str, str], Table] = {}
    shared = set()
    for part in parts:
        for heading, label in part.labels.items():
            first = firsts.setdefault((folded(heading), label), part)
            if first is not part and not is_identifier(heading) and _are_conflicting(first, part):
                shared.add(folded(heading))
    for part, place in zip(parts, places):
        naming = [
            heading
            for heading, label in part.labels.items()
            if label and folded(heading) not in shared and not describes(heading, part.columns)
        ]
        part.title = part.labels[naming[0]] if naming else place
        part.other_titles = {place: None}
        for heading, label in part.labels.items():
            part.other_titles[label] = None
            if is_price_currency(heading, part.columns):
                part.other_titles[label] = Caution(
                    "currency-as-ticker",
                    f"{label!r} was taken to mean the prices in {part.source}, which has it under "
                    f"{heading!r}. If they are only quoted in {label}, delete that column.",
                )
        if naming and len(parts) > 1 and are_fields(part.columns):
            part.notes.append(f"The series are named by column {naming[0]!r}.")


def by_ticker(parts: list[Table], choice: FieldChoice) -> list[Table]:
    """Return the tables, with each table of tickers' fields reduced to one column per ticker."""
    shared = repeated(name for part in parts for name in part.columns)
    named = []
    for part in parts:
        if part.columns.keys() <= shared and _has_conflict(part, parts):
            part = _reduced(part, _as_fields(part), choice, shared)
        elif are_fields(part.columns):
            if choice.best(part.columns) or FieldChoice().best(part.columns):
                part = _reduced(part, _as_fields(part), choice, shared)
        elif is_quoted(part) or choice.wanted is not None and _quotes(part):
            part = _reduced(part, _quotes(part), choice, set())
        named.append(part)
    return named


def offer_tickers(table: Table, choice: FieldChoice) -> None:
    """Make each ticker an alias for its best field, without changing the table's columns."""
    quotes = _as_fields(table) if are_fields(table.columns) else _split_names(table)
    for ticker, fields in quotes.items():
        values = _values(table, fields)
        if (best := choice.best_usable(values)) is not None:
            if doubt := unadjusted(ticker, values[best], values, table.index):
                table.remarks.setdefault(fields[best], doubt)
            _offer(table, ticker, fields[best])


def offer_other_titles(table: Table, parts: list[Table]) -> None:
    """Add aliases for each ticker: its other unique titles, and its title without shared words.

    A download is seldom named by its ticker alone: "AAA Historical Data", "daily_adjusted_AAA".
    """
    owners: dict[str, dict[Any, Caution | None]] = {}
    for part in parts:
        for other, doubt in part.other_titles.items():
            owners.setdefault(other, {})[table.aliases.get(part.title, part.title)] = doubt
    for other, doubts in owners.items():
        (name, doubt), *rivals = doubts.items()
        if other and not rivals and name in table.columns:
            _offer(table, other, name, doubt)
    titles = [part.title for part in parts if part.title in part.columns]
    if len(titles) < 2:
        return
    words = [_BETWEEN_WORDS.split(title) for title in titles]
    first, last = len(commonprefix(words)), len(commonprefix([own[::-1] for own in words]))
    for title, own in zip(titles, words):
        if short := "".join(own[first : len(own) - last]):
            _offer(table, short, title)


def _offer(table: Table, alias: str, name: Any, doubt: Caution | None = None) -> None:
    if alias not in table.columns and alias not in table.spare:
        table.spare[alias], table.aliases[alias] = table.columns[name], name
        if remark := doubt or table.remarks.get(name):
            table.remarks[alias] = remark


def is_quoted(table: Table) -> bool:
    """Whether a table is surely a market's quotes, and not factors with names such as "Price"."""
    if are_fields(table.columns):
        return len(table.columns) == 1 or any(map(is_trading_detail, table.columns))
    return min(map(len, _quotes(table).values()), default=0) > 2


def overlap(first: Table, second: Table) -> bool:
    """Return whether two tables share most of their dates, so that neither continues the other."""
    common = first.index.isin(second.index).sum()
    return 2 * common > min(len(first.index), len(second.index))


def _as_fields(table: Table) -> Quotes:
    return {table.title: {name: name for name in table.columns}}


def _values(table: Table, fields: dict[Any, Any]) -> dict[Any, Any]:
    return {field: table.columns[name] for field, name in fields.items()}


def _quotes(table: Table) -> Quotes:
    """Return the tickers and fields in the columns' names, or nothing unless all names have
    them.
    """
    quotes = _split_names(table)
    return quotes if sum(map(len, quotes.values())) == len(table.columns) else {}


def _split_names(table: Table) -> Quotes:
    """Split names such as "AAA.Close" into ticker and field, in the order that fits more of
    them.
    """
    field_last: Quotes = {}
    field_first: Quotes = {}
    for name in table.columns:
        text = re.sub(r"^\('|'\)$", "", str(name))  # a flattened pair: ('Close', 'AAA')
        cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _SEPARATOR.finditer(text)]
        for quotes, pairs in ((field_last, cuts), (field_first, [c[::-1] for c in cuts[::-1]])):
            for ticker, field in pairs:  # the longest field first: "Adj Close" before "Close"
                if ticker and is_field(field) and not is_field(name):
                    quotes.setdefault(ticker, {})[field] = name
                    break
    return max(field_last, field_first, key=lambda quotes: sum(map(len, quotes.values())))


def _reduced(table: Table, quotes: Quotes, choice: FieldChoice, shared: set[Any]) -> Table:
    """Keep one column for each ticker. The old names remain as spares, unless they are `shared`."""
    spare = {name: values for name, values in table.columns.items() if name not in shared}
    reduced = replace(table, columns={}, spare=spare, left_out={}, remarks={})
    for ticker, fields in quotes.items():
        values = _values(table, fields)
        found = choice.among(values, table.source)
        if isinstance(found, InputError):
            reduced.columns[ticker] = found
            continue
        reduced.columns[ticker] = table.columns[fields[found]]
        if fields[found] in table.remarks:
            reduced.remarks[ticker] = table.remarks[fields[found]]
        elif doubt := unadjusted(ticker, values[found], values, table.index):
            reduced.remarks[ticker] = doubt
    return reduced


def _has_conflict(part: Table, parts: list[Table]) -> bool:
    return any(other.title != part.title and _are_conflicting(part, other) for other in parts)


def _are_conflicting(first: Table, second: Table) -> bool:
    """Return whether two tables have the same columns and dates, but different values."""
    return (
        first.columns.keys() == second.columns.keys()
        and overlap(first, second)
        and not all(_same(first, second, name) for name in first.columns)
    )


def _same(first: Table, second: Table, name: Any) -> bool:
    values: list[Any] = [first.columns[name], second.columns[name]]
    if any(isinstance(column, InputError) for column in values):
        return False
    _, here, there = np.intersect1d(first.index, second.index, return_indices=True)
    return np.array_equal(values[0][here], values[1][there], equal_nan=True)
