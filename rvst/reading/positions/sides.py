"""Which positions are short, where a column says so and the amounts may have no sign."""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from rvst.errors import Caution
from rvst.reading.positions.headings import DELTAS, HELD, SIZES
from rvst.reading.positions.priced.words import leg_in
from rvst.reading.positions.sheet import Sheet, flag
from rvst.reading.positions.words import LONG, SHORT, instrument_in
from rvst.text.names import listed

#: Under such a heading, Long and Short or Buy and Sell do not give the position's side.
_NO_SIDE = re.compile(r"(?i)term|period|rating|recommend|horizon|tax|maturity|consensus|signal")
_ASKS_SHORT = re.compile(r"(?i)(?:is)?[ _]?short[ _]?(?:flag|indicator|ind|position|sale)?\??")
_YES, _NO = frozenset(["y", "yes", "true", "t", "1", "x"]), frozenset(
    ["n", "no", "false", "f", "0"]
)
#: The roles whose amounts are those of the whole position, and so bear its sign.
_WHOLE = [role for role in SIZES if role != "move" and not role.startswith("unit")]


@dataclass(frozen=True)
class Sides:
    sheet: Sheet
    shorts: np.ndarray

    @classmethod
    def of(cls, sheet: Sheet) -> Sides:
        """Read the sides from the column with that role, or else from one that holds only sides."""
        if "side" in sheet.roles:
            _check_words(sheet)
        elif sheet.request.columns.get("side") != "":
            _find_column(sheet)
        says_short = (
            _YES if "side" in sheet.roles and _is_flag(sheet, sheet.roles["side"]) else SHORT
        )
        return cls(sheet, sheet.each("side", lambda cell: cell.lower() in says_short))

    def signed(self, values: np.ndarray, j: int, role: str) -> np.ndarray:
        """Apply the sides to a column.

        A short holding is negative; its Greeks may have either sign.
        """
        sheet, shorts = self.sheet, self.shorts
        if role in HELD:
            return np.where(shorts, -np.abs(values), values)
        unsigned = shorts & (values > 0)
        if role not in (*_WHOLE, "pnl") or not unsigned.any():
            return values
        if (sheet.rough_numbers("shares")[shorts] < 0).all():  # the file has signs of its own
            return values
        has_signs = any((sheet.rough_numbers(other) < 0).any() for other in _WHOLE)
        has_options = any(other.endswith(("gamma", "vega")) for other in sheet.roles) or any(
            sheet.each(k, lambda cell: instrument_in(cell) in ("put", "option"))[shorts].any()
            for k in sheet.texts
        )
        if role in DELTAS and not has_signs and not has_options:
            return np.where(shorts, -values, values)
        text = (
            f"{sheet.quote(int(unsigned.argmax()))} is short, but its {sheet.header[j]!r} is "
            "positive, and was taken as it is. Give each such amount the sign of the whole "
            "position's gain. If the amounts already have that sign, ignore the sides with "
            f"{flag('columns', 'side=')}."
        )
        sheet.warn(Caution("unsigned-position", text))
        return values


def _words(sheet: Sheet, j: int) -> set[str]:
    return {cell.lower() for cell in set(sheet.cells(j)) if cell}


def _is_flag(sheet: Sheet, j: int) -> bool:
    """Whether a column answers the question "short?"."""
    return bool(_ASKS_SHORT.fullmatch(sheet.header[j])) and _words(sheet, j) <= _YES | _NO


def _check_words(sheet: Sheet) -> None:
    """Warn of unknown words in the side column, or drop the role if it is really a column of
    types.
    """
    j = sheet.roles["side"]
    said = _words(sheet, j)
    # Words such as pay and receive name the leg of a swap, and are known too.
    others = {word for word in said - LONG - SHORT - {"p", "r"} if not leg_in(word)}
    if not others or _is_flag(sheet, j):
        return
    if others == said and "type" in sheet.header[j].lower() and "side" not in sheet.request.columns:
        del sheet.roles["side"]
        return
    text = (
        f"column {sheet.header[j]!r} holds {listed(sorted(others), 5)}, neither long nor short. "
        "Those rows keep the sign of their amounts."
    )
    sheet.warn(Caution("unsigned-position", text))


def _find_column(sheet: Sheet) -> None:
    for j in range(len(sheet.header)):
        if _is_flag(sheet, j):
            sheet.roles["side"] = j
            return
    for j in sheet.texts:
        heading, said = sheet.header[j], _words(sheet, j)
        if j in sheet.roles.values() or _NO_SIDE.search(heading):
            continue
        is_sides = said <= LONG | SHORT
        if said & {"short", "sell", "sold"} or is_sides and said & SHORT and said & LONG:
            if not (is_sides and "short" in said):
                text = (
                    f"column {heading!r} was {'' if is_sides else 'not '}taken for each position's "
                    f"side. If it is the side, say so with {flag('columns', f'side={heading}')}. "
                    "If it is not, write side= with no heading."
                )
                sheet.warn(Caution("unsigned-position", text))
            if is_sides:
                sheet.roles["side"] = j
                return
