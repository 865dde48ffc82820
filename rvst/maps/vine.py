"""The loss as the regression vine predicts it."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import special

from rvst.laws.base import Density, Law
from rvst.laws.vine_law import Quantiles, VineLaw
from rvst.maps.base import LossMap


@dataclass(frozen=True, eq=False)
class VineMap(LossMap):
    """An average of the conditional quantiles at the normal `SCORES`: here, the median."""

    vine: VineLaw

    quiet_rows = 300
    SCORES, WEIGHTS = np.zeros(1), np.ones(1)

    def _average(self, x: np.ndarray, part: str) -> np.ndarray:
        nodes = len(self.SCORES)
        _, found = self.vine.terms(np.tile(x, (nodes, 1)), np.repeat(self.SCORES, len(x)), False)
        values = getattr(found, part)
        return np.average(values.reshape(nodes, len(x), *values.shape[1:]), 0, self.WEIGHTS)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "loss")

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "gradient")


class VineMean(VineMap):
    """The conditional mean, by Gauss-Hermite quadrature."""

    SCORES, WEIGHTS = special.roots_hermitenorm(13)


class VineMedian(VineMap):
    """The conditional median, which comes with the vine's own density in one pass."""

    def reported(self, x: np.ndarray) -> np.ndarray:
        """By rvinecopulib, and not the engine."""
        return self.vine.loss_quantile(np.full(len(x), 0.5), x)

    def band(self, move: np.ndarray) -> np.ndarray:
        return self.vine.loss_quantile(np.array([0.5, 0.025, 0.975]), np.tile(move, (3, 1)))

    def at_score(self, law: Law, x: np.ndarray, score: np.ndarray) -> tuple[Density, Quantiles]:
        """The law's density, and the loss's conditional quantile at a normal score."""
        own, quantiles = self.vine.terms(x, score, density=law is self.vine)
        if law is not self.vine:
            own = law.density(x)._replace(smallest_tail=own.smallest_tail)
        return own, quantiles

    def terms(
        self, law: Law, x: np.ndarray, gradient: bool
    ) -> tuple[Density, np.ndarray, np.ndarray]:
        density, quantiles = self.at_score(law, x, np.zeros(len(x)))
        return density, quantiles.loss, quantiles.gradient
