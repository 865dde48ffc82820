"""What is asked of the distribution of a loss."""

from __future__ import annotations

from abc import ABC, abstractmethod

from scipy import optimize

from rvst.sampling.region import tie_width

#: A search for a quantile lengthens its step at most this many times.
_MOST_STEPS = 200
#: A loss has a mass of its own if the probability falls across it by more than this share.
_JUMP = 1e-3


class LossDistribution(ABC):
    """The distribution of the loss in one period. Losses count as positive.

    It may have a mass at a single loss, as a sold option spread has at its largest loss.
    """

    @property
    @abstractmethod
    def largest(self) -> float:
        """The most that the book can lose. It is infinite if no limit is known."""

    @abstractmethod
    def probability(self, loss: float) -> float:
        """The probability of this loss or more, with any mass that lies at the loss itself."""

    @abstractmethod
    def quantile(self, level: float) -> float:
        """The value at risk: the largest loss that has a probability of ``1 - level`` or more."""

    @abstractmethod
    def shortfall(self, loss: float) -> float:
        """The mean of the losses of this size or more, or the loss itself if there are none."""

    def mass_at(self, loss: float) -> float:
        """The probability of exactly this loss."""
        width = 3 * tie_width(loss, self._scale)
        below, above = self.probability(loss - width), self.probability(loss + width)
        return below - above if above < (1 - _JUMP) * below else 0.0

    def _inverse(self, p: float, low: float, step: float) -> float:
        """The largest loss from `low` up that has probability `p`, or `low` if that is rarer."""
        if self.probability(low) <= p:
            return low
        for _ in range(_MOST_STEPS):
            if self.probability(low + step) <= p:
                break
            low, step = low + step, 1.5 * step
        root = optimize.brentq(
            lambda loss: self.probability(loss) - p, low, low + step, xtol=1e-13 * step, maxiter=500
        )
        # The probability falls one tie's width above a mass, and the root is at that fall.
        return float(root - tie_width(root, self._scale) if self.mass_at(root) else root)

    @property
    @abstractmethod
    def _scale(self) -> float:
        """The usual size of a loss, by which ties are judged near a loss of zero."""
