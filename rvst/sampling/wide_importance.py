"""Importance sampling among many scores, where each draw is slow: that of a wide vine.

A proposal with a whole estimated covariance would be mostly noise there, and that noise spoils the
weights. So each normal law moves along the direction in which the loss rises, which a regression
on all its draws gives precisely, and otherwise changes only where the draws clearly demand it.
"""

from __future__ import annotations

import numpy as np
from scipy import linalg, special, stats

from rvst.sampling.importance import MOST_DRAWS, gathered
from rvst.sampling.mixture import Mixture, first_mixture
from rvst.sampling.region import Draws, LossLaw, Points, effective_size
from rvst.text.progress import Tick, progress

#: A pilot has this many draws for each score. There are at most so many pilots, and they end once
#: one's draws of the tail are worth the last number of independent ones.
_PILOT_PER_SCORE, _MOST_PILOTS, _PILOT_SIZE = 10, 12, 25
#: A pilot with fewer draws in the tail than this learns from its highest share instead.
_FEWEST_REACHING, _HIGHEST_SHARE = 30, 0.15
#: Drawing stops at this many times the effective size that was asked for, if by then the draws
#: are worth the second share of it.
_USUAL_DRAWS, _ENOUGH = 5, 1 / 3
#: The proposal learns from at most this many of the latest batches.
_REMEMBERED = 4
#: A normal law is dropped if it has less than this share of the tail.
_LEAST_SHARE = 0.02
#: A score's variance is raised only if it exceeds 1 by this many standard errors.
_CLEAR = 2.0
#: A narrower proposal along the loss's direction would give the largest losses huge weights.
_LEAST_VARIANCE = 0.55


def wide_importance_draws(
    source: LossLaw, threshold: float, size: int, rng: np.random.Generator
) -> Draws:
    """Each batch is weighted by the proposal that drew it, so the proposal can go on learning."""
    step = max(size, 500)
    with progress("Sampling", (_USUAL_DRAWS + 2) * step) as tick:
        mixture = _piloted(source, threshold, rng, tick)
        batches: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []
        parts, ratios, count = [], np.empty(0), 0
        while count < MOST_DRAWS * max(size, 100):
            points, heights, weights = _batch(source, mixture, threshold, step, rng, tick)
            reaching, count = heights >= threshold, count + step
            parts.append(points.rows(reaching))
            ratios = np.append(ratios, weights[reaching])
            wanted = size * (_ENOUGH if count >= _USUAL_DRAWS * step else 1)
            if effective_size(ratios) >= wanted or not ratios.any():
                break
            batches = [*batches, (points.scores, heights, weights * reaching)][-_REMEMBERED:]
            mixture = _adapted(mixture, *map(np.concatenate, zip(*batches)))
    return gathered(parts, ratios, count)


def _batch(
    source: LossLaw,
    mixture: Mixture,
    threshold: float,
    count: int,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[Points, np.ndarray, np.ndarray]:
    """New points, with their heights and their density ratios."""
    points = source.at(mixture.draw(count, rng), tick)
    heights = np.fmax(source.heights(points, threshold), -np.inf)
    return points, heights, mixture.weights(points.scores)


def _piloted(source: LossLaw, threshold: float, rng: np.random.Generator, tick: Tick) -> Mixture:
    """A proposal that reaches the tail, by the cross-entropy method's rising bars."""
    d = source.dimension
    if source.loss_map.is_linear and source.bounds is None:  # It has only one way to lose.
        mixture = Mixture(np.ones(1), np.zeros((1, d)), np.eye(d)[None])
    else:
        mixture = first_mixture(source.ways(threshold))
    for _ in range(_MOST_PILOTS):
        count = max(_PILOT_PER_SCORE * d, 500)
        points, heights, weights = _batch(source, mixture, threshold, count, rng, tick)
        is_reached = np.sum(heights >= threshold) >= _FEWEST_REACHING
        bar = threshold if is_reached else np.sort(heights)[-int(_HIGHEST_SHARE * count)]
        weights = weights * (heights >= bar)
        mixture = _adapted(mixture, points.scores, heights, weights)
        if is_reached and effective_size(weights) >= _PILOT_SIZE:
            break
    return mixture


def _adapted(mixture: Mixture, z: np.ndarray, heights: np.ndarray, weights: np.ndarray) -> Mixture:
    """A step of EM. The draws outside the tail have no weight, but show where the loss rises."""
    if not weights.any():
        return mixture
    belonging = special.softmax(mixture.log_parts(z), axis=0)
    owned = belonging * weights / weights.sum()
    shares = owned.sum(axis=1)
    kept = np.flatnonzero(shares >= _LEAST_SHARE)
    normal_heights = special.ndtri(stats.rankdata(heights) / (len(heights) + 1))
    laws = [
        _sparse_law(z, owned[k] / shares[k], _rising_direction(z, normal_heights, belonging[k]))
        for k in kept
    ]
    means, roots = map(np.array, zip(*laws))
    return Mixture(shares[kept] / shares[kept].sum(), means, roots)


def _rising_direction(z: np.ndarray, heights: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """A unit vector, by a weighted ridge regression of the heights on the scores."""
    centred = z - weights @ z / weights.sum()
    weighted = centred.T * weights
    products = weighted @ centred + np.eye(z.shape[1])
    slopes = linalg.solve(products, weighted @ heights, assume_a="pos")
    return slopes / max(float(np.linalg.norm(slopes)), 1e-300)


def _sparse_law(z: np.ndarray, weights: np.ndarray, rise: np.ndarray) -> tuple[np.ndarray, ...]:
    """The mean and covariance root of weighted draws, without what may be only noise."""
    size, d = effective_size(weights), z.shape[1]
    along = z @ rise
    height = weights @ along
    across = z - np.outer(along, rise)
    shift = weights @ across
    noise = weights**2 @ (across**2).sum(axis=1)
    shift *= max(1 - noise / max(shift @ shift, 1e-300), 0)  # James and Stein's estimate.
    excess = weights @ (across - shift) ** 2 - (1 - rise**2)
    variances = 1 + np.where(excess > _CLEAR * np.sqrt(2 / size), excess, 0)
    projection = np.eye(d) - np.outer(rise, rise)
    covariance = projection * variances @ projection
    covariance += max(weights @ (along - height) ** 2, _LEAST_VARIANCE) * np.outer(rise, rise)
    return height * rise + shift, np.linalg.cholesky(covariance)
