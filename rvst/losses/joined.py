"""The rule that joins the past losses, where they can tell, to the law, where they cannot."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np

from rvst.losses.base import LossDistribution
from rvst.losses.by_law import LawLosses
from rvst.losses.past import PastLosses
from rvst.sampling.region import LossLaw, tie_width

#: The law is asked only above the past loss of this rank: for an exact map, and for a learnt one.
_RANK_IF_EXACT, _RANK_IF_LEARNT = 10, 2
#: Above that loss, the law's probability is never more than this multiple of the stated one.
MAX_LAW_TO_STATED_RATIO = 4.0
#: The blend into the law runs over this share of its first loss's distance from the median.
_BLEND = 0.1
#: After the blend, the past losses' own probability stands if it is within this factor of the
#: law's. The factor shrinks to 1 as the loss gets rarer.
_MOST_APART = 1.25


@dataclass(frozen=True, eq=False)
class JoinedLosses(LossDistribution):
    """The past losses decide inside the history, and the law of the factors has a say beyond it.

    If the loss map `is_exact`, the law decides there. A learnt map may be wrong far out, so then
    the law only keeps the past losses' tail from being far too thin. `source` gives the law with
    its map, and is not called for an ordinary loss.
    """

    past: PastLosses
    source: Callable[[], LossLaw]
    is_exact: bool

    @cached_property
    def _start(self) -> float:
        return self.past.ranked(_RANK_IF_EXACT if self.is_exact else _RANK_IF_LEARNT)

    @cached_property
    def law(self) -> LawLosses:
        return LawLosses(self.source(), self._start)

    @property
    def largest(self) -> float:
        return max(self.law.largest, self.past.worst) if self.is_exact else np.inf

    @property
    def _scale(self) -> float:
        return self.law._scale if self.past._scale == 0 else self.past._scale

    def shortfall(self, loss: float) -> float:
        """It is the law's, since few past losses lie beyond a large one."""
        return self.law.shortfall(loss)

    def probability(self, loss: float) -> float:
        by_past = self.past.probability(loss)
        if loss - tie_width(loss, self._scale) <= self._start:
            return by_past
        if self.is_exact:
            stated = float(np.clip(by_past, *self._limits(loss)))
        else:
            stated = max(by_past, self.law.probability(loss) / MAX_LAW_TO_STATED_RATIO)
        return min(stated, self.past.probability(self._start))

    @cached_property
    def _blend(self) -> tuple[float, float]:
        """The losses between which the probability passes from the past's to the law's."""
        worst, median = self.past.worst, float(np.median(self.past.losses))
        start = min(self.past.ranked(2), worst - _BLEND / 2 * (worst - median))
        start = max(start, self._start)
        return start, min(worst, start + _BLEND * (start - median))

    @cached_property
    def _has_reached_its_limit(self) -> bool:
        """Whether the worst past loss is the book's largest. No curve through losses sees that."""
        return self.law.stops_at(self.past.worst)

    def _band(self, loss: float) -> np.ndarray:
        """The least and the most that the probability may be, after the blend."""
        by_law, at_edge = self.law.probability(loss), self.law.probability(self._blend[1])
        is_closed = not at_edge or self._has_reached_its_limit
        width = 1.0 if is_closed else _MOST_APART ** min(by_law / at_edge, 1)
        return np.array([by_law / width, by_law * width])

    def _limits(self, loss: float) -> np.ndarray:
        """The same for any loss above `_start`."""
        start, end = self._blend
        band = self._band(max(loss, end))
        if loss >= end:
            return band
        least = max(self.law.probability(min(loss, start)) / MAX_LAW_TO_STATED_RATIO, band[0])
        inner = np.array([least, max(self.past.probability(min(loss, start)), least, band[1])])
        done = (loss - start) / (end - start) if loss > start else 0
        return inner ** (1 - done) * band**done

    def quantile(self, level: float) -> float:
        """Inside the history it is the empirical quantile. Beyond, it inverts `probability`."""
        past, rows = self.past, len(self.past.losses)
        if past.is_inside(level):
            return past.quantile(level)
        if not self.is_exact:
            by_law = self.law.quantile(1 - MAX_LAW_TO_STATED_RATIO * (1 - level))
            return max(past.quantile(level), by_law)
        # From the last empirical quantile it passes to the inverse, as the probability halves.
        edge, p = past.quantile(1 - 1 / rows), min(1 - level, 0.5 / rows)
        far = self._inverse(p, edge, max(edge - past.quantile(0.5), self._scale) / 2)
        return edge + float(np.clip(-np.log2((1 - level) * rows), 0, 1)) * (far - edge)
