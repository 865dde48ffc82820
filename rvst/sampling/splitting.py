"""Draws beyond a curved threshold on a wide book, by Au and Beck's (2001) subset simulation.

Importance weights degenerate among hundreds of factors. Here the draws with the largest losses are
copied, and the copies are separated by MCMC steps that stay above an intermediate threshold. That
threshold is raised in stages until it reaches the one asked for.
"""

from __future__ import annotations

from typing import Sequence

import numpy as np

from rvst.sampling.region import Draws, LossLaw, Points
from rvst.text.progress import Tick, progress

_MIN_DRAWS, _SURVIVING, _MOST_STAGES = 500, 0.2, 15
#: MCMC steps go on until the copies' scores have less than this correlation with their parents', or
#: until the most steps allowed.
_TARGET_CORRELATION, _MOST_STEPS = 0.35, 25
#: The acceptance rate to which the length of the steps is tuned.
_TARGET_ACCEPTANCE = 0.35


def markov_steps(
    source: LossLaw,
    start: Sequence[np.ndarray],
    threshold: float,
    bar: float,
    most: int,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[Points, float, int]:
    """Run MCMC from `start`. Returns the points, their correlation with it, and the step count.

    Autoregressive (preconditioned Crank-Nicolson) proposals preserve the normal law of the scores.
    So each is accepted if it stays above `bar`, an intermediate level on the way to `threshold`.
    """
    points, likeness = Points(*map(np.array, start)), np.ones(len(start[0]))
    length = 1.5 / max(float(np.linalg.norm(points.scores.mean(axis=0))), 2)
    for step in range(1, most + 1):
        kept = np.sqrt(1 - length**2)
        proposed = source.at(
            kept * points.scores + length * rng.standard_normal(points.scores.shape), tick
        )
        taken = source.heights(proposed, threshold) >= bar
        for old, new in zip(points, proposed):
            old[taken] = new[taken]
        likeness[taken] *= kept
        length = min(length * np.exp(2 * (taken.mean() - _TARGET_ACCEPTANCE)), 0.95)
        if likeness.mean() < _TARGET_CORRELATION:
            break
    return points, float(likeness.mean()), step


def split_draws(source: LossLaw, threshold: float, size: int, rng: np.random.Generator) -> Draws:
    n = max(size, _MIN_DRAWS)
    with progress("Sampling", n * _MOST_STEPS * 3) as tick:
        points = source.at(rng.standard_normal((n, source.dimension)), tick)
        # `shared` is the sum of a draw's correlations with the draws that share an ancestor with
        # it.
        probability, relative_variance, count, shared = 1.0, 0.0, n, 0.0
        for _ in range(_MOST_STAGES):
            heights = source.heights(points, threshold)
            bar = min(np.nanquantile(heights, 1 - _SURVIVING), threshold)
            parents = np.flatnonzero(heights >= bar)
            probability *= len(parents) / n
            relative_variance += (1 / len(parents) - 1 / n) * (1 + shared)
            copies = points.rows(np.resize(parents, n))
            points, likeness, steps = markov_steps(
                source, copies, threshold, bar, _MOST_STEPS, rng, tick
            )
            count += n * steps
            shared = (n / len(parents) * (1 + shared) - 1) * likeness**2
            if bar == threshold:
                error, weights = probability * np.sqrt(relative_variance), np.full(n, 1 / n)
                return Draws(*points[1:], weights, probability, error, n / (1 + shared), count)
    return Draws.weighted(points.rows(np.zeros(n, bool)), np.empty(0), count)
