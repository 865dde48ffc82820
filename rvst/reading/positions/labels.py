"""The columns of a positions file by which a book can be split, such as its desks."""

from __future__ import annotations

import numpy as np

from rvst.book.labels import NAME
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


def _is_side(cell: str) -> bool:
    return cell == "" or cell.lower() in LONG | SHORT


def _is_code(cell: str) -> bool:
    return cell == "" or cell.isdigit()
