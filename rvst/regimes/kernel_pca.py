"""The first kernel principal component of the factors."""

from __future__ import annotations

import numpy as np

# The RBF kernel's gamma times the number of factors. A narrower kernel would map large moves of
# either sign to the same place.
WIDTH = 0.05
_LANDMARKS = 150
_BLOCK = 5_000


def first_component(x: np.ndarray) -> np.ndarray:
    """Scores on the first RBF-kernel principal component of standardized `x`, up to their sign.

    The kernel is Nystroem's approximation on at most 150 rows, so the cost is linear in the rows.
    The scores have mean 0 and variance 1.
    """
    from sklearn.kernel_approximation import Nystroem
    from sklearn.metrics.pairwise import rbf_kernel

    z = (x - x.mean(axis=0)) / x.std(axis=0)
    landmarks = z[_landmark_rows(z)]
    kernel = Nystroem(gamma=WIDTH / z.shape[1], n_components=len(landmarks), random_state=0)
    kernel.fit(landmarks)
    blocks = [z[i : i + _BLOCK] for i in range(0, len(z), _BLOCK)]

    total, products = np.zeros(len(landmarks)), np.zeros((len(landmarks), len(landmarks)))
    for features in map(kernel.transform, blocks):
        total += features.sum(axis=0)
        products += features.T @ features
    direction = np.linalg.eigh(products - np.outer(total, total) / len(z))[1][:, -1]
    weights = direction @ kernel.normalization_
    scores = np.concatenate(
        [rbf_kernel(block, kernel.components_, kernel.gamma) @ weights for block in blocks]
    )
    # Rounding lets equal rows share a rank, whatever order the sums were taken in.
    return np.round((scores - scores.mean()) / scores.std(), 7)


def _landmark_rows(z: np.ndarray) -> np.ndarray:
    """The rows for the Nystroem approximation: the largest moves, and an even sample of the rest.

    The largest are all kept because no other row is near enough to stand in for them.
    """
    if len(z) <= _LANDMARKS:
        return np.arange(len(z))
    by_size = np.argsort(np.round((z * z).sum(axis=1), 7), kind="stable")
    half = _LANDMARKS // 2
    return np.r_[by_size[-half:], by_size[np.linspace(0, len(z) - half - 1, half).astype(int)]]
