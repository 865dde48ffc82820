"""How many units of its factor each row holds: shares, contracts, or hundreds of face value."""

from __future__ import annotations

import re

import numpy as np

from rvst.errors import Caution
from rvst.reading.positions import words
from rvst.reading.positions.amounts import Amounts
from rvst.reading.positions.headings import FACE_OR_SHARES, VALUES, heading_of
from rvst.reading.positions.priced.kinds import debt_kinds
from rvst.reading.positions.sheet import Sheet, flag

PER_HUNDRED = 0.01  # a bond's price is for a face value of 100
#: Bonds are sold in multiples of this face value, so such a quantity may well be one.
_DENOMINATION = 1000
_FUTURE = re.compile(r"(?i)(?<![a-z])fut(?:ures?)?(?![a-z])")


def quantities(amounts: Amounts, needed: np.ndarray) -> np.ndarray:
    """With each row's side and multiplier. Only the rows that are `needed` must be readable."""
    sheet = amounts.sheet
    shares, face = amounts.of("shares", needed), amounts.of("face", needed)
    multiplier = amounts.multiplier(needed)
    for i in np.flatnonzero(needed & (multiplier <= 0))[:1]:
        raise sheet.refusal(
            f"{sheet.quote(i)} has a multiplier that is not positive. Give it a plain number, or "
            "delete the line."
        )
    in_face_column = np.isnan(shares) | (shares == 0) & ~np.isnan(face)
    is_face = in_face_column | _is_bond_under_either_heading(amounts)
    # A multiplier of 1 says nothing, as systems write it wherever there is none.
    is_given = (multiplier > 0) & ((multiplier != 1) | ~np.isnan(amounts.stated_multiplier))
    usual = np.where(is_face, PER_HUNDRED, 1)
    return np.where(in_face_column, face, shares) * np.where(is_given, multiplier, usual)


def says_future(sheet: Sheet) -> np.ndarray:
    """The rows that are called futures, and not merely forwards or contracts with an expiry."""
    return sheet.any_says(lambda cell: _FUTURE.search(cell) is not None, sheet.texts)


def _is_bond(sheet: Sheet) -> np.ndarray:
    """By its type or its terms. A name such as Treasury Wine is not enough."""
    is_typed = sheet.any_says(lambda cell: words.instrument_in(cell) == "bond", sheet.types)
    return is_typed | (debt_kinds(sheet) == "bond")


def _is_open_to_doubt(amounts: Amounts) -> np.ndarray:
    """The rows whose quantity no value checks, and whose unit the user has not stated."""
    is_valued = amounts.sheet.any_filled(*VALUES)
    return ~is_valued & np.isnan(amounts.stated_multiplier) & (not amounts.is_stated("shares"))


def _is_bond_under_either_heading(amounts: Amounts) -> np.ndarray:
    sheet = amounts.sheet
    if heading_of(sheet.heading("shares")).name not in FACE_OR_SHARES:
        return np.zeros(len(sheet), dtype=bool)
    return _is_open_to_doubt(amounts) & _is_bond(sheet)


def check_sizes(
    amounts: Amounts, counted: np.ndarray, instrument: np.ndarray, factor: np.ndarray
) -> None:
    """Ask about the `counted` rows whose quantity may be a hundred times too large or too small."""
    sheet = amounts.sheet
    counted = counted & _is_open_to_doubt(amounts)
    multiplier, shares = sheet.rough_numbers("multiplier"), sheet.rough_numbers("shares")
    is_future = counted & (instrument == "future") & np.isnan(multiplier)
    for i in np.flatnonzero(is_future.any() and is_future & says_future(sheet))[:1]:
        label = sheet.label_of(i, np.flatnonzero(is_future & (factor == factor[i])))
        raise sheet.refusal(
            f"{sheet.quote(i)} is a future with no multiplier, so its size is not known. Give what "
            f"one contract gains when {factor[i]!r} rises by 1, in a column 'multiplier' or with "
            f"{flag('units', f'{label}=x50')} for 50 a point."
        )
    is_face = counted & (np.nan_to_num(shares) == 0) & sheet.filled("face")
    is_face &= not amounts.is_stated("face")
    for i in np.flatnonzero(is_face & (multiplier > 0) & ~np.isin(multiplier, (1, PER_HUNDRED)))[
        :1
    ]:
        label = sheet.label_of(i, np.flatnonzero(is_face & (multiplier == multiplier[i])))
        raise sheet.refusal(
            f"{sheet.quote(i)} has both a face value and a multiplier of {multiplier[i]:g}, so its "
            "size is unclear. A face value is priced for 100 and needs no multiplier: empty that "
            f"cell. To apply the multiplier instead, use "
            f"{flag('units', f'{label}=x{multiplier[i]:g}')}."
        )
    is_bare = counted & (np.nan_to_num(shares) != 0) & (np.nan_to_num(multiplier, nan=1) == 1)
    _check_faces(amounts, is_bare & ~_is_bond_under_either_heading(amounts), instrument)


def _check_faces(amounts: Amounts, rows: np.ndarray, instrument: np.ndarray) -> None:
    """A quantity that may be a face value, which is priced for 100, or a number of units."""
    sheet, heading = amounts.sheet, amounts.sheet.heading("shares")
    is_either = heading_of(heading).name in set(FACE_OR_SHARES) - {"nominal"}
    if not rows.any():
        return
    is_bond = _is_bond(sheet)
    is_unknown = is_either & ~sheet.any_says(words.says_share, sheet.types)
    is_likely = (is_bond | is_unknown) & (sheet.rough_numbers("shares") % _DENOMINATION == 0)
    rows = rows & (is_bond | is_unknown | (instrument == "bond"))
    for i in np.flatnonzero(rows & is_likely if (rows & is_likely).any() else rows)[:1]:
        label = sheet.label_of(i, np.flatnonzero(rows & is_bond) if is_bond[i] else np.array([i]))
        remedy = (
            f"If it is a face value, which is priced for 100, say so with "
            f"{flag('units', f'{label}=x0.01')}. If it counts shares, write x1 instead."
        )
        remedy += " A column 'type' that says bond or stock settles it for every row." * is_either
        if is_likely[i]:
            raise sheet.refusal(
                f"on {sheet.quote(i)}, {heading!r} could be a face value or a number of shares. "
                f"{remedy}"
            )
        text = f"on {sheet.quote(i)}, {heading!r} was taken for a number of shares. {remedy}"
        sheet.warn(Caution("position-unit", text))
