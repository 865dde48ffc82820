"""The distribution of the large losses under a law of the factors, as one curve that only falls.

A linear book under the Student t has a closed form, for as long as the floors of prices hardly
matter. Any other curve is joined from *rungs*: sets of draws beyond ever rarer losses.
"""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from rvst.losses.base import LossDistribution
from rvst.losses.largest import largest_loss
from rvst.losses.measures import measures
from rvst.sampling.draws import weighted_draws
from rvst.sampling.region import Draws, LossLaw, tie_width

#: Each rung is drawn to this effective size, which gives its probability to about 2%.
_SIZE = 2000
#: The next rung is at the loss that this share of a rung's draws reaches.
_RUNG_SHARE = 1 / 30
#: Beyond the first rung that is rarer than this, the curve goes on as a power of the loss. A vine
#: resolves no more, and a narrow elliptical law goes as far as the second number.
_RAREST_RUNG, _RAREST_ELLIPTICAL_RUNG = 1e-7, 1e-14
_MOST_RUNGS = 16
#: So many draws with the same loss show that it has a mass.
_FEWEST_TIED = 3
#: The closed form is checked at losses whose heights above the median grow by this factor.
_CHECK_STEP = 2.0


@dataclass(frozen=True, eq=False)
class _Rung:
    """A loss and its probability; and above it, rising `losses` with the share that reaches each.

    A draw still reaches a loss that is a tie's width above its own. So where many draws tie, the
    share falls just above their loss, and that loss keeps all their mass.
    """

    loss: float
    probability: float
    losses: np.ndarray
    shares: np.ndarray
    scale: float

    @classmethod
    def of(cls, loss: float, draws: Draws, at_most: float, scale: float) -> _Rung:
        order = np.argsort(draws.losses)
        weights, losses = draws.weights[order], draws.losses[order]
        shares = np.append(1, np.cumsum(weights[::-1])[::-1] - weights / 2)
        losses = np.append(min([loss - tie_width(loss, scale), *losses[:1]]), losses)
        return cls(loss, min(draws.probability, at_most), losses, shares, scale)

    def share(self, loss: float) -> float:
        lowest = loss - tie_width(loss, self.scale)
        return float(np.interp(lowest, self.losses, self.shares, right=0))


@dataclass(frozen=True, eq=False)
class LawLosses(LossDistribution):
    """For the losses from `start` up. The same source always gives the same curve."""

    source: LossLaw
    start: float
    _rungs: dict[int, _Rung] = field(default_factory=dict, init=False, repr=False)
    _checks: dict[float, bool] = field(default_factory=dict, init=False, repr=False)

    @cached_property
    def largest(self) -> float:
        source = self.source
        if source.noise is not None:
            return np.inf
        return largest_loss(source.loss_map, source.history, source.domain).loss

    @property
    def _scale(self) -> float:
        return float(self.source.history.spread[-1])

    def _height(self, loss: float) -> float:
        return max(loss - self.source.history.median[-1], 1e-6 * self._scale)

    def quantile(self, level: float) -> float:
        """It is `start` if that loss is already rarer."""
        return self._inverse(1 - level, self.start, self._height(self.start) / 2)

    def shortfall(self, loss: float) -> float:
        draws = weighted_draws(self.source, loss, _SIZE, 0)
        return measures(self.source, loss, draws).shortfall if len(draws.losses) else loss

    def stops_at(self, loss: float) -> bool:
        """Whether the draws from `start` up show a mass at this loss, and nothing beyond it."""
        if self._is_linear:
            return False
        highest = self._rung(0).losses[-_FEWEST_TIED:]
        return bool((np.abs(highest - loss) <= tie_width(loss, self._scale)).all())

    def probability(self, loss: float) -> float:
        if self._is_linear and (loss <= self.start or self._closed_form_ends_before(loss) is None):
            return self._closed_form(loss)
        return self._by_rungs(loss)

    @cached_property
    def _is_linear(self) -> bool:
        return self.source.half_space(self.start) is not None

    def _closed_form(self, loss: float) -> float:
        """Less the share of its draws that fall short of the loss once prices stop at zero."""
        tail = self.source.half_space(loss)
        assert tail is not None
        if tail.probability == 0 or self.source.stays_in_domain(tail.probability):
            return tail.probability
        if loss - tie_width(loss, self._scale) > self.largest:
            return 0.0
        draws = self.source.half_space_draws(loss, _SIZE, np.random.default_rng(0))
        return max(draws.probability, tail.probability / _SIZE / 2)

    def _closed_form_ends_before(self, loss: float) -> float | None:
        """The loss at which the rungs take over, if that is less than this one."""
        checked, median = self.start, self.source.history.median[-1]
        while checked < min(loss, self.largest):
            further = min(median + _CHECK_STEP * self._height(checked), self.largest)
            if further not in self._checks:
                self._checks[further] = self.source.half_space_serves(further)
            if not self._checks[further]:
                return checked
            checked = further
        return None

    def _rung(self, k: int) -> _Rung:
        if k not in self._rungs:
            loss, at_most = self._first_rung() if k == 0 else self._rung_after(self._rung(k - 1))
            draws = weighted_draws(self.source, loss, _SIZE, k)
            self._rungs[k] = _Rung.of(loss, draws, at_most, self._scale)
        return self._rungs[k]

    def _first_rung(self) -> tuple[float, float]:
        """Its loss, and the most that its probability may be."""
        end = self._closed_form_ends_before(np.inf) if self._is_linear else None
        return (self.start, 1.0) if end is None else (end, self._closed_form(end))

    def _rung_after(self, last: _Rung) -> tuple[float, float]:
        """A mass begins a rung of its own, and the rung after that begins just above it."""
        loss = float(np.interp(-_RUNG_SHARE, -last.shares, last.losses))
        width = tie_width(loss, self._scale)
        if loss <= last.loss + 2 * width:
            loss = last.loss + 3 * width
        return loss, last.probability

    def _by_rungs(self, loss: float) -> float:
        """Draws beyond each rung give its probability, and the curve's shape up to the next."""
        source = self.source
        goes_far = source.law.elliptical_scatter is not None and not source.history.is_wide
        rarest = _RAREST_ELLIPTICAL_RUNG if goes_far else _RAREST_RUNG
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
            if above.probability < rarest:
                break
        if loss - tie_width(loss, self._scale) > max(self.largest, above.losses[-1]):
            return 0.0
        heights = np.log([self._height(each) for each in (rung.loss, above.loss, loss)])
        rungs = (heights[2] - heights[1]) / max(heights[1] - heights[0], 1e-12)
        return float(above.probability * min(fall, 0.5) ** rungs)
