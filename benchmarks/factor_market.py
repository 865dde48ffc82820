"""Simulated stocks with a known law, for benchmarks and checks of wide books."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

import rvst

NU = 6


@dataclass(frozen=True)
class FactorMarket:
    """A Student t centred on zero, whose scale is loadings' loadings + diag(own^2)."""

    loadings: np.ndarray
    own: np.ndarray

    @classmethod
    def of(cls, stocks: int, drivers: int = 12, seed: int = 0) -> FactorMarket:
        """A market driver, with about a quarter of a stock's variance, and weaker ones."""
        rng = np.random.default_rng(seed)
        styles = 0.002 * rng.standard_normal((drivers - 1, stocks))
        loadings = np.vstack([0.01 * rng.uniform(0.5, 1.5, stocks), styles])
        return cls(loadings, rng.uniform(0.01, 0.025, stocks))

    def neutral_exposures(self, seed: int = 0) -> np.ndarray:
        """Long and short at random, with no exposure to the market driver."""
        market = self.loadings[0]
        sides = np.random.default_rng([seed, 1]).choice([-1.0, 1.0], len(market))
        return (sides - market * (sides @ market) / (market @ market)) / len(market)

    def book(self, rows: int, exposures: np.ndarray, seed: int = 0) -> rvst.Portfolio:
        rng, (drivers, stocks) = np.random.default_rng([seed, 2]), self.loadings.shape
        x = rng.standard_normal((rows, drivers)) @ self.loadings
        x += self.own * rng.standard_normal((rows, stocks))
        x /= np.sqrt(rng.chisquare(NU, (rows, 1)) / NU)
        factors = pd.DataFrame(x, columns=[f"S{j}" for j in range(stocks)])
        held = pd.Series(exposures, factors.columns)
        return rvst.Portfolio(factors, -(factors @ held), changes="relative", exposures=held)

    def scenario(self, exposures: np.ndarray, loss: float) -> np.ndarray:
        """The true most likely move."""
        pull = self.loadings.T @ (self.loadings @ exposures) + self.own**2 * exposures
        return -loss * pull / (pull @ exposures)

    def error(self, move: np.ndarray, exposures: np.ndarray, loss: float) -> float:
        """A move's distance from that over its length, each stock in its standard deviations."""
        truth = self.scenario(exposures, loss)
        units = np.sqrt(self.own**2 + (self.loadings**2).sum(axis=0))
        return float(np.linalg.norm((move - truth) / units) / np.linalg.norm(truth / units))
