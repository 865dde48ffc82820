"""What the user says about a positions file, and the market in which it is read."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import Any, Iterable, Mapping, NamedTuple

from rvst.errors import InputError
from rvst.reading.positions.currencies import checked_base, is_money, pair_in
from rvst.reading.cells.grid import Grid, as_cell
from rvst.reading.positions.headings import HEADINGS, heading_of
from rvst.reading.positions.priced.curves import DeclaredCurve, declared_curves
from rvst.reading.positions.priced.headings import TERM_HEADINGS
from rvst.reading.history.table import Dialect, Table
from rvst.text.names import folded, listed

#: If the user names one of these ambiguous roles, it means the definite role beside it.
_SETTLED = {"delta": "exposure", "value": "market value", "cash gamma": "gamma"}
_NAMED_ROLES = {folded(role): role for role in (*HEADINGS, "short", *TERM_HEADINGS)}


class Condition(NamedTuple):
    heading: str
    keeps: bool
    values: tuple[str, ...]


@dataclass(frozen=True)
class Request:
    """The user's options.

    `columns` maps roles to headings, and `units` headings or roles to units.

    A request `is_borrowed` if it was made for another table, as a hedge's instruments borrow the
    book's. It then applies to those of its columns that this table has. `curves` and
    `exchange_rates` say what some of the history's series are.
    """

    dialect: Dialect
    columns: dict[str, Any]
    units: dict[str, str]
    conditions: list[Condition]
    base: str | None
    end: Any
    is_borrowed: bool = False
    curves: dict[str, DeclaredCurve] = field(default_factory=dict)
    exchange_rates: dict[str, str] = field(default_factory=dict)

    @classmethod
    def of(
        cls, dialect: Dialect, columns: Any, units: Any, rows: Any, base: Any, end: Any
    ) -> Request:
        roles = _pairs(columns, "position_columns", "roles with headings", "factor=Ticker,shares=N")
        stated = _pairs(units, "position_units", "headings with units", "Delta=1%,DV01=-0.01", True)
        chosen = _pairs(rows, "position_rows", "headings with values", "Desk=Rates,Type!=Cash")
        return cls(
            dialect,
            {_role(name, heading): heading for name, heading in roles},
            {heading: str(unit) for heading, unit in stated},
            [_condition(*pair) for pair in chosen],
            checked_base(base),
            end,
        )

    @classmethod
    def with_conventions(cls, dialect: Dialect, given: Mapping[str, Any]) -> Request:
        """Make a request from the plain data that `conventions` returns."""
        columns, units, base = map(given.get, ("position_columns", "position_units", "base"))
        return cls.of(dialect, columns, units, None, base, None).declaring(given)

    def declaring(self, given: Mapping[str, Any]) -> Request:
        """Return a copy with the `curves` and `exchange_rates` of `given` added or replaced by
        name.
        """
        curves, rates = declared_curves(given.get("curves")), _rates(given.get("exchange_rates"))
        return replace(
            self,
            curves=_updated(self.curves, curves),
            exchange_rates=_updated(self.exchange_rates, rates),
        )

    def pair_in(self, name: Any) -> tuple[str, str] | None:
        """If a series is a rate of exchange, the currency that it prices and the one it is in."""
        declared = (
            pair for own, pair in self.exchange_rates.items() if folded(own) == folded(name)
        )
        return pair_in(next(declared, name))

    def is_currency_pair(self, name: Any) -> bool:
        return (pair := self.pair_in(name)) is not None and all(map(is_money, pair))

    def ignores(self, role: str) -> bool:
        """Whether the user has said that no column has this role."""
        return self.columns.get(role) == ""

    @property
    def conventions(self) -> dict[str, Any]:
        """The options that say what the amounts mean, as plain data that can be saved."""
        columns = {role: str(heading) for role, heading in self.columns.items()}
        given: dict[str, Any] = dict(position_columns=columns, position_units=self.units)
        curves = {name: curve.as_given for name, curve in self.curves.items()}
        given |= dict(base=self.base, curves=curves, exchange_rates=self.exchange_rates)
        return {name: value for name, value in given.items() if value}

    def fitted_to(self, grid: Grid) -> Request:
        """Return the request for this table.

        A borrowed one drops the headings that the table lacks.
        """
        if not self.is_borrowed:
            return self
        cells = {"", *(folded(cell) for row in grid.rows for cell in row)}
        return replace(self, columns={r: h for r, h in self.columns.items() if folded(h) in cells})


def role_named(name: str) -> str:
    role = _NAMED_ROLES.get(folded(name)) or heading_of(name).role
    if role is None:
        roles = [role for role in _NAMED_ROLES.values() if role not in _SETTLED]
        raise InputError(
            f"position_columns names the role {name!r}. Use one of: {listed(roles, len(roles))}."
        )
    return _SETTLED.get(role, role)


def _role(name: str, heading: Any) -> str:
    """Return the role that a name means. "delta=" keeps its name, so as to ignore that column."""
    return "delta" if heading == "" and folded(name) == "delta" else role_named(name)


def _updated(old: dict[str, Any], new: dict[str, Any]) -> dict[str, Any]:
    return {name: own for name, own in old.items() if folded(name) not in map(folded, new)} | new


def _rates(given: Any) -> dict[str, str]:
    pairs = _pairs(given, "exchange_rates", "series with currency pairs", "DEXUSEU=EURUSD", True)
    for name, text in pairs:
        if (pair := pair_in(text)) is None or pair[0] == pair[1]:
            raise InputError(
                f"exchange_rates says that {name!r} is {text!r}, which is not a pair of "
                "currencies. Write EURUSD for dollars per euro, or USDJPY for yen per dollar."
            )
    return {name: str(text) for name, text in pairs}


def _pairs(
    given: Any, argument: str, what: str, example: str, names_series: bool = False
) -> list[tuple[str, Any]]:
    """Return the (key, value) pairs of a mapping, a text such as "a=b,c=d", or a list of texts.

    If the left side `names_series`, it may itself hold an equals sign, as ES=F and EUR= do.
    """
    if isinstance(given, Mapping):
        return [(str(key), value) for key, value in given.items()]
    texts = given if isinstance(given, (list, tuple)) else [] if given is None else [given]
    pairs = [
        part.rsplit("=", 1) if names_series else part.split("=", 1)
        for text in texts
        for part in re.split(r",(?=[^,=\"']+=)", str(text).strip(", "))
    ]
    if any(len(pair) != 2 for pair in pairs):
        raise InputError(f"{argument}={given!r} must pair {what}, as in {example}.")
    return [(key.strip(), value.strip().strip("\"'")) for key, value in pairs]


def _condition(heading: str, given: Any) -> Condition:
    values = given.split("|") if isinstance(given, str) else given
    values = values if isinstance(values, Iterable) else [values]
    return Condition(heading.rstrip("! "), heading[-1:] != "!", tuple(map(as_cell, values)))


@dataclass
class Market:
    """The series that a position may name. `remedy` is the advice given for an unknown name.

    `pegged` are rates of exchange that convert amounts, though the table does not hold them.
    In a fitted market, `currency` is that of the earlier book's loss, and `quoted` has the
    currencies in which that book holds each factor.
    """

    table: Table
    remedy: str = ""
    pegged: tuple[Any, ...] = ()
    currency: str = ""
    quoted: Mapping[str, set[str]] = field(default_factory=dict)
    _known: dict[str, bool] = field(default_factory=dict)

    @property
    def names(self) -> list[Any]:
        return [*self.table.columns, *self.table.spare, *self.pegged]

    def has(self, cell: str) -> bool:
        if cell not in self._known:
            self._known[cell] = bool(cell) and self.table.has(self._dated.get(cell, cell))
        return self._known[cell]

    def find(self, name: Any, hint: str = "", subject: str = "The positions name") -> Any:
        """Return the history's own label for a name.

        If it has none, the error begins with `subject`.
        """
        try:
            return self.table.find(self._dated.get(name, name))
        except InputError as error:
            parts = [subject and f"{subject} the factor {name!r}.", str(error), self.remedy, hint]
            raise InputError(" ".join(filter(None, parts))) from None

    @cached_property
    def _dated(self) -> dict[Any, Any]:
        return {as_cell(name): name for name in self.table.columns if isinstance(name, date)}
