"""The loss under a law, as a function of independent normal scores; and draws of its tail."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rvst.data.history import History
from rvst.laws.base import Law, Plane
from rvst.laws.half_space import HalfSpace
from rvst.maps.base import LossMap
from rvst.maps.noise import Noise
from rvst.search.problem import ModeBeyond, search_limits
from rvst.search.starts import on_the_threshold
from rvst.text.progress import Tick

#: The ends of the domain are ignored where the law passes them this much less often than the loss.
_NEGLIGIBLE = 1e-3
_MOST_RAYS, _MOST_WAYS = 200, 6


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
        """From `count` draws, of which these reached the threshold, with their density ratios."""
        total = ratios.sum()
        weights, size = ratios / (total or 1), effective_size(ratios)
        error = total / count * np.sqrt(max(float(weights @ weights) - 1 / count, 0))
        return cls(
            points.moves, points.losses, weights, total / count, error, size, count, points.scores
        )

    def mean(self, values: np.ndarray) -> np.ndarray:
        """Of a value, or a row of them, for each draw."""
        return self.weights @ values

    def error(self, values: np.ndarray) -> np.ndarray:
        """The standard error of `mean`."""
        dependence = effective_size(self.weights) / self.effective_size
        return np.sqrt(dependence * self.weights**2 @ (values - self.mean(values)) ** 2)

    def quantiles(self, values: np.ndarray, p: np.ndarray) -> np.ndarray:
        """Of each column of `values`, with a row for each of `p`."""
        found = []
        for column in values.T:
            order = np.argsort(column)
            weights = self.weights[order]
            found.append(np.interp(p, np.cumsum(weights) - weights / 2, column[order]))
        return np.transpose(found)

    def resampled(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """The numbers of `n` draws that have equal weights, in a random order."""
        marks = (rng.random() + np.arange(n)) / n * self.weights.sum()
        return rng.permutation(np.searchsorted(np.cumsum(self.weights), marks))

    def only(self, kept: np.ndarray) -> Draws:
        """The same tail, seen through some of the draws."""
        weights = self.weights[kept] / self.weights[kept].sum()
        moves, losses = self.moves[kept], self.losses[kept]
        return replace(self, moves=moves, losses=losses, weights=weights, scores=None)


def effective_size(weights: np.ndarray) -> float:
    """Kish's."""
    if not weights.any():
        return 0.0
    shares = weights / weights.sum()
    return float(1 / (shares @ shares))


@dataclass(frozen=True, eq=False)
class LossLaw:
    """A law of the moves, with a map to their loss. `history` has the rows that the law describes.

    A move beyond the `domain`, of shape (2, d), stops at its end: a price can lose all its value
    and no more. `noise` is the part of the loss that the map leaves, and takes one more score.
    Scores are in the history's own order of the factors, so the order of the columns has no effect.
    """

    history: History
    law: Law
    loss_map: LossMap
    domain: np.ndarray
    noise: Noise | None = None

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
        """Of each factor's falls and rises, of shape (2, d)."""
        return self.law.tail_indices

    def at(self, scores: np.ndarray, tick: Tick) -> Points:
        moves = self._moves(self._ordered_law.from_scores(scores[:, : self.history.d], tick))
        losses = self.loss_map.predict(moves)
        if self.noise is not None:
            losses = losses + self.noise.at_scores(scores[:, -1], moves, losses)
        return Points(scores, moves, losses)

    def _plane(self, threshold: float) -> Plane:
        return self.loss_map.tangent(self.history.median[:-1], threshold)

    def half_space(self, threshold: float) -> HalfSpace | None:
        """The tail's closed form, if it has one but for the ends of the domain."""
        is_plane = self.loss_map.is_linear and self.noise is None
        return self.law.beyond(self._plane(threshold)) if is_plane else None

    def stays_in_domain(self, probability: float) -> bool:
        """Whether the domain's ends are out of reach, in a tail of this probability."""
        if not np.isfinite(self.domain).any():
            return True
        share = _NEGLIGIBLE * probability / self.history.d
        lowest = self.law.quantiles(np.array([share]))[0]
        return bool((lowest > self.domain[0]).all())

    def exact_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws | None:
        """Of `n` from the `half_space`, those that still lose the threshold inside the domain."""
        if self.half_space(threshold) is None:
            return None
        slopes, height = self._plane(threshold)
        tail = self._ordered_law.beyond(Plane(slopes[self._order], height))
        assert tail is not None
        moves = self._moves(tail.draw(n if tail.probability > 0 else 0, rng))
        losses = self.loss_map.predict(moves)
        kept = Points(moves, moves, losses).rows(losses >= threshold)
        draws = Draws.weighted(kept, np.full(len(kept.losses), tail.probability), n)
        return replace(draws, effective_size=len(kept.losses), scores=None)

    def ways(self, threshold: float) -> np.ndarray:
        """The scores of a few moves that just lose the threshold, each in its own way."""
        box = search_limits(self.law, self.domain, far=True)
        problem = ModeBeyond(self.history, self.law, self.loss_map, threshold, *box)
        moves = on_the_threshold(problem, _MOST_RAYS)[:, self._order]
        kept = np.empty((0, self.history.d))
        scores = self._ordered_law.to_scores(moves) if len(moves) else kept
        for z in sorted(scores, key=np.linalg.norm):
            is_new = (np.linalg.norm(kept - z, axis=1) > np.linalg.norm(z) / 2).all()
            if is_new and len(kept) < _MOST_WAYS:
                kept = np.vstack([kept, z])
        return np.pad(kept, [(0, 0), (0, self.dimension - self.history.d)])
