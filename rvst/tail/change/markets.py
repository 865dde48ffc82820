"""Two models' markets, each taken apart into volatilities, correlations and everything else."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Sequence

import numpy as np
import pandas as pd
from scipy import special

from rvst.data.components import principal_components
from rvst.maps.noise import Noise
from rvst.model.ahead import AheadModel
from rvst.model.model import Model
from rvst.text.progress import progress

#: Draws from each law. A wide market gets fewer, so that they hold at most `_MOST_NUMBERS`.
_MOST_DRAWS, _FEWEST_DRAWS, _MOST_NUMBERS = 40_000, 5_000, 10_000_000
#: The chance of a move larger than a draw is a uniform number to this power, which puts a fifth
#: of the draws among the largest 1% of moves. Their weights make up for that.
_OVERSAMPLING = 3
#: No draw is rarer than this share of the tail's probability, as a loss may grow exponentially.
_RAREST = 1e-3
#: Correlations are kept along at most this many principal axes, with so many rows for each.
_MOST_AXES, _ROWS_PER_AXIS = 200, 5
_SMALLEST_EIGENVALUE = 1e-8


@dataclass(frozen=True, eq=False)
class Sample:
    """Moves in standard deviations from the mean, with weights that sum to 1.

    `noise` is the part of each move's loss that the factors do not explain.
    """

    moves: np.ndarray
    weights: np.ndarray
    noise: np.ndarray | float = 0.0

    def size_ranks(self, factors: np.ndarray) -> np.ndarray:
        """For each move, the probability of one that is smaller in these factors."""
        order = np.argsort(np.linalg.norm(self.moves[:, factors], axis=1))
        ranks = np.empty(len(order))
        ranks[order] = np.cumsum(self.weights[order]) - self.weights[order] / 2
        return ranks


@dataclass(frozen=True, eq=False)
class Correlation:
    """A correlation matrix: `values` along its principal `axes`, and `rest` across them."""

    axes: np.ndarray
    values: np.ndarray
    rest: float

    @classmethod
    def of(cls, rows: np.ndarray) -> Correlation:
        """Of rows whose columns have a mean of 0 and a variance of 1."""
        n, d = rows.shape
        count = min(d, n // _ROWS_PER_AXIS, _MOST_AXES)
        loadings = principal_components(rows, count)[1]
        axes = loadings / np.maximum(np.linalg.norm(loadings, axis=1), 1e-300)[:, None]
        values = np.maximum((rows @ axes.T).var(axis=0), _SMALLEST_EIGENVALUE)
        rest = (d - values.sum()) / (d - len(axes)) if len(axes) < d else 1.0
        return cls(axes, values, max(rest, _SMALLEST_EIGENVALUE))

    def times_power(self, moves: np.ndarray, power: float) -> np.ndarray:
        """The moves, multiplied by this power of the matrix."""
        across = self.rest**power
        return across * moves + (moves @ self.axes.T * (self.values**power - across)) @ self.axes


@dataclass(frozen=True, eq=False)
class MarketParts:
    """A market of the factors that either model has. It lacks those that `known` does not mark.

    `rows` are the model's own, from which a level takes its loss. `draws` come from its law.
    """

    known: np.ndarray
    mean: np.ndarray
    volatility: np.ndarray
    rows: Sample
    draws: Sample

    @classmethod
    def of(cls, model: Model, labels: pd.Index, level: float) -> MarketParts:
        places = places_in(labels, model.portfolio.factors.columns)
        rows = model.market.history.x  # For the months ahead, these are the paths' ends.
        mean, volatility = rows.mean(axis=0), rows.std(axis=0)

        def widened(values: np.ndarray) -> np.ndarray:
            found = np.zeros((*values.shape[:-1], len(labels)), values.dtype)
            found[..., places] = values
            return found

        def standardized(sample: Sample) -> Sample:
            return replace(sample, moves=widened((sample.moves - mean) / volatility))

        past = draws = Sample(rows, np.full(len(rows), 1 / len(rows)))
        if not isinstance(model, AheadModel):
            past = replace(past, noise=model.history.loss - model.book.plain_map.predict(rows))
            draws = _draws(model, places, len(labels), level)
        known = widened(np.ones(len(places), bool))
        return cls(known, widened(mean), widened(volatility), *map(standardized, (past, draws)))

    @cached_property
    def correlation(self) -> Correlation:
        return Correlation.of(self.rows.moves)

    def completed_from(self, other: MarketParts) -> MarketParts:
        """With moves for the factors that only the `other` market has.

        Each follows its regression on the shared factors there. Its residual is that of a move of
        the same rank in size, so large moves still come together. Its volatility is taken to have
        changed as much as that of the median shared factor.
        """
        lacking, shared = ~self.known, self.known & other.known
        if not lacking.any():
            return self
        basis = other.rows.moves[:, shared]
        axes = Correlation.of(basis).axes.T
        slopes = axes @ np.linalg.lstsq(basis @ axes, other.rows.moves[:, lacking], rcond=None)[0]

        def filled(own: Sample, theirs: Sample) -> np.ndarray:
            residuals = theirs.moves[:, lacking] - theirs.moves[:, shared] @ slopes
            order = np.argsort(theirs.size_ranks(shared))
            matches = np.searchsorted(np.cumsum(theirs.weights[order]), own.size_ranks(shared))
            moves = own.moves.copy()
            moves[:, lacking] = own.moves[:, shared] @ slopes + residuals[order[matches]]
            return moves

        rows, draws = filled(self.rows, other.rows), filled(self.draws, other.draws)
        centre, sizes = rows.mean(axis=0), rows.std(axis=0)
        ratio = np.median(self.volatility[shared] / other.volatility[shared])
        return MarketParts(
            self.known,
            np.where(lacking, ratio * other.mean, self.mean),
            np.where(lacking, ratio * other.volatility * sizes, self.volatility),
            replace(self.rows, moves=(rows - centre) / sizes),
            replace(self.draws, moves=(draws - centre) / sizes),
        )

    def with_correlation_of(self, other: MarketParts) -> list[Sample]:
        """The rows and the draws, as they would be with the other market's correlations."""

        def turned(sample: Sample) -> Sample:
            uncorrelated = self.correlation.times_power(sample.moves, -0.5)
            return replace(sample, moves=other.correlation.times_power(uncorrelated, 0.5))

        return [each if other is self else turned(each) for each in (self.rows, self.draws)]


def places_in(labels: pd.Index, names: Sequence[Any]) -> np.ndarray:
    places = {label: j for j, label in enumerate(labels)}
    return np.array([places[name] for name in names], dtype=int)


def _draws(model: Model, places: np.ndarray, width: int, level: float) -> Sample:
    """Both models draw from the same random numbers, so most sampling error cancels."""
    count = int(np.clip(_MOST_NUMBERS // width, _FEWEST_DRAWS, _MOST_DRAWS))
    normal = np.random.default_rng(0).standard_normal((count, width + 1))
    noise = None
    if model.book.positions is None:
        noise = Noise.left_by(model.book.plain_map, model.history)
    order, d = np.argsort(places), len(places)
    scores = normal[:, [*places[order], *[width] * (noise is not None)]]
    edges = np.linspace(0, 1, count + 1) ** _OVERSAMPLING
    rarity = np.maximum((edges[:-1] + edges[1:]) / 2, _RAREST * (1 - level))
    lengths = np.sqrt(special.chdtri(scores.shape[1], rarity))
    scores *= (lengths / np.linalg.norm(scores, axis=1))[:, None]
    with progress("Sampling", count) as tick:
        moves = model.law.reordered(order).from_scores(scores[:, :d], tick)[:, np.argsort(order)]
    if noise is None:
        return Sample(moves, np.diff(edges))
    losses = model.book.plain_map.predict(moves)
    return Sample(moves, np.diff(edges), noise.at_scores(scores[:, d], moves, losses))
