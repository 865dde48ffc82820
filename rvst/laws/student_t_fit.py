"""Maximum likelihood for the multivariate Student t."""

from __future__ import annotations

from typing import Sequence

import numpy as np
from scipy import linalg, optimize, special

#: The range in which the degrees of freedom are estimated.
SMALLEST_NU, LARGEST_NU = 1.0, 1000.0
#: The largest degrees of freedom that a user can set. Such a t is normal to six digits.
NORMAL_NU = 1e6
#: Added to the scale's diagonal, as a share of it, so that factors may be exactly collinear.
_RIDGE = 1e-12
_TOLERANCE = 1e-9
_MOST_STEPS = 500


def log_constant(nu: float, d: int) -> float:
    return special.gammaln((nu + d) / 2) - special.gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)


def maximum_likelihood(
    x: np.ndarray, uncorrelated: Sequence[int] = (), stated_nu: float | None = None
) -> tuple[np.ndarray, np.ndarray, float, tuple[int, ...]]:
    """The location, the scale matrix, nu, and the factors whose ties held nu at a floor.

    Each step reweights the rows, dividing by the sum of the weights (Kent, Tyler and Vardi's
    quicker form of EM), and then maximizes the likelihood itself over nu, unless that is stated.
    Rows on which nothing moved, such as filled-in holidays, are left out.
    """
    x = x[moving_rows(x, x.shape[1])]
    centre = np.median(x, axis=0)
    spread = np.abs(x - centre).mean(axis=0)
    z, d = (x - centre) / spread, x.shape[1]
    floor, tied = _least_nu(z == 0)
    free = np.ones((d, d))
    free[list(uncorrelated)] = free[:, list(uncorrelated)] = 0
    np.fill_diagonal(free, 1 + _RIDGE)
    weights = 1 / (1 + (z**2).mean(axis=1))
    for _ in range(_MOST_STEPS):
        location = weights @ z / weights.sum()
        gaps = z - location
        scale = free * ((weights * gaps.T) @ gaps) / weights.sum()
        root = np.linalg.cholesky(scale)
        q = (linalg.solve_triangular(root, gaps.T, lower=True) ** 2).sum(axis=0)
        nu = best_nu(q, d, floor) if stated_nu is None else max(stated_nu, floor)
        before, weights = weights, (nu + d) / (nu + q)
        if np.abs(weights / before - 1).mean() < _TOLERANCE:
            break
    scale = (scale + scale.T) / 2
    stale = tied if nu == floor > SMALLEST_NU else ()
    return centre + spread * location, scale * np.outer(spread, spread), nu, stale


def moving_rows(x: np.ndarray, fewest: int) -> np.ndarray:
    """A mask of the rows on which some factor moved.

    It marks every row if the moving rows could not be fitted alone, as when there are no more than
    `fewest` of them.
    """
    moved = np.count_nonzero(x, axis=1) > 0
    if moved.all() or (x.shape[1] > 1 and moved.sum() > fewest and np.ptp(x[moved], axis=0).all()):
        return moved
    return np.ones(len(x), bool)


def best_nu(q: np.ndarray, d: int, floor: float = SMALLEST_NU) -> float:
    """The likeliest degrees of freedom, given each row's squared Mahalanobis distance."""

    def slope(log_nu: float) -> float:
        nu = np.exp(log_nu)
        data = np.mean((q - d) / (nu + q) - np.log1p(q / nu))
        return data + special.psi((nu + d) / 2) - special.psi(nu / 2)

    low, high = np.log([floor, LARGEST_NU])
    if slope(high) >= 0:
        return LARGEST_NU
    return floor if slope(low) <= 0 else float(np.exp(optimize.brentq(slope, low, high)))


def _least_nu(tied: np.ndarray) -> tuple[float, tuple[int, ...]]:
    """The smallest nu at which the fit cannot collapse onto ties, and the factors that set it.

    If k factors are all at their medians on a share p of the rows, the likelihood has a maximum
    only where (nu + d) (1 - p) > k. To keep clear, p is doubled or moved halfway to 1.
    """
    d = tied.shape[1]
    stalest = np.argsort(-tied.mean(axis=0), kind="stable")
    share = np.logical_and.accumulate(tied[:, stalest], axis=1).mean(axis=0)
    needed = np.arange(1, d + 1) / (1 - np.minimum(2 * share, (1 + share) / 2)) - d
    k = int(np.argmax(needed))
    return float(np.clip(needed[k], SMALLEST_NU, LARGEST_NU)), tuple(map(int, stalest[: k + 1]))
