"""Helpers for least squares: cross-validation folds, and a solver for the normal equations."""

from __future__ import annotations

from contextlib import suppress

import numpy as np
from scipy import linalg

FOLDS = 5


def folds(rows: int, count: int = FOLDS) -> list[slice]:
    """Cross-validation folds. They are contiguous, so no day is predicted from its neighbours."""
    ends = np.cumsum([0, *map(len, np.array_split(np.arange(rows), count))])
    return [slice(start, end) for start, end in zip(ends, ends[1:])]


def solve(gram: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve normal equations scaled to a unit diagonal, ignoring directions that are collinear."""
    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1
    scaled, target = gram / np.outer(size, size), (target.T / size).T
    with suppress(np.linalg.LinAlgError):
        root = linalg.cho_factor(scaled, lower=True, check_finite=False)
        if np.diag(root[0]).min() > 1e-5:
            return (linalg.cho_solve(root, target, check_finite=False).T / size).T
    values, vectors = np.linalg.eigh(scaled)
    kept = values > 1e-13 * values[-1]
    return (((vectors[:, kept] / values[kept]) @ (vectors[:, kept].T @ target)).T / size).T
