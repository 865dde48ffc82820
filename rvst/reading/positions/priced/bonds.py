"""Rows of bonds and interest-rate swaps, as the terms from which they are priced."""

from __future__ import annotations

import re
from typing import Any, Mapping

import numpy as np

from rvst.book.instruments.bond import QUOTED_FACE
from rvst.errors import Caution
from rvst.reading.cells.numerals import is_number
from rvst.reading.positions.headings import FACE_OR_SHARES, heading_of
from rvst.reading.positions.priced import words
from rvst.reading.positions.priced.cells import ContractRows
from rvst.reading.positions.priced.curves import EXAMPLE, RATE_UNITS, DeclaredCurve
from rvst.reading.positions.priced.headings import unit_in
from rvst.reading.positions.priced.kinds import refuse_unpriced
from rvst.reading.positions.sheet import Sheet, flag, mapped
from rvst.text.names import folded, listed

#: A price below this is for a face value of 1, or is a mistake.
LEAST_PRICE = 2.0
#: A value agrees with face x price if it is within this share, which allows for accrued interest.
_VALUE_TOLERANCE = 0.15


def curve_named(cell: str, curves: Mapping[str, DeclaredCurve]) -> str:
    """The curve that a cell names, by its own name or by a factor that only it has."""
    by_name = [name for name in curves if folded(name) == folded(cell)]
    by_point = [name for name, own in curves.items() if folded(cell) in map(folded, own.points)]
    found = by_name or by_point
    return found[0] if len(found) == 1 else ""


def names_a_curve(sheet: Sheet) -> np.ndarray:
    """The rows that ask to be priced on a curve, though the history has a series of their name."""
    curves = sheet.request.curves
    if not curves:
        return np.zeros(len(sheet), dtype=bool)
    points = {folded(name) for curve in curves.values() for name in (curve.name, *curve.points)}
    return sheet.filled("curve") | sheet.each("factor", lambda cell: folded(cell) in points)


def bond_terms(rows: ContractRows) -> dict[str, Any]:
    """The columns that `rvst.book.pricing.stated.bonds` takes, but for those of every contract."""
    terms = _shared_terms(rows, "bond")
    face, price = _faces_and_prices(rows)
    spread_unit = rows.texts("spread unit")
    units = mapped(spread_unit, lambda c: RATE_UNITS.get(unit_in(c) or c.lower(), np.nan), float)
    for i in np.flatnonzero((spread_unit != "") & np.isnan(units))[:1]:
        rows.refuse(i, f"has the spread unit {spread_unit[i]!r}. Write percent, fraction or bp.")
    return terms | {
        "amount": face,
        "price": price,
        "spread": rows.fractions("spread", _spread_unit, wanted=np.isnan(price)),
        "spread_factor": rows.texts("spread factor"),
        "spread_unit": units,
    }


def swap_terms(rows: ContractRows) -> dict[str, Any]:
    """The columns that `rvst.book.pricing.stated.swaps` takes, but for those of every contract."""
    terms, sheet = _shared_terms(rows, "swap"), rows.sheet
    side = rows.said(_leg_or_letter, sheet.columns("side"))
    side = np.where(side == "", rows.said(words.leg_in, sheet.texts), side)
    rows.refuse(
        side == "",
        "is a swap, but does not say which leg is paid. In a column 'side', write payer if the "
        "fixed rate is paid, or receiver if it is received.",
    )
    notional = _first_amount(rows, "notional", "face", "shares")
    rows.refuse(np.isnan(notional), "is a swap with no notional. Give it in a column 'notional'.")
    rows.refuse(
        notional < 0,
        "has a negative notional as well as a side, so its direction is unclear. Write the "
        "notional with no sign: payer or receiver gives the direction.",
    )
    rows.refuse(
        np.nan_to_num(rows.numbers("spread")) != 0,
        "is a swap with a spread. Subtract that from its fixed rate, and leave the spread empty.",
    )
    if not sheet.columns("coupon") and np.isnan(terms["coupon"]).any():
        text = (
            "no column gives the swaps' fixed rates, so they were taken to be at today's par "
            f"rates. If a column does, name it with {flag('columns', 'coupon=NAME')}."
        )
        sheet.warn(Caution("position-unit", text))
    amount = np.where(side == "payer", -notional, notional)
    return terms | {
        "amount": amount,
        "read as": side + " swap",
        "start": rows.times("start", "years"),
    }


def _leg_or_letter(cell: str) -> str:
    return {"p": "payer", "r": "receiver"}.get(cell.lower()) or words.leg_in(cell)


def _spread_unit(sizes: np.ndarray) -> str:
    """A spread of 1.5 or 15 may be in percent or in basis points, so its size settles nothing."""
    return ""


def _shared_terms(rows: ContractRows, kind: str) -> dict[str, Any]:
    refuse_unpriced(rows, kind)
    curve = _curves(rows, kind)
    coupon = rows.fractions("coupon" if rows.sheet.columns("coupon") else "rate")
    maturity = rows.times("maturity", "years")
    if not maturity.astype(bool).all():
        maturity = np.where(maturity.astype(bool), maturity, rows.times("expiry"))
    rates = ["" if np.isnan(rate) else f" {100 * rate:g}%" for rate in coupon]
    return {
        "title": [f"{n} {kind}{r} {str(t or '')[:10]}" for n, r, t in zip(curve, rates, maturity)],
        "read as": kind,
        "curve": curve,
        "coupon": coupon,
        "maturity": maturity,
        "frequency": _frequencies(rows),
    }


def _curves(rows: ContractRows, kind: str) -> np.ndarray:
    """The curve in a row's own column, or else one that another cell names, or the only one."""
    sheet, curves, stated = rows.sheet, rows.sheet.request.curves, rows.texts("curve")
    if not curves:
        rows.refuse(
            0,
            f"is a {kind} with no curve to price it on. Name the yields of the history that make "
            f"up each curve, as in {EXAMPLE}. If there are several curves, name each row's in a "
            "column 'curve'.",
        )
    found = mapped(stated, lambda cell: curve_named(cell, curves), object)
    for i in np.flatnonzero((stated != "") & (found == ""))[:1]:
        rows.refuse(
            i,
            f"names the curve {stated[i]!r}, but the declared curves are {listed(curves)}. "
            f"Correct the name, or declare that curve too, as in {EXAMPLE}.",
        )
    # A maturity such as 5Y may be the name of a point, but says nothing of the bond's market.
    others = [j for j in sheet.texts if j not in sheet.columns("maturity", "spread factor")]
    others.sort(key=lambda j: j != sheet.roles["factor"])
    found = np.where(found == "", rows.said(lambda c: curve_named(c, curves), others), found)
    is_other_series = mapped(rows.factors, rows.market.has) & (
        rows.factors != rows.texts("maturity")
    )
    is_one_market = len({*rows.amounts.currency[rows.rows]} - {""}) < 2
    if len(curves) == 1 and is_one_market:
        found[(found == "") & ~is_other_series] = next(iter(curves))
    rows.refuse(
        found == "",
        f"is a {kind} with no curve. Name one in a column 'curve': those that are declared are "
        f"{listed(curves)}.",
    )
    return found


def _frequencies(rows: ContractRows) -> np.ndarray:
    """Coupons in a year. A bond with none is often given the frequency 0, which is as good as 1."""
    cells = rows.texts("frequency")
    said = mapped(
        cells, lambda c: words.FREQUENCIES.get(re.sub(r"\W", "", c.lower()), np.nan), float
    )
    is_counted = mapped(cells, is_number)
    for i in np.flatnonzero((cells != "") & ~is_counted & np.isnan(said))[:1]:
        rows.refuse(i, f"has the frequency {cells[i]!r}. Give the number of coupons in a year.")
    counts = np.where(is_counted, rows.numbers("frequency", is_counted), said)
    return np.where((counts == 0) & (rows.numbers("coupon") == 0), 1, counts)


def _first_amount(rows: ContractRows, *roles: str) -> np.ndarray:
    found = np.full(len(rows), np.nan)
    for role in roles:
        if np.isnan(found).any():
            found = np.where(np.isnan(found), rows.amount(role), found)
    return found


def _faces_and_prices(rows: ContractRows) -> tuple[np.ndarray, np.ndarray]:
    """Each face value, and its price for 100. A market value checks them, or stands in for one."""
    sheet, value = rows.sheet, rows.value()
    face = _first_amount(rows, "face", "notional")
    is_quantity = np.isnan(face)
    multiplier = rows.multiplier()  # the face value of one bond, or only a factor for its price
    if is_quantity.any():
        counted = rows.amount("shares") * np.where(multiplier > 1, multiplier, 1)
        face = np.where(is_quantity, counted, face)
    price = rows.numbers("price") * np.where(
        rows.percents("price"), QUOTED_FACE, rows.amounts.scale("price")
    )
    with np.errstate(divide="ignore", invalid="ignore"):
        shown = QUOTED_FACE * np.abs(value / face)  # the price that the value implies
        is_for_one = (price < LEAST_PRICE) & _agree(shown, QUOTED_FACE * price)
        price = np.where(is_for_one, QUOTED_FACE * price, price)
        face = np.where(np.isnan(face), QUOTED_FACE * value / price, face)
    rows.refuse(
        np.isnan(face),
        "is a bond with no face value. Give it in a column 'face', or give both a market value "
        "and a price.",
    )
    for i in np.flatnonzero(price < LEAST_PRICE)[:1]:
        heading = rows.heading("price")
        rows.refuse(
            i,
            f"has the price {price[i]:g}, but a bond's price is for 100 of its face value. If the "
            f"prices are for a face value of 1, say so with {flag('units', f'{heading}=x100')}.",
        )
    is_unsure = is_quantity & ~(multiplier > 1) & ~rows.amounts.is_stated("shares")
    is_unsure &= heading_of(rows.heading("shares")).name not in FACE_OR_SHARES
    _doubt_faces(rows, face, is_unsure & sheet.filled("shares")[rows.rows], shown, price)
    is_valued = np.isnan(price) & np.isfinite(shown)
    if is_valued.any():
        sheet.note("a bond with no price was given the clean price that its value implies.")
    return np.where(value < 0, -np.abs(face), face), np.where(is_valued, shown, price)


def _doubt_faces(
    rows: ContractRows,
    face: np.ndarray,
    is_unsure: np.ndarray,
    shown: np.ndarray,
    price: np.ndarray,
) -> None:
    """A plain quantity may count bonds, and not face value."""
    is_checked = np.isfinite(shown * price)
    for i in np.flatnonzero(np.where(is_checked, ~_agree(shown, price), is_unsure))[:1]:
        label = rows.sheet.label_of(rows.rows[i], rows.rows)
        remedy = (
            f" If {rows.heading('shares')!r} counts bonds, give the face value of one, as in "
            f"{flag('units', f'{label}=x1000')}."
        ) * bool(is_unsure[i])
        text = f"{rows.subject(i)} was taken to have a face value of {abs(face[i]):,.0f}"
        if not is_checked[i]:
            rows.sheet.warn(Caution("position-unit", f"{text}.{remedy}"))
            continue
        text += f". Its value then implies a price of {shown[i]:.4g}, but its price is {price[i]:g}"
        rows.sheet.warn(Caution("value-mismatch", f"{text}. The price was used.{remedy}"))


def _agree(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.abs(first - second) <= _VALUE_TOLERANCE * np.abs(second)
