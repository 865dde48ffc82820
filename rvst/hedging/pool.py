"""Weighted draws of a whole law, pooled from plain draws and from the tails of several books.

A tail's draws describe only its own region. Where regions overlap, each one counts in proportion
to how densely it was drawn, as in Veach and Guibas's (1995) balance heuristic. So the pool is right
for any trades, and most precise for those whose tails it has drawn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rvst.hedging.books import Books
from rvst.sampling.draws import weighted_draws
from rvst.sampling.region import Draws, LossLaw, Points
from rvst.text.progress import progress

#: A tail is drawn from the loss that is this many times as common as the one asked about.
MARGIN = 2.5
#: A tail that holds more of the law than this is drawn with the rest of it.
_COMMON = 0.25
#: A tail starts no further out than this many of the pool's largest losses.
_FEWEST_BEYOND, MOST_STEPS = 20, 8
#: The effective number of draws of one tail, by what a draw costs.
_EXACT_SIZE, _T_SIZE, _COSTLY_SIZE = 20_000, 5_000, 1_500
#: One tail's moves are at most about this many numbers.
_MOST_NUMBERS = 8_000_000
#: The smoothed quantile averages over probabilities with this standard deviation of their logs.
_WINDOW = 0.2


def size_for(source: LossLaw) -> int:
    history = source.history
    if source.half_space(0.0) is not None:
        return min(_EXACT_SIZE, _MOST_NUMBERS // history.d)
    is_cheap = source.law.elliptical_scatter is not None and not history.is_wide
    return _T_SIZE if is_cheap else _COSTLY_SIZE


def draws_from(source: LossLaw, loss: float, rng: np.random.Generator, share: float = 1) -> Draws:
    """The tail from this loss up (from minus infinity, the law), at a `share` of the size."""
    size = int(share * size_for(source))
    if loss > -np.inf:
        return weighted_draws(source, loss, size, int(rng.integers(2**62)))
    with progress("Sampling", 2 * size) as tick:
        scores = rng.standard_normal((size, source.dimension))
        points: Points = source.at(np.vstack([scores, -scores]), tick)
    return Draws.weighted(points, np.ones(2 * size), 2 * size)


def quantile(losses: np.ndarray, weights: np.ndarray, p: float) -> float:
    """The largest of the losses that is reached with probability `p`."""
    order = np.argsort(-losses)
    place = int(np.searchsorted(np.cumsum(weights[order]), p))
    return float(losses[order[min(place, len(order) - 1)]])


def start_of(losses: np.ndarray, weights: np.ndarray, p: float) -> float:
    """Where a tail of probability `p` starts, or as far towards it as these draws can tell."""
    if p > _COMMON:
        return -np.inf
    start = min(quantile(losses, weights, p), np.sort(losses)[-_FEWEST_BEYOND:][0])
    return start - 1e-9 * np.abs(losses).mean()  # Rounding must not split draws that lose the same.


class _Part(NamedTuple):
    """Draws of where the book with these `trades` loses `start` or more.

    `masses` sum to the region's probability, and `density` is its effective size over that.
    """

    trades: np.ndarray
    start: float
    density: float
    losses: np.ndarray
    gains: np.ndarray
    masses: np.ndarray


@dataclass(frozen=True, eq=False)
class Pool:
    """Each draw has the unhedged book's loss, each instrument's gain, and a weight."""

    books: Books
    parts: tuple[_Part, ...] = ()

    @classmethod
    def of(cls, books: Books, rng: np.random.Generator) -> Pool:
        """With plain draws alone."""
        return cls(books)._with_draws(0 * books.instruments.costs, -np.inf, rng)

    def _with_draws(self, trades: np.ndarray, start: float, rng: np.random.Generator) -> Pool:
        draws = draws_from(self.books.loss_law(trades), start, rng)
        if not len(draws.losses):
            return self
        gains, masses = self.books.instruments.gains(draws.moves), draws.weights * draws.probability
        density = draws.effective_size / draws.probability
        part = _Part(trades, start, density, draws.losses + gains @ trades, gains, masses)
        return replace(self, parts=(*self.parts, part))

    def with_tail(self, trades: np.ndarray, p: float, rng: np.random.Generator) -> Pool:
        """With draws around the loss that has probability `p` after these trades."""
        pool = self
        for _ in range(MOST_STEPS):
            start = pool.start(trades, MARGIN * p)
            pool, earlier = pool._with_draws(trades, start, rng), pool
            found = pool.parts[-1].masses.sum()
            if pool is earlier or start == -np.inf or p < found < MARGIN**2 * p:
                break
            if np.isclose(pool.start(trades, MARGIN * p), start, 1e-6, 0):  # The loss has a cap.
                break
        return pool

    def start(self, trades: np.ndarray, p: float) -> float:
        return start_of(self.hedged(trades), self.weights, p)

    @cached_property
    def losses(self) -> np.ndarray:
        return np.concatenate([part.losses for part in self.parts])

    @cached_property
    def gains(self) -> np.ndarray:
        return np.concatenate([part.gains for part in self.parts])

    @cached_property
    def weights(self) -> np.ndarray:
        own = np.repeat(range(len(self.parts)), [len(part.losses) for part in self.parts])
        densities = sum(
            part.density * ((own == k) | (self.hedged(part.trades) >= part.start))
            for k, part in enumerate(self.parts)
        )
        return np.concatenate([part.masses * part.density for part in self.parts]) / densities

    @cached_property
    def loss_unit(self) -> float:
        """The usual size of the unhedged loss in the draws."""
        return float(np.abs(self.losses - np.median(self.parts[0].losses)).mean())

    @cached_property
    def trade_units(self) -> np.ndarray:
        """For each instrument, the trade whose gains are usually of that size."""
        sizes = np.abs(self.gains).mean(axis=0)
        return self.loss_unit / np.where(sizes > 0, sizes, self.loss_unit)

    def hedged(self, trades: np.ndarray) -> np.ndarray:
        return self.losses - self.gains @ trades

    def probability(self, trades: np.ndarray, loss: float) -> float:
        return float(self.weights @ (self.hedged(trades) >= loss))

    def quantile(self, trades: np.ndarray, p: float) -> float:
        return quantile(self.hedged(trades), self.weights, p)

    def smoothed_quantile(self, trades: np.ndarray, p: float) -> tuple[float, np.ndarray]:
        """A mean of the quantiles near `p`, and its gradient in the trades."""
        losses = self.hedged(trades)
        order = np.argsort(-losses)
        reached = np.cumsum(self.weights[order])
        near = order[: np.searchsorted(reached, p * np.exp(5 * _WINDOW)) + 1]
        shares = np.diff(special.ndtr(np.log(reached[: len(near)] / p) / _WINDOW), prepend=0)
        shares /= shares.sum()
        return float(shares @ losses[near]), -shares @ self.gains[near]
