"""Rows of calls and puts, as the terms from which they are priced."""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from rvst.errors import Caution
from rvst.reading.positions.headings import CONTRACTS, heading_of
from rvst.reading.positions.priced import words
from rvst.reading.positions.priced.cells import ContractRows, volatility_unit
from rvst.reading.positions.priced.headings import unit_in
from rvst.reading.positions.priced.kinds import other_ways, refuse_unpriced
from rvst.reading.positions.sheet import flag, mapped

#: The shares for which a listed option is usually written.
ROUND_LOT = 100
#: A value shows the multiplier if it is within this share of quantity x multiplier x price.
_VALUE_TOLERANCE = 0.02
#: Under a heading in percent, a strike below this is already a share of the level.
_LARGEST_SHARE = 5
_SOLD = re.compile(r"(?i)\b(?:short|sold|sell|written)\b.*\b(?:put|call)|^(?:put|call)\W+short")
_ON_FUTURE = re.compile(
    r"(?i)\bfop\b|\bfutures? (?:option|call|put)|\b(?:option|call|put)s? on fut"
)
_STYLE = re.compile(r"(?i).*\b(american|european)\b.*")


def option_terms(rows: ContractRows) -> dict[str, Any]:
    """The columns that `rvst.book.pricing.stated.options` takes, but for those of every contract.

    `strike_share` holds a strike that is given as a share of the underlying's level.
    """
    refuse_unpriced(rows, "option")
    sheet, listed = rows.sheet, _listed(rows)
    right = rows.said(words.right_in, [*sheet.columns("right"), *sheet.types])
    right = np.where(right == "", [option.right for option in listed], right)
    right = np.where(right == "", rows.said(_right_in_words, sheet.descriptions), right)
    strike, share = _strikes(rows, listed)
    expiry = _expiries(rows, listed)
    _require_terms(rows, right, np.fmax(strike, share), expiry)
    volatility, price = rows.fractions("volatility", volatility_unit), _prices(rows)
    amount = _units(rows, listed, price)
    # Where a file gives a value and no price, the value is the price of all the units.
    price = np.where(np.isnan(price) & np.isnan(volatility), np.abs(rows.value() / amount), price)
    written = np.where(np.isnan(strike), [f"{100 * part:g}%" for part in share], strike)
    return {
        "amount": amount,
        "title": [
            f"{name} {str(level).removesuffix('.0')} {kind} {str(time)[:10]}"
            for name, level, kind, time in zip(rows.factors, written, right, expiry)
        ],
        "underlying": rows.factors,
        "read as": right,
        "is_call": right == "call",
        "strike": strike,
        "strike_share": share,
        "expiry": expiry,
        "volatility": volatility,
        "price": price,
        "vol_factor": rows.texts("vol factor"),
        "vol_beta": rows.numbers("vol beta"),
        "vol_term": rows.times("vol term"),
        "rate": rows.fractions("rate"),
        "yield": rows.fractions("yield"),
        "on_future": rows.said(lambda c: "yes" * bool(_ON_FUTURE.search(c)), sheet.types) != "",
        "american": _styles(rows) == "american",
    }


def _right_in_words(cell: str) -> str:
    """A lone C or P in a column of names is a ticker."""
    return words.right_in(cell) if len(cell) > 2 else ""


def _listed(rows: ContractRows) -> list[words.ListedOption]:
    """What each row's symbol or description says."""
    found = [words.ListedOption()] * len(rows)
    for j in rows.sheet.descriptions:
        cells = rows.sheet.cells(j)[rows.rows]
        found = [own if own.root else words.listed_option(c) for own, c in zip(found, cells)]
    return found


def _strikes(rows: ContractRows, listed: list[words.ListedOption]) -> tuple[np.ndarray, np.ndarray]:
    """Each strike as a level, or else as a share of the underlying's level."""
    at_the_money = mapped(rows.texts("strike"), lambda cell: cell.lower() == "atm")
    values = rows.numbers("strike", ~at_the_money)
    is_share = rows.percents("strike") | at_the_money
    if rows.unit("strike", ("percent",)):
        # A workbook shows 90% and stores 0.9, under the same heading as a file that says 90.
        values = np.where(is_share | (values < _LARGEST_SHARE), values, values / 100)
        is_share[:] = True
    values[at_the_money] = 1
    level = np.where(np.isnan(values), [option.strike for option in listed], values)
    is_share &= ~np.isnan(values)
    return np.where(is_share, np.nan, level), np.where(is_share, values, np.nan)


def _expiries(rows: ContractRows, listed: list[words.ListedOption]) -> np.ndarray:
    expiry = rows.times("expiry")
    spelled = np.array([option.expiry for option in listed], dtype=object)
    if (in_name := ~expiry.astype(bool) & (spelled != "")).any():
        expiry[in_name] = rows.dates(spelled[in_name], in_name)
    for role in ("maturity", "days"):
        if not expiry.astype(bool).all():
            expiry = np.where(expiry.astype(bool), expiry, rows.times(role))
    return expiry


def _require_terms(rows: ContractRows, right: np.ndarray, strike: np.ndarray, expiry: Any) -> None:
    lacking = {
        "'underlying' (a series of the history)": ~mapped(rows.factors, rows.market.has),
        "'type' (call or put)": right == "",
        "'strike'": np.isnan(strike),
        "'expiry'": ~expiry.astype(bool),
    }
    for i in np.flatnonzero(np.any(list(lacking.values()), axis=0))[:1]:
        *others, last = (term for term, rows_without in lacking.items() if rows_without[i])
        terms = f"columns {', '.join(others)} and {last}" if others else f"column {last}"
        named = rows.texts("underlying")[i] or rows.factors[i]
        unknown = f" The history has no series {named!r}." * (not others and "under" in last)
        rows.refuse(
            i,
            "is an option or another derivative, but has no delta and lacks terms that are needed "
            f"to price it.{unknown} Fill in the {terms}. {other_ways(rows, i, 'Or give')}",
        )


def _prices(rows: ContractRows) -> np.ndarray:
    """Some files give a sold option's price with a minus sign."""
    price = np.abs(rows.numbers("price")) * rows.amounts.scale("price")
    rows.refuse(
        rows.percents("price") | ~np.isnan(price) & (unit_in(rows.heading("price")) == "percent"),
        "has its price as a percentage. Give the price of an option on one unit of the "
        "underlying, in that underlying's own currency, or give a volatility.",
    )
    return price


def _units(rows: ContractRows, listed: list[words.ListedOption], price: np.ndarray) -> np.ndarray:
    """How many units of its underlying each position is written on, with its side."""
    sheet, heading = rows.sheet, rows.heading("shares")
    quantity, multiplier = rows.amount("shares"), rows.multiplier()
    is_notional = np.isnan(quantity) & mapped(rows.factors, sheet.request.is_currency_pair)
    quantity = np.where(is_notional, rows.amount("notional"), quantity)
    rows.refuse(
        np.isnan(quantity),
        "is an option with no quantity. Give the number of contracts in a column 'quantity', and "
        "the units of the underlying in each in a column 'multiplier'.",
    )
    is_sold = rows.said(lambda cell: "sold" * bool(_SOLD.search(cell)), sheet.types) != ""
    quantity = np.where(is_sold, -np.abs(quantity), quantity)
    if rows.amounts.is_stated("shares"):
        return quantity * np.where(np.isnan(multiplier), 1, multiplier)
    with np.errstate(divide="ignore", invalid="ignore"):
        shown = np.abs(rows.value() / (quantity * price))
    for usual in (1, ROUND_LOT):
        multiplier[np.isnan(multiplier) & (np.abs(shown / usual - 1) < _VALUE_TOLERANCE)] = usual
    is_listed = np.isnan(multiplier) & [option.is_symbol for option in listed]
    if is_listed.any():
        sheet.note(f"an option with a listed symbol was taken to be on {ROUND_LOT} units.")
    multiplier[is_listed] = ROUND_LOT
    is_unsaid = np.isnan(multiplier) & ~is_notional
    counts_contracts = heading_of(heading).name in CONTRACTS
    is_described = np.array([option.root != "" for option in listed])
    is_doubtful = is_unsaid & (counts_contracts | is_described | (quantity % ROUND_LOT != 0))
    for i in np.flatnonzero(is_doubtful)[:1]:
        remedy = (
            "Give the units of the underlying in each contract in a column 'multiplier', or with "
            f"{flag('units', f'{sheet.label_of(rows.rows[i], rows.rows)}=x{ROUND_LOT}')}."
        )
        if counts_contracts:
            rows.refuse(i, f"is an option with no multiplier. {remedy}")
        text = f"is an option with no multiplier, and was taken to be on {abs(quantity[i]):g} units"
        sheet.warn(Caution("position-unit", f"{rows.subject(i)} {text}. {remedy}"))
    return quantity * np.where(np.isnan(multiplier), 1, multiplier)


def _styles(rows: ContractRows) -> np.ndarray:
    """ "american" or "european", or empty if the row does not say."""

    def named(cell: str) -> str:
        return found[1].lower() if (found := _STYLE.fullmatch(cell)) else ""

    cells = rows.texts("style")
    style = mapped(cells, lambda cell: words.STYLES.get(cell.lower(), ""), object)
    for i in np.flatnonzero((cells != "") & (style == ""))[:1]:
        rows.refuse(
            i,
            f"has the style {cells[i]!r}. rvst prices American and European options. If the column "
            f"says something else, ignore it with {flag('columns', 'style=')}.",
        )
    return np.where(style == "", rows.said(named, rows.sheet.types), style)
