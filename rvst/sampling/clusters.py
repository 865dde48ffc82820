"""Sort draws into the few different ways to lose, by k-means on what each loses its money on.

A draw's *profile* is each factor's share of its gross profit and loss, signed by the direction of
that factor's move. So it has no units, and the two wings of a strangle lie far apart. Clusters are
stories only if they differ plainly, and if separate parts of the draws find the same ones.
"""

from __future__ import annotations

import warnings
from itertools import combinations

import numpy as np
from scipy import optimize
from scipy.cluster import vq

from rvst.data.components import principal_components
from rvst.limits import FEW_COMPONENTS
from rvst.sampling.region import Draws

#: Two stories' profiles differ by at least this much, summed over the factors. The most is 2.
_DISTINCT = 0.5
_LEAST_SHARE = 0.02
#: Each of so many parts of the draws must put this share of every cluster's draws in that cluster.
_PARTS, _AGREEING = 3, 0.75
_CLUSTERED, _RESTARTS = 3000, 6
#: No more stories are looked for once this many counts in a row have given clusters too alike.
_MOST_FAILURES = 4


def story_labels(
    parts: np.ndarray, signs: np.ndarray, draws: Draws, most: int, clustered_count: int = _CLUSTERED
) -> np.ndarray:
    """Each draw's story, as a number from 0. There are at most `most` stories.

    `parts` has each factor's part of each draw's loss, and `signs` the direction of its move. The
    clusters are fitted to `clustered_count` of the draws, resampled.
    """
    gross = np.maximum(np.abs(parts).sum(axis=1, keepdims=True), np.finfo(float).tiny)
    profiles = signs * np.abs(parts) / gross
    points = profiles - draws.mean(profiles)
    if points.shape[1] > FEW_COMPONENTS:
        root = np.sqrt(draws.weights)[:, None]
        axes = np.linalg.qr(principal_components(points * root, FEW_COMPONENTS)[1].T)[0]
        points = points @ axes
    rows = draws.resampled(clustered_count, np.random.default_rng(0))
    clustered = profiles[rows]
    distinct: dict[int, np.ndarray] = {}
    for count in range(2, min(most, int(1 / _LEAST_SHARE)) + 1):
        if count > max(distinct, default=1) + _MOST_FAILURES:
            break
        labels = _nearest(points, points[rows], count)
        if _are_distinct(clustered, labels[rows], count):
            distinct[count] = labels
    # Copies of a draw stay in one part, so that the parts are independent.
    samples = [points[rows[rows % _PARTS == k]] for k in range(_PARTS)]
    for count, labels in reversed(distinct.items()):
        if all(_agree(labels[rows], _nearest(points[rows], p, count), count) for p in samples):
            return labels
    return np.zeros(len(points), int)


def _nearest(points: np.ndarray, fitted_to: np.ndarray, count: int) -> np.ndarray:
    """Each point's cluster, by the best of several runs of k-means on `fitted_to`."""
    if len(np.unique(fitted_to.round(9), axis=0)) < count:
        count = 1
    runs, rng = [], np.random.default_rng(0)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        for _ in range(_RESTARTS):
            centres = vq.kmeans2(fitted_to, count, 30, minit="++", seed=rng)[0]
            runs.append((np.sum(vq.vq(fitted_to, centres)[1] ** 2), centres))
    return vq.vq(points, min(runs, key=lambda run: run[0])[1])[0]


def _are_distinct(profiles: np.ndarray, labels: np.ndarray, count: int) -> bool:
    if np.bincount(labels, minlength=count).min() < _LEAST_SHARE * len(labels):
        return False
    centres = [profiles[labels == label].mean(axis=0) for label in range(count)]
    return all(np.abs(a - b).sum() >= _DISTINCT for a, b in combinations(centres, 2))


def _agree(labels: np.ndarray, others: np.ndarray, count: int) -> bool:
    shared = np.zeros((count, count))
    np.add.at(shared, (labels, others), 1)
    matched = shared[optimize.linear_sum_assignment(shared, maximize=True)]
    return bool((matched >= _AGREEING * shared.sum(axis=1)).all())
