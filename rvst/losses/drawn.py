"""The distribution of the loss by weighted draws of a law, such as those that choose a hedge."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvst.losses.base import LossDistribution
from rvst.sampling.region import Draws, tie_width


@dataclass(frozen=True, eq=False)
class DrawnLosses(LossDistribution):
    """`losses` in any order, each with its probability in `masses`.

    They may cover only a tail, and then they describe only the losses in that tail.
    """

    losses: np.ndarray
    masses: np.ndarray

    @classmethod
    def of(cls, draws: Draws) -> DrawnLosses:
        return cls(draws.losses, draws.probability * draws.weights)

    @property
    def largest(self) -> float:
        """Draws alone cannot show that there is a limit."""
        return np.inf

    @cached_property
    def _scale(self) -> float:
        return float(np.abs(self.losses) @ self.masses)

    def reaching(self, loss: float) -> np.ndarray:
        """Which of the draws lose this much or more."""
        return self.losses >= loss - tie_width(loss, self._scale)

    def probability(self, loss: float) -> float:
        return float(self.masses @ self.reaching(loss))

    def quantile(self, level: float) -> float:
        return self.reached_with(1 - level)

    def reached_with(self, p: float) -> float:
        """The largest of the losses that is reached with probability `p`."""
        order = np.argsort(-self.losses)
        place = int(np.searchsorted(np.cumsum(self.masses[order]), p))
        return float(self.losses[order[min(place, len(order) - 1)]])

    def shortfall(self, loss: float) -> float:
        masses = self.masses * self.reaching(loss)
        return float(masses @ self.losses / masses.sum()) if masses.any() else loss
