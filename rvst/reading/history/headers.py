"""Columns that need two header rows to name them, as fields over or under tickers do."""

from __future__ import annotations

from dataclasses import replace
from typing import Iterable

import numpy as np

from rvst.reading.cells.dates import suggests_dates
from rvst.reading.history.fields import (
    FieldChoice,
    are_fields,
    is_field,
    is_ticker_heading,
    repeated,
)
from rvst.reading.history.sheet import Sheet


def _carried_right(cells: Iterable[str]) -> list[str]:
    """Each empty cell takes the text of the nearest one to its left."""
    carried = [""]
    for cell in cells:
        carried.append(cell or carried[-1])
    return carried[1:]


def name_by_two_rows(sheet: Sheet, choice: FieldChoice) -> None:
    """Rename the columns if their header alone does not say which series each is."""
    columns = sheet.columns
    places = [
        j
        for j, c in enumerate(columns)
        if not c.holds_dates and not (j == 0 and c.name == "")
        if c.data.is_numeric or not c.data.strays and c.name != ""
    ]
    # A merged cell gives its text to the first of its columns only.
    rows = [_carried_right(row) for row in zip(*(c.heads for c in columns))]
    # A ticker can also head its own column of dates.
    tickers = [
        c.heading if c.holds_dates and not suggests_dates(c.heading) else "" for c in columns
    ]
    rows.append(_carried_right(tickers))
    corners, rows = [row[0] for row in rows], [[row[j] for j in places] for row in rows]
    own, names = rows[sheet.header], [columns[j].name for j in places]
    dates = [j for j, column in enumerate(columns) if column.holds_dates]
    side_by_side = bool(dates) and any(dates[0] < j < dates[-1] for j in places)
    if side_by_side and set(names) == {""} and not repeated(own):  # each ticker is over its dates
        for j, name in zip(places, own):
            columns[j] = replace(columns[j], name=name)
        return

    clashes = repeated(names) - {""}
    fielded = are_fields(own)

    def is_needed(k: int) -> bool:
        are_tickers = is_ticker_heading(corners[k]) or side_by_side and len(set(rows[k])) > 1
        is_asked_for = choice.wanted is not None and all(map(is_field, rows[k]))
        return bool(clashes) or fielded and are_tickers or is_asked_for

    telling = [k for k, row in enumerate(rows) if all(row) and not repeated(zip(own, row))]
    partners = [k for k in telling if k != sheet.header and is_needed(k)]
    if not places or not partners:
        return
    k = min(partners, key=lambda k: (not is_ticker_heading(corners[k]), sum(map(len, rows[k]))))
    first, second = (rows[i] for i in sorted((k, sheet.header)))
    # under either decimal mark
    values = [np.fmax(columns[j].data.point, columns[j].data.comma) for j in places]
    found = choice.names(first, second, values, sheet.source)
    for j, name, joined in zip(places, found, map("{} {}".format, first, second)):
        if name != joined or columns[j].name in clashes:  # else its own name is enough
            old = columns[j].name
            alias = None if old in clashes or old in ("", name) else old
            columns[j] = replace(columns[j], name=name or old, chosen=name is not None, alias=alias)
