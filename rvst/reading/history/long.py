"""Long tables, with a row for each date and ticker, turned into a column for each ticker."""

from __future__ import annotations

from itertools import combinations, takewhile
from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError
from rvst.reading.cells import limits
from rvst.reading.history.adjustments import states_a_change, unadjusted
from rvst.reading.history.fields import FieldChoice, is_field, is_price_currency, is_ticker_heading
from rvst.reading.history.sheet import Column
from rvst.reading.history.table import Table
from rvst.text.names import counted, folded, listed, row_name

_CANDIDATES = 6  # columns that are tried as keys, alone and in pairs
_PERMANENT = ("permno", "gvkey")
# Any text column may be a key if at least this share of the rows repeat a date.
_REPEATED_SHARE = 0.2


def widened(table: Table, columns: list[Column], choice: FieldChoice) -> Table:
    """The table with a column for each ticker, if it is long; else the table itself."""
    candidates = [c for c in columns if is_ticker_heading(c.name) and not _has_fractions(c)]
    candidates += [
        c for c in columns if c.data.strays and not c.data.is_numeric and c not in candidates
    ]
    labels = {column: _labels(column, table.index) for column in candidates[:_CANDIDATES]}
    values = [name for name in table.columns if all(c.name != name for c in candidates)]
    keys = _keys(table.index, labels, values) if values else ()
    if not keys:
        leading = list(takewhile(lambda column: not column.data.is_numeric, columns))
        units = [c for c in labels if is_price_currency(c.name, values) and c not in leading]
        _remark_on_tickers(table, {c: label for c, label in labels.items() if c not in units})
        return table
    value = _value_column(table, values, choice, len(keys))
    series, members = pd.factorize(_combined([labels[key][0] for key in keys]))
    rows, dates = pd.factorize(table.index, sort=True)
    limits.require_within(table.source, len(dates) * len(members), limits.MAX_CELLS, "cells")
    firsts = np.unique(series, return_index=True)[1]
    spelled = [list(labels[key][1][labels[key][0][firsts]]) for key in keys]
    for key, texts in zip(keys, spelled):
        if "" in texts:
            raise InputError(
                f"{table.source}: line {key.data.lines[firsts[texts.index('')]]} has nothing in "
                f"column {key.name!r}, so its series is not known. Fill it in, or delete the line."
            )

    wide = Table(table.source, dates.rename(table.index.name), table.notes, table.warnings)
    wide.notes.append(
        f"{table.source} is a long table: column {value!r} gave a series for each "
        f"{' and '.join(repr(key.name) for key in keys)}."
    )
    numbers = _unsigned(table, value)
    matrix, clashes = _pivot(wide, numbers, rows, series, len(members))
    filled = np.isfinite(matrix).any(axis=1)
    names = spelled[0]
    if len(keys) == 2:
        names = choice.names(spelled[0], spelled[1], list(matrix), table.source)
    for j, name in enumerate(names):
        if name is not None and j in clashes:
            wide.columns[name] = InputError(
                f"{table.source}: {name!r} has different values on the duplicate date "
                f"{row_name(dates[clashes[j]])}. Keep one row for each date and series."
            )
        elif name is not None and filled[j]:
            wide.columns[name] = matrix[j]
        elif name is not None:
            wide.left_out[name] = "has no values"
    stated = {}
    for field in filter(states_a_change, values):
        if isinstance(table.columns[field], np.ndarray):
            stated[field] = np.full(matrix.shape, np.nan)
            stated[field][series, rows] = table.columns[field]
    for j, name in enumerate(names if stated else []):
        fields = {field: each[j] for field, each in stated.items()}
        if doubt := unadjusted(name, matrix[j], fields, wide.index):
            wide.remarks[name] = doubt
    _add_other_names(wide, labels, keys, series, names)
    for name in values:
        if name != value and (daily := _by_date(table.columns[name], rows, len(dates))) is not None:
            wide.spare[name] = daily
    return wide


def _labels(column: Column, index: pd.Index) -> tuple[np.ndarray, np.ndarray]:
    """Encode a column as a code for each row and a text for each code.

    Spellings such as "aaa" and "AAA" get one code, unless both occur on the same date.
    """
    codes, texts = pd.factorize(np.array([str(cell) for cell in column.data.cells], dtype=object))
    same, spellings = pd.factorize(np.array([folded(text) for text in texts], dtype=object))
    if len(spellings) == len(texts):
        return codes, texts
    when = pd.factorize(index)[0]
    if _distinct(when, same[codes]) < _distinct(when, codes):
        return codes, texts
    commonest = pd.Series(np.bincount(codes)).groupby(same).idxmax().to_numpy()
    return same[codes], texts[commonest]


def _has_fractions(column: Column) -> bool:
    return column.data.is_numeric and bool((column.data.point % 1 > 0).any())


def _combined(codes: list[np.ndarray]) -> np.ndarray:
    combined = np.zeros(len(codes[0]), dtype=np.int64)
    for part in codes:
        combined = combined * (part.max() + 1) + part
    return combined


def _distinct(*codes: np.ndarray) -> int:
    """How many combinations of these codes occur."""
    return len(pd.unique(_combined(list(codes))))


def _keys(index: pd.Index, labels: dict[Column, Any], values: list[Any]) -> tuple[Column, ...]:
    """The one or two columns that best tell apart the rows of a date."""
    if not isinstance(index, pd.DatetimeIndex):
        return ()
    stamps, days = pd.factorize(index)[0], pd.factorize(index.normalize())[0]
    varied = [c for c, (_, texts) in labels.items() if 1 < len(texts) <= max(len(index) / 2, 2)]
    is_fielded = len(values) == 1 or 2 * sum(map(is_field, values)) >= len(values)

    def surplus(when: np.ndarray, keys: tuple[Column, ...]) -> int:
        return len(when) - _distinct(when, *(labels[key][0] for key in keys))

    def splits_a_company(key: Column) -> bool:
        """Return whether a key does not match one to one with a permanent company number."""
        codes, texts = labels[key]
        return any(
            _distinct(codes, numbers) > min(len(texts), len(companies))
            for column, (numbers, companies) in labels.items()
            if folded(column.name) in _PERMANENT
        )

    # Markets stamp one day at different hours.
    when = days if index.is_unique and 2 * surplus(days, ()) >= days.max() + 1 else stamps
    repeats, ranks = surplus(when, ()), {}
    for keys in [*combinations(varied, 1), *combinations(varied, 2)] if repeats else []:
        named = any(is_ticker_heading(key.name) for key in keys)
        if named or is_fielded and when is stamps and repeats >= _REPEATED_SHARE * len(when):
            left = surplus(when, keys)
            blank = any("" in labels[key][1] for key in keys)
            numeric = any(key.data.is_numeric for key in keys)
            ticker = any(folded(key.name) in ("ticker", "symbol", "tic") for key in keys)
            unit = any(is_price_currency(key.name, values) for key in keys)
            length = sum(len(labels[key][1][0]) for key in keys)
            if left <= repeats / 2:
                fit = (left, blank, len(keys), any(map(splits_a_company, keys)))
                ranks[keys] = (*fit, unit, not ticker, not named, numeric, length)
    return min(ranks, key=ranks.__getitem__, default=())


def _remark_on_tickers(table: Table, labels: dict[Column, Any]) -> None:
    """For a table that is not long, record its one ticker, or warn if it has several in turn."""
    for column, (_, texts) in labels.items():
        if not is_ticker_heading(column.name) or column.data.is_numeric:
            continue
        if len(texts) == 1:
            table.labels[column.name] = texts[0]
            continue
        is_named = not all(is_price_currency(heading, table.columns) for heading in table.labels)
        if not is_named and len(texts) <= len(table.index) / 2:
            table.warnings.append(
                Caution(
                    "several-tickers",
                    f"{table.source}: column {column.name!r} names {listed(texts, most=5)}, but no "
                    "dates pair their rows, so all were read as one series, each after the other.",
                )
            )
        return


def _value_column(table: Table, values: list[Any], choice: FieldChoice, keys: int) -> Any:
    if keys == 2 and choice.best(values) is None:  # the field that is wanted may be a key
        choice = FieldChoice(None, choice.levels)
    value = choice.among({name: table.columns[name] for name in values}, table.source)
    for fault in (value, table.columns.get(value)):
        if isinstance(fault, InputError):
            raise fault
    table.warnings += [table.remarks[value]] if value in table.remarks else []
    return value


def _unsigned(table: Table, name: Any) -> np.ndarray:
    values = np.asarray(table.columns[name])
    if folded(name) != "prc" or not (values < 0).any():
        return values
    table.notes.append(
        f"{table.source}: the minus sign was taken off {counted(int((values < 0).sum()), 'price')} "
        f"in {name!r}, where CRSP uses it to mark the average of bid and ask."
    )
    return np.abs(values)


def _pivot(
    wide: Table, values: np.ndarray, rows: np.ndarray, series: np.ndarray, count: int
) -> tuple[np.ndarray, dict[int, int]]:
    """Return a matrix with a row for each series, and a date for any whose values conflict."""
    present = ~np.isnan(values)
    values, rows, series = values[present], rows[present], series[present]
    matrix = np.full((count, len(wide.index)), np.nan)
    matrix[series, rows] = values
    differ = matrix[series, rows] != values
    twice = len(values) - np.count_nonzero(~np.isnan(matrix)) - int(differ.sum())
    if twice:
        text = f"Dropped {counted(twice, 'row')} with a duplicate date and the same value."
        wide.warnings.append(Caution("duplicate-dates", text))
    return matrix, dict(zip(series[differ].tolist(), rows[differ].tolist()))


def _add_other_names(
    wide: Table, labels: dict[Column, Any], keys: Any, series: np.ndarray, names: list[Any]
) -> None:
    """Let a series be named by its other identifiers, such as an ISIN, if they are unique to it."""
    for column, (codes, texts) in labels.items():
        if column not in keys and is_ticker_heading(column.name):
            pairs = pd.DataFrame({"code": codes, "series": series}).drop_duplicates()
            for code, j in pairs.drop_duplicates("code", keep=False).to_numpy():
                if texts[code] and names[j] in wide.columns:
                    wide.spare[texts[code]] = wide.columns[names[j]]
                    if names[j] in wide.remarks:
                        wide.remarks[texts[code]] = wide.remarks[names[j]]


def _by_date(values: Any, rows: np.ndarray, count: int) -> np.ndarray | None:
    """A column's value on each date, if it has only one, as the whole book's P&L would."""
    if isinstance(values, InputError):
        return None
    present, daily = ~np.isnan(values), np.full(count, np.nan)
    daily[rows[present]] = values[present]
    return daily if (daily[rows[present]] == values[present]).all() else None
