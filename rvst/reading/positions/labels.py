"""The columns of a positions file by which a book can be split, such as its desks."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from rvst.book.labels import NAME
from rvst.errors import Caution
from rvst.reading.positions.currencies import is_currency
from rvst.reading.positions.sheet import Sheet
from rvst.reading.positions.words import LONG, SHORT
from rvst.text.names import folded


def labels_of(sheet: Sheet) -> dict[str, np.ndarray]:
    """The cells of each column of text, and of each column of codes such as account numbers.

    A column that is headed "position" gives the positions' names, unless it gives their sides.
    """
    numbers = {j for role, j in sheet.roles.items() if role not in ("factor", "name", "group")}
    found: dict[str, np.ndarray] = {}
    for j, heading in enumerate(map(str, sheet.header)):
        is_label = j in sheet.texts or j not in numbers and sheet.each(j, _is_code).all()
        if heading and is_label and (j in sheet.roles.values() or sheet.filled(j).any()):
            cells = sheet.each(j, str, object)
            if folded(heading) == NAME and not sheet.each(j, _is_side).all():
                found[NAME] = np.where(cells == "", sheet.each("factor", str, object), cells)
            elif folded(heading) == NAME or heading in found:
                found[f"{heading} (column {j + 1})"] = cells
            else:
                found[heading] = cells
    return found


def similar_labels(sheet: Sheet) -> Iterator[Caution]:
    """Warn of labels in one column that differ only in case or spacing, and so are kept apart.

    The columns that rvst interprets, such as a side or a ticker, are read in any case.
    """
    interpreted = {*sheet.types, *(j for role, j in sheet.roles.items() if role != "group")}
    for j in sorted({*sheet.texts} - interpreted):
        cells, first = list(map(str, sheet.cells(j))), dict[str, str]()
        for label in dict.fromkeys(cells):
            usual = first.setdefault(folded(label), label)
            is_pence = is_currency(label) and label[:2] == usual[:2]  # GBp is not GBP
            if usual and usual != label and not is_pence:
                here, there = (sheet.lines[cells.index(cell)] for cell in (label, usual))
                yield Caution(
                    "similar-labels",
                    f"column {sheet.header[j]!r} has {usual!r} on line {there} and {label!r} on "
                    f"line {here}. A split by that column keeps them apart. If they are the same, "
                    "spell them alike.",
                )
                break


def _is_side(cell: str) -> bool:
    return cell == "" or cell.lower() in LONG | SHORT


def _is_code(cell: str) -> bool:
    return cell == "" or cell.isdigit()
