"""What each row of a positions file holds: its name, its factor, its kind and its currency."""

from __future__ import annotations

import re
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvst.reading.cells.numerals import is_missing
from rvst.reading.positions import words
from rvst.reading.positions.amounts import Amounts
from rvst.reading.positions.currencies import code_of, is_money
from rvst.reading.positions.headings import GAMMAS, VALUES, heading_of
from rvst.reading.positions.priced.bonds import names_a_curve
from rvst.reading.positions.priced.kinds import debt_kinds, says_unpriced_type
from rvst.reading.positions.priced.words import listed_option
from rvst.reading.positions.quantities import says_future
from rvst.reading.positions.request import Market
from rvst.reading.positions.selection import cash_currencies, cash_rows, names_of
from rvst.reading.positions.sheet import NAMING, Sheet, mapped
from rvst.text.names import folded

OPTIONS = ("put", "option")
#: Instruments that cost nothing to enter, and so hold none of their currency. A position in a
#: currency pair is one, since it owes as much of one currency as it holds of the other.
UNFUNDED = ("future", "swap", "pair")
_QUANTITIES = ("shares", "short shares", "face", "short face")
#: What a column of types may hold beside P and C, if those are to mean put and call.
_OTHER_TYPES = frozenset(" - s stock equity etf bond swap future cash call put".split(" "))


@dataclass
class Identity:
    amounts: Amounts
    market: Market

    @property
    def sheet(self) -> Sheet:
        return self.amounts.sheet

    def texts(self, role: str) -> np.ndarray:
        """A role's cells, without marks for "no value", unless a series has such a name."""
        has = self.market.has
        return self.sheet.each(
            role, lambda c: str(c) if has(c) or not is_missing(c) else "", object
        )

    @cached_property
    def name(self) -> np.ndarray:
        sheet = self.sheet
        names = np.where(sheet.filled("name"), sheet.cells("name"), names_of(sheet))
        return mapped(np.where(names == "", sheet.cells("description"), names), str, object)

    @cached_property
    def own_name(self) -> np.ndarray:
        """A contract's name, which is empty if the row names only the series that it depends on."""
        sheet, found = self.sheet, np.full(len(self.sheet), "", dtype=object)
        terms = sheet.columns("type", "maturity", "curve", "coupon", "face", "notional")
        for j in sheet.columns("name", "factor", "description"):
            if j not in (*terms, *sheet.types[:1]):
                is_name = sheet.filled(j) & ~sheet.each(j, self.market.has)
                is_name |= sheet.filled(j) & (j == sheet.column("description"))
                found = np.where((found == "") & is_name, sheet.each(j, str, object), found)
        return found

    @cached_property
    def factor(self) -> np.ndarray:
        """A row's own name; or, if the history lacks that, what it is a derivative of."""
        sheet, has = self.sheet, self.market.has
        names = factors = names_of(sheet)
        others = [sheet.cells("underlying"), sheet.cells("name")]
        others += [np.where((names == "") & sheet.filled("type"), sheet.cells("description"), "")]
        for other in others:
            factors = np.where(~mapped(factors, has) & mapped(other, has), other, factors)
        for j in () if mapped(factors, has).all() else sheet.descriptions:
            root = sheet.each(j, lambda cell: listed_option(cell).root, object)
            factors = np.where(~mapped(factors, has) & mapped(root, has), root, factors)
        is_cash = cash_rows(sheet, self.market) | self.is_currency_risk
        return np.where(is_cash, "", mapped(factors, str, object))

    @cached_property
    def is_currency_risk(self) -> np.ndarray:
        """Rows that give the gain from a rise in the currency that they name by its code."""
        is_named = self.sheet.each("factor", lambda cell: len(cell) == 3 and cell.isalpha())
        return self.sheet.each("measure", words.is_currency_risk) & is_named

    @cached_property
    def instrument(self) -> np.ndarray:
        """What a row holds, where that is not plainly the factor itself."""
        sheet, found = self.sheet, np.full(len(self.sheet), "", dtype=object)
        for j in sheet.texts:
            if not NAMING.search(sheet.header[j]):
                said = sheet.each(j, words.instrument_in, object)
                found = np.where(
                    np.isin(found, OPTIONS) & (said != "put") | (said == ""), found, said
                )
        found[sheet.filled("expiry") & (found == "")] = "future"
        right = sheet.each(_right_column(sheet), str.lower, object)
        found[(sheet.rough_numbers("strike") > 0) & (found != "put") | (right == "c")] = "option"
        found[right == "p"] = "put"
        is_on_factor = heading_of(self.sheet.heading("factor")).name == "underlying"
        underlying = self.texts("factor" if is_on_factor else "underlying")
        names = sheet.cells("name") if is_on_factor else names_of(sheet)
        tickers = mapped(names, lambda name: folded(name.partition(" ")[0]), object)
        is_on_underlying = (underlying != "") & (self.factor == underlying)
        is_derived = is_on_underlying & (names != underlying) & (names != "")
        is_derived &= (tickers != mapped(underlying, folded, object)) & (debt_kinds(sheet) == "")
        if is_derived.any():
            is_derived &= ~sheet.any_says(words.says_share, sheet.types[:1])
        found[is_derived & (found == "")] = "option"
        if is_on_underlying.any():
            found[
                is_on_underlying & says_unpriced_type(sheet, "option") & (found != "put")
            ] = "option"
        # If the history has an option's own price, it is held like any other security.
        is_own = mapped(self.factor, lambda name: words.instrument_in(name) in OPTIONS)
        is_own |= (underlying != "") & (self.factor != underlying) & sheet.filled("factor")
        is_own &= mapped(self.factor, self.market.has)
        found = np.where(is_own & np.isin(found, OPTIONS), "", found)
        if (is_pair := mapped(self.factor, sheet.request.is_currency_pair)).any():
            found[is_pair & ((found == "") | (found == "future") & ~says_future(sheet))] = "pair"
        return found

    @cached_property
    def contract(self) -> np.ndarray:
        """The kind of each row that must be priced from its terms, unless it has a delta."""
        sheet, kinds = self.sheet, debt_kinds(self.sheet)
        is_unknown = ~mapped(self.factor, self.market.has) & ~cash_rows(sheet, self.market)
        for kind in ("swap", "bond") if is_unknown.any() else ():
            kinds[is_unknown & (kinds == "") & says_unpriced_type(sheet, kind)] = kind
        has_dv01 = sheet.filled("dv01") & self.amounts.is_stated("dv01")
        kinds[~(is_unknown | names_a_curve(sheet)) | has_dv01] = ""
        has_greeks = sheet.any_filled(*GAMMAS, "cross gamma", "vega", "dv01", "measure")
        is_sized = sheet.any_filled(*_QUANTITIES, *VALUES, "weight") | ~has_greeks
        is_option = np.isin(self.instrument, OPTIONS) & ~has_dv01
        return np.where(is_option, np.where(is_sized, "option", ""), kinds).astype(object)

    @cached_property
    def is_closed(self) -> np.ndarray:
        """Rows whose quantity is zero; or whose value is, if they have no quantity."""
        sheet, size = self.sheet, np.full(len(self.sheet), np.nan)
        for roles in (_QUANTITIES, (*VALUES, "weight")):
            own = np.fmax.reduce([np.abs(sheet.rough_numbers(role)) for role in roles])
            size = np.where(np.isnan(size), own, size)
        return size == 0

    @cached_property
    def currency(self) -> np.ndarray:
        """That of each row's factor, or of its cash. It is empty where nothing says."""
        sheet, found = self.sheet, self.amounts.currency
        if (self.factor == "").any():
            is_cash = (self.factor == "") & (self.contract == "")
            found = np.where(is_cash & (found == ""), cash_currencies(sheet), found)
            found = np.where(self.is_currency_risk, sheet.each("factor", code_of, object), found)
        # A quantity of a pair gains in the pair's second currency, whichever the row names.
        quoted = mapped(self.factor, self._quoted_in, object)
        is_counted = sheet.filled("shares") & self.amounts.may_use("shares")
        is_counted |= sheet.filled("share delta") | (self.contract != "")
        is_quoted = (quoted != "") & is_counted & ~sheet.any_filled("exposure", "pnl")
        is_unsaid = (found == "") & ~sheet.any_filled(*VALUES)  # as for gold in XAUUSD
        is_quoted &= is_unsaid | mapped(self.factor, sheet.request.is_currency_pair)
        if is_quoted.any() and not any(found):
            found = np.full(len(sheet), sheet.request.base or "", dtype=object)
        return np.where(is_quoted, quoted, found)

    def _quoted_in(self, name: str) -> str:
        pair = self.sheet.request.pair_in(name)
        return pair[1] if pair and is_money(pair[1]) else ""


def _right_column(sheet: Sheet) -> int | str:
    """That of P and C for puts and calls: by its role, or as a column of types with little else."""
    for j in sheet.texts if "right" not in sheet.roles else ():
        said = {cell.lower() for cell in set(sheet.cells(j))} - _OTHER_TYPES
        if said and said <= {"p", "c"} and re.search("(?i)type|kind", sheet.header[j]):
            return j
    return "right"
