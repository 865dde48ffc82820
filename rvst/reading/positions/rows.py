"""Turn the rows of a positions file into *terms*, such as one delta, gamma or point of a grid."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.reading.positions import words
from rvst.reading.positions.currencies import code_of
from rvst.reading.cells.numerals import is_number
from rvst.reading.positions.amounts import Amounts, Column
from rvst.reading.positions.headings import BASE, HELD, LOCAL, VALUES
from rvst.reading.positions.identity import OPTIONS, UNFUNDED, Identity
from rvst.reading.positions.priced.cells import ContractRows
from rvst.reading.positions.priced.contracts import CONTRACT_KINDS, Contracts
from rvst.reading.positions.quantities import check_sizes, quantities
from rvst.reading.positions.request import Market
from rvst.reading.positions.sheet import Sheet, mapped

#: The properties of a term, each with its default.
TERM: dict[str, Any] = {
    "row": 0,  # the terms of one position share it
    "line": 0,
    "name": "",
    "factor": "",  # empty for foreign cash
    "factor2": "",
    "group": "",
    "kind": "delta",  # or "holding", "gamma", "grid", or one of the CONTRACT_KINDS
    "heading": "exposure",  # the heading of the amount's column
    # The amount, with its sign and multiplier applied. For a holding it is the value, if there is
    # one.
    "amount": np.nan,
    "money": "",  # the currency of the amount, where the file says so
    "currency": "",  # the currency of the factor's price
    "shift": 1.0,
    "per": "change",
    "shift2": 1.0,  # a gamma is the change, over this shift, in the delta for `shift`
    "per2": "change",
    "move": np.nan,
    "worth": np.nan,  # the position's own value, which moves with its currency
    "worth_money": "",
    "quantity": np.nan,  # a holding's quantity, with its sign and multiplier applied
    "price": np.nan,
    # What sizes a holding: "value", "quantity", or "either", which is the quantity if the two
    # agree.
    "prefers": "value",
    "instrument": "",
}
_KINDS: dict[str, Any] = {
    name: object if isinstance(usual, str) else type(usual) for name, usual in TERM.items()
}
Terms = dict[str, np.ndarray]


@dataclass
class Rows:
    """Reads the properties of a sheet's rows. `open` marks those with no first-order term yet.

    The rows that are `priced` have their terms in `contracts`, and any Greeks on them are ignored.
    """

    sheet: Sheet
    market: Market
    amounts: Amounts = field(init=False)
    identity: Identity = field(init=False)
    open: np.ndarray = field(init=False)
    priced: np.ndarray = field(init=False)
    contracts: Contracts = field(default_factory=Contracts)

    def __post_init__(self) -> None:
        self.amounts, self.open = Amounts(self.sheet), np.ones(len(self.sheet), dtype=bool)
        self.identity, self.priced = Identity(self.amounts, self.market), ~self.open

    def terms(self) -> pd.DataFrame:
        parts = [*self._currency_risks(), *self._deltas(), *self._grids(), *self._contracts()]
        parts += [*self._holdings(), *self._rates(), *self._gammas(), *self._vegas()]
        joined = {name: np.concatenate([part[name] for part in parts]) for name in TERM}
        order = np.argsort(joined["row"], kind="stable")
        terms = frame_of({name: values[order] for name, values in joined.items()}, len(order))
        said = np.isin(np.arange(len(self.sheet)), terms.row) | self.amounts.left_out
        self._refuse(~said & (self.factor2 == ""), "has no exposure")
        return terms

    @property
    def factor(self) -> np.ndarray:
        return self.identity.factor

    @cached_property
    def factor2(self) -> np.ndarray:
        return self.identity.texts("factor2")

    @property
    def instrument(self) -> np.ndarray:
        return self.identity.instrument

    @cached_property
    def quantity(self) -> np.ndarray:
        """Each row's units: shares, contracts times their multiplier, or hundreds of face value."""
        needed = self.open & (~self.sheet.filled("market value") | self._wants_quantity)
        return quantities(self.amounts, needed)

    @cached_property
    def _wants_quantity(self) -> np.ndarray:
        return self.sheet.filled("unit delta") | self.sheet.filled("delta") | self._is_contract

    @cached_property
    def _is_contract(self) -> np.ndarray:
        """Marks futures and the like, which are sized by quantity: their value may be only a
        profit.
        """
        is_sized = self.amounts.has_multiplier | self.amounts.is_stated("shares")
        return np.isin(self.instrument, UNFUNDED) & (is_sized | (self.instrument == "pair"))

    def _currency_risks(self) -> Iterator[Terms]:
        """Yield currency risks as holdings: a gain for a rise of 1% is that of holding 100 times
        it.
        """
        rows = self.identity.is_currency_risk
        if self.sheet.request.base is None:
            self._refuse(
                rows,
                "is the gain from a rise in that currency against the currency of the loss",
                "Name that one with --base (base= in Python), and give the history their rate.",
            )
        for column in self.amounts.columns("exposure", rows) if rows.any() else ():
            own, money = rows & column.filled, self._money(column)
            money = np.where(money == "", self.amounts.currency, money)
            self.open = self.open & ~own
            values, money = column.values / column.unit.shift, np.where(money == "", BASE, money)
            yield self._terms(own, column, values, kind="holding", money=money)

    def _contracts(self) -> Iterator[Terms]:
        """Yield the options, bonds and swaps that have no Greeks and no price in the history."""
        kinds = np.where(self.open, self.identity.contract, "")
        has_grid = self.sheet.filled("pnl") & (kinds != "")
        is_closed = self.identity.is_closed & (kinds != "")
        kinds[has_grid | is_closed] = ""
        is_closed &= ~np.isin(self.instrument, OPTIONS)  # an option's underlying stays a factor
        self.amounts.left_out |= is_closed
        self.open, self.priced = self.open & (kinds == "") & ~has_grid & ~is_closed, kinds != ""
        for kind in filter(kinds.__contains__, CONTRACT_KINDS):
            rows = np.flatnonzero(kinds == kind)
            own, factors = self.identity.own_name[rows], self.factor[rows]
            names = np.where((own == "") & (kind == "option"), factors, own)
            table = self.contracts.read(
                kind, ContractRows(self.amounts, self.market, rows, factors, names)
            )
            found = {
                "amount": table["amount"].to_numpy(),
                "name": np.where(own == "", table["title"], own),
                "factor": [names[0] for names in self.contracts.main_factors(table)],
            }
            shared = self._terms(kinds == kind, None, np.nan, kind=kind, money=LOCAL)
            yield shared | {name: np.asarray(v, _KINDS[name]) for name, v in found.items()}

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
        """Yield the DV01s.

        On a row that is also a holding, one is used only if its unit is stated.
        """
        for column in self.amounts.columns("dv01", self.open):
            rows = self.open & column.filled
            self.open = self.open & ~rows
            yield self._terms(rows, column, **self._shift(column, "dv01"), **self._worth)

    def _holdings(self) -> Iterator[Terms]:
        amounts, sheet = self.amounts, self.sheet
        roles = [role for role in VALUES if role in sheet.roles]
        if "weight" in sheet.roles and amounts.may_use("weight"):
            roles = ["weight"]
        quantity = self.quantity if amounts.may_use("shares") else np.full(len(sheet), np.nan)
        value, money = np.full(len(sheet), np.nan), np.full(len(sheet), "", dtype=object)
        heading, prefers = (np.full(len(sheet), text, dtype=object) for text in ("", "quantity"))
        heading[:] = np.where(
            sheet.filled("shares"), sheet.heading("shares"), sheet.heading("face")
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
        is_counted = rows & np.isnan(value) & (quantity != 0) & (self.factor != "")
        check_sizes(amounts, is_counted, self.instrument, self.factor)
        self._refuse(
            is_counted
            & (self.instrument == "pair")
            & (mapped(self.factor, code_of, object) == self.identity.currency),
            "could be an amount of that currency, or a quantity of its pair",
            "For the currency itself, add the word cash to its name. For the pair, rename the "
            "series in the history and here, as USDJPY is named.",
        )
        self.open = self.open & ~rows
        amounts.used |= {
            sheet.roles[role] for role in roles if sheet.heading(role) in heading[rows]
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
            price=np.where(
                self.factor == "", np.nan, sheet.rough_numbers("price") * amounts.scale("price")
            ),
            prefers=prefers,
        )

    def _gammas(self) -> Iterator[Terms]:
        amounts, has_crosses = self.amounts, "cross gamma" in self.sheet.roles
        taken = self.priced.copy()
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
        """Yield the vegas, each as an exposure to a volatility factor and never to the row's
        price.
        """
        volatility = np.where(self.priced, "", self.identity.texts("vol factor"))
        if self.sheet.filled("vega").any() or "measure" in self.sheet.roles:
            is_alone = self.open & self.amounts.is_stated("vega")
            is_alone |= self.open & mapped(self.factor, words.names_a_volatility)
            volatility = np.where((volatility == "") & is_alone, self.factor, volatility)
        for column in self.amounts.columns("vega", volatility != ""):
            rows = column.filled & (volatility != "")
            self.amounts.leave_out(column, column.filled & ~rows & ~self.priced)
            values = column.values * (self.quantity if self.amounts.are_per_share else 1)
            self._refuse(rows & np.isnan(values), "has no quantity")
            unit = column.unit
            is_defined = self.amounts.is_stated("vega") or words.risk_type_in(column.heading)
            if not unit.per or unit.per == "ratio" and not is_defined:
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
        """Return the shift that a column's amounts are for, as properties of its terms.

        One in the heading or from the user comes first, then each row's own, and then `usual`.
        """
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
        return self.amounts.money(column.place, column.unit)

    @cached_property
    def _shared(self) -> dict[str, Any]:
        sheet, identity = self.sheet, self.identity
        group = identity.texts("group" if "group" in sheet.roles else "currency")
        if "group" not in sheet.roles:  # a cell may hold an amount beside its currency
            group = np.where(mapped(group, is_number), identity.currency, group)
        return {
            "row": np.arange(len(sheet)),
            "line": np.array(sheet.lines),
            "name": identity.name,
            "factor": self.factor,
            "group": group,
            "currency": identity.currency,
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


def frame_of(properties: dict[str, Any], count: int) -> pd.DataFrame:
    """Return a table of terms, with text columns of dtype object under every version of pandas."""
    index, given = pd.RangeIndex(count), TERM | properties
    return pd.DataFrame({name: pd.Series(given[name], index, _KINDS[name]) for name in TERM})
