"""Draws beyond a curved threshold on a wide book, by Au and Beck's (2001) subset simulation.

Importance weights fail among hundreds of factors. Here the draws with the largest losses are
copied, and parted by Markov steps that stay above those losses; and so on up to the threshold.
"""

from __future__ import annotations

from typing import Sequence

import numpy as np

from rvst.sampling.region import Draws, LossLaw, Points
from rvst.text.progress import Tick, progress

_FEWEST, _SURVIVING, _MOST_STAGES = 500, 0.2, 15
#: Copies are stepped until their scores keep this correlation with their parent's.
_PARTED, _MOST_STEPS = 0.35, 25
#: The share of steps that should be taken, by which their length is tuned.
_TAKEN = 0.35


def markov_steps(
    source: LossLaw,
    start: Sequence[np.ndarray],
    threshold: float,
    bar: float,
    most: int,
    rng: np.random.Generator,
    tick: Tick,
) -> tuple[Points, float, int]:
    """The points, the correlation that they keep with their `start`, and the steps made.

    Autoregressive steps keep the normal law, so each one is taken if it stays above `bar`, which
    is a height on the way to the tail of the `threshold`.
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
        length = min(length * np.exp(2 * (taken.mean() - _TAKEN)), 0.95)
        if likeness.mean() < _PARTED:
            break
    return points, float(likeness.mean()), step


def split_draws(source: LossLaw, threshold: float, size: int, rng: np.random.Generator) -> Draws:
    n = max(size, _FEWEST)
    with progress("Sampling", n * _MOST_STEPS * 3) as tick:
        points = source.at(rng.standard_normal((n, source.dimension)), tick)
        # `shared` is the sum of a draw's correlations with its relatives.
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
