"""How likely a large loss is: by its fitted margin or, if that misses the tail, by history."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import stats

from rvst.data.history import History
from rvst.errors import Caution
from rvst.laws.margin import Margin


@dataclass(frozen=True, eq=False)
class LossTail:
    """`losses` are in falling order, and `span` is their history's."""

    margin: Margin
    losses: np.ndarray
    span: int = 1

    @classmethod
    def of(cls, margin: Margin, history: History) -> LossTail:
        return cls(margin, np.sort(history.loss)[::-1], history.span)

    def ranked(self, rank: int) -> float:
        """The loss that so many periods have reached, of those that do not overlap."""
        return float(self.losses[min((rank - 1) * self.span, len(self.losses) // 10)])

    def _fitted_survival(self, loss: np.ndarray | float) -> np.ndarray:
        return -np.expm1(self.margin.log_cdf(loss))

    @cached_property
    def misfit(self) -> str | None:
        """Where the margin is most at odds with the largest losses, if beyond doubt.

        An options book's losses are flat and then steep, and a margin that fits their middle can
        be wrong by orders of magnitude here. Under the right one, the survival probability of the
        k-th largest of n is Beta(k, n + 1 - k).
        """
        n = len(self.losses) / self.span
        ranks = np.array([k for k in (1, 3, 10, 30, 100, 300) if k <= max(n / 10, 1)])
        losses = self.losses[ranks * self.span - 1]
        fitted = self._fitted_survival(losses)
        below = stats.beta.cdf(fitted, ranks, n + 1 - ranks)
        ratio = fitted * n / ranks
        doubt = np.where((ratio > 1.5) | (ratio < 1 / 1.5), np.minimum(below, 1 - below), 1)
        worst = np.argmin(doubt)
        if doubt[worst] > 5e-4:
            return None
        loss = losses[worst]
        return (
            f"it expects {len(self.losses) * fitted[worst]:.2g} losses of {loss:.4g} or more, and "
            f"there were {np.sum(self.losses >= loss)}"
        )

    def cautions(self, name: Any) -> list[Caution]:
        found = self.margin.cautions(name, len(self.losses), self.span)
        text = (
            f"The loss's {self.margin.family} margin misses its upper tail: {self.misfit}. "
            "Probabilities are taken from the largest losses themselves. cm1, cm2 and cm3 rest on "
            "that margin, so prefer the method 'auto'."
        )
        return [*found, Caution("loss-tail-misfit", text)] if self.misfit else found

    @cached_property
    def _beyond(self) -> tuple[float, float, float]:
        """The share of rows at the largest loss, and a generalized Pareto shape and scale for more.

        By probability-weighted moments of the top 5%, with a shape that neither ends the tail nor
        takes away its mean.
        """
        k = max(10, len(self.losses) // 20)
        excess = self.losses[:k] - self.losses[k]
        mean, weighted = excess.mean(), excess @ np.arange(k) / (k * (k - 1))
        gap = mean - 2 * weighted
        shape = float(np.clip(2 - mean / gap, 0, 0.9)) if gap > 0 else 0.0
        scale = max(mean * (1 - shape) + shape * excess[0], 1e-12 * np.ptp(self.losses))
        return float(np.mean(self.losses == self.losses[0])), shape, scale

    def survival(self, loss: float) -> float:
        """The probability of this loss or more."""
        if self.misfit is None:
            return float(self._fitted_survival(loss)[0])
        if loss <= self.losses[0]:
            return float(np.mean(self.losses >= loss))
        share, shape, scale = self._beyond
        return float(share * stats.genpareto.sf(loss, shape, self.losses[0], scale))

    def far_quantile(self, level: float) -> float:
        """For a level beyond the history: never less than the largest loss."""
        if self.misfit is None:
            return float(max(self.margin.quantile(level)[0], self.losses[0]))
        share, shape, scale = self._beyond
        return float(stats.genpareto.isf(min((1 - level) / share, 1), shape, self.losses[0], scale))
