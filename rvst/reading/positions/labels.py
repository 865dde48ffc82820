"""The columns of a positions file by which a book can be split, such as its desks."""

from __future__ import annotations

import numpy as np

from rvst.book.labels import NAME
from rvst.reading.positions.sheet import Sheet
from rvst.text.names import folded


def labels_of(sheet: Sheet) -> dict[str, np.ndarray]:
    """The cells of each column of text, and of each column of codes such as account numbers."""
    numbers = {j for role, j in sheet.roles.items() if role not in ("factor", "name", "group")}
    found: dict[str, np.ndarray] = {}
    for j, heading in enumerate(map(str, sheet.header)):
        is_label = j in sheet.texts or j not in numbers and sheet.each(j, _is_code).all()
        if heading and is_label and (j in sheet.roles.values() or sheet.filled(j).any()):
            if folded(heading) == NAME or heading in found:
                heading = f"{heading} (column {j + 1})"
            found[heading] = sheet.each(j, str, object)
    return found


def _is_code(cell: str) -> bool:
    return cell == "" or cell.isdigit()
