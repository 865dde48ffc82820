"""Holdings whose value is a product of levels, such as a share's price and a rate of exchange.

A holding gains value * (product of growth ** power - 1) over its legs. A leg's growth is 1 + x for
relative changes, exp(x) for log changes, and 1 + x / level for differences.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, Iterable, NamedTuple

import numpy as np
import pandas as pd
from scipy import sparse

from rvst.book.instruments.base import Days, Kind

COLUMNS = ["holding", "value", "factor", "power", "level"]
#: Below this growth a negative power is continued along its tangent, to avoid the pole at zero.
LEAST_GROWTH = 1e-3
MAX_POWER = 4
_LARGEST_EXPONENT = 50.0  # so that products of exponentials stay finite


class Leg(NamedTuple):
    """One factor of a holding's value, with its power. `level` is 1 except for differences."""

    factor: Any
    power: int
    level: float = 1.0


ValueAndLegs = tuple[float, tuple[Leg, ...]]


def as_table(holdings: Iterable[ValueAndLegs]) -> pd.DataFrame | None:
    """Return the table for `Portfolio.holdings`, adding up holdings that have the same legs."""
    values: dict[frozenset[Leg], float] = {}
    orders: dict[frozenset[Leg], tuple[Leg, ...]] = {}
    for value, legs in holdings:
        orders.setdefault(key := frozenset(legs), legs)
        values[key] = values.get(key, 0.0) + value
    kept = [key for key, value in values.items() if value]
    rows = [(i, values[key], *leg) for i, key in enumerate(kept) for leg in orders[key]]
    if not rows:
        return None
    table = pd.DataFrame(np.array(rows, dtype=[(name, object) for name in COLUMNS]))
    return table.astype({"holding": int, "value": float, "power": int, "level": float})


def from_table(table: pd.DataFrame | None) -> list[ValueAndLegs]:
    found: dict[Any, ValueAndLegs] = {}
    for name, value, *leg in () if table is None else zip(*(table[c].tolist() for c in COLUMNS)):
        found[name] = value, (*found.get(name, (value, ()))[1], Leg(*leg))
    return list(found.values())


class _PaddedLegs(NamedTuple):
    """Arrays of shape (k, n), for n holdings that are each padded to k legs with powers of zero."""

    places: np.ndarray
    powers: np.ndarray
    levels: np.ndarray


class Holding(Kind):
    """The `amount` is the holding's value, and `legs` is a tuple of `Leg`."""

    name = "holding"
    columns = ("legs",)

    @cached_property
    def _legs(self) -> _PaddedLegs:
        holdings = self.terms.legs.tolist()
        shape = max(map(len, holdings), default=1), len(holdings)
        places, powers, levels = np.zeros(shape, dtype=int), np.zeros(shape), np.ones(shape)
        cells = [(k, i) for i, legs in enumerate(holdings) for k in range(len(legs))]
        if cells:
            at = tuple(np.transpose(cells))
            named, powers[at], levels[at] = zip(*(leg for legs in holdings for leg in legs))
            places[at] = self.factors.places(named)
        return _PaddedLegs(places, powers, levels)

    @property
    def held(self) -> np.ndarray:
        return np.unique(self._legs.places[self._legs.powers != 0])

    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        total = np.zeros((len(x), 1))
        for k in range(len(self._legs.places)):
            rise = self._leg(x, k)[0]
            total = total + rise + total * rise
        return total * self.amounts

    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        rises, slopes = zip(*(self._leg(x, k) for k in range(len(self._legs.places))))
        return self._by_factor(slopes, rises, 1.0)

    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Split the gain by factor, sharing each product of several legs' returns evenly among
        them.

        With r_j the return of leg j, its part is r_j times the mean, over t from 0 to 1, of the
        product of 1 + t r_k over the other legs. That is a polynomial, so Gauss-Legendre quadrature
        is exact.
        """
        rises = [self._leg(x, k)[0] for k in range(len(self._legs.places))]
        nodes, weights = np.polynomial.legendre.leggauss((len(rises) + 1) // 2)
        parts = [w / 2 * self._by_factor(rises, rises, (t + 1) / 2) for t, w in zip(nodes, weights)]
        return np.sum(parts, axis=0)

    def _by_factor(self, own: Any, rises: Any, t: float) -> np.ndarray:
        """Each leg's `own`, times the value and the other legs' 1 + t rise, summed by factor."""
        total = np.zeros((len(own[0]), len(self.factors.labels)))
        for k, part in enumerate(own):
            for rise in (*rises[:k], *rises[k + 1 :]):
                part = part * (1 + t * rise)
            total += (self._values_by_factor[k] @ part.T).T
        return total

    @cached_property
    def _values_by_factor(self) -> list[sparse.csr_array]:
        each, shape = np.arange(len(self.amounts)), (len(self.factors.labels), len(self.amounts))
        return [
            sparse.csr_array((self.amounts, (places, each)), shape) for places in self._legs.places
        ]

    def _leg(self, x: np.ndarray, k: int) -> tuple[np.ndarray, np.ndarray]:
        """growth ** power - 1 for each holding's leg `k`, and its slope in the factor."""
        power, level, is_log = (
            self._legs.powers[k],
            self._legs.levels[k],
            self.factors.is_log[self._legs.places[k]],
        )
        rise = x[:, self._legs.places[k]] / level * (power != 0)
        slope = np.tile(power / level, (len(x), 1))
        if is_log.any():
            rise[:, is_log] = np.expm1(np.minimum((rise * power)[:, is_log], _LARGEST_EXPONENT))
            slope[:, is_log] *= 1 + rise[:, is_log]
        if (bent := ~is_log & (power != 0) & (power != 1)).any():
            growth, p = 1 + rise[:, bent], power[bent]
            safe = np.where(p < 0, np.maximum(growth, LEAST_GROWTH), growth)
            rise[:, bent] = safe**p - 1 + p * safe ** (p - 1) * (growth - safe)
            slope[:, bent] *= safe ** (p - 1)
        return rise, slope
