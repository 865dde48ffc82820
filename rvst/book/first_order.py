"""Shares, values and deltas in any currency, as exposures and exactly revalued holdings.

With growths g of the factor and f of its currency, a position gains v (g - 1) f + w (f - 1). Here v
is its gain if the factor doubles, and w is its own value. For shares the two are equal, which gives
v (g f - 1).
"""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.book.instruments.base import Kind
from rvst.book.instruments.holding import Holding, Leg
from rvst.book.instruments.linear import Linear
from rvst.book.money import Exchange, price_leg

#: A position's value and its gain if the factor doubles are equal if they differ by this share.
_ROUNDING = 1e-12


def first_order(exchange: Exchange, terms: pd.DataFrame) -> Iterator[Kind]:
    """Yield the linear instruments and holdings for a table of terms.

    `position` is a row of the book's labels, and `j` the place of the factor, or -1 for cash.
    `slope` is the gain for a change of 1, and `worth` the position's value, both in the currency of
    the gains. `currency` is the position's own. `is_exact` says that the gain follows the factor's
    level, and is not simply linear in its change.
    """
    factors, j = exchange.factors, terms.j.to_numpy()
    position, slope, worth = (terms[name].to_numpy() for name in ("position", "slope", "worth"))
    is_home = ~terms.currency.isin(exchange.foreign).to_numpy()
    is_plain = (~terms.is_exact.to_numpy() | is_home & ~factors.is_log[j]) & (j >= 0)
    rows = is_plain & (slope != 0)
    yield Linear.of(factors, position[rows], slope[rows], factor=factors.labels[j[rows]])

    values = np.where(is_plain | (j < 0), 0, slope * factors.full_changes[j])
    rest = np.where(np.abs(worth - values) <= _ROUNDING * np.abs(values), 0, worth - values)
    others = np.flatnonzero(~(is_plain & is_home))
    rates = {code: exchange.legs(code) for code in terms.currency.iloc[others].unique()}
    own = {k: (price_leg(factors, factors.labels[k]),) for k in np.unique(j[others]) if k >= 0}
    keys = list(zip(j[others].tolist(), terms.currency.iloc[others]))
    whole = {(k, code): _merged(*own.get(k, ()), *rates[code]) for k, code in set(keys)}
    parts = [
        (position[i], amount, legs)
        for i, key in zip(others, keys)
        for amount, legs in ((values[i], whole[key]), (rest[i], rates[key[1]]))
        if amount and legs
    ]
    is_log = dict(zip(factors.labels, factors.is_log))

    def is_exposure(legs: tuple[Leg, ...]) -> bool:
        return len(legs) == 1 and legs[0].power == 1 and not is_log[legs[0].factor]

    if linear := [
        (p, v / legs[0].level, legs[0].factor) for p, v, legs in parts if is_exposure(legs)
    ]:
        places, amounts, names = zip(*linear)
        yield Linear.of(factors, places, amounts, factor=names)
    if held := [part for part in parts if not is_exposure(part[2])]:
        places, amounts, products = zip(*held)
        yield Holding.of(factors, places, amounts, legs=products)


def _merged(*legs: Leg) -> tuple[Leg, ...]:
    """Combine legs on the same factor by adding their powers, and drop those that cancel."""
    found: dict[object, Leg] = {}
    for leg in legs:
        before = found[leg.factor].power if leg.factor in found else 0
        found[leg.factor] = leg._replace(power=before + leg.power)
    return tuple(leg for leg in found.values() if leg.power)
