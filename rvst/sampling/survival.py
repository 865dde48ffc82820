"""The probability of each large loss under a law, as one curve that only falls."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, field

import numpy as np
from scipy import optimize

from rvst.sampling.draws import weighted_draws
from rvst.sampling.region import Draws, LossLaw

#: Each rung is drawn to this effective size, which gives its probability to about 2%.
_SIZE = 2000
#: The next rung is at the loss that this share of a rung's draws reaches.
_RUNG_SHARE = 1 / 30
#: Beyond the first rung that is rarer than this, the curve goes on as a power of the loss.
_RAREST_RUNG = 1e-7
_MOST_RUNGS, _MOST_DOUBLINGS = 12, 200


@dataclass(frozen=True, eq=False)
class Survival(ABC):
    """For losses from `start` up. The same source always gives the same curve."""

    source: LossLaw
    start: float

    @staticmethod
    def of(source: LossLaw, start: float) -> Survival:
        return (_Simulated if source.half_space(start) is None else _ClosedForm)(source, start)

    @abstractmethod
    def at(self, loss: float) -> float:
        """The probability of this loss or more."""

    def _height(self, loss: float) -> float:
        history = self.source.history
        return max(loss - history.median[-1], 1e-6 * history.spread[-1])

    def quantile(self, p: float) -> float:
        """The loss that has probability `p`, or `start` if that is already rarer."""
        if self.at(self.start) <= p:
            return self.start
        low, step = self.start, self._height(self.start) / 2
        for _ in range(_MOST_DOUBLINGS):
            if self.at(low + step) <= p:
                break
            low, step = low + step, 1.5 * step
        return optimize.brentq(lambda loss: self.at(loss) - p, low, low + step, xtol=1e-12 * step)


class _ClosedForm(Survival):
    def at(self, loss: float) -> float:
        tail = self.source.half_space(loss)
        assert tail is not None
        if tail.probability == 0 or self.source.stays_in_domain(tail.probability):
            return tail.probability
        draws = self.source.exact_draws(loss, _SIZE, np.random.default_rng(0))
        assert draws is not None
        return max(draws.probability, tail.probability / _SIZE / 2)


@dataclass(frozen=True, eq=False)
class _Rung:
    """A loss and its probability; and above it, rising losses with the share that reaches each."""

    loss: float
    probability: float
    losses: np.ndarray
    shares: np.ndarray

    @classmethod
    def of(cls, loss: float, draws: Draws, below: float) -> _Rung:
        order = np.argsort(draws.losses)
        weights = draws.weights[order]
        shares = np.append(1, np.cumsum(weights[::-1])[::-1] - weights / 2)
        return cls(
            loss, min(draws.probability, below), np.append(loss, draws.losses[order]), shares
        )

    def share(self, loss: float) -> float:
        return float(np.interp(loss, self.losses, self.shares, right=0))


@dataclass(frozen=True, eq=False)
class _Simulated(Survival):
    """Draws beyond each rung give its probability, and the curve's shape up to the next."""

    _rungs: dict[int, _Rung] = field(default_factory=dict, init=False, repr=False)

    def _rung(self, k: int) -> _Rung:
        if k not in self._rungs:
            loss, below = self.start, 1.0
            if k:
                last = self._rung(k - 1)
                loss = float(np.interp(-_RUNG_SHARE, -last.shares, last.losses))
                # A little more, so that a rung never stalls where many draws lose the same.
                loss, below = loss + 1e-9 * self._height(loss), last.probability
            self._rungs[k] = _Rung.of(loss, weighted_draws(self.source, loss, _SIZE, k), below)
        return self._rungs[k]

    def at(self, loss: float) -> float:
        for k in range(_MOST_RUNGS):
            rung = self._rung(k)
            if rung.probability == 0 or loss <= rung.loss:
                return rung.probability
            above = self._rung(k + 1)
            if above.probability == 0:
                return rung.probability * rung.share(loss)
            fall = above.probability / rung.probability
            if loss <= above.loss:
                whole = np.log(max(rung.share(above.loss), _RUNG_SHARE / 2))
                done = min(np.log(max(rung.share(loss), 1e-300)) / whole, 1) if whole else 1
                return float(rung.probability * fall**done)
            if above.probability < _RAREST_RUNG:
                break
        heights = np.log([self._height(each) for each in (rung.loss, above.loss, loss)])
        rungs = (heights[2] - heights[1]) / max(heights[1] - heights[0], 1e-12)
        return float(above.probability * min(fall, 0.5) ** rungs)
