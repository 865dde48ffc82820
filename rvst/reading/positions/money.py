"""Which currency each stated amount is in, and whether a file's own columns agree."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.money import Exchange, in_major, major
from rvst.errors import Caution, InputError
from rvst.reading.positions.headings import BASE, LOCAL, VALUES, heading_of
from rvst.reading.positions.priced.bonds import LEAST_PRICE
from rvst.reading.positions.sheet import flag, mapped
from rvst.reading.positions.statement import Statement
from rvst.text.display import figure
from rvst.text.names import counted, listed

#: Two amounts agree if neither is more than this many times the other.
_MAX_VALUE_RATIO = 1.02  # for a value against the quantity times the file's own price
_MAX_CONVERTED_RATIO = 1.15  # the same, across an exchange rate that the file does not give
_MAX_PRICE_RATIO = 1.5  # for the file's price against the history's last level, days apart perhaps
_MAX_SAME_UNIT_RATIO = 20  # beyond this, the units differ, as pence and pounds do
#: The currencies of tickers' usual suffixes. London, Johannesburg and Tel Aviv use hundredths.
_EXCHANGES = dict.fromkeys("PA DE AS MI MC BR HE".split(), "EUR") | dict(
    L="GBX", T="JPY", SW="CHF", TO="CAD", AX="AUD", HK="HKD", ST="SEK", OL="NOK", CO="DKK", NS="INR"
)
_EXCHANGES |= dict(JO="ZAC", TA="ILA")
_SMALL_UNITS = {"GBX": "pence", "ZAC": "cents", "ILA": "agorot"}


@dataclass
class Money:
    statement: Statement
    terms: pd.DataFrame
    factors: Factors

    @cached_property
    def codes(self) -> list[str]:
        """The currencies that the positions are in."""
        return sorted(set(self.terms.currency) - {""})

    @cached_property
    def unit(self) -> str:
        """The currency of the loss; empty if that is not known."""
        if self.statement.base or len(self.codes) == 1:
            return self.statement.base or self.codes[0]
        return major(self.codes[0]) if len(set(map(major, self.codes))) == 1 else ""

    @cached_property
    def exchange(self) -> Exchange:
        return Exchange(self.factors, self.unit, self.statement.routes, self.statement.pegged)

    def rates(self, money: pd.Series) -> np.ndarray:
        """Return the rates that convert amounts in `money` into the currency of the loss.

        An amount with no stated currency is in its position's own.
        """
        codes = money.mask(money.isin(["", LOCAL]), self.terms.currency)
        return mapped(codes.mask(codes == BASE, "").to_numpy(), self.exchange.rate, float)

    def counted_holdings(self, level: np.ndarray) -> np.ndarray:
        """Return a mask of the holdings that are sized by their quantity, and not by their value.

        It also checks the file's values, prices and currencies against each other.
        """
        terms = self.terms
        value, quantity, price = (terms[k].to_numpy() for k in ("amount", "quantity", "price"))
        own, is_unsaid = self.rates(pd.Series(LOCAL, terms.index)), (terms.money == "").to_numpy()
        # A value may be in the price's own unit, in pounds for pence, or already converted.
        rates = [self.rates(terms.money), own / self._in_major, 1.0]
        ratios = [np.where(is_unsaid, rate, rates[0]) / own for rate in rates]
        by_level = _agree([value * ratio for ratio in ratios], quantity * level, _MAX_PRICE_RATIO)
        by_price = _agree([value, value / self._in_major], quantity * price, _MAX_VALUE_RATIO)
        converted = [np.where(ratio == 1, np.nan, value * ratio) for ratio in ratios]
        by_price |= _agree(converted, quantity * price, _MAX_CONVERTED_RATIO)
        has_price = price > 0
        # With no rate, a value that may be converted cannot be checked against a foreign price.
        is_blind = self._is_mixed | (terms.currency != terms.money) & ~terms.money.isin(["", LOCAL])
        is_blind = np.asarray(is_blind) & (self.statement.base is None)
        is_checked = np.isfinite(value * quantity * np.where(has_price, price, level))
        differs = is_checked & ~np.where(has_price, by_price, by_level)
        is_near = _agree([price], level, _MAX_SAME_UNIT_RATIO) & has_price | by_level
        is_sure = is_checked & ~differs & is_near & np.isfinite(level)
        is_foreign = (own != 1) & is_unsaid & by_level
        prefers = terms.prefers.to_numpy()
        is_counted = (prefers == "quantity") | is_sure & (
            (prefers == "either") & ~is_blind | is_foreign
        )
        is_counted &= ~np.isnan(quantity)
        self._refuse_margins(differs & ~is_counted & (abs(value) < abs(quantity * level)))
        self._warn_of_values(differs & ~is_blind, np.where(has_price, price, level), is_counted)
        is_stale = has_price & (level > 0) & ~_agree([price, price / own], level, _MAX_PRICE_RATIO)
        self._warn_of_prices(is_counted & is_stale & ~is_blind, level)
        self._check_currencies(is_counted)
        self._check_conversion(is_unsaid & (own != self._in_major) & np.isnan(quantity), level, own)
        self._check_faces(is_counted & np.isnan(value) & (level < LEAST_PRICE), level)
        return is_counted

    @cached_property
    def _in_major(self) -> np.ndarray:
        return mapped(self.terms.currency, in_major, float)

    def _check_conversion(self, rows: np.ndarray, level: np.ndarray, rate: np.ndarray) -> None:
        """Check for values in foreign `rows` that were read as local but are already converted.

        Any other column of numbers may be the quantity, which would show that they are converted.
        """
        terms, sheet, base = self.terms, self.statement.sheet, self.statement.base
        is_valued = (
            (terms.kind == "holding") & (terms.factor != "") & (terms.amount != 0)
        ).to_numpy()
        rows = rows & is_valued & (self.terms.currency.map(major) != major(base or "")).to_numpy()
        if sheet is None or base is None or not rows.any():
            return
        first = terms[rows].iloc[0]
        remedy = (
            f"If they are in {base}, say so with {flag('units', f'{first.heading}={base}')}. If "
            "each is in its row's own currency, write local instead."
        )
        for j in sorted(set(range(len(sheet.header))) - {*sheet.texts}):
            with np.errstate(divide="ignore", invalid="ignore"):
                worth = sheet.rough_numbers(j)[terms.row] * level
                local, converted = (
                    np.abs(np.log(np.abs(terms.amount / (worth * r)))) for r in (1, rate)
                )
            is_checked = is_valued & (rows | (rate == 1))
            if np.fmin(local, converted)[is_checked].fillna(np.inf).max() < np.log(
                _MAX_PRICE_RATIO
            ):
                if converted[rows].sum() >= local[rows].sum():
                    return
                raise sheet.refusal(
                    f"{first['name']!r} on line {first.line} is in {first.currency}, but "
                    f"{sheet.header[j]!r} times the last price suggests that the values under "
                    f"{first.heading!r} are converted already. {remedy}"
                )
        if heading_of(first.heading).role not in VALUES:
            self._warn(
                "mixed-currencies",
                f"the values under {first.heading!r} were taken to be in each row's own currency, "
                f"such as {first.currency}, and were converted. {remedy}",
            )

    def _check_faces(self, rows: np.ndarray, level: np.ndarray) -> None:
        sheet = self.statement.sheet
        if sheet is None or not (heading := sheet.heading("face")) or sheet.request.units:
            return
        for i in np.flatnonzero(rows & (self.terms.heading == heading))[:1]:
            self._warn(
                "position-unit",
                f"the last price of {self.terms.factor.iloc[i]!r}, {level[i]:g}, was taken to be "
                "for a face value of 100. If the prices are for a face value of 1, say so with "
                f"{flag('units', f'{heading}=x100')}.",
            )

    @property
    def _is_mixed(self) -> bool:
        return len(set(map(major, self.codes))) > 1

    def _refuse_margins(self, rows: np.ndarray) -> None:
        for term in self.terms[rows & (self.terms.instrument == "future")].head(1).itertuples():
            raise InputError(
                f"{self.statement.source}: {term.name!r} on line {term.line} is a future, and its "
                f"{term.heading!r} is too small to be its size. Give a column 'multiplier' or "
                f"'notional', or state its multiplier, as in {flag('units', f'{term.name}=x50')}."
            )

    def _warn_of_values(self, rows: np.ndarray, price: np.ndarray, is_counted: np.ndarray) -> None:
        for i in np.flatnonzero(rows)[:1]:
            term = self.terms.iloc[i]
            more = f" The same goes for {counted(int(rows.sum()) - 1, 'more line')}." * int(
                rows.sum() > 1
            )
            self._warn(
                "value-mismatch",
                f"for {term['name']!r} on line {term.line}, quantity x "
                f"{'price' if term.price > 0 else 'last level'} is "
                f"{figure(term.quantity * price[i])}, but {term.heading!r} is "
                f"{figure(term.amount)}.{more} The {'quantity' if is_counted[i] else 'value'} was "
                "used. The usual causes are a bond that is priced for 100 of its face value, a "
                "contract with a multiplier, and a price in another currency. To use the other "
                "amount, name its column with --position-columns (position_columns= in Python).",
            )

    def _warn_of_prices(self, rows: np.ndarray, level: np.ndarray) -> None:
        for i in np.flatnonzero(rows)[:1]:
            term = self.terms.iloc[i]
            self._warn(
                "value-mismatch",
                f"{term['name']!r} on line {term.line} has the price {figure(term.price)}, but was "
                f"valued at the history's last level, {figure(level[i])}. Check that the two are "
                "of one security, in one unit, or give market values.",
            )

    def _check_currencies(self, is_counted: np.ndarray) -> None:
        terms, statement = self.terms, self.statement
        is_local = is_counted | (terms.money == LOCAL).to_numpy()
        is_unsaid = ~is_local & (terms.money == "").to_numpy()
        if statement.base is None and self._is_mixed:
            known = set(terms.currency[is_local]) | set(terms.money[~is_local]) - {"", BASE}
            said = f"the positions are in {listed(self.codes, 8)}"
            remedy = "--base (base= in Python), and give the history the rates of exchange"
            if len(set(map(major, known - {""}))) > 1:
                raise InputError(
                    f"{statement.source}: {said}, which cannot be added. Name a currency for the "
                    f"loss with {remedy}. If the history's prices are all in one currency "
                    f"already, say so with {flag('columns', 'currency=')}."
                )
            if is_unsaid.any():
                self._warn(
                    "mixed-currencies",
                    f"{said}, and their amounts were added as they stand. That is right only if "
                    f"they are converted already. If not, name a currency with {remedy}.",
                )
            else:
                statement.notes.append(
                    f"{statement.source}: {said}. The loss leaves out their rates of exchange; "
                    "--base brings those in."
                )
        elif statement.base and self.codes and (terms.currency == "").any():
            names = listed(terms.name[terms.currency == ""].unique(), 8)
            self._warn(
                "mixed-currencies", f"{names} has no currency, and was taken to be in the base."
            )
        elif (is_local & (terms.instrument == "pair")).any() and (terms.currency == "").any():
            names = listed(terms.name[terms.currency == ""].unique(), 8)
            self._warn(
                "mixed-currencies",
                f"a quantity of a currency pair gains in {self.unit}, and {names} was taken to be "
                "in that currency too. If it is not, name its currency with --base (base= in "
                "Python).",
            )
        for name in terms.name[is_unsaid & (self._in_major != 1) & (terms.kind == "holding")][:1]:
            self._warn(
                "position-unit",
                f"the value of {name!r} was taken to be in hundredths, such as pence, as its price "
                "is. If the values are in whole units, state their currency, as in "
                f"{flag('units', 'VALUE=GBP')}, with the heading of their column.",
            )
        self._check_exchanges(terms[is_counted & ~(terms.price > 0) & terms.amount.isna()])

    def _check_exchanges(self, terms: pd.DataFrame) -> None:
        """Warn of shares whose ticker suffix suggests another currency than the one that was
        used.
        """

        def suggested(factor: Any) -> str:
            return _EXCHANGES.get(str(factor).upper().rpartition(".")[2], "") * ("." in str(factor))

        likely, own = mapped(terms.factor, suggested, object), terms.currency.to_numpy()
        expected = self.statement.base or self.statement.earlier_currency
        others = {expected} if expected else set(likely)
        is_odd = (likely != own) & (mapped(likely, major, object) == own)
        is_odd |= (own == "") & (likely != "") & mapped(likely, lambda code: {code} != others)
        for i in np.flatnonzero(is_odd)[:1]:
            unit = f" ({_SMALL_UNITS[likely[i]]})" if likely[i] in _SMALL_UNITS else ""
            self._warn(
                "mixed-currencies",
                f"a ticker such as {terms.name.iloc[i]!r} is usually quoted in {likely[i]}"
                f"{unit}, but its shares were not valued so. Give "
                "each price's unit in a column 'currency', and that of the loss with --base.",
            )

    def _warn(self, code: str, text: str) -> None:
        self.statement.warnings.append(Caution(code, f"{self.statement.source}: {text}"))


def _agree(candidates: list[Any], other: np.ndarray, fold: float) -> np.ndarray:
    """Return whether any candidate's size is within a factor of `fold` of the other's, or 0.01."""
    sizes, other = np.abs(np.array(candidates, dtype=float)), np.abs(other)
    return ((sizes <= fold * other) & (other <= fold * sizes) | (abs(sizes - other) < 0.01)).any(0)
