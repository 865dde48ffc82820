"""The rows of a positions file as terms, each an amount with a few plain properties."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.reading.positions import words
from rvst.reading.positions.currencies import SYMBOLS, code_of
from rvst.reading.cells.numerals import is_missing, is_number
from rvst.reading.positions.amounts import Amounts, Column
from rvst.reading.positions.headings import BASE, HELD, LOCAL, heading_of
from rvst.reading.positions.request import Market
from rvst.reading.positions.selection import cash_currencies, cash_rows, names_of
from rvst.reading.positions.sheet import Sheet, flag, mapped
from rvst.text.names import folded

#: A term's properties, each with what stands there if nothing is said.
TERM: dict[str, Any] = {
    "row": 0,  # the terms of one position share it
    "line": 0,
    "name": "",
    "factor": "",  # empty for foreign cash
    "factor2": "",
    "group": "",
    "kind": "delta",  # or "holding", "gamma" or "grid"
    "heading": "exposure",  # of the amount
    "amount": np.nan,  # with its side and its multiplier. A holding's is its value, if it has one
    "money": "",  # the currency of the amount, where the file says so
    "currency": "",  # that of the factor's price
    "shift": 1.0,
    "per": "change",
    "shift2": 1.0,  # a gamma is the change over this shift in a delta for the first
    "per2": "change",
    "move": np.nan,
    "worth": np.nan,  # the position's own value, which moves with its currency
    "worth_money": "",
    "quantity": np.nan,  # of a holding, with its side and its multiplier
    "price": np.nan,
    "prefers": "value",  # or "quantity"; or "either", for the quantity if the two agree
    "instrument": "",
}
_KINDS: dict[str, Any] = {
    name: object if isinstance(usual, str) else type(usual) for name, usual in TERM.items()
}
Terms = dict[str, np.ndarray]
OPTIONS = ("put", "option")
#: Instruments that cost nothing to enter, and so hold none of their currency.
UNFUNDED = ("future", "swap")
_SYMBOL = re.compile("|".join(map(re.escape, sorted(SYMBOLS, key=len, reverse=True))) + "|[A-Z]{3}")
_PER_HUNDRED = 0.01  # a bond's price is for a face value of 100
_NAMING = re.compile(r"(?i)account|portfolio|fund|desk|book|strategy|sector|group|industry|trader")


@dataclass
class Rows:
    """Reads the properties of a sheet's rows. `open` marks those with no first-order term yet."""

    sheet: Sheet
    market: Market
    amounts: Amounts = field(init=False)
    open: np.ndarray = field(init=False)

    def __post_init__(self) -> None:
        self.amounts, self.open = Amounts(self.sheet), np.ones(len(self.sheet), dtype=bool)

    def terms(self) -> pd.DataFrame:
        parts = [*self._deltas(), *self._grids(), *self._holdings(), *self._rates()]
        parts += [*self._gammas(), *self._vegas()]
        joined = {name: np.concatenate([part[name] for part in parts]) for name in TERM}
        order = np.argsort(joined["row"], kind="stable")
        terms = frame_of({name: values[order] for name, values in joined.items()}, len(order))
        said = np.isin(np.arange(len(self.sheet)), terms.row) | self.amounts.left_out
        self._refuse(~said & (self.factor2 == ""), "has no exposure")
        return terms

    @cached_property
    def factor(self) -> np.ndarray:
        """A row's own name; or, if the history lacks that, what it is a derivative of."""
        sheet, has = self.sheet, self.market.has

        def root(name: str) -> str:
            return found[1] if (found := words.OPTION_SYMBOL.fullmatch(name)) else ""

        names = names_of(sheet)
        factors = names
        for other in (sheet.cells("underlying"), sheet.cells("name"), mapped(names, root, object)):
            factors = np.where(~mapped(factors, has) & mapped(other, has), other, factors)
        return np.where(cash_rows(sheet, self.market), "", mapped(factors, str, object))

    @cached_property
    def factor2(self) -> np.ndarray:
        return self._texts("factor2")

    @cached_property
    def instrument(self) -> np.ndarray:
        """What a row holds, where that is not plainly the factor itself."""
        sheet, found = self.sheet, np.full(len(self.sheet), "", dtype=object)
        for j in sheet.texts:
            if not _NAMING.search(sheet.header[j]):
                said = sheet.each(j, words.instrument_in, object)
                found = np.where(
                    np.isin(found, OPTIONS) & (said != "put") | (said == ""), found, said
                )
        found[sheet.filled("expiry") & (found == "")] = "future"
        right = sheet.each(_right_column(sheet), str.lower, object)
        found[(sheet.rough_numbers("strike") > 0) & (found != "put") | (right == "c")] = "option"
        found[right == "p"] = "put"
        is_on_factor = heading_of(self.amounts.heading("factor")).name == "underlying"
        underlying = self._texts("factor" if is_on_factor else "underlying")
        names = sheet.cells("name") if is_on_factor else names_of(sheet)
        tickers = mapped(names, lambda name: folded(name.partition(" ")[0]), object)
        is_derived = (underlying != "") & (self.factor == underlying) & (names != underlying)
        is_derived &= (names != "") & (tickers != mapped(underlying, folded, object))
        found[is_derived & (found == "")] = "option"
        # If the history has an option's own price, it is held like any other security.
        is_own = mapped(self.factor, lambda name: words.instrument_in(name) in OPTIONS)
        is_own |= (underlying != "") & (self.factor != underlying) & sheet.filled("factor")
        return np.where(is_own & np.isin(found, OPTIONS), "", found)

    @cached_property
    def quantity(self) -> np.ndarray:
        """Shares, or contracts times their multiplier, or hundreds of face value."""
        amounts = self.amounts
        needed = self.open & (~self.sheet.filled("market value") | self._wants_quantity)
        shares, face = amounts.of("shares", needed), amounts.of("face", needed)
        multiplier = amounts.of("multiplier", needed)
        self._refuse(needed & (multiplier <= 0), "has a multiplier that is not positive")
        is_face = np.isnan(shares) | (shares == 0) & ~np.isnan(face)
        usual = np.where(is_face, _PER_HUNDRED, 1)
        return np.where(is_face, face, shares) * np.where(multiplier > 0, multiplier, usual)

    @cached_property
    def _wants_quantity(self) -> np.ndarray:
        return self.sheet.filled("unit delta") | self.sheet.filled("delta") | self._is_contract

    @cached_property
    def _is_contract(self) -> np.ndarray:
        """A future's market value may be only its profit to date, so its size comes first."""
        is_sized = self.sheet.filled("multiplier") | self.amounts.is_stated("shares")
        return np.isin(self.instrument, UNFUNDED) & is_sized

    def _deltas(self) -> Iterator[Terms]:
        is_plain = ~np.isin(self.instrument, OPTIONS)
        for role in ("exposure", "share delta", "unit delta"):
            for column in self.amounts.columns(role, self.open):
                values = column.values * (self.quantity if role == "unit delta" else 1)
                if role == "unit delta":
                    self._refuse(self.open & column.filled & np.isnan(values), "has no quantity")
                rows = self.open & column.filled
                if rows.any():
                    self.amounts.used.add(column.place)
                if role != "exposure" and self.amounts.may_use("shares"):
                    rows &= ~is_plain | (values != self.quantity)  # these are simply shares
                self.open = self.open & ~rows
                yield self._terms(rows, column, values, **self._shift(column, role), **self._worth)

    def _rates(self) -> Iterator[Terms]:
        """A DV01, which counts beside a holding only if its unit is stated."""
        for column in self.amounts.columns("dv01", self.open):
            rows = self.open & column.filled
            self.open = self.open & ~rows
            yield self._terms(rows, column, **self._shift(column, "dv01"), **self._worth)

    def _holdings(self) -> Iterator[Terms]:
        amounts, sheet = self.amounts, self.sheet
        roles = [role for role in HELD[:3] if role in sheet.roles]
        if "weight" in sheet.roles and amounts.may_use("weight"):
            roles = ["weight"]
        quantity = self.quantity if amounts.may_use("shares") else np.full(len(sheet), np.nan)
        value, money = np.full(len(sheet), np.nan), np.full(len(sheet), "", dtype=object)
        heading, prefers = (np.full(len(sheet), text, dtype=object) for text in ("", "quantity"))
        heading[:] = np.where(
            sheet.filled("shares"), amounts.heading("shares"), amounts.heading("face")
        )
        is_unfunded = np.isin(self.instrument, UNFUNDED)
        for role in roles:
            leads = role in ("market value", "weight")
            needed = self.open & np.isnan(value) & (leads | np.isnan(quantity))
            for column in amounts.columns(role, needed & amounts.may_use(role)):
                rows = np.isnan(value) & ((role != "notional") | np.isnan(quantity))
                rows = (rows | is_unfunded & (role == "notional")) & column.filled
                rows &= amounts.may_use(role) | ~np.isnan(quantity)
                rows &= ~(self._is_contract & (column.values == 0))
                value[rows], money[rows] = column.values[rows], self._money(column)[rows]
                heading[rows], prefers[rows] = column.heading, "value" if leads else "either"
                if not amounts.may_use(role):
                    prefers[rows] = "quantity"
                elif role != "notional":
                    prefers[rows & self._is_contract & ~np.isnan(quantity)] = "quantity"
        rows = self.open & ~(np.isnan(value) & np.isnan(quantity))
        rows &= ~(sheet.filled("dv01") & amounts.is_stated("dv01"))
        self._refuse(
            rows
            & np.isin(self.instrument, OPTIONS)
            & (np.where(np.isnan(quantity), value, quantity) != 0),
            "is an option or another derivative, but has no delta",
            "Give its delta, or a grid of its P&L; or leave it out with "
            f"{flag('rows', 'COLUMN!=VALUE')}.",
        )
        self.open = self.open & ~rows
        amounts.used |= {
            sheet.roles[role] for role in roles if amounts.heading(role) in heading[rows]
        }
        if roles == ["weight"]:
            money[:] = BASE
        yield self._terms(
            rows,
            None,
            np.where(quantity < 0, -np.abs(value), value),  # some files sign only the quantity
            kind="holding",
            heading=heading,
            money=money,
            quantity=quantity,
            price=np.where(self.factor == "", np.nan, sheet.rough_numbers("price")),
            prefers=prefers,
        )

    def _gammas(self) -> Iterator[Terms]:
        amounts, has_crosses = self.amounts, "cross gamma" in self.sheet.roles
        taken = np.zeros(len(self.sheet), dtype=bool)
        for role in (*amounts.gamma_order, "cross gamma"):
            is_cross = role == "cross gamma"
            for column in amounts.columns(role, ~taken | is_cross):
                rows = column.filled & (~taken | is_cross)
                factor2 = self.factor2 if is_cross or not has_crosses else ""
                if is_cross:
                    lone = (column.values != 0) & (self.factor2 == "")
                    self._refuse(rows & lone, "has a cross gamma but no factor2")
                    rows &= self.factor2 != ""
                taken |= rows
                values = column.values * (self.quantity if role == "unit gamma" else 1)
                self._refuse(rows & np.isnan(values), "has no quantity")
                first = self._shift(amounts.delta_beside(column, role), role)
                second = self._shift(column, role, "shift2", first)
                properties = {**first, "shift2": second["shift"], "per2": second["per"]}
                yield self._terms(rows, column, values, kind="gamma", factor2=factor2, **properties)

    def _vegas(self) -> Iterator[Terms]:
        """A vega is an exposure to a volatility, and never to the price beside it."""
        volatility = self._texts("volatility")
        if self.sheet.filled("vega").any() or "measure" in self.sheet.roles:
            is_alone = self.open & self.amounts.is_stated("vega")
            is_alone |= self.open & mapped(self.factor, words.names_a_volatility)
            volatility = np.where((volatility == "") & is_alone, self.factor, volatility)
        for column in self.amounts.columns("vega", volatility != ""):
            rows = column.filled & (volatility != "")
            self.amounts.leave_out(column, column.filled & ~rows)
            values = column.values * (self.quantity if self.amounts.are_per_share else 1)
            self._refuse(rows & np.isnan(values), "has no quantity")
            unit = column.unit
            if not unit.per or unit.per == "ratio" and not self.amounts.is_stated("vega"):
                unit = replace(unit, shift=100 * unit.shift if unit.per else 1, per="point")
            shift = self._shift(replace(column, unit=unit), "vega")
            yield self._terms(rows, column, values, factor=volatility, **shift)

    def _grids(self) -> Iterator[Terms]:
        every = np.ones(len(self.sheet), dtype=bool)
        move = self.amounts.of("move", every)
        for column in self.amounts.columns("pnl", every):
            self._refuse(~np.isnan(move) & ~column.filled, "has a move but no pnl")
            self._refuse(np.isnan(move) & column.filled, "has a pnl but no move")
            crossed = column.filled & (self.factor2 != "")
            self._refuse(crossed, "has a move and a factor2, but a grid has one factor")
            self.open = self.open & ~(column.filled & np.isin(self.instrument, OPTIONS))
            yield self._terms(column.filled, column, kind="grid", move=move)

    def _shift(
        self, column: Column, role: str, own: str = "shift", usual: dict[str, Any] | None = None
    ) -> dict[str, Any]:
        """The heading's shift, or the user's; or else each row's own; or else the `usual` one."""
        unit = column.unit
        if role.startswith(("unit", "share")) and not unit.per:
            return {"shift": 1.0, "per": "level", "money": LOCAL}
        if not unit.per or np.isnan(unit.shift) or unit.per == "point":
            usual = usual or {"shift": unit.shift, "per": unit.per or "change"}
            shifts, pers = self.amounts.shifts(own)
            given = pers != ""
            return {
                "shift": np.where(given, shifts, usual["shift"]),
                "per": np.where(given, pers, usual["per"]),
            }
        return {"shift": unit.shift, "per": unit.per}

    @cached_property
    def _worth(self) -> dict[str, Any]:
        none = np.zeros(len(self.sheet), dtype=bool)
        for role in HELD[:2] if self.sheet.request.base else ():
            for column in self.amounts.columns(role, none):
                return {"worth": column.values, "worth_money": self._money(column)}
        return {}

    def _money(self, column: Column) -> np.ndarray:
        """The currency of each amount: its heading's, or that of a sign in its cell."""

        def sign(cell: str) -> str:
            return found[0] if (found := _SYMBOL.search(cell)) and is_number(cell) else ""

        if column.unit.currency or self.sheet.numerals(column.place).is_plain:
            return np.full(len(self.sheet), column.unit.currency, dtype=object)
        signs, own = self.sheet.each(column.place, sign, object), self.amounts.currency
        is_dollar = mapped(own, lambda code: code.endswith("D") or code == "MXN")
        is_dollar |= (own == "") & (set(signs) <= {"", "$"})
        return np.where((signs == "$") & is_dollar, "", mapped(signs, code_of, object))

    def _texts(self, role: str) -> np.ndarray:
        has = self.market.has
        return self.sheet.each(
            role, lambda c: str(c) if has(c) or not is_missing(c) else "", object
        )

    @cached_property
    def _shared(self) -> dict[str, Any]:
        sheet, currency = self.sheet, self.amounts.currency
        if (self.factor == "").any():
            currency = np.where(self.factor == "", cash_currencies(sheet), currency)
        names = np.where(sheet.filled("name"), sheet.cells("name"), names_of(sheet))
        return {
            "row": np.arange(len(sheet)),
            "line": np.array(sheet.lines),
            "name": mapped(names, str, object),
            "factor": self.factor,
            "group": self._texts("group" if "group" in sheet.roles else "currency"),
            "currency": currency,
            "instrument": self.instrument,
        }

    def _terms(
        self, rows: np.ndarray, column: Column | None, values: Any = None, **properties: Any
    ) -> Terms:
        if column is not None:
            own = {"heading": column.heading, "money": self._money(column)}
            properties, values = own | properties, column.values if values is None else values
            if rows.any():
                self.amounts.used.add(column.place)
        given = TERM | self._shared | {"amount": values} | properties
        return {
            name: np.broadcast_to(np.asarray(value, _KINDS[name]), rows.shape)[rows]
            for name, value in given.items()
        }

    def _refuse(
        self,
        rows: np.ndarray,
        fault: str,
        remedy: str = "Give it a plain number, or delete the line.",
    ) -> None:
        for i in np.flatnonzero(rows)[:1]:
            name, line = self._shared["name"][i], self.sheet.lines[i]
            raise self.sheet.refusal(f"{name!r} on line {line} {fault}. {remedy}")


def _right_column(sheet: Sheet) -> int | str:
    """That of P and C for puts and calls: by its role, or as a column of types with little else."""
    for j in sheet.texts if "right" not in sheet.roles else ():
        said = {cell.lower() for cell in set(sheet.cells(j))} - {"", "-", "s", "stock", "equity"}
        if said and said <= {"p", "c"} and re.search("(?i)type|kind", sheet.header[j]):
            return j
    return "right"


def frame_of(properties: dict[str, Any], count: int) -> pd.DataFrame:
    """Terms, whose texts stay plain objects under every pandas."""
    index, given = pd.RangeIndex(count), TERM | properties
    return pd.DataFrame({name: pd.Series(given[name], index, _KINDS[name]) for name in TERM})
