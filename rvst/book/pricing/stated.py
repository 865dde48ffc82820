"""Options, bonds and swaps from their stated terms, with an error for any that cannot be priced.

Each function takes a table with a row for each position. Its `where` names the row in messages,
and its `position` is its row among the book's labels. `exchange` and `route` are those of `Priced`.
Rates are fractions. A time is a date, a tenor such as "3M", or a number of years.
"""

from __future__ import annotations

from dataclasses import dataclass
from datetime import date
from typing import Any, Callable

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.instruments.bond import QUOTED_FACE, Bond, Swap
from rvst.book.instruments.option import Option
from rvst.book.instruments.priced import rows_alike
from rvst.book.pricing.black_scholes import Contracts
from rvst.book.pricing.calendar import YEAR, date_text, day_number, days_of_tenor
from rvst.book.pricing.curve import Curve
from rvst.errors import Caution, InputError
from rvst.text.names import counted, listed

FREQUENCIES = (1, 2, 3, 4, 6, 12)
LONGEST_LIFE = 150 * YEAR
#: A strike that is this many times its underlying's level, or as far below, is in another unit.
_FAR_STRIKE = 20
#: An implied volatility above this suggests a price for a whole contract.
_HIGH_VOLATILITY = 3.0
#: A stated volatility below this suggests a fraction that was given a percent sign.
_LOW_VOLATILITY = 0.01
#: A coupon, a spread or a rate of interest beyond this, as a fraction, is in another unit.
_LARGEST_RATE = 1.0
#: A coupon that is this far above every rate of its curve is doubted.
_HIGH_COUPON_MARGIN = 0.2
#: A stated price and the value at the stated volatility disagree if they differ by more than this
#: share of the price, and by more than this share of the underlying's level.
_PRICE_GAP, _LEVEL_GAP = 0.25, 0.002
#: An option that expires this many days or more before a row of the history ends draws a warning.
_EARLY_EXPIRY = 3
#: A swap that starts within this many days of today counts its tenor from today.
_SPOT_LAG = 4
#: A bond's price outside these is not for 100 of its face value.
_BOND_PRICES = (2.0, 500.0)
#: An implied spread outside these suggests a wrong curve, coupon or price.
_USUAL_SPREADS = (-0.03, 0.25)
#: A spread factor's level, as a fraction, above which it is likelier to be in basis points.
_HIGHEST_SPREAD = 0.25


@dataclass(frozen=True, eq=False)
class _Rows:
    """The table's columns, of which the optional ones may be absent, and messages about a row."""

    table: pd.DataFrame
    factors: Factors
    warnings: list[Caution]

    @property
    def today(self) -> int:
        return day_number(self.factors.date)

    def cells(self, name: str) -> list[Any]:
        """Return a column's cells, with None for an empty one or if the column is absent."""
        if name not in self.table:
            return [None] * len(self.table)
        column = self.table[name]
        return [None if empty or cell == "" else cell for cell, empty in zip(column, column.isna())]

    def numbers(self, name: str, usual: Any = np.nan) -> np.ndarray:
        found = np.array(self.cells(name), dtype=float)
        self.refuse(np.isinf(found), lambda i: f"has an infinite {name}. Correct it.")
        return np.where(np.isnan(found), usual, found)

    def rates(self, name: str, usual: Any = np.nan) -> np.ndarray:
        found = self.numbers(name)
        self.refuse(
            np.abs(found) > _LARGEST_RATE,
            lambda i: f"has the {name} {100 * found[i]:g}%, which is too large for a yearly rate. "
            f"If {found[i]:g}% is meant, write that, and check any unit stated for the column.",
        )
        return np.where(np.isnan(found), usual, found)

    def required(self, name: str) -> np.ndarray:
        found = self.numbers(name)
        self.refuse(np.isnan(found), lambda i: f"has no {name}. Give it in a column {name!r}.")
        return found

    def is_date(self, name: str) -> np.ndarray:
        return np.array([isinstance(cell, date) for cell in self.cells(name)], dtype=bool)

    def days(self, name: str) -> np.ndarray:
        """The days from the valuation date to each time, or NaN for an empty cell."""
        cells, today, heading = self.cells(name), self.today, name.replace("_", " ")
        self.refuse(
            self.is_date(name) & (self.factors.date is None),
            lambda i: f"has a date as its {heading}, but the history has no dates to count from. "
            "Give the history dates, or write the time that is left, such as '3M' or '10Y'.",
        )
        known = {
            cell: day_number(pd.Timestamp(cell)) - today
            if isinstance(cell, date)
            else days_of_tenor(cell, today)
            for cell in set(cells) - {None}
        }
        days = np.array([known.get(cell, np.nan) for cell in cells], dtype=float)
        self.refuse(
            ~(days <= LONGEST_LIFE) & [cell is not None for cell in cells],
            lambda i: f"has the {heading} {cells[i]!r}, which is not understood. Write a date, or "
            "the time that is left, such as '3M' or '10Y'.",
        )
        return days

    def life(self, name: str, ended: str) -> np.ndarray:
        """Return the days to each row's expiry or maturity, which must be in the future."""
        days = self.days(name)
        self.refuse(
            np.isnan(days), lambda i: f"has no {name}. Give a date, or a time such as '3M'."
        )
        self.refuse(
            days <= 0,
            lambda i: f"{ended} on {date_text(self.today + days[i])}, and the valuation date is "
            f"the history's last, {date_text(self.today)}. Remove the row, or correct its {name}."
            if self.factors.date is not None
            else f"has {ended}: its {name} is not in the future. Remove the row, or correct it.",
        )
        return days

    def levels(self, labels: list[Any]) -> np.ndarray:
        self.refuse(
            np.array([label not in self.factors.labels for label in labels]),
            lambda i: f"depends on {listed([labels[i]])}, which is not among the factors, "
            f"{listed(self.factors.labels)}. Add it to the history, or correct the name.",
        )
        return self.factors.levels[self.factors.places(labels)]

    def currency(self) -> dict[str, Any]:
        routes = [tuple(route or ()) for route in self.cells("route")]
        return {"exchange": self.numbers("exchange", 1.0), "route": routes}

    def refuse(self, faulty: np.ndarray, says: Callable[[int], str]) -> None:
        if faulty.any():
            raise InputError(self._about(faulty, says))

    def doubt(self, code: str, doubted: np.ndarray, says: Callable[[int], str]) -> None:
        if doubted.any():
            self.warnings.append(Caution(code, self._about(doubted, says)))

    def _about(self, rows: np.ndarray, says: Callable[[int], str]) -> str:
        first, others = int(rows.argmax()), int(rows.sum()) - 1
        more = f" The same goes for {counted(others, 'more row')}." if others else ""
        return f"{self.table['where'].iloc[first]} {says(first)}{more}"


def options(factors: Factors, table: pd.DataFrame, warnings: list[Caution]) -> Option:
    """Make options from `units`, `underlying`, `is_call`, `strike`, `expiry` and a volatility.

    The volatility is the column `volatility`, or else is implied by `price`.

    `rate`, `yield`, `on_future`, `american`, `vol_factor`, `vol_beta` and `vol_term` are optional.
    """
    rows = _Rows(table, factors, warnings)
    underlying = rows.cells("underlying")
    spot, strike = rows.levels(underlying), _strikes(rows, underlying)
    expiry, rate = rows.life("expiry", "expired"), rows.rates("rate", 0.0)
    payout = np.where(rows.numbers("on_future", 0) != 0, rate, rows.rates("yield", 0.0))
    sign, american = np.where(rows.required("is_call"), 1.0, -1.0), rows.numbers("american", 0) != 0
    contracts = Contracts(sign, strike, expiry / YEAR, rate, payout, american)
    terms = {"underlying": underlying, "spot": spot, "sign": sign, "strike": strike}
    terms |= {"expiry": expiry, "american": american, "rate": rate, "yield": payout}
    terms |= {"volatility": _volatilities(rows, contracts, spot), **rows.currency()}
    terms |= _volatility_factors(rows, underlying, expiry)
    rows.doubt(
        "expires-in-horizon",
        expiry <= factors.days - _EARLY_EXPIRY,
        lambda i: f"expires in {expiry[i]:.0f} days, but one move spans {factors.days:.0f}. It is "
        "settled at the end of the move, as if it lasted until then. To settle it on its own day, "
        "fit daily rows and look ahead (--ahead, or model.ahead in Python).",
    )
    return Option.of(factors, table["position"], rows.required("units"), **terms)


def _strikes(rows: _Rows, underlying: list[Any]) -> np.ndarray:
    spot = rows.levels(underlying)
    rows.refuse(
        np.isnan(spot),
        lambda i: f"is an option, and needs the level of {listed([underlying[i]])}. Give the "
        "history as prices (--prices, or prices= in Python).",
    )
    strike = rows.required("strike")
    rows.refuse(
        (spot <= 0) | (strike <= 0),
        lambda i: f"has the strike {strike[i]:g} on a level of {spot[i]:g}, and Black-Scholes "
        "needs both above zero. Give this option as a grid of P&L, or by its Greeks.",
    )
    rows.refuse(
        np.maximum(strike / spot, spot / strike) > _FAR_STRIKE,
        lambda i: f"has the strike {strike[i]:g}, but {listed([underlying[i]])} stands at "
        f"{spot[i]:g}. Give the strike in the unit of the history, or as a share of the level, "
        "such as '90%'.",
    )
    return strike


def _volatilities(rows: _Rows, contracts: Contracts, spot: np.ndarray) -> np.ndarray:
    """Return the stated volatilities, or else those that the prices imply."""
    stated, price = rows.numbers("volatility"), rows.numbers("price")
    is_implied, (least, most) = np.isnan(stated), contracts.limits(spot)
    rows.refuse(
        is_implied & np.isnan(price),
        lambda i: "has neither a price nor a volatility. Give one of them, in a column 'price' or "
        "'volatility'.",
    )
    rows.refuse(
        stated <= 0, lambda i: f"has the volatility {stated[i]:g}. Give one above zero, or a price."
    )
    rows.refuse(
        is_implied & ((price <= least) | (price >= most)),
        lambda i: f"has the price {price[i]:g}, but with its underlying at {spot[i]:g} the "
        f"no-arbitrage limits put it above {least[i]:.6g} and below {most[i]:.6g}. Give the price "
        "for one unit of the underlying on the history's last day, and check the 'rate' and "
        "'yield'. Or give a 'volatility' instead.",
    )
    volatility = stated
    if is_implied.any():
        volatility = np.where(is_implied, contracts.implied_volatility(spot, price), stated)
    rows.doubt(
        "position-unit",
        is_implied & (volatility > _HIGH_VOLATILITY),
        lambda i: f"has the price {price[i]:g}, which implies a volatility of {volatility[i]:.0%}. "
        "Check that the price is for one unit of the underlying, and not for a contract.",
    )
    meant = np.where(stated < _LOW_VOLATILITY, 100 * stated, stated / 100)
    rows.doubt(
        "position-unit",
        (stated < _LOW_VOLATILITY) | (stated > _HIGH_VOLATILITY),
        lambda i: f"has the volatility {100 * stated[i]:g}% a year, which few markets have. It was "
        f"used as it stands. If {100 * meant[i]:g}% is meant, write that, and check any unit "
        "stated for the column.",
    )
    value = contracts.value(spot, volatility)
    rows.doubt(
        "value-mismatch",
        np.abs(value - price) > np.maximum(_PRICE_GAP * price, _LEVEL_GAP * spot),
        lambda i: f"has the price {price[i]:g}, but is worth {value[i]:.4g} at its volatility of "
        f"{volatility[i]:.1%}. The volatility was used. Check the terms, or leave the volatility "
        "out to use the price.",
    )
    return volatility


def _volatility_factors(rows: _Rows, underlying: list[Any], expiry: np.ndarray) -> dict[str, Any]:
    named = rows.cells("vol_factor")
    is_fixed = np.array([label is None for label in named], dtype=bool)
    labels = [own if label is None else label for label, own in zip(named, underlying)]
    level, beta, term = rows.levels(labels), rows.numbers("vol_beta"), rows.days("vol_term")
    rows.refuse(
        ~(level > 0),
        lambda i: f"has the vol factor {listed([labels[i]])}, whose last level is {level[i]:g}. A "
        "volatility moves in proportion to its factor, so name one whose level is above zero.",
    )
    rows.refuse(
        (beta < 0) | (beta > 2) | (term <= 0) | ~np.isnan(beta + term),
        lambda i: "must have either a 'vol beta' from 0 to 2, such as 0.5, or a 'vol term' that "
        "is the life of the options behind its vol factor, such as '1M' for the VIX.",
    )
    rows.doubt(
        "fixed-volatility",
        is_fixed,
        lambda i: "has no 'vol factor', so its volatility never moves. Implied volatility usually "
        "rises when prices fall sharply, so this understates the loss on sold options and the "
        "protection from bought ones. Name a factor such as the VIX in a column 'vol factor'.",
    )
    by_term = np.where(np.isnan(term), 1.0, np.minimum(np.sqrt(term / expiry), 1))
    beta = np.where(is_fixed, 0.0, np.where(np.isnan(beta), by_term, beta))
    return {"vol_factor": labels, "vol_level": level, "vol_beta": beta}


def bonds(factors: Factors, table: pd.DataFrame, warnings: list[Caution]) -> Bond:
    """Make bonds from the columns `face`, `coupon`, `maturity` and `curve`.

    `frequency`, a clean `price` for 100, `spread`, `spread_factor` and `spread_unit` are optional.
    The spread is the one that the price implies, or else the stated one, or else the level of the
    spread factor, or else zero.
    """
    rows = _Rows(table, factors, warnings)
    terms, price = _fixed_terms(rows, "bond"), rows.numbers("price")
    rows.refuse(
        (price < _BOND_PRICES[0]) | (price > _BOND_PRICES[1]),
        lambda i: f"has the price {price[i]:g}. A bond's price is for 100 of its face value, such "
        "as 98.5. Give it so, or leave it out to price the bond on its curve.",
    )
    moving = _spread_curves(rows, terms["curve"])
    spread = rows.rates("spread", [curve.rates[0] if curve else 0.0 for curve in moving])
    terms |= {"coupon": rows.required("coupon"), "spread_curve": moving, "spread": spread.copy()}
    held = Bond.of(factors, table["position"], rows.required("face"), **terms)
    for own in rows_alike(held.terms["curve"].to_numpy()):
        if len(own := own[~np.isnan(price[own])]):
            part = held.only(own)
            worth = price[own] / QUOTED_FACE + part.accrued
            spread[own] = part.cash_flows.implied_spreads(terms["curve"][own[0]], worth)
    rows.doubt(
        "value-mismatch",
        ~np.isnan(price) & ((spread < _USUAL_SPREADS[0]) | (spread > _USUAL_SPREADS[1])),
        lambda i: f"has the price {price[i]:g}, which implies a spread of {spread[i]:.1%} over its "
        "curve. Check its coupon, its maturity and the curve's unit. A bond that is index-linked, "
        "convertible or near default needs a grid of P&L instead.",
    )
    return held.changed(spread=spread)


def _spread_curves(rows: _Rows, curves: list[Curve]) -> list[Curve | None]:
    """Each one's spread factor, as a curve of one point."""
    labels, stated = rows.cells("spread_factor"), rows.numbers("spread_unit")
    unit = np.where(np.isnan(stated), [curve.unit for curve in curves], stated)
    is_named = np.array([label is not None for label in labels], dtype=bool)
    level = rows.levels([c.factors[0] if k is None else k for k, c in zip(labels, curves)])
    rows.refuse(
        is_named & np.isnan(stated) & (np.abs(level * unit) > _HIGHEST_SPREAD),
        lambda i: f"has the spread factor {listed([labels[i]])}, whose last level of {level[i]:g} "
        f"would be a spread of {level[i] * unit[i]:.0%}. Give its unit in a column 'spread unit', "
        "such as 'bp' for basis points.",
    )
    return [
        None if label is None else Curve(str(label), (label,), (0.0,), (float(last),), float(size))
        for label, last, size in zip(labels, level, unit)
    ]


def swaps(factors: Factors, table: pd.DataFrame, warnings: list[Caution]) -> Swap:
    """Make swaps from `notional`, which is positive for a receiver, `maturity` and `curve`.

    `frequency` and `start` are optional. Without a `coupon`, a swap is worth nothing today.
    """
    rows = _Rows(table, factors, warnings)
    terms, start, coupon = _fixed_terms(rows, "swap"), rows.days("start"), rows.numbers("coupon")
    rows.refuse(
        (np.abs(start) > _SPOT_LAG) & ~rows.is_date("maturity"),
        lambda i: "does not start today, so its maturity could count from its start or from "
        "today. Give the maturity as a date.",
    )
    rows.refuse(
        start >= terms["maturity"], lambda i: "starts on or after its maturity. Correct the dates."
    )
    terms["start"] = np.round(np.where(np.isnan(start), -LONGEST_LIFE, start))

    def paying(notional: Any, rate: Any) -> Swap:
        return Swap.of(factors, table["position"], notional, **terms, coupon=rate)

    if np.isnan(coupon).any():  # A swap's value is linear in its coupon.
        at_zero, at_one = paying(1.0, 0.0).values, paying(1.0, 1.0).values
        coupon = np.where(np.isnan(coupon), at_zero / (at_zero - at_one), coupon)
    return paying(rows.required("notional"), coupon)


def _fixed_terms(rows: _Rows, kind: str) -> dict[str, Any]:
    """Return the terms that bonds and swaps share, except the coupon."""
    curves, frequency = rows.cells("curve"), rows.numbers("frequency", 1.0)
    rows.refuse(
        np.array([curve is None for curve in curves]),
        lambda i: f"is a {kind} with no curve. Declare the factors of one with their maturities in "
        "years, as in curves={'UK': {'UK2Y': 2, 'UK10Y': 10}} (--curves on the command line), and "
        "name it in a column 'curve'.",
    )
    rows.refuse(
        ~np.isin(frequency, FREQUENCIES),
        lambda i: f"has the frequency {frequency[i]:g}. Give the number of coupons in a year: "
        f"one of {listed(FREQUENCIES)}.",
    )
    coupon = rows.rates("coupon")
    highest = {curve: curve.rates.max() for curve in dict.fromkeys(curves)}
    rows.doubt(
        "position-unit",
        coupon > np.array([highest[curve] for curve in curves]) + _HIGH_COUPON_MARGIN,
        lambda i: f"has the coupon {100 * coupon[i]:g}%, far above the rates of its curve. It was "
        f"used as it stands. If {coupon[i]:g}% is meant, write that, and check any unit stated for "
        "the column.",
    )
    doubts = [doubt for curve in dict.fromkeys(curves) for doubt in curve.doubts()]
    rows.warnings.extend(doubt for doubt in doubts if doubt not in rows.warnings)
    maturity = np.ceil(rows.life("maturity", "matured"))
    terms = {"today": float(rows.today), "maturity": maturity, "frequency": frequency}
    return {**terms, "curve": curves, **rows.currency()}
