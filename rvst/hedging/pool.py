"""Weighted draws of a whole law, pooled from plain draws and from the tails of several books.

A tail's draws describe only its own region. Where regions overlap, each counts in proportion to how
densely it was sampled, as in Veach and Guibas's (1995) balance heuristic for multiple importance
sampling. So the pool is valid for any trades, and most precise for those whose tails it has drawn.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable, NamedTuple

import numpy as np
from scipy import special

from rvst.hedging.books import Books
from rvst.losses.drawn import DrawnLosses
from rvst.sampling.region import tie_width

#: A tail's draws start at a loss that is this many times as likely as the one asked about.
MARGIN = 2.5
#: A tail with more probability than this is covered by plain draws of the whole law.
_MAX_TAIL_PROBABILITY = 0.25
#: A new tail starts where at least the first number of existing draws lie beyond it. It is moved
#: further out in at most the second number of steps.
_FEWEST_BEYOND, MOST_STEPS = 20, 8
#: The smoothed quantile averages over probabilities with this standard deviation of their logs.
_WINDOW = 0.2
#: No trade may exceed this many `trade_units`. A trade near that limit is taken to be unbounded.
_MAX_TRADE_UNITS = 1e4


def start_of(drawn: DrawnLosses, p: float) -> float:
    """Where a tail of probability `p` starts, or as far towards it as these draws can tell."""
    if p > _MAX_TAIL_PROBABILITY:
        return -np.inf
    start = min(drawn.reached_with(p), np.sort(drawn.losses)[-_FEWEST_BEYOND:][0])
    # Rounding must not split draws that lose the same.
    return start - tie_width(start, float(np.abs(drawn.losses).mean()))


class _Part(NamedTuple):
    """Draws of where the book with these `trades` loses `start` or more.

    `masses` sum to the region's probability. `density` is the draws' effective sample size divided
    by that probability.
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

    @property
    def is_linear(self) -> bool:
        """Whether each draw's hedged loss is its loss less its gains times the trades."""
        return True

    @classmethod
    def of(cls, books: Books, rng: np.random.Generator) -> Pool:
        """A first pool, of plain draws from the whole law."""
        return cls(books)._with_draws(0 * books.instruments.costs, -np.inf, rng)

    def _with_draws(self, trades: np.ndarray, start: float, rng: np.random.Generator) -> Pool:
        draws = self.books.draws(trades, start, rng)
        if not len(draws.losses):
            return self
        gains, masses = self.books.instruments.gains(draws.moves), draws.weights * draws.probability
        density = draws.effective_size / draws.probability
        part = _Part(trades, start, density, draws.losses + gains @ trades, gains, masses)
        return replace(self, parts=(*self.parts, part))

    def with_tail(self, trades: np.ndarray, p: float, rng: np.random.Generator) -> Pool:
        """The pool with more draws around the loss of probability `p` after these trades."""
        pool = self
        for _ in range(MOST_STEPS):
            start = pool.start(trades, MARGIN * p)
            pool, earlier = pool._with_draws(trades, start, rng), pool
            found = pool.parts[-1].masses.sum()
            if pool is earlier or start == -np.inf or p < found < MARGIN**2 * p:
                break
            # If the start cannot be moved further out, the loss has a cap.
            if np.isclose(pool.start(trades, MARGIN * p), start, 1e-6, 0):
                break
        return pool

    def start(self, trades: np.ndarray, p: float) -> float:
        return start_of(self.after(trades), p)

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
        median = DrawnLosses(self.losses, self.weights).quantile(0.5)
        return float(np.abs(self.losses - median).mean())

    @cached_property
    def trade_units(self) -> np.ndarray:
        """For each instrument, the trade whose gains are usually of that size."""
        sizes = np.abs(self.gains).mean(axis=0)
        return self.loss_unit / np.where(sizes > 0, sizes, self.loss_unit)

    @cached_property
    def limits(self) -> np.ndarray:
        """The lower and upper bounds on the trades, with open ends closed far away."""
        instruments, far = self.books.instruments, _MAX_TRADE_UNITS * self.trade_units
        least = instruments.least_trades
        return np.clip([instruments.lower, instruments.upper], least - far, least + far)

    def runaways(self, trades: np.ndarray) -> np.ndarray:
        """A mask of the trades that would grow without limit, because the optimum is unbounded."""
        instruments = self.books.instruments
        sizes = np.abs(trades - instruments.least_trades) / self.trade_units / _MAX_TRADE_UNITS
        sizes *= np.isinf(np.where(trades > 0, instruments.upper, instruments.lower))
        return (sizes > 0.01) & (sizes.max() > 0.9)

    # The cost is not linear in the trades, but it is in the amounts: the k quantities bought and
    # then the k sold, each non-negative and measured in its trade unit.

    @cached_property
    def amount_limits(self) -> np.ndarray:
        """The lower and upper bound of each amount, of shape (2k, 2)."""
        lower, upper = self.limits / self.trade_units
        return np.maximum(np.column_stack([np.append(lower, -upper), np.append(upper, -lower)]), 0)

    @cached_property
    def amount_costs(self) -> np.ndarray:
        return np.tile(self.books.instruments.costs * self.trade_units, 2)

    def trades_of(self, amounts: np.ndarray) -> np.ndarray:
        """The net trades for these amounts. A trade within rounding of 0 or a bound is set to
        it.
        """
        bought, sold = np.split(amounts, 2)
        trades = (bought - sold) * self.trade_units
        for mark in (0, *self.limits):
            trades = np.where(np.abs(trades - mark) < 1e-9 * self.trade_units, mark, trades)
        return np.clip(trades, *self.limits)

    def gains_at(self, trades: np.ndarray, rows: np.ndarray) -> np.ndarray:
        """How much these draws' hedged losses fall with each of the trades."""
        return self.gains[rows]

    def hedged(self, trades: np.ndarray) -> np.ndarray:
        return self.losses - self.gains @ trades

    def after(self, trades: np.ndarray) -> DrawnLosses:
        """The distribution of the loss after these trades."""
        return DrawnLosses(self.hedged(trades), self.weights)

    def probability(self, trades: np.ndarray, loss: float) -> float:
        return self.after(trades).probability(loss)

    def quantile(self, trades: np.ndarray, p: float) -> float:
        return self.after(trades).reached_with(p)

    def shortfall(self, trades: np.ndarray, p: float) -> tuple[float, np.ndarray]:
        """The expected shortfall in a tail of probability `p`, and its gradient in the trades."""
        return self._mean_quantile(trades, p, lambda reached: np.minimum(reached / p, 1))

    def smoothed_quantile(self, trades: np.ndarray, p: float) -> tuple[float, np.ndarray]:
        """A mean of the quantiles near `p`, with its gradient in the trades."""
        most = p * np.exp(4 * _WINDOW)
        return self._mean_quantile(trades, most, lambda u: special.ndtr(np.log(u / p) / _WINDOW))

    def _mean_quantile(
        self, trades: np.ndarray, most: float, cdf: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[float, np.ndarray]:
        """A weighted mean of the hedged loss's quantiles, with its gradient in the trades.

        It averages over tail probabilities up to `most`, which are weighted by the distribution
        function `cdf`.
        """
        losses = self.hedged(trades)
        order = np.argsort(-losses)
        reached = np.cumsum(self.weights[order])
        rows = order[: int(np.searchsorted(reached, most)) + 1]
        shares = np.diff(cdf(reached[: len(rows)]), prepend=0)
        shares /= shares.sum()
        return float(shares @ losses[rows]), -shares @ self.gains_at(trades, rows)
