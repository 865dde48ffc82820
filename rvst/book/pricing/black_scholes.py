"""Black-Scholes values of calls and puts, their derivatives, and implied volatilities.

With a spot S, a strike K, T years to expiry, a rate r and a yield q, write F = S exp(-q T) and
D = K exp(-r T). A call (sign 1) or a put (sign -1) of volatility v is then worth

    sign (F N(sign d1) - D N(sign d2)),   d1, d2 = log(F / D) / w +- w / 2,   w = v sqrt(T).

An American option is taken to be worth the larger of that and its immediate exercise.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

#: The floor on w. At that floor the formula gives the payoff, so expiry needs no special case.
LEAST_DEVIATION = 1e-14
#: An implied w is sought up to this, where an option is at its upper limit to within rounding.
_LARGEST_DEVIATION = 20.0
_BISECTIONS = 64


class Greeks(NamedTuple):
    """Derivatives of the value: in the spot, twice in the spot, and in the volatility."""

    delta: np.ndarray
    gamma: np.ndarray
    vega: np.ndarray


@dataclass(frozen=True, eq=False)
class Contracts:
    """Options on one unit of their underlyings. The arrays broadcast against one another."""

    sign: np.ndarray
    strike: np.ndarray
    years: np.ndarray
    rate: np.ndarray
    payout: np.ndarray
    is_american: np.ndarray

    @cached_property
    def spot_discount(self) -> np.ndarray:
        return np.exp(-self.payout * self.years)

    @cached_property
    def discounted_strike(self) -> np.ndarray:
        return self.strike * np.exp(-self.rate * self.years)

    def deviation(self, volatility: np.ndarray) -> np.ndarray:
        """The standard deviation of the log of the spot at expiry."""
        return np.maximum(volatility * np.sqrt(self.years), LEAST_DEVIATION)

    def exercise(self, spot: np.ndarray) -> np.ndarray:
        """What exercise now would pay; minus infinity for an option that does not allow it."""
        return np.where(self.is_american, self.sign * (spot - self.strike), -np.inf)

    def value(self, spot: np.ndarray, volatility: np.ndarray) -> np.ndarray:
        value = self._european(spot, self.deviation(volatility))
        return np.maximum(value, self.exercise(spot)) if self.is_american.any() else value

    def greeks(self, spot: np.ndarray, volatility: np.ndarray) -> Greeks:
        deviation = self.deviation(volatility)
        d1 = self._d1(spot, deviation)
        density = self.spot_discount * np.exp(-d1 * d1 / 2) / np.sqrt(2 * np.pi)
        delta = self.sign * self.spot_discount * ndtr(self.sign * d1)
        if self.is_american.any():
            is_exercised = self.exercise(spot) > self._european(spot, deviation)
            delta, density = np.where(is_exercised, self.sign, delta), density * ~is_exercised
        return Greeks(delta, density / (spot * deviation), density * spot * np.sqrt(self.years))

    def limits(self, spot: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The values at no volatility and at an infinite one. A price lies strictly between."""
        forward, strike = spot * self.spot_discount, self.discounted_strike
        least = np.maximum(np.maximum(self.sign * (forward - strike), 0), self.exercise(spot))
        return least, np.where(self.sign > 0, forward, strike)

    def implied_volatility(self, spot: np.ndarray, price: np.ndarray) -> np.ndarray:
        """Find the volatility of prices within the `limits`, by bisection, which needs no vega."""
        low, high = np.zeros(np.shape(price)), np.full(np.shape(price), _LARGEST_DEVIATION)
        for _ in range(_BISECTIONS):
            middle = (low + high) / 2
            is_above = self._european(spot, middle) > price
            low, high = np.where(is_above, low, middle), np.where(is_above, middle, high)
        return (low + high) / 2 / np.sqrt(self.years)

    def _d1(self, spot: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        moneyness = np.log(spot * (self.spot_discount / self.discounted_strike))
        return moneyness / deviation + deviation / 2

    def _european(self, spot: np.ndarray, deviation: np.ndarray) -> np.ndarray:
        d1 = self._d1(spot, deviation)
        received = spot * self.spot_discount * ndtr(self.sign * d1)
        return self.sign * (received - self.discounted_strike * ndtr(self.sign * (d1 - deviation)))
