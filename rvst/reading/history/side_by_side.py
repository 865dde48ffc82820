"""Series that stand side by side, each with a column of dates of its own."""

from __future__ import annotations

import re

import numpy as np

from rvst.reading.history.sheet import Column
from rvst.text.names import folded


def side_by_side(columns: list[Column]) -> list[tuple[Column, list[Column]]]:
    """Return each column of dates, with the group of columns that it dates.

    The list is empty if all these dates are the same. Where a sheet's first columns are numbers and
    its last are dates, the dates stand after their numbers.
    """
    kinds = [(c.holds_dates, not c.dated and c.data.is_numeric) for c in columns]
    marked = [dates for dates, numbers in kinds if dates or numbers]
    step = -1 if marked and marked[-1] and not marked[0] else 1
    parts: list[tuple[Column, list[Column]]] = []
    pending: list[Column] = []
    heads: list[Column] = []
    for column, (dates, numbers) in zip(columns[::step], kinds[::step]):
        if dates:
            heads.append(column)
        if heads and numbers and not dates:
            parts.append((heads[0], []))
            heads = []
        if heads or not parts:
            pending.append(column)
        else:
            parts[-1][1].extend([*pending, column])
            pending = []
    if all(same_cells(dates, parts[0][0]) for dates, _ in parts[1:]):
        return []
    parts[-1][1].extend(pending)
    return [(dates, part[::step]) for dates, part in parts[::step]]


def same_cells(first: Column, second: Column) -> bool:
    if first.stamps is not None and second.stamps is not None:
        return first.stamps.equals(second.stamps)
    return list(first.data.cells) == list(second.data.cells)


def have_own_dates(parts: list[tuple[Column, list[Column]]], told: bool) -> bool:
    """Whether these are series side by side, and not rows with a trade and a settlement date."""
    alike = len({re.sub(r"[\W\d_]|unnamed", "", folded(dates.name)) for dates, _ in parts}) == 1
    spaced = all(not part[-1].filled.any() for _, part in parts[:-1])
    if alike or spaced or told:
        return alike or spaced
    ragged = any((dates.filled != parts[0][0].filled).any() for dates, _ in parts)
    named = all(
        any(c is not dates and folded(c.name) in folded(dates.name) for c in part if c.name != "")
        for dates, part in parts[1:]
    )
    return ragged or named


def filled_rows(columns: list[Column]) -> list[Column]:
    filled = np.flatnonzero(np.any([column.filled for column in columns], axis=0))
    return [column.take(filled) for column in columns]
