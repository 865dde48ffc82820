"""How much a book can lose after some trades: in closed form, or from draws that are made anew."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rvst.errors import Caution
from rvst.hedging.books import Books
from rvst.hedging.pool import MOST_STEPS, Pool, start_of
from rvst.losses.by_law import LawLosses
from rvst.losses.drawn import DrawnLosses
from rvst.losses.measures import measures
from rvst.sampling.region import Draws, LossLaw

#: Fresh draws start at a loss that is this many times as likely as the one asked about. If that
#: start proves too high, they are made again from a lower one.
_MARGIN = 1.6
#: A figure is read from the existing draws if at least this share of their weight is beyond it.
_MIN_WEIGHT_BEYOND = 0.2
#: The shares of the usual number of draws that are made for a probability alone, and for the checks
#: on a closed form.
_FOR_A_PROBABILITY, _FOR_A_CLOSED_FORM = 0.25, 0.1


class Estimate(NamedTuple):
    """A figure with its Monte Carlo standard error, which is 0 for a closed form."""

    value: float
    error: float = 0.0


@dataclass(frozen=True, eq=False)
class FreshTail:
    """The tail after some trades, from other draws than those that chose the trades.

    The `draws` lose `start` or more, and `start` is below the loss that has probability `p`.
    """

    books: Books
    trades: np.ndarray
    p: float
    start: float
    draws: Draws

    @classmethod
    def of(cls, pool: Pool, trades: np.ndarray, p: float, rng: np.random.Generator) -> FreshTail:
        """Draw the tail afresh. The `pool` is used only to guess where it starts."""
        books, source = pool.books, pool.books.loss_law(trades)
        is_exact = source.half_space(0.0) is not None and source.stays_in_domain(p)
        share, common = _FOR_A_CLOSED_FORM if is_exact else 1, _MARGIN * p
        while True:
            start = pool.start(trades, common)
            if (draws := books.draws(trades, start, rng, share)).probability >= p:
                break
            common *= _MARGIN**2
        for _ in range(MOST_STEPS):
            if _MIN_WEIGHT_BEYOND * draws.probability <= p:
                break
            further = start_of(DrawnLosses.of(draws), _MARGIN * p)
            if (rarer := books.draws(trades, further, rng, share)).probability < p:
                break
            start, draws, is_capped = further, rarer, 2 * rarer.probability > draws.probability
            if is_capped:
                break
        return cls(books, trades, p, start, draws)

    @cached_property
    def source(self) -> LossLaw:
        return self.books.loss_law(self.trades)

    @cached_property
    def _drawn(self) -> DrawnLosses:
        return DrawnLosses.of(self.draws)

    def _is_exact(self, loss: float) -> bool:
        tail = self.source.half_space(loss)
        return tail is not None and self.source.stays_in_domain(max(tail.probability, 1e-300))

    @cached_property
    def loss(self) -> float:
        """The value at risk."""
        draws, found = self.draws, self._drawn.reached_with(self.p)
        if self._is_exact(found):
            return LawLosses(self.source, float(draws.losses.min())).quantile(1 - self.p)
        return found

    @cached_property
    def beyond(self) -> Draws:
        """The draws that lose the value at risk or more."""
        return self.draws.only(self._drawn.reaching(min(self.loss, self.draws.losses.max())))

    @cached_property
    def _shortfall(self) -> tuple[Estimate, tuple[Caution, ...]]:
        found, draws = measures(self.source, self.loss, self.beyond), self.draws
        if self._is_exact(self.loss) or np.isinf(found.shortfall):
            return Estimate(found.shortfall, found.shortfall_error), found.cautions
        # The loss may have an atom at the value at risk, as under a cap, and then more than p of
        # the probability reaches it.
        reached = self._drawn.probability(self.loss)
        excess = float((found.shortfall - self.loss) * reached / self.p)
        spread = draws.error(np.maximum(draws.losses - self.loss, 0)) * draws.probability / self.p
        error = np.hypot(spread, excess * draws.probability_error / draws.probability)
        return Estimate(self.loss + excess, float(error)), found.cautions

    @property
    def shortfall(self) -> Estimate:
        return self._shortfall[0]

    @property
    def cautions(self) -> tuple[Caution, ...]:
        return self._shortfall[1]

    def probability(self, loss: float, rng: np.random.Generator) -> Estimate:
        """The probability of this loss or more. New draws are made if those at hand cannot tell."""
        if self._is_exact(loss):
            return Estimate(LawLosses(self.source, loss).probability(loss))
        draws, reaching = self.draws, self._drawn.reaching(loss)
        if loss < self.start or draws.mean(reaching) < _MIN_WEIGHT_BEYOND:
            draws = self.books.draws(self.trades, loss, rng, _FOR_A_PROBABILITY)
            return Estimate(float(draws.probability), float(draws.probability_error))
        share, error = draws.mean(reaching), draws.error(1.0 * reaching)
        both = np.hypot(error * draws.probability, share * draws.probability_error)
        return Estimate(float(share * draws.probability), float(both))
