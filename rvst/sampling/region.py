"""The loss under a law, as a function of independent normal scores; and draws of its tail."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Callable, NamedTuple

import numpy as np

from rvst.book.positions import Positions
from rvst.data.history import History
from rvst.laws.base import Law, Plane
from rvst.laws.half_space import HalfSpace
from rvst.maps.base import LossMap
from rvst.maps.noise import Noise
from rvst.search.problem import ModeBeyond, far_limits
from rvst.search.starts import on_the_threshold
from rvst.text.progress import Tick

#: The ends of the domain are ignored if the chance of passing them is under this share of the
#: tail's probability.
_NEGLIGIBLE = 1e-3
_MOST_RAYS, _MOST_WAYS = 200, 6
#: Losses that differ by less than this share of their size are treated as tied.
_TIE = 1e-8
#: Stopping prices at zero makes a linear book's tail differ from a half-space. The half-space is
#: still used if at least the first share of its draws reach the threshold afterwards, and at most
#: the second share lose more than before, because a short position gains less.
_LEAST_KEPT, _MOST_RAISED = 0.2, 0.05
#: The number of trial draws from which those two shares are estimated.
_TRIAL_DRAWS = 500

#: Something that adds up over a book's instruments, from positions, moves and the days that pass.
Measure = Callable[[Positions, np.ndarray, Any], Any]


def tie_width(loss: Any, scale: float) -> Any:
    """How far a loss may fall short of `loss` and still reach it. `scale` is a usual loss."""
    return _TIE * np.maximum(np.abs(loss), scale)


class Points(NamedTuple):
    """Rows of scores, with the moves and losses that they stand for."""

    scores: np.ndarray
    moves: np.ndarray
    losses: np.ndarray

    def rows(self, chosen: np.ndarray) -> Points:
        return Points(*(part[chosen] for part in self))


@dataclass(frozen=True, eq=False)
class Draws:
    """Moves that lose a threshold or more, with weights that sum to 1. There may be none.

    `probability` is the threshold's, and `probability_error` its standard error. The draws are
    worth `effective_size` independent ones, and took `count` evaluations. Exact draws have no
    `scores`.
    """

    moves: np.ndarray
    losses: np.ndarray
    weights: np.ndarray
    probability: float
    probability_error: float
    effective_size: float
    count: int
    scores: np.ndarray | None = None

    @classmethod
    def weighted(cls, points: Points, ratios: np.ndarray, count: int) -> Draws:
        """The draws from `count` proposals, of which these `points` reached the threshold.

        `ratios` are their importance weights: the law's density over the proposal's.
        """
        total = ratios.sum()
        weights, size = ratios / (total or 1), effective_size(ratios)
        error = total / count * np.sqrt(max(float(weights @ weights) - 1 / count, 0))
        return cls(
            points.moves, points.losses, weights, total / count, error, size, count, points.scores
        )

    def mean(self, values: np.ndarray) -> np.ndarray:
        """The weighted mean of `values`, which holds a number or a row for each draw."""
        return self.weights @ values

    def error(self, values: np.ndarray) -> np.ndarray:
        """The standard error of `mean`."""
        dependence = effective_size(self.weights) / self.effective_size
        return np.sqrt(dependence * self.weights**2 @ (values - self.mean(values)) ** 2)

    def quantiles(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        """The weighted quantiles of each column of `values`, with a row for each of `p`."""
        found = []
        for column in values.T:
            order = np.argsort(column)
            weights = self.weights[order]
            found.append(np.interp(p, np.cumsum(weights) - weights / 2, column[order]))
        return np.transpose(found)

    def resampled(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The indices of `n` draws chosen by systematic resampling, in a random order."""
        marks = (rng.random() + np.arange(n)) / n * self.weights.sum()
        return rng.permutation(np.searchsorted(np.cumsum(self.weights), marks))

    def only(self, kept: np.ndarray) -> Draws:
        """Only the `kept` draws, with their weights renormalized. The probability is unchanged."""
        weights = self.weights[kept] / self.weights[kept].sum()
        moves, losses = self.moves[kept], self.losses[kept]
        return replace(self, moves=moves, losses=losses, weights=weights, scores=None)


def effective_size(weights: np.ndarray) -> float:
    """Kish's effective sample size."""
    if not weights.any():
        return 0.0
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))


@dataclass(frozen=True, eq=False)
class LossLaw:
    """A law of the moves, with a map to their loss. `history` has the rows that the law describes.

    A move beyond the `domain`, of shape (2, d), is clipped to it: a price can lose all its value
    and no more. `noise` is the part of the loss that the map does not explain, and takes one more
    normal score. Scores are in the history's canonical order of the factors, so the order of the
    columns has no effect. With `bounds`, of shape (2, d), a tail holds only the moves that lie
    inside them.
    """

    history: History
    law: Law
    loss_map: LossMap
    domain: np.ndarray
    noise: Noise | None = None
    bounds: np.ndarray | None = None

    @cached_property
    def _order(self) -> np.ndarray:
        return np.array(self.history.order[:-1])

    @cached_property
    def _ordered_law(self) -> Law:
        return self.law.reordered(self._order)

    def _moves(self, ordered: np.ndarray) -> np.ndarray:
        return np.clip(ordered[:, np.argsort(self._order)], *self.domain)

    @property
    def dimension(self) -> int:
        return self.history.d + (self.noise is not None)

    @property
    def tail_indices(self) -> np.ndarray:
        """The tail index of each factor's falls and of its rises, of shape (2, d)."""
        return self.law.tail_indices

    def at(self, scores: np.ndarray, tick: Tick) -> Points:
        moves = self._moves(self._ordered_law.from_scores(scores[:, : self.history.d], tick))
        losses = self.loss_map.predict(moves)
        if self.noise is not None:
            losses = losses + self.noise.at_scores(scores[:, -1], moves, losses)
        return Points(scores, moves, losses)

    @property
    def allowed(self) -> np.ndarray:
        """The least and greatest move of each factor in a tail: the domain, cut to the bounds."""
        return self.domain if self.bounds is None else np.clip(self.bounds, *self.domain)

    @property
    def basis(self) -> str:
        """What the draws come from."""
        return f"{self.law.name} law"

    def affordable(self, size: int, probability: float) -> int:
        """How many draws to make of a tail of this probability, where `size` would be ideal."""
        return size

    def valued(self, measure: Measure, positions: Positions, moves: np.ndarray) -> np.ndarray:
        """A measure of the book's positions, such as their P&L by desk, at some of the draws."""
        return np.asarray(measure(positions, moves, None))

    def inside(self, moves: np.ndarray) -> np.ndarray:
        """Which of the moves lie inside the `bounds`."""
        if self.bounds is None:
            return np.ones(len(moves), bool)
        return ((moves >= self.bounds[0]) & (moves <= self.bounds[1])).all(axis=1)

    def lowest_reaching(self, threshold: Any) -> Any:
        """The least loss that counts as reaching the threshold, so that ties stay together."""
        return threshold - tie_width(threshold, self.history.spread[-1])

    def heights(self, points: Points, threshold: float) -> np.ndarray:
        """Values that reach the threshold only in its tail, and are higher nearer to that tail.

        They are the losses, but lowered for a move outside the bounds by how far outside it is.
        """
        if self.bounds is None:
            return points.losses
        spread = self.history.spread
        gaps = np.abs(points.moves - np.clip(points.moves, *self.bounds)) @ (1 / spread[:-1])
        lowered = np.minimum(points.losses, self.lowest_reaching(threshold)) - spread[-1] * gaps
        return np.where(gaps > 0, lowered, points.losses)

    def _plane(self, threshold: float) -> Plane:
        return self.loss_map.tangent(self.history.median[:-1], threshold)

    def half_space(self, threshold: float) -> HalfSpace | None:
        """The tail in closed form, ignoring the ends of the domain, or None if there is none."""
        is_plane = self.loss_map.is_linear and self.noise is None and self.bounds is None
        return self.law.beyond(self._plane(threshold)) if is_plane else None

    def stays_in_domain(self, probability: float) -> bool:
        """Whether the domain's ends are out of reach, in a tail of this probability."""
        if not np.isfinite(self.domain).any():
            return True
        share = _NEGLIGIBLE * probability / self.history.d
        lowest = self.law.quantiles(np.array([share]))[0]
        return bool((lowest > self.domain[0]).all())

    def exact_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws | None:
        """Independent draws of the tail, from `n` attempts. None if it has no such draws."""
        serves = self.half_space_serves(threshold)
        return self.half_space_draws(threshold, n, rng) if serves else None

    def half_space_serves(self, threshold: float) -> bool:
        """Whether the tail is a `half_space`, or nearly so, although prices stop at zero."""
        if (tail := self.half_space(threshold)) is None:
            return False
        if self.history.is_wide or not tail.probability or self.stays_in_domain(tail.probability):
            return True
        free = self._unstopped(threshold, _TRIAL_DRAWS, np.random.default_rng(0))
        losses = self.loss_map.predict(np.clip(free, *self.domain))
        raised = self.lowest_reaching(losses) > self.loss_map.predict(free)
        kept = losses >= self.lowest_reaching(threshold)
        return bool(kept.mean() >= _LEAST_KEPT and raised.mean() <= _MOST_RAISED)

    def _unstopped(self, threshold: float, n: int, rng: np.random.Generator) -> np.ndarray:
        """Moves of the `half_space`, which may lie beyond the domain."""
        slopes, height = self._plane(threshold)
        tail = self._ordered_law.beyond(Plane(slopes[self._order], height))
        assert tail is not None
        return tail.draw(n if tail.probability > 0 else 0, rng)[:, np.argsort(self._order)]

    def half_space_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws:
        """Make `n` draws of the `half_space`, clip them to the domain, and keep the tail's."""
        tail = self.half_space(threshold)
        assert tail is not None
        moves = np.clip(self._unstopped(threshold, n, rng), *self.domain)
        losses = self.loss_map.predict(moves)
        kept = Points(moves, moves, losses).rows(losses >= self.lowest_reaching(threshold))
        draws = Draws.weighted(kept, np.full(len(kept.losses), tail.probability), n)
        return replace(draws, effective_size=len(kept.losses), scores=None)

    def ways(self, threshold: float) -> np.ndarray:
        """The normal scores of a few well-separated moves that just lose the threshold."""
        box = far_limits(self.history, self.law, self.domain, threshold)
        box = box if self.bounds is None else np.clip(self.bounds, *box)
        problem = ModeBeyond(self.history, self.law, self.loss_map, threshold, *box)
        moves = on_the_threshold(problem, _MOST_RAYS)
        # The rays may stop short of the threshold, or miss the most likely move within the bounds.
        if not len(moves) or self.bounds is not None:
            guesses = np.reshape(problem.guesses(), (-1, self.history.d))[:1]
            moves = np.vstack([moves, guesses[self._come_near(guesses, problem)]])
        moves = moves[:, self._order]
        kept = np.empty((0, self.history.d))
        scores = self._ordered_law.to_scores(moves) if len(moves) else kept
        for z in sorted(scores, key=np.linalg.norm):
            is_new = (np.linalg.norm(kept - z, axis=1) > np.linalg.norm(z) / 2).all()
            if is_new and len(kept) < _MOST_WAYS:
                kept = np.vstack([kept, z])
        return np.pad(kept, [(0, 0), (0, self.dimension - self.history.d)])

    def _come_near(self, moves: np.ndarray, problem: ModeBeyond) -> np.ndarray:
        """Which of the moves lose the problem's threshold, or very nearly."""
        if not len(moves):
            return np.zeros(0, bool)
        return self.loss_map.predict(moves) >= problem.threshold - 0.01 * problem.loss_unit
