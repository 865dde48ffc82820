"""Which rows state the terms of a bond or a swap, and which contracts rvst cannot price."""

from __future__ import annotations

import re

import numpy as np

from rvst.reading.cells.numerals import is_missing
from rvst.reading.positions import words
from rvst.reading.positions.priced.cells import ContractRows
from rvst.reading.positions.priced.words import feature_in, heads_a_feature, leg_in
from rvst.reading.positions.sheet import Sheet, flag, mapped

_NO = frozenset("n no false f 0 0.0 bullet".split())
_SWAP = re.compile(r"(?i)\b(?:swaps?|irs|ois)\b")


def debt_kinds(sheet: Sheet) -> np.ndarray:
    """ "bond" or "swap" for each row that states the terms of one, and empty for the others."""
    kinds = np.full(len(sheet), "", dtype=object)
    matures = sheet.filled("maturity") | sheet.filled("expiry")
    has_terms = sheet.filled("coupon") | sheet.filled("curve")
    if not (matures | has_terms).any():
        return kinds
    said = np.full(len(sheet), "", dtype=object)
    for j in reversed(sheet.types):
        own = sheet.each(j, lambda c: "swap" if _SWAP.search(c) else words.instrument_in(c), object)
        said = np.where(own == "", said, own)
    for j in sheet.texts:
        said[(said == "") & (sheet.each(j, leg_in, object) != "")] = "swap"
    if re.search("(?i)fixed|swap", sheet.heading("coupon")):
        said[(said == "") & sheet.filled("coupon") & ~sheet.filled("face")] = "swap"
    is_said = np.isin(said, ("bond", "swap"))
    is_debt = is_said | (said == "") & matures & (has_terms | sheet.filled("face"))
    kinds[is_debt & (matures | has_terms)] = "bond"
    return np.where((kinds != "") & (said == "swap"), "swap", kinds)


def says_unpriced_type(sheet: Sheet, kind: str) -> np.ndarray:
    """The rows whose type is a variety of this kind of contract that rvst does not price."""
    return sheet.any_says(lambda cell: bool(feature_in(cell, kind, is_type=True)), sheet.types)


def refuse_unpriced(rows: ContractRows, kind: str) -> None:
    """Refuse a contract with a feature, such as a barrier, that would be priced wrongly."""
    sheet = rows.sheet
    for j, heading in enumerate(sheet.header):
        cells = sheet.cells(j)[rows.rows]
        if heads_a_feature(heading, kind):
            is_there = mapped(cells, lambda cell: not is_missing(cell) and cell.lower() not in _NO)
        elif j in sheet.types or j in sheet.descriptions:
            is_there = mapped(cells, lambda cell: bool(feature_in(cell, kind, j in sheet.types)))
        else:
            continue
        for i in np.flatnonzero(is_there)[:1]:
            rows.refuse(
                i,
                f"has {cells[i]!r} in column {heading!r}, and rvst does not price that kind of "
                "contract. It prices plain calls and puts, fixed-coupon bonds and plain "
                f"interest-rate swaps. {other_ways(rows, i)}",
            )


def other_ways(rows: ContractRows, i: int, opening: str = "Give") -> str:
    """What the user can do about a row that cannot be priced."""
    leaving_out = flag("rows", rows.sheet.without(rows.rows[i]))
    stated = flag("units", f"{rows.heading('dv01')}=-0.01")
    unit = f" To use its DV01, state the unit, as in {stated}." * bool(rows.texts("dv01")[i])
    return (
        f"{opening} it as a grid of P&L (columns 'move' and 'pnl') or by its Greeks (such as "
        f"'delta', 'gamma' and 'dv01'), or leave it out with {leaving_out}.{unit}"
    )
