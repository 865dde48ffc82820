"""Calls and puts, valued by Black-Scholes as their underlyings, volatilities and ages change."""

from __future__ import annotations

from functools import cached_property
from typing import Callable

import numpy as np
from scipy import sparse

from rvst.book.instruments.base import Days
from rvst.book.instruments.priced import Priced, rows_alike
from rvst.book.pricing.black_scholes import Contracts
from rvst.book.pricing.calendar import YEAR
from rvst.book.pricing.levels import growths
from rvst.book.pricing.option_sums import summed_value

#: A simulated level can fall to zero or below, so spots and volatilities are floored at these
#: fractions of today's.
_LEAST_SPOT = 1e-12
_LEAST_VOLATILITY = 1e-3
_VOLATILITY_POINT = 0.01
#: With this many prices on one underlying, `summed_value` is quicker than the plain formula.
_MANY_PRICES = 5_000
#: The plain formula is given about this many prices at once, so that they stay in the cache.
_BLOCK_CELLS = 50_000


class Option(Priced):
    """The `amount` is in units of the `underlying`, whose level today is `spot`.

    `sign` is 1 for a call and -1 for a put, and `expiry` is in days from the valuation date. The
    `volatility` is multiplied by the growth of the `vol_factor` from `vol_level`, raised to the
    power `vol_beta`. A fixed volatility has its underlying as that factor, and a power of 0.

    From its expiry on, an option is worth its payoff at the move that it is given.
    """

    name = "option"
    columns = (
        *("underlying", "spot", "sign", "strike", "expiry", "american", "rate", "yield"),
        *("volatility", "vol_factor", "vol_level", "vol_beta", "exchange", "route"),
    )

    @property
    def expiries(self) -> np.ndarray:
        return self._numbers["expiry"]

    @cached_property
    def legs(self) -> np.ndarray:
        """The indices of each one's underlying, volatility factor and currency, or -1 for none."""
        routes = [self.factors.places(leg.factor for leg in route) for route in self.terms["route"]]
        legs = np.full((len(self), 2 + max(map(len, routes), default=0)), -1)
        legs[:, 0] = self._underlyings
        legs[:, 1] = np.where(self._numbers["vol_beta"] != 0, self._vol_factors, -1)
        for own, route in zip(legs, routes):
            own[2 : 2 + len(route)] = route
        return legs

    @cached_property
    def _numbers(self) -> dict[str, np.ndarray]:
        labels = ("underlying", "vol_factor", "route")
        return {name: self.column(name) for name in self.columns if name not in labels}

    @cached_property
    def _underlyings(self) -> np.ndarray:
        return self.factors.places(self.terms["underlying"])

    @cached_property
    def _vol_factors(self) -> np.ndarray:
        return self.factors.places(self.terms["vol_factor"])

    def _contracts(self, days: Days) -> Contracts:
        own = self._numbers
        years = np.maximum(own["expiry"] - np.asarray(days)[..., None], 0) / YEAR
        is_american = own["american"] != 0
        return Contracts(own["sign"], own["strike"], years, own["rate"], own["yield"], is_american)

    def _spots(self, x: np.ndarray, rows: slice = slice(None)) -> tuple[np.ndarray, np.ndarray]:
        """Each one's spot after each move, and its slope in the underlying's move."""
        today = self._numbers["spot"][rows]
        growth, slope = growths(self.factors, self._underlyings[rows], today, x, _LEAST_SPOT)
        return today * growth, today * slope

    def _vol_multiples(
        self, x: np.ndarray, rows: slice = slice(None)
    ) -> tuple[np.ndarray, np.ndarray]:
        """The multiple of each one's volatility after each move, and its slope."""
        level, beta = self._numbers["vol_level"][rows], self._numbers["vol_beta"][rows]
        growth, slope = growths(self.factors, self._vol_factors[rows], level, x, _LEAST_VOLATILITY)
        if (beta == 1).all():
            return growth, slope
        multiple = growth**beta
        return multiple, beta * multiple / growth * slope

    @cached_property
    def _prices(self) -> np.ndarray:
        return self._contracts(0.0).value(self._numbers["spot"], self._numbers["volatility"])

    def _local_prices(self) -> np.ndarray:
        return self._prices

    def _local_held(self) -> np.ndarray:
        return np.append(self._underlyings, self._vol_factors[self._numbers["vol_beta"] != 0])

    def _local_gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._in_blocks(self._block_gains, x, days)

    def _block_gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        volatility = self._numbers["volatility"] * self._vol_multiples(x)[0]
        prices = self._contracts(days).value(self._spots(x)[0], volatility)
        return (prices - self._prices) * self.sizes

    @cached_property
    def _chain_rows(self) -> list[np.ndarray]:
        """The sets of options whose spots and volatilities move alike."""
        numbers = (self._numbers[name] for name in ("spot", "vol_level", "vol_beta"))
        return rows_alike(self._underlyings, self._vol_factors, *numbers)

    @cached_property
    def _chains(self) -> list[Option]:
        return [self.only(rows) for rows in self._chain_rows]

    def _local_gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        if np.ndim(days) or len(x) * len(self) < _MANY_PRICES * len(self._chain_rows):
            return self._in_blocks(lambda *block: self._block_gains(*block).sum(axis=1), x, days)
        total, first = np.zeros(len(x)), slice(1)
        for chain in self._chains:
            spot, multiple = chain._spots(x, first)[0], chain._vol_multiples(x, first)[0]
            contracts, volatility = chain._contracts(days), chain._numbers["volatility"]
            total += summed_value(contracts, chain.sizes, volatility, spot[:, 0], multiple[:, 0])
        return total - self.values.sum()

    def _local_gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._in_blocks(self._block_gradient, x, days)

    def _block_gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        (spot, by_spot), (multiple, by_multiple) = self._spots(x), self._vol_multiples(x)
        volatility = self._numbers["volatility"]
        greeks = self._contracts(days).greeks(spot, volatility * multiple)
        return self._by_factor(greeks.delta * by_spot, greeks.vega * volatility * by_multiple)

    def _local_gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._in_blocks(self._block_gains_by_factor, x, days)

    def _block_gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Split the gain by factor.

        The volatility's part is its mean effect at the old and new spot.

        The underlying has the rest, which includes the effect of the time that passes.
        """
        value, spot, old = self._contracts(days).value, self._spots(x)[0], self._numbers["spot"]
        before = self._numbers["volatility"]
        after = before * self._vol_multiples(x)[0]
        prices = value(spot, after)
        of_volatility = (prices - value(spot, before) + value(old, after) - value(old, before)) / 2
        return self._by_factor(prices - self._prices - of_volatility, of_volatility)

    def _by_factor(self, of_spot: np.ndarray, of_volatility: np.ndarray) -> np.ndarray:
        """Amounts for one unit of each option, times its size, summed by factor."""
        return (self._sizes_by_factor @ np.hstack([of_spot, of_volatility]).T).T

    @cached_property
    def _sizes_by_factor(self) -> sparse.csr_array:
        places = np.append(self._underlyings, self._vol_factors)
        shape = len(self.factors.labels), len(places)
        return sparse.csr_array((np.tile(self.sizes, 2), (places, np.arange(len(places)))), shape)

    def _in_blocks(
        self, compute: Callable[[np.ndarray, Days], np.ndarray], x: np.ndarray, days: Days
    ) -> np.ndarray:
        size = max(_BLOCK_CELLS // len(self), 1)
        blocks = [slice(start, start + size) for start in range(0, max(len(x), 1), size)]
        each = np.asarray(days)
        return np.concatenate([compute(x[b], each[b] if each.ndim else days) for b in blocks])

    def _local_details(self) -> dict[str, np.ndarray]:
        spot, volatility = self._numbers["spot"], self._numbers["volatility"]
        greeks = self._contracts(0.0).greeks(spot, volatility)
        return {
            "price": self._prices,
            "volatility": volatility,
            "delta": self.amounts * greeks.delta,
            "gamma": self.amounts * greeks.gamma,
            "vega": self.sizes * greeks.vega * _VOLATILITY_POINT,
            "theta": self.sizes * (self._contracts(1.0).value(spot, volatility) - self._prices),
        }

    def turning_multiples(self, move: np.ndarray) -> np.ndarray:
        """Return the multiples of `move` at which an underlying reaches a strike."""
        places, spot, strike = self._underlyings, self._numbers["spot"], self._numbers["strike"]
        to_strike = np.select(
            [self.factors.changes[places] == "absolute", self.factors.is_log[places]],
            [strike - spot, np.log(strike / spot)],
            strike / spot - 1,
        )
        is_moved = move[places] != 0
        return np.unique(to_strike[is_moved] / move[places][is_moved])
