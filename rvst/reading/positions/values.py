"""Stated positions as the exposures, gammas, grids and holdings of a Portfolio."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.data.fields import UNGROUPED
from rvst.data.holdings import Holding, Leg, as_table
from rvst.data.ledger import SMALL_MOVE, with_ledger
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.reading.positions.grids import grids_of
from rvst.reading.positions.headings import LOCAL
from rvst.reading.positions.money import Money
from rvst.reading.positions.rows import UNFUNDED
from rvst.reading.positions.sheet import flag, mapped
from rvst.reading.positions.stated import Statement
from rvst.text.names import listed

#: The size of a basis point or a volatility point, for a level that lies between two bounds.
_SIZES: dict[str, list[tuple[float, float, float]]] = {
    "bp": [(0.2, 20, 0.01)],
    "point": [(3, 300, 1.0), (0.01, 1.5, 0.01)],
}
_YIELD = re.compile(
    r"(?i)(?<![a-z\d.])\d\d? ?-?(?:y|yrs?|years?|m|mo|months?)\b|[a-z]\d\d?(?:y|yr)\b|yield|spread"
    r"|^(?:dgs|usgg|gt|ust)\d|swap|sofr|sonia|[le]u?r?ibor|^\^(?:tnx|fvx|tyx|irx)"
)
_HIGHEST_YIELD = 25  # percent


def placed_in(book: Portfolio, statement: Statement) -> Portfolio:
    """The portfolio with these positions in place of any others. Its loss is left as it was."""
    return _Valuation(book, statement).portfolio()


@dataclass
class _Valuation:
    """Arrays by factor have one more place, the last, for no factor: that of cash."""

    book: Portfolio
    statement: Statement
    terms: pd.DataFrame = field(init=False)

    def __post_init__(self) -> None:
        book, terms = self.book, self.statement.terms
        self.labels = book.factors.columns
        self.place = {label: j for j, label in enumerate(self.labels)}
        absolute = set(book.absolute)
        kinds = ["absolute" if label in absolute else book.changes for label in self.labels]
        self.kinds = np.array([*kinds, "relative"], dtype=object)
        self.levels = np.ones(len(self.labels) + 1)
        self.levels[:-1] = np.nan if book.prices is None else book.prices
        j, k = (
            mapped(terms[c], lambda n: self.place.get(n, -1), int) for c in ("factor", "factor2")
        )
        is_kept = (j >= 0) | (terms.factor == "").to_numpy()  # the others hold nothing
        self.terms = terms.assign(j=j, k=k)[is_kept].reset_index(drop=True)

    def portfolio(self) -> Portfolio:
        terms, money = self._in_money(), self._money
        j, is_linear = terms.j.to_numpy(), terms.kind.isin(["holding", "delta"]).to_numpy()
        first = terms.amount.to_numpy() * self._shifts_in_a_change(terms, "shift", "per", j)
        other = np.where(terms.k >= 0, terms.k, j)
        second = first * self._shifts_in_a_change(terms, "shift2", "per2", other)
        # A holding is worth its slope times the change that would double it.
        is_sized = terms.per.isin(["level", "bp", "point"]) | (terms.kind == "holding")
        worth = np.where(terms.kind == "holding", first * self._doubling[j], terms.worth)
        terms = terms.assign(
            slope=np.where(is_linear & (j >= 0), first, 0),
            gamma=np.where(terms.kind == "gamma", second, 0),
            is_exact=is_linear & (is_sized | (self.kinds[j] != "log")),
            worth=np.where(terms.instrument.isin(UNFUNDED) | ~is_linear, 0, worth),
        )
        self._warn_of_currencies(terms)
        self._warn_of_yields(terms)
        exposures, holdings = self._first_order(terms.assign(worth=terms.worth.fillna(0)))
        grids = grids_of(terms[terms.kind == "grid"], self.book, self.statement.warnings)
        book = replace(
            self.book,
            exposures=pd.Series(exposures, self.labels, name="exposure"),
            gammas=_gammas(terms[terms.gamma != 0], self.labels),
            grids={self.labels[j]: grid for j, grid in grids.items()} or None,
            holdings=as_table(holdings),
            groups=self._groups(terms[(terms.group != "") & (terms.j >= 0)]),
        )
        return with_ledger(book, self._ledger(terms), money.unit)

    @cached_property
    def _money(self) -> Money:
        levels = {name: self.levels[self.place[name]] for name in self._moving_rates}
        return Money(self.statement, self.terms, levels | self.statement.pegged)

    @cached_property
    def _moving_rates(self) -> list[Any]:
        return [name for name in self.statement.rates if name not in self.statement.pegged]

    @cached_property
    def _doubling(self) -> np.ndarray:
        """The `level` of each factor's leg. Any would do for a gain that is linear in it."""
        is_usable = (self.kinds == "absolute") & np.isfinite(self.levels) & (self.levels != 0)
        return np.where(is_usable, self.levels, 1)

    def _in_money(self) -> pd.DataFrame:
        """The terms with amounts in the loss's currency, and holdings as amounts for a shift."""
        terms, money = self.terms, self._money
        is_counted = money.counted_holdings(self.levels[terms.j])
        if is_counted.any():
            self.statement.notes.append("Shares were valued at each factor's last level.")
        stated = terms.amount.mask(is_counted, terms.quantity)
        rates = money.rates(terms.money.mask(is_counted, LOCAL))
        if np.isnan(rates[stated != 0]).any():
            raise self._no_levels(self._moving_rates)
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
        level, kind, is_held = self.levels[j], self.kinds[j], (terms.amount != 0).to_numpy()
        for name, ranges in _SIZES.items():
            if (rows := (unit == name) & is_held).any():
                known = np.select(
                    [(a <= level) & (level <= b) for a, b, _ in ranges],
                    [c for *_, c in ranges],
                    np.nan,
                )
                self._explain_shifts(terms[rows], name, (size * known)[rows], level[rows])
                size = np.where(rows, size * known, size)
        is_counted = (terms.kind == "holding") | (terms.money == LOCAL)
        is_unknown = pd.isna(kind) & np.isnan(level) & ~is_counted.to_numpy()
        is_ratio = (kind != "absolute") & ~is_unknown
        with np.errstate(divide="ignore", invalid="ignore"):
            count = np.select(
                [unit == "change", unit == "ratio"],
                [1 / size, np.where(kind == "absolute", 1 / level, 1) / size],
                np.where(is_ratio, level, 1) / size,
            )
        if (lacking := is_held & ~np.isfinite(count)).any():
            raise self._no_levels(self.labels[np.unique(j[lacking])])
        return np.where(is_held, count, 0)

    def _explain_shifts(self, terms: pd.DataFrame, unit: str, sizes: Any, levels: Any) -> None:
        """Say what a basis point or a point was taken to be, or ask."""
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

    def _no_levels(self, names: Any) -> InputError:
        return InputError(
            f"The positions in {listed(names, 8)} need the factors' levels, other than zero. Give "
            "prices (--prices, or prices= in Python), or give exposures instead."
        )

    def _legs(self, currency: str) -> list[Leg]:
        legs = []
        for name, power in self.statement.routes.get(currency, ()):
            if name not in self.statement.pegged:
                j = self.place[name]
                if self.kinds[j] == "absolute" and not self.levels[j] > 0:
                    raise self._no_levels([name])
                legs.append(Leg(name, power, self._doubling[j]))
        return legs

    def _first_order(self, terms: pd.DataFrame) -> tuple[np.ndarray, list[Holding]]:
        """With growths g of the factor and f of its currency, a term gains v (g - 1) f + w (f - 1).

        v is its slope and w its worth. For a holding they are equal, which gives v (g f - 1).
        """
        slopes = terms.slope
        is_home = ~terms.currency.isin([c for c in self.statement.routes if self._legs(c)])
        is_plain = (~terms.is_exact | is_home & (self.kinds[terms.j] != "log")) & (terms.j >= 0)
        exposures = np.bincount(terms.j[is_plain], slopes[is_plain], len(self.labels)).astype(float)
        values = slopes.mask(is_plain, 0) * self._doubling[terms.j]
        rest = (terms.worth - values).mask((terms.worth - values).abs() <= 1e-12 * values.abs(), 0)
        parts = pd.DataFrame({"value": values, "rest": rest})[~(is_plain & is_home)]
        holdings = []
        for (j, currency), (value, rest) in _sums(parts, terms):
            rates = self._legs(currency)
            own = [Leg(self.labels[j], 1, self._doubling[j])] if j >= 0 else []
            for amount, legs in ((value, _merged([*own, *rates])), (rest, tuple(rates))):
                k = self.place[legs[0].factor] if legs else -1
                if len(legs) == 1 and legs[0].power == 1 and self.kinds[k] != "log":
                    exposures[k] += amount / legs[0].level
                elif legs:
                    holdings.append((amount, legs))
        return exposures, holdings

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
        is_foreign = terms.currency.isin([code for code in statement.routes if self._legs(code)])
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
            n for n in self.labels[j[self.levels[j] < _HIGHEST_YIELD]] if _YIELD.search(str(n))
        ]
        if names:
            text = (
                f"{listed(names, 8)} may be yields, but were taken for prices, so each amount is "
                "the gain if the level doubles. For yields, give the gain for a rise of 1, and use "
                "--prices absolute or --absolute (absolute= in Python)."
            )
            self.statement.warnings.append(Caution("yields-as-prices", text))

    def _groups(self, terms: pd.DataFrame) -> pd.Series | None:
        if terms.empty:
            return None
        first = terms.sort_values("k", kind="stable").drop_duplicates("j")
        groups = np.full(len(self.labels), UNGROUPED, dtype=object)
        groups[first.j] = first.group
        torn = self.labels[terms.j[(terms.group != groups[terms.j]) & (terms.k < 0)].unique()]
        if len(torn):
            self.statement.notes.append(
                f"A factor counts in one group: the first one given for {listed(torn, 8)}."
            )
        return pd.Series(groups, self.labels, name="group")

    def _ledger(self, terms: pd.DataFrame) -> pd.DataFrame:
        """The terms as `with_ledger` takes them."""
        terms = terms[(terms.kind != "gamma") | (terms.gamma != 0)]
        is_priced = np.zeros(len(self.levels), dtype=bool)
        is_priced[terms.j[(terms.kind == "holding") | (terms.money == LOCAL)]] = True
        is_ratio = (self.kinds != "absolute") | is_priced & (self._doubling != 1)
        moves = np.where(self.kinds == "log", np.log1p(SMALL_MOVE), SMALL_MOVE)
        moves *= np.where(is_ratio, self._doubling, 1)
        x, is_grid = moves[terms.j], terms.kind == "grid"
        x2 = np.where(terms.k >= 0, moves[terms.k], x / 2)
        rise = np.where(terms.is_exact & (self.kinds[terms.j] == "log"), np.expm1(x), x)
        is_foreign = terms.currency.isin([c for c in self.statement.routes if self._legs(c)])
        names = np.array([*map(str, self.labels), ""], dtype=object)
        is_counted = (terms.kind == "holding") & (terms.per == "level")
        shifts = zip(terms["shift"], terms.per.where(terms.kind != "holding", "change"))
        read_as = np.select(
            [is_grid, is_counted, terms.kind == "holding", terms.kind == "gamma"],
            ["grid", "units", "value", "gamma"],
            mapped(list(shifts), _delta_for, object),
        )
        is_pct = is_ratio & ~(pd.isna(self.kinds) & np.isnan(self.levels))
        return pd.DataFrame(
            {
                "row": terms.row.mask(
                    is_grid, terms.row[is_grid].groupby(terms.j).transform("min")
                ),
                "position": terms.name,
                "factor": np.where(
                    terms.k >= 0, names[terms.j] + " x " + names[terms.k], names[terms.j]
                ),
                "read as": read_as,
                "amount": terms.stated.mask(is_grid),
                "currency": terms.currency,
                "move": np.where(
                    terms.j < 0,
                    "",
                    np.where(is_pct[terms.j], f"+{SMALL_MOVE:.0%}", f"+{SMALL_MOVE:g}"),
                ),
                "pnl": terms.slope * rise + terms.gamma * x * x2,
                "currency pnl": SMALL_MOVE * terms.worth.fillna(0).where(is_foreign, 0),
                "grid": terms.j.where(is_grid, -1),
                "x": x,
            }
        )


def _delta_for(shift: tuple[float, str]) -> str:
    size, per = shift
    if per == "change":
        return "exposure"
    return (
        f"delta for {100 * size:g}%"
        if per == "ratio"
        else f"delta for {size:g} {per}".removesuffix(" level")
    )


def _sums(parts: pd.DataFrame, terms: pd.DataFrame) -> Iterator[tuple[Any, Any]]:
    sums = parts.groupby([terms.j[parts.index], terms.currency[parts.index]], sort=False).sum()
    return zip(sums.index, sums.to_numpy())


def _merged(legs: list[Leg]) -> tuple[Leg, ...]:
    """A rate that is also the holding's own factor is one leg, or cancels."""
    found: dict[Any, Leg] = {}
    for leg in legs:
        before = found[leg.factor].power if leg.factor in found else 0
        found[leg.factor] = leg._replace(power=before + leg.power)
    return tuple(leg for leg in found.values() if leg.power)


def _gammas(terms: pd.DataFrame, labels: pd.Index) -> pd.DataFrame | None:
    """G such that x'Gx / 2 adds up each gamma x^2 / 2, and each cross gamma x x2."""
    if terms.empty:
        return None
    pairs = np.array([terms.j, terms.k.where(terms.k >= 0, terms.j)])
    held, at = np.unique(pairs.ravel(), return_inverse=True)
    first, second = at.reshape(2, -1)
    matrix = np.zeros((len(held), len(held)))
    for cells in ((first, second), (second, first)):
        np.add.at(matrix, cells, np.where(terms.k >= 0, terms.gamma, terms.gamma / 2))
    return pd.DataFrame(matrix, labels[held], labels[held])
