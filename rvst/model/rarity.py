"""How rare a loss is: by the past losses where they can tell, and by the law where they cannot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import optimize

from rvst.laws.loss_tail import LossTail
from rvst.sampling.survival import Survival

#: No tail is taken to be thinner than the law's by more than this factor.
_MOST_THINNER = 4.0
#: The law takes over along this share of the loss's height, from the second largest loss up.
_JOIN = 0.1
#: Where it has taken over, the past losses' own figure stands if it is within this factor.
_MOST_APART = 1.25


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

    def _band(self, loss: float) -> np.ndarray:
        """The least and most that the probability may be. It closes on the law's, far out."""
        by_law, at_edge = self.law.at(loss), self.law.at(self._join[1])
        width = _MOST_APART ** (min(by_law / at_edge, 1) if at_edge else 0)
        return np.array([by_law / width, by_law * width])

    def _far_survival(self, loss: float) -> float:
        start, end = self._join
        band, by_past = self._band(max(loss, end)), self.past.survival(loss)
        if loss < end:
            least = max(self.law.at(min(loss, start)) / _MOST_THINNER, band[0])
            inner = np.array([least, max(self.past.survival(min(loss, start)), least, band[1])])
            done = max(loss - start, 0) / (end - start) if loss > start else 0
            band = inner ** (1 - done) * band**done
        return float(np.clip(by_past, *band))

    def far_quantile(self, level: float) -> float:
        """The history's last quantile, joined to the loss that has half that probability."""
        rows = len(self.past.losses)
        edge, p = float(np.quantile(self.past.losses, 1 - 1 / rows)), min(1 - level, 0.5 / rows)
        ends = self.law.quantile(p * _MOST_APART), self.law.quantile(p / _MOST_APART)

        def excess(loss: float) -> float:
            return float(np.clip(self.past.survival(loss), *self._band(loss))) - p

        is_bracketed = excess(ends[0]) > 0 > excess(ends[1])
        far = (
            optimize.brentq(excess, *ends, xtol=1e-12 * np.ptp(ends))
            if is_bracketed
            else min(ends, key=lambda loss: abs(excess(loss)))
        )
        return edge + float(np.clip(-np.log2((1 - level) * rows), 0, 1)) * max(far - edge, 0)
