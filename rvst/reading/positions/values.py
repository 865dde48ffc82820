"""Turn the stated positions into the named and labelled instruments of a Portfolio."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable, Iterable

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.first_order import first_order
from rvst.book.instruments.base import Kind, as_column
from rvst.book.instruments.gamma import Gamma
from rvst.book.instruments.priced import Priced
from rvst.book.labels import NAME, labels_table
from rvst.book.money import Exchange, no_levels
from rvst.book.positions import Positions
from rvst.book.shifts import POINTS, point_sizes, shifts_in_a_change
from rvst.book.table import stated_table
from rvst.data.fields import UNGROUPED
from rvst.data.portfolio import Portfolio
from rvst.data.positions import holding
from rvst.errors import Caution, InputError
from rvst.reading.positions.grids import first_rows, grids_of
from rvst.reading.positions.headings import LOCAL
from rvst.reading.positions.identity import UNFUNDED
from rvst.reading.positions.money import Money
from rvst.reading.positions.sheet import flag, mapped
from rvst.reading.positions.statement import Statement
from rvst.reading.positions.yields import HIGHEST_YIELD, YIELD_NAME
from rvst.text.names import listed

#: The group of a factor that positions of more than one group hold.
SHARED = "several groups"


def _linear(terms: pd.DataFrame, exchange: Exchange, warnings: list[Caution]) -> Iterable[Kind]:
    return first_order(exchange, terms.assign(worth=terms.worth.fillna(0)))


def _gammas(terms: pd.DataFrame, exchange: Exchange, warnings: list[Caution]) -> Iterable[Kind]:
    is_cross, labels = terms.k >= 0, exchange.factors.labels
    pair = dict(factor=labels[terms.j], factor2=labels[terms.k.where(is_cross, terms.j)])
    amounts = terms.gamma.where(is_cross, terms.gamma / 2)
    return [Gamma.of(exchange.factors, terms.position, amounts, **pair)]


def _grids(terms: pd.DataFrame, exchange: Exchange, warnings: list[Caution]) -> Iterable[Kind]:
    return grids_of(terms, exchange.factors, warnings)


#: The function that makes instruments from each `kind` of term, in the currency of the loss.
#: Contracts that are priced from their own terms are listed in `CONTRACT_KINDS` instead.
MAKERS: dict[tuple[str, ...], Callable[[pd.DataFrame, Exchange, list[Caution]], Iterable[Kind]]] = {
    ("holding", "delta"): _linear,
    ("gamma",): _gammas,
    ("grid",): _grids,
}


def placed_in(book: Portfolio, statement: Statement) -> Portfolio:
    """The portfolio with these positions in place of any others. Its loss is left as it was."""
    placing = _Placing(Factors.of(book), statement)
    return replace(holding(book, placing.positions()), groups=placing.groups())


@dataclass
class _Placing:
    """Converts a statement's terms into instruments on a portfolio's factors.

    `terms` gains the index `j` of each term's factor and `k` of its second factor, or -1 if there
    is none. The arrays by factor have an extra last entry, so that -1 stands for cash.
    """

    factors: Factors
    statement: Statement

    def __post_init__(self) -> None:
        terms, self.labels = self.statement.terms, self.factors.labels
        self.kinds = np.append(self.factors.changes, "relative")
        self.levels = np.append(self.factors.levels, 1.0)
        place = {label: j for j, label in enumerate(self.labels)}
        j, k = (mapped(terms[c], lambda n: place.get(n, -1), int) for c in ("factor", "factor2"))
        is_kept = (j >= 0) | (terms.factor == "").to_numpy()  # the others hold nothing
        self.terms = terms.assign(j=j, k=k)[is_kept].reset_index(drop=True)
        if (yields := self.statement.yields) is not None:
            own = self.terms.j.to_numpy()
            self.terms = yields.applied(self.terms, self.levels[own], self.kinds[own])

    def positions(self) -> Positions:
        terms, exchange = self._in_changes(self._in_money()), self._money.exchange
        self._warn_of_currencies(terms)
        self._warn_of_yields(terms)
        self._warn_of_curves()
        terms = self._numbered(terms[(terms.kind != "gamma") | (terms.gamma != 0)])
        instruments = [
            made
            for kinds, make in MAKERS.items()
            if len(own := terms[terms.kind.isin(kinds)])
            for made in make(own, exchange, self.statement.warnings)
        ]
        contracts, warnings = self.statement.contracts, self.statement.warnings
        priced = {
            kind: contracts.instruments(kind, terms[terms.kind == kind], exchange, warnings)
            for kind in contracts.tables
        }
        first = terms.drop_duplicates("position")
        texts = {k: cells[first.row] for k, cells in self.statement.labels.items()}
        labels = labels_table({NAME: first["name"], **texts})
        return Positions.holding(
            self.factors,
            [*instruments, *priced.values()],
            labels,
            stated=self._with_contracts(self._stated(terms, first), terms, priced),
            currency=exchange.unit,
            read_with=self.statement.read_with,
            pegged=exchange.pegged,
        )

    def _in_changes(self, terms: pd.DataFrame) -> pd.DataFrame:
        """Add each term's `slope` or `gamma`, for a change of 1 in its factors."""
        j, is_linear = terms.j.to_numpy(), terms.kind.isin(["holding", "delta"]).to_numpy()
        first = terms.amount.to_numpy() * self._shifts_in_a_change(terms, "shift", "per", j)
        other = np.where(terms.k >= 0, terms.k, j)
        second = first * self._shifts_in_a_change(terms, "shift2", "per2", other)
        is_sized = terms.per.isin(["level", "bp", "point"]) | (terms.kind == "holding")
        # A holding is worth its slope times the change that would double it.
        doubling = np.append(self.factors.full_changes, 1)[j]
        worth = np.where(terms.kind == "holding", first * doubling, terms.worth)
        return terms.assign(
            slope=np.where(is_linear & (j >= 0), first, 0),
            gamma=np.where(terms.kind == "gamma", second, 0),
            is_exact=is_linear & (is_sized | (self.kinds[j] != "log")),
            worth=np.where(terms.instrument.isin(UNFUNDED) | ~is_linear, 0, worth),
        )

    def _numbered(self, terms: pd.DataFrame) -> pd.DataFrame:
        """Number each term's `position`.

        A row's terms in the same factors share one, as does a grid.
        """
        is_grid, rows = terms.kind == "grid", terms.row.copy()
        if is_grid.any():
            rows[is_grid] = first_rows(terms[is_grid], self.statement.labels)
        keys = [rows, terms.j, terms.k, is_grid]
        return terms.assign(position=terms.groupby(keys, sort=False).ngroup())

    @cached_property
    def _money(self) -> Money:
        return Money(self.statement, self.terms, self.factors)

    def _in_money(self) -> pd.DataFrame:
        """Convert amounts to the loss's currency, and express each holding as a gain for a
        shift.
        """
        terms, money = self.terms, self._money
        is_counted = money.counted_holdings(self.levels[terms.j])
        if is_counted.any():
            self.statement.notes.append("Shares were valued at each factor's last level.")
        stated = terms.amount.mask(is_counted, terms.quantity)
        rates = money.rates(terms.money.mask(is_counted, LOCAL))
        if np.isnan(rates[stated != 0]).any():
            raise no_levels(n for n in self.statement.rates if n not in self.statement.pegged)
        per = terms.per.mask(terms.kind == "holding", np.where(is_counted, "level", "ratio"))
        return terms.assign(
            stated=stated,
            amount=(stated * rates).where(stated != 0, 0),
            worth=terms.worth * money.rates(terms.worth_money),
            per=per,
        )

    def _shifts_in_a_change(self, terms: pd.DataFrame, shift: str, per: str, j: Any) -> np.ndarray:
        """How many of each term's shifts make a change of 1 in factor `j`."""
        size, unit = terms[shift].to_numpy(), terms[per].to_numpy()
        level, is_held = self.levels[j], (terms.amount != 0).to_numpy()
        for name in POINTS:
            if (rows := (unit == name) & is_held).any():
                size = np.where(rows, size * point_sizes(name, level), size)
                self._explain_shifts(terms[rows], name, size[rows], level[rows])
        is_price = _is_price(terms).to_numpy()
        count = shifts_in_a_change(size, unit, self.kinds[j], level, is_price)
        if (lacking := is_held & ~np.isfinite(count)).any():
            raise no_levels(self.labels[np.unique(j[lacking])])
        return np.where(is_held, count, 0)

    def _explain_shifts(self, terms: pd.DataFrame, unit: str, sizes: Any, levels: Any) -> None:
        """Report the size that a basis point or a point was given, or raise an error if unclear."""
        source, i = self.statement.source, int(np.isnan(sizes).argmax())
        term = terms.iloc[i]
        subject = f"{source}: {term.heading!r} is for a {'basis ' * (unit == 'bp')}point"
        usual, fraction = ("0.01", "0.0001") if unit == "bp" else ("1", "0.01")
        remedy = (
            f"State the move in the level for which each amount is the gain, as in "
            f"{flag('units', f'{term.heading}={usual}')}: {usual} for levels in percent, or "
            f"{fraction} for fractions"
        )
        if np.isnan(term["shift"]):
            raise InputError(
                f"{subject}, but the file says neither whether that is a rise or a fall, nor how "
                f"the yields are quoted. {remedy}. Write -{usual} if a positive amount is a gain "
                "when yields fall, as it is for a bond."
            )
        if np.isnan(sizes[i]):
            raise InputError(f"{subject}, but the unit of {term.factor!r} is not plain. {remedy}.")
        text = (
            f"{subject}, which was taken to be a move of {sizes[i]:g} in levels such as "
            f"{levels[i]:.4g}, of {term.factor!r}."
        )
        if unit == "bp":  # a spread of 15 may itself be in basis points
            self.statement.warnings.append(Caution("position-unit", f"{text} {remedy}."))
        else:
            self.statement.notes.append(text)

    def _warn_of_currencies(self, terms: pd.DataFrame) -> None:
        statement = self.statement
        if statement.base is None:
            return
        ways = [
            f"{code} by {listed(name for name, _ in route)}"
            for code, route in statement.routes.items()
        ]
        pegs = f" {listed(statement.pegged)} never moves." * bool(statement.pegged)
        statement.notes.append(
            f"Gains and losses are in {statement.base}. "
            + (
                f"Converted {'; '.join(ways)}.{pegs}"
                if ways
                else "No position is in another currency."
            )
        )
        is_foreign = terms.currency.isin(self._money.exchange.foreign)
        if len(bare := terms.name[is_foreign & terms.worth.isna() & (terms.instrument == "")]):
            text = (
                f"{statement.source}: the gains of {listed(bare.unique(), 8)} are converted, but "
                "an exposure does not say how much of its currency is held. If these are "
                "holdings, give them as market values, whose currency is then at risk too."
            )
            statement.warnings.append(Caution("mixed-currencies", text))

    def _warn_of_yields(self, terms: pd.DataFrame) -> None:
        unsaid = terms.j[(terms.slope != 0) & ((terms.per == "change") | (terms.kind == "holding"))]
        j = np.unique(
            unsaid[(self.kinds[unsaid] != "absolute") | (terms.per[unsaid.index] == "ratio")]
        )
        names = [
            n for n in self.labels[j[self.levels[j] < HIGHEST_YIELD]] if YIELD_NAME.search(str(n))
        ]
        sheet = self.statement.sheet
        if names and (sheet is None or not sheet.request.ignores("curve")):
            text = (
                f"{listed(names, 8)} may be yields, but were taken for prices, so each amount is "
                "the gain if the level doubles. If they are yields, name them with --absolute "
                "(absolute= in Python), and give each position as a DV01, as a market value with "
                "a duration, or as an exposure that is the gain for a rise of 1."
            )
            self.statement.warnings.append(Caution("yields-as-prices", text))

    def _warn_of_curves(self) -> None:
        contracts = self.statement.contracts
        used = [name for points in contracts.points.values() for name in points]
        relative = set(self.labels[self.factors.changes != "absolute"])
        names = [n for n in dict.fromkeys([*used, *self.statement.declared]) if n in relative]
        if not names:
            return
        affected = (
            f" {where} is priced on such a curve."
            for table in contracts.tables.values()
            if "curve" in table
            for where, curve in zip(table["where"], table["curve"])
            if relative & contracts.points[curve].keys()
        )
        text = (
            f"Some points of a curve move by relative changes, as prices do: {listed(names, 8)}. "
            "So their moves grow with their level, and they cannot pass through zero. Name them "
            "with --absolute (absolute= in Python) when the history is read, so that they move by "
            f"differences.{next(affected, '')}"
        )
        self.statement.warnings.append(Caution("yields-as-prices", text))

    def groups(self) -> pd.Series | None:
        """Each factor's group, by which a wide book's factors are summed."""
        terms = self.terms[(self.terms.group != "") & (self.terms.j >= 0)]
        if terms.empty:
            return None
        terms = pd.concat([terms[["j", "k", "group"]], *self._curve_groups(terms)])
        first = terms.sort_values("k", kind="stable").drop_duplicates("j")
        groups = np.full(len(self.labels), UNGROUPED, dtype=object)
        groups[first.j] = first.group
        shared = terms.j[(terms.group != groups[terms.j]) & (terms.k < 0)].unique()
        if len(shared):
            groups[shared] = SHARED
            self.statement.notes.append(
                f"More than one group holds {listed(self.labels[shared], 8)}, so sums by factor "
                f"show it under {SHARED!r}. For each group's own loss, use --by (in Python, the "
                "method by of a scenario or a tail)."
            )
        return pd.Series(groups, self.labels, name="group")

    def _curve_groups(self, terms: pd.DataFrame) -> Iterable[pd.DataFrame]:
        """Yield the factors of each contract, such as its curve's points, with the contract's
        group.
        """
        contracts = self.statement.contracts
        for kind, table in contracts.tables.items():
            own = terms[terms.kind == kind]
            for names, group in dict.fromkeys(
                zip(contracts.main_factors(table.loc[own.row]), own.group)
            ):
                yield pd.DataFrame({"j": self.factors.places(names), "k": -1, "group": group})

    def _with_contracts(
        self, stated: pd.DataFrame, terms: pd.DataFrame, priced: dict[str, Priced]
    ) -> pd.DataFrame:
        """Complete the `stated` rows of contracts with their underlying or curve and foreign
        value.
        """
        contracts, foreign = self.statement.contracts, self._money.exchange.foreign
        for kind, made in priced.items():
            own = terms[terms.kind == kind]
            table = contracts.tables[kind].loc[own.row]
            columns = {
                "factor": table["curve" if "curve" in table else "underlying"].map(str),
                "moved": contracts.main_factors(table),
                "read as": table["read as"],
                "abroad": np.where(own.currency.isin(foreign), made.values, 0),
            }
            for name, values in columns.items():
                column = stated[name].to_numpy(copy=True)
                column[own.position] = as_column(values, len(own)).to_numpy()
                stated[name] = pd.Series(column, dtype=column.dtype)
        return stated

    def _stated(self, terms: pd.DataFrame, first: pd.DataFrame) -> pd.DataFrame:
        """Return the table of how each position was stated.

        `first` has each position's first term.
        """
        is_grid, is_holding = first.kind == "grid", first.kind == "holding"
        shifts = zip(first["shift"], first.per.mask(is_holding, "change"))
        read_as = np.select(
            [is_grid, is_holding & (first.per == "level"), is_holding, first.kind == "gamma"],
            ["grid", "units", "value", "gamma"],
            mapped(list(shifts), _delta_for, object),
        ).astype(object)
        read_as[(np.bincount(terms.position) > 1) & ~is_grid] += " and gamma"
        pairs, labels = list(zip(first.j.tolist(), first.k.tolist())), self.labels.tolist()
        moved = mapped(pairs, lambda pair: tuple(labels[j] for j in pair if j >= 0), object)
        abroad = terms.worth.fillna(0).where(terms.currency.isin(self._money.exchange.foreign), 0)
        return stated_table(
            len(first),
            factor=mapped(moved, lambda names: " x ".join(map(str, names)), object),
            moved=moved,
            is_price=np.bincount(terms.position, _is_price(terms)) > 0,
            read_as=read_as,
            amount=first.stated.mask(is_grid),
            currency=first.currency,
            abroad=np.bincount(terms.position, abroad),
        )


def _is_price(terms: pd.DataFrame) -> pd.Series:
    """Whether each term counts units of its factor, or their value."""
    return (terms.kind == "holding") | (terms.money == LOCAL) & ~terms.kind.isin(["bond", "swap"])


def _delta_for(shift: tuple[float, str]) -> str:
    size, per = shift
    if per == "change":
        return "exposure"
    return (
        f"delta for {100 * size:g}%"
        if per == "ratio"
        else f"delta for {size:g} {per}".removesuffix(" level")
    )
