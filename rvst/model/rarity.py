"""How rare a loss is: by the past losses where they can tell, and by the law where they cannot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from rvst.laws.loss_tail import LossTail
from rvst.sampling.survival import Survival

#: No tail is taken to be thinner than the law's by more than this factor.
_MOST_THINNER = 4.0
#: The law takes over along this share of the loss's height, from the second largest loss up.
_JOIN = 0.1
#: Where it has taken over, the past losses still correct it by up to this factor.
_MOST_CORRECTION = 1.25


@dataclass(frozen=True, eq=False)
class Rarity:
    """Of a book known by its losses, whose tail the law only bounds from below.

    `law_from` makes the law's curve from a loss up. Ordinary losses never wait for it.
    """

    past: LossTail
    law_from: Callable[[float], Survival]

    #: The law is asked only above the loss of this rank.
    rank = 2

    @cached_property
    def _start(self) -> float:
        return self.past.ranked(self.rank)

    @cached_property
    def law(self) -> Survival:
        return self.law_from(self._start)

    def survival(self, loss: float) -> float:
        """The probability of this loss or more."""
        if loss <= self._start:
            return self.past.survival(loss)
        return min(self._far_survival(loss), self.past.survival(self._start))

    def _far_survival(self, loss: float) -> float:
        return max(self.past.survival(loss), self.law.at(loss) / _MOST_THINNER)

    def far_quantile(self, level: float) -> float:
        """For a level beyond the history."""
        return max(self.past.far_quantile(level), self.law.quantile(_MOST_THINNER * (1 - level)))


class KnownBookRarity(Rarity):
    """With known positions the law gives the whole tail, and beyond the history it decides."""

    rank = 10

    @cached_property
    def _join(self) -> tuple[float, float]:
        """The losses between which the probability passes from the past's to the law's."""
        largest, median = self.past.losses[0], float(np.median(self.past.losses))
        start = min(self.past.ranked(2), largest - _JOIN / 2 * (largest - median))
        start = max(start, self._start)
        return start, min(largest, start + _JOIN * (start - median))

    @cached_property
    def _at_edge(self) -> tuple[float, float]:
        """The law's probability at the end of the join, and the past's correction to it."""
        by_law = max(self.law.at(self._join[1]), 1e-300)
        ratio = self.past.survival(self._join[1]) / by_law
        return by_law, float(np.clip(ratio, 1 / _MOST_CORRECTION, _MOST_CORRECTION))

    def _correction(self, by_law: float) -> float:
        """It fades as the loss gets rarer than that at the end of the join."""
        at_edge, correction = self._at_edge
        return correction ** min(by_law / at_edge, 1)

    def _far_survival(self, loss: float) -> float:
        start, end = self._join
        by_law = self.law.at(max(loss, end))
        outer = by_law * self._correction(by_law)
        if loss >= end:
            return outer
        inner = max(super()._far_survival(min(loss, start)), outer)
        return (
            inner if loss <= start else inner * (outer / inner) ** ((loss - start) / (end - start))
        )

    def far_quantile(self, level: float) -> float:
        """The history's last quantile, joined to the law's for half that probability."""
        rows = len(self.past.losses)
        edge, depth = float(np.quantile(self.past.losses, 1 - 1 / rows)), -np.log2(
            (1 - level) * rows
        )
        p = by_law = min(1 - level, 0.5 / rows)
        for _ in range(20):  # Each step cuts the error to under a quarter.
            by_law = p / self._correction(by_law)
        return edge + float(np.clip(depth, 0, 1)) * max(self.law.quantile(by_law) - edge, 0)
