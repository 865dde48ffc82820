"""The first few principal components, at a cost that is linear in the rows and the columns."""

from __future__ import annotations

import numpy as np

_OVERSAMPLING, _POWER_STEPS = 8, 2


def principal_components(y: np.ndarray, count: int) -> tuple[np.ndarray, np.ndarray]:
    """Return orthonormal scores of shape (n, count), and the loadings ``scores.T @ y``.

    The largest component is first. The method is Halko, Martinsson and Tropp's randomized subspace
    iteration, with a fixed seed so that the result is repeatable.
    """
    scores = np.random.default_rng(0).standard_normal(
        (len(y), min(count + _OVERSAMPLING, *y.shape))
    )
    for _ in range(_POWER_STEPS + 1):
        scores = np.linalg.qr(y @ np.ascontiguousarray((scores.T.copy() @ y).T))[0]
    loadings = scores.T.copy() @ y
    turn = np.linalg.eigh(loadings @ loadings.T)[1][:, ::-1][:, :count]
    return scores @ turn, turn.T @ loadings
