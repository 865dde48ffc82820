"""The one list of the kinds of contract: how each is read, and what makes instruments of it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, NamedTuple

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.instruments.base import as_column
from rvst.book.instruments.priced import Priced
from rvst.book.money import Exchange
from rvst.book.pricing import stated
from rvst.book.pricing.curve import Curve
from rvst.errors import Caution, InputError
from rvst.reading.positions.priced.bonds import bond_terms, swap_terms
from rvst.reading.positions.priced.cells import ContractRows
from rvst.reading.positions.priced.curves import COMPOUNDINGS, RATE_UNITS, DeclaredCurve
from rvst.reading.positions.priced.options import option_terms
from rvst.reading.positions.request import Market


class ContractKind(NamedTuple):
    """`read` gives each row's terms, with its size as `amount`, and `make` takes that as `size`."""

    read: Callable[[ContractRows], dict[str, Any]]
    make: Callable[[Factors, pd.DataFrame, list[Caution]], Priced]
    size: str


CONTRACT_KINDS = {
    "option": ContractKind(option_terms, stated.options, "units"),
    "bond": ContractKind(bond_terms, stated.bonds, "face"),
    "swap": ContractKind(swap_terms, stated.swaps, "notional"),
}
#: The terms that name a series of the history.
_SERIES = ("underlying", "vol_factor", "spread_factor")


@dataclass
class Contracts:
    """The terms of a file's options, bonds and swaps: a table for each kind, indexed by its rows.

    `points` has, for each curve that they use, the maturities by the history's own labels.
    """

    tables: dict[str, pd.DataFrame] = field(default_factory=dict)
    curves: dict[str, DeclaredCurve] = field(default_factory=dict)
    points: dict[str, dict[Any, float]] = field(default_factory=dict)

    def read(self, kind: str, rows: ContractRows) -> pd.DataFrame:
        """Add the rows of one kind, with their series found in the market, and give their table."""
        terms, source = CONTRACT_KINDS[kind].read(rows), rows.sheet.grid.source
        rows.column("type")
        terms["where"] = [f"{source}: {rows.subject(i)}" for i in range(len(rows))]
        for name in terms.keys() & {*_SERIES}:
            terms[name] = _found(rows, terms[name], name.replace("_", " "))
        for name in dict.fromkeys(terms.get("curve", ())):
            self.curves[name] = rows.sheet.request.curves[name]
            self.points[name] = points_in(rows.market, self.curves[name])
        columns = {name: as_column(values, len(rows)) for name, values in terms.items()}
        self.tables[kind] = pd.DataFrame(columns).set_axis(rows.rows)
        return self.tables[kind]

    @property
    def factors(self) -> dict[int, tuple[Any, ...]]:
        """By row, the series on which each contract depends. One that is not given is empty."""
        return {
            row: (*main, other)
            for table in self.tables.values()
            for row, main, other in zip(
                table.index,
                self.main_factors(table),
                table.get("vol_factor", table.get("spread_factor", [""] * len(table))),
            )
        }

    def main_factors(self, table: pd.DataFrame) -> list[tuple[Any, ...]]:
        """For each contract, its underlying or all the points of its curve."""
        if "curve" in table:
            return [tuple(self.points[name]) for name in table["curve"]]
        return [(name,) for name in table["underlying"]]

    def instruments(
        self, kind: str, terms: pd.DataFrame, exchange: Exchange, warnings: list[Caution]
    ) -> Priced:
        """`terms` has each contract's `row`, `position` and `currency`."""
        factors, (_, make, size) = exchange.factors, CONTRACT_KINDS[kind]
        table = self.tables[kind].loc[terms.row].reset_index(drop=True)
        money = {code: (exchange.rate(code), exchange.legs(code)) for code in set(terms.currency)}
        rates, routes = zip(*(money[code] for code in terms.currency))
        table = table.rename(columns={"amount": size}).assign(
            position=terms.position.to_numpy(),
            exchange=list(rates),
            route=as_column(routes, len(table)),
        )
        if "strike_share" in table:
            levels = factors.levels[factors.places(table["underlying"])]
            table["strike"] = table["strike"].fillna(table["strike_share"] * levels)
        if "curve" in table:
            curves = {name: self._curve(name, factors) for name in dict.fromkeys(table["curve"])}
            table["curve"] = as_column([curves[name] for name in table["curve"]], len(table))
        return make(factors, table, warnings)

    def _curve(self, name: str, factors: Factors) -> Curve:
        own = self.curves[name]
        unit, compounding = RATE_UNITS[own.unit], COMPOUNDINGS[own.compounding]
        return Curve.of(name, self.points[name], factors, unit, compounding)


def points_in(market: Market, curve: DeclaredCurve) -> dict[Any, float]:
    """A curve's maturities, by the labels that the history gives its factors, shortest first."""
    subject = f"The curve {curve.name!r} has"
    points = sorted(curve.points.items(), key=lambda point: point[1])
    return {market.find(name, subject=subject): years for name, years in points}


def _found(rows: ContractRows, names: np.ndarray, role: str) -> list[Any]:
    labels: dict[str, Any] = {"": ""}
    for i in np.unique(pd.factorize(names)[0], return_index=True)[1]:
        if names[i]:
            try:
                labels[names[i]] = rows.market.find(str(names[i]), subject="")
            except InputError as error:
                rows.refuse(i, f"has the {role} {names[i]!r}. {error}")
    return [labels[name] for name in names]
