"""The distribution of the past losses: their fitted margin or, if it misses the tail, a count."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
from scipy import stats

from rvst.errors import Caution
from rvst.laws.margin import Margin
from rvst.losses.counted import CountedLosses

#: The margin is checked at the losses of these ranks, as far as the largest tenth goes.
_CHECKED_RANKS = (1, 3, 10, 30, 100, 300)
#: It misses the tail if it is wrong by this factor at one of them, with a p-value under this.
_WRONG_BY, _SIGNIFICANCE = 1.5, 5e-4


@dataclass(frozen=True, eq=False, kw_only=True)
class PastLosses(CountedLosses):
    """A quantile inside the history is the empirical one, and a probability is the `margin`'s.

    `find_margin` fits it when a probability is first needed. Without one the losses are counted.
    `span` rows hold one period that does not overlap.
    """

    find_margin: Callable[[], Margin | None] | None = None
    span: int = 1

    @staticmethod
    def fitted(
        losses: np.ndarray, find_margin: Callable[[], Margin | None] | None, span: int = 1
    ) -> PastLosses:
        """From losses in any order."""
        return PastLosses(np.sort(losses)[::-1], find_margin=find_margin, span=span)

    @cached_property
    def margin(self) -> Margin | None:
        return None if self.find_margin is None else self.find_margin()

    def ranked(self, rank: int) -> float:
        """The loss that this many periods have reached, counting only those that do not overlap."""
        return float(self.losses[min((rank - 1) * self.span, len(self.losses) // 10)])

    @cached_property
    def misfit(self) -> str | None:
        """Where the margin is most at odds with the largest losses, if that is beyond doubt.

        An options book's losses are flat and then steep, and a margin that fits their middle can
        be wrong by orders of magnitude here. Under the right one, the survival probability of the
        k-th largest of n is Beta(k, n + 1 - k).
        """
        if self.margin is None:
            return None
        n = len(self.losses) / self.span
        ranks = np.array([k for k in _CHECKED_RANKS if k <= max(n / 10, 1)])
        losses = self.losses[ranks * self.span - 1]
        fitted = -np.expm1(self.margin.log_cdf(losses))
        below = stats.beta.cdf(fitted, ranks, n + 1 - ranks)
        ratio = fitted * n / ranks
        is_wrong = (ratio > _WRONG_BY) | (ratio < 1 / _WRONG_BY)
        doubt = np.where(is_wrong, np.minimum(below, 1 - below), 1)
        worst = np.argmin(doubt)
        if doubt[worst] > _SIGNIFICANCE:
            return None
        loss = losses[worst]
        return (
            f"it expects {len(self.losses) * fitted[worst]:.2g} losses of {loss:.4g} or more, and "
            f"there were {np.sum(self.losses >= loss)}"
        )

    def cautions(self, name: Any) -> list[Caution]:
        if self.margin is None:
            return []
        found = self.margin.cautions(name, len(self.losses), self.span)
        text = (
            f"The loss's {self.margin.family} margin misses its upper tail: {self.misfit}. "
            "Probabilities are taken from the largest losses themselves. cm1, cm2 and cm3 rest on "
            "that margin, so prefer the method 'auto'."
        )
        return [*found, Caution("loss-tail-misfit", text)] if self.misfit else found

    def probability(self, loss: float) -> float:
        if self.margin is None or self.misfit:
            return super().probability(loss)
        return float(-np.expm1(self.margin.log_cdf(loss))[0])

    def _far_quantile(self, level: float) -> float:
        """It is never less than the largest past loss."""
        if self.margin is None or self.misfit:
            return super()._far_quantile(level)
        return max(float(self.margin.quantile(level)[0]), self.worst)
