"""The distribution of losses that are counted, such as those of simulated paths."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import integrate, stats

from rvst.losses.base import LossDistribution
from rvst.sampling.region import tie_width

#: The tail beyond the worst loss is fitted to this share of the losses, and to no fewer than this.
_FITTED_SHARE, _FEWEST_FITTED = 0.05, 10
#: A larger Pareto shape would come close to leaving the tail without a mean.
_LARGEST_SHAPE = 0.9
#: The worst loss is the book's limit if a search finds no more than this share beyond it.
_AT_THE_LIMIT = 1e-5


class _ParetoTail(NamedTuple):
    """The `share` of the probability that lies beyond the worst loss, and its Pareto law.

    That is one loss's share, however many tie for the worst: their mass lies at it, not beyond.
    """

    share: float
    shape: float
    scale: float


@dataclass(frozen=True, eq=False)
class CountedLosses(LossDistribution):
    """Equally likely `losses`, in falling order, with a generalized Pareto tail beyond the worst.

    That tail stops at the most that the book can lose, where the rest of its probability lies.
    `find_largest` gives that limit, and is called only for a loss beyond the worst.
    """

    losses: np.ndarray
    find_largest: Callable[[], float] | None = None

    @staticmethod
    def of(losses: np.ndarray, find_largest: Callable[[], float] | None = None) -> CountedLosses:
        """From losses in any order."""
        return CountedLosses(np.sort(losses)[::-1], find_largest)

    @property
    def worst(self) -> float:
        return float(self.losses[0])

    @cached_property
    def largest(self) -> float:
        found = np.inf if self.find_largest is None else self.find_largest()
        return found if found > self.worst + _AT_THE_LIMIT * abs(self.worst) else self.worst

    @cached_property
    def _scale(self) -> float:
        return float(np.abs(self.losses - np.median(self.losses)).mean())

    def _reaching(self, loss: float) -> np.ndarray:
        return self.losses >= loss - tie_width(loss, self._scale)

    @cached_property
    def _beyond(self) -> _ParetoTail:
        """By probability-weighted moments, with a shape that does not end the tail."""
        k = max(_FEWEST_FITTED, int(len(self.losses) * _FITTED_SHARE))
        excess = self.losses[:k] - self.losses[k]
        mean, weighted = excess.mean(), excess @ np.arange(k) / (k * (k - 1))
        gap = mean - 2 * weighted
        shape = float(np.clip(2 - mean / gap, 0, _LARGEST_SHAPE)) if gap > 0 else 0.0
        least = max(1e-12 * np.ptp(self.losses), 1e-100)
        scale = max(mean * (1 - shape) + shape * excess[0], least)
        return _ParetoTail(1 / len(self.losses), shape, scale)

    def probability(self, loss: float) -> float:
        if (reaching := self._reaching(loss)).any():
            return float(reaching.mean())
        if loss - tie_width(loss, self._scale) > self.largest:
            return 0.0
        share, shape, scale = self._beyond
        return float(share * stats.genpareto.sf(loss, shape, self.worst, scale))

    def is_inside(self, level: float) -> bool:
        """Whether there are enough losses to show the one at this level."""
        return level <= 1 - 1 / len(self.losses)

    def quantile(self, level: float) -> float:
        if self.is_inside(level):
            return float(np.quantile(self.losses, level))
        return min(self._far_quantile(level), self.largest)

    def _far_quantile(self, level: float) -> float:
        share, shape, scale = self._beyond
        return float(stats.genpareto.isf(min((1 - level) / share, 1), shape, self.worst, scale))

    def shortfall(self, loss: float) -> float:
        if (reaching := self._reaching(loss)).any():
            return float(self.losses[reaching].mean())
        if not (p := self.probability(loss)):
            return loss
        _, shape, scale = self._beyond
        if np.isinf(self.largest):
            return loss + (scale + shape * (loss - self.worst)) / (1 - shape)
        return loss + integrate.quad(self.probability, loss, self.largest)[0] / p
