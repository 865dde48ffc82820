"""A weighted ridge regression whose penalty is chosen by leaving out one row at a time."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

#: The penalties that are tried, for regressors whose variance over the whole history is 1.
_PENALTIES = np.geomspace(1e-6, 10, 8)
#: Along a direction with less variance than this, the regressors do not vary at all.
_NO_VARIANCE = 1e-12


class Regression(NamedTuple):
    """`residuals` have the size of the true errors. `r_squared` is of the rows left out."""

    slopes: np.ndarray
    residuals: np.ndarray
    r_squared: float


def regression(x: np.ndarray, y: np.ndarray, weights: np.ndarray) -> Regression:
    """Of `y` on the columns of `x` and a constant, with a positive weight for each row.

    The leading principal component of `x` is not penalised. It is usually the market, whose slope
    is well measured, and to shrink it would understate every past crash.
    """
    share = weights / weights.sum()
    root = np.sqrt(share)
    x, y = root[:, None] * (x - share @ x), root * (y - share @ y)
    variances, axes = np.linalg.eigh(x.T @ x)
    variances, axes = variances[variances > _NO_VARIANCE], axes[:, variances > _NO_VARIANCE]
    axes = axes / np.sqrt(variances)
    scores = x @ axes
    kept = variances / (variances + _PENALTIES[:, None])
    kept[:, -1:] = 1
    along = kept * (y @ scores)
    errors, freedom = y - along @ scores.T, 1 - share - kept @ (scores * scores).T
    freedom = np.maximum(freedom, _NO_VARIANCE)
    left_out = np.square(errors / freedom).sum(axis=1)
    best = int(left_out.argmin())
    r_squared = max(1 - left_out[best] / (y @ y), 0.0) if y.any() else 0.0
    residuals = errors[best] / np.sqrt(freedom[best]) / root
    return Regression(axes @ along[best], residuals, float(r_squared))
