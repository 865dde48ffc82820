"""The correlation matrix that has some stated entries and is otherwise nearest to a given one.

Nearness is the relative entropy between the normal laws that have the two matrices. The answer's
inverse differs from the given matrix's only at the stated entries and on the diagonal (Dempster's
covariance selection), and Newton's method on the dual problem finds those differences.

Pairs of factors are the rows of an integer array of shape (k, 2).
"""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import linalg

#: Added to the diagonal of a correlation matrix, so that factors may be exactly collinear.
_RIDGE = 1e-10
#: Stated correlations that force an eigenvalue under this leave no density, and so cannot hold.
_SINGULAR = 1e-8
_MAX_NEWTON_STEPS, _MAX_HALVINGS = 60, 40
#: In terms of Newton's decrement: below the first a full step is safe, and below the second the
#: step that follows leaves an error of about its square.
_FULL_STEP, _CONVERGED = 0.25, 1e-5


def correlation_of(covariance: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.diag(covariance))
    return covariance / np.outer(sizes, sizes)


def fisher_z(correlations: Any) -> Any:
    """A scale on which correlations can be shifted without leaving (-1, 1)."""
    return np.arctanh(np.clip(correlations, _RIDGE - 1, 1 - _RIDGE))


def nearest_correlation(
    present: np.ndarray, pairs: np.ndarray, values: np.ndarray
) -> np.ndarray | None:
    """The nearest correlation matrix that has `values` at the `pairs`, or None if there is none."""
    every = np.arange(len(present))
    i, j = np.append(every, pairs[:, 0]), np.append(every, pairs[:, 1])
    wanted = np.append(np.ones(len(present)), values)
    found = _with_ridge(present)
    root = linalg.cholesky(found, lower=True, check_finite=False)
    precision, log_determinant = _inverse(root), -_log_determinant(root)
    for _ in range(_MAX_NEWTON_STEPS):
        gaps = found[i, j] - wanted
        step = _newton_step(found, pairs, gaps)
        decrement = np.sqrt(max(step @ gaps, 0))
        for size in 0.5 ** np.arange(_MAX_HALVINGS):
            trial = precision.copy()
            trial[i, j] += size * step / 2
            trial[j, i] += size * step / 2
            root, failed = linalg.lapack.dpotrf(trial, lower=True)
            if failed:
                continue
            gain = _log_determinant(root) - log_determinant - size * step @ wanted
            if decrement < _FULL_STEP or gain > size * decrement**2 / 4:
                break
        else:
            return None
        precision, log_determinant, found = trial, _log_determinant(root), _inverse(root)
        if decrement < _CONVERGED:
            return correlation_of(found)
    return None


def _newton_step(found: np.ndarray, pairs: np.ndarray, gaps: np.ndarray) -> np.ndarray:
    """For the diagonal's multipliers, and then the pairs'."""
    first, second = found[pairs[:, 0]], found[pairs[:, 1]]
    mixed = first * second
    among = first[:, pairs[:, 0]] * second[:, pairs[:, 1]]
    among += first[:, pairs[:, 1]] * second[:, pairs[:, 0]]
    hessian = np.block([[found**2, mixed.T], [mixed, among / 2]])
    root, failed = linalg.lapack.dpotrf(hessian, lower=True)
    if failed:  # The matrix is all but singular.
        return np.linalg.lstsq(hessian, gaps, rcond=None)[0]
    return linalg.cho_solve((root, True), gaps, check_finite=False)


def conflict(pairs: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The numbers of some pairs whose values no correlation matrix has together, if there are any.

    Without any one of those pairs, the rest of them could hold.
    """

    def can_hold(chosen: np.ndarray) -> bool:
        factors, places = np.unique(pairs[chosen].ravel(), return_inverse=True)
        if len(chosen) < 3:  # Only a cycle of pairs can contradict itself.
            return True
        found = nearest_correlation(np.eye(len(factors)), places.reshape(-1, 2), values[chosen])
        return found is not None and np.linalg.eigvalsh(found)[0] > _SINGULAR

    kept = np.arange(len(pairs))
    if can_hold(kept):
        return kept[:0]
    run = len(kept)
    while run > 1:
        run = -(-run // 2)
        for dropped in np.array_split(kept, -(-len(kept) // run)):
            if not can_hold(rest := np.setdiff1d(kept, dropped)):
                kept = rest
    return kept


def mixing_between(present: np.ndarray, wanted: np.ndarray) -> tuple[np.ndarray, float]:
    """The matrix A with A' present A = wanted, and the most that it widens any sum of factors.

    A is the principal root of present^-1 wanted. Of all such matrices it moves a row least, in
    Mahalanobis distance, and it does not depend on the order of the factors.
    """
    present = _with_ridge(present)
    ratios, axes = linalg.eigh(_with_ridge(wanted), present, check_finite=False)
    stretches = np.sqrt(np.maximum(ratios, 0))
    return (axes * stretches) @ (axes.T @ present), float(stretches[-1])


def _with_ridge(matrix: np.ndarray) -> np.ndarray:
    found = matrix * (1 - _RIDGE)
    found[np.diag_indices(len(found))] += _RIDGE
    return found


def _log_determinant(root: np.ndarray) -> float:
    return 2 * float(np.log(np.diag(root)).sum())


def _inverse(root: np.ndarray) -> np.ndarray:
    """Of the matrix that has this lower Cholesky factor."""
    lower = linalg.lapack.dpotri(root, lower=True)[0]
    whole = lower + lower.T
    np.fill_diagonal(whole, np.diag(lower))
    return whole
