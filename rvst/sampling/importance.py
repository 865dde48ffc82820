"""Draws beyond a threshold by importance sampling, among independent standard normal scores.

The proposal is a mixture of normal laws. It starts with a component at each distinct way to lose
the threshold, and is adapted to the weighted draws. So the cost grows only slowly as the loss gets
rarer.
"""

from __future__ import annotations

import numpy as np

from rvst.sampling.mixture import first_mixture
from rvst.sampling.region import Draws, LossLaw, Points, effective_size
from rvst.text.progress import progress

_ADAPTATIONS = 3
#: Drawing stops at this many times the effective size that was asked for.
MOST_DRAWS = 40
#: Draws with under this share of the largest weight are dropped: they lie absurdly far out.
_WEIGHTLESS = 1e-10


def importance_draws(
    source: LossLaw, threshold: float, size: int, rng: np.random.Generator
) -> Draws:
    batch = 500 + 50 * source.dimension
    mixture = first_mixture(source.ways(threshold))
    with progress("Sampling", _ADAPTATIONS * batch + 4 * size) as tick:

        def beyond(count: int) -> tuple[Points, np.ndarray]:
            points = source.at(mixture.draw(count, rng), tick)
            points = points.rows(source.heights(points, threshold) >= threshold)
            return points, mixture.weights(points.scores) if len(points.losses) else np.empty(0)

        for _ in range(_ADAPTATIONS):
            points, ratios = beyond(batch)
            mixture = mixture.adapted(points.scores, ratios) if ratios.any() else mixture
        parts, ratios, count, step = [], np.empty(0), 0, max(size // 2, 200)
        while effective_size(ratios) < size and count < MOST_DRAWS * max(size, 100):
            points, more = beyond(step)
            parts.append(points)
            ratios, count = np.append(ratios, more), count + step
            if count > 2 * batch and not ratios.any():
                break
    return gathered(parts, ratios, count)


def gathered(parts: list[Points], ratios: np.ndarray, count: int) -> Draws:
    """Join batches of points and their importance weights, from `count` proposals in all."""
    points = Points(*map(np.concatenate, zip(*parts)))
    kept = ratios > _WEIGHTLESS * ratios.max(initial=0)
    return Draws.weighted(points.rows(kept), ratios[kept], count)
