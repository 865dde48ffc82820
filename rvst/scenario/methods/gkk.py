"""The estimator of Glasserman, Kang and Kang (2015): a conditional mean, shrunk to the mode."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special

from rvst.errors import NoScenarioError
from rvst.scenario.methods.empirical_likelihood import mean_interval
from rvst.text.names import counted

MIN_EXCEEDANCES = 3
#: With fewer periods beyond the threshold than this, the interval's coverage is too low.
COVERING_EXCEEDANCES = 15
# Above this nu the likelihood's slope is lost in rounding, so the normal law is used.
_LARGEST_NU = 1e4
_REMEDY = "a vine method such as method='auto'"


def gkk_shocks(
    x: np.ndarray, loss: np.ndarray, threshold: float
) -> tuple[np.ndarray, dict[str, Any]]:
    """Estimate the scenario as ``xbar + kappa * (mean(x[loss >= threshold]) - xbar)``.

    Parameters
    ----------
    x : ndarray of shape (n, d)
    loss : ndarray of shape (n,)
    threshold : float

    Returns
    -------
    shocks : ndarray of shape (d,)
    diagnostics : dict
        ``kappa``, ``nu`` (infinite where the losses' tails are no heavier than the normal's) and
        the number of ``exceedances``.

    Raises
    ------
    NoScenarioError
        If too few losses reach the threshold, or the Student t fitted to them gives no kappa.
    """
    tail = _exceedances(x, loss, threshold)
    location, scale, nu = _fit_student_t(loss)
    if threshold <= location:
        raise NoScenarioError(
            f"gkk has no answer: the threshold {threshold:.4g} is not above {location:.4g}, the "
            "centre of the Student t fitted to the losses. Use a higher threshold."
        )
    q = (threshold - location) / scale
    kappa = q / _tail_mean(q, nu)
    centre = x.mean(axis=0)
    shocks = centre + kappa * (tail.mean(axis=0) - centre)
    return shocks, {"kappa": float(kappa), "nu": nu, "exceedances": len(tail)}


def gkk_interval(
    x: np.ndarray, loss: np.ndarray, threshold: float, shocks: np.ndarray, confidence: float = 0.95
) -> np.ndarray:
    """Each factor's empirical-likelihood interval for its conditional mean, moved to `shocks`.

    Returns
    -------
    ndarray of shape (d, 2)
        Lower and upper limits.
    """
    tail = _exceedances(x, loss, threshold)
    limits = np.array([mean_interval(column, confidence) for column in tail.T])
    return limits + (np.asarray(shocks) - tail.mean(axis=0))[:, None]


def _exceedances(x: np.ndarray, loss: np.ndarray, threshold: float) -> np.ndarray:
    tail = x[loss >= threshold]
    if len(tail) < MIN_EXCEEDANCES:
        raise NoScenarioError(
            f"gkk has no answer: it averages the rows that lose at least {threshold:.4g}, and has "
            f"{counted(len(tail), 'such row')} where it needs {MIN_EXCEEDANCES}. Use a lower "
            f"threshold, or {_REMEDY}, which extrapolates."
        )
    return tail


def _tail_mean(q: float, nu: float) -> float:
    """E[T | T >= q] for a standard Student t, at q > 0."""
    if np.isinf(nu):
        return np.sqrt(2 / np.pi) / special.erfcx(q / np.sqrt(2))
    log_density = -(nu + 1) / 2 * np.log1p(q * q / nu) - special.betaln(nu / 2, 0.5)
    return (nu + q * q) / (nu - 1) * np.exp(log_density) / np.sqrt(nu) / special.stdtr(nu, -q)


def _fit_student_t(loss: np.ndarray) -> tuple[float, float, float]:
    """Location, scale and nu > 1 by maximum likelihood."""
    centre = np.median(loss)
    tied = np.mean(loss == centre)
    if tied >= 0.5:
        raise NoScenarioError(
            f"gkk has no answer: {tied:.0%} of the losses equal {centre:.4g}, so no Student t fits "
            f"them. Leave out the rows on which the book was idle, or use {_REMEDY}."
        )
    spread = np.median(np.abs(loss - centre))
    found = optimize.minimize(
        _cost_and_gradient,
        [0.0, 0.3, 0.2],
        args=((loss - centre) / spread,),
        jac=True,
        method="L-BFGS-B",
        bounds=[(-1e3, 1e3), (-30, 30), (1 / _LARGEST_NU, 1)],
        options={"ftol": 0, "gtol": 1e-8},
    )
    location, log_scale, inverse_nu = found.x
    if inverse_nu >= 1:
        raise NoScenarioError(
            "gkk has no answer: the Student t fitted to the losses has nu <= 1, and so no mean. "
            f"Check the losses for errors and runs of equal values, or use {_REMEDY}."
        )
    if inverse_nu <= 1 / _LARGEST_NU:
        return float(loss.mean()), float(loss.std()), np.inf
    if not np.abs(found.jac).max() < 1e-4:
        raise NoScenarioError(
            f"gkk has no answer: the Student t fit to the losses did not converge. Use {_REMEDY}."
        )
    return float(centre + spread * location), spread * np.exp(log_scale), float(1 / inverse_nu)


def _cost_and_gradient(parameters: np.ndarray, values: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the mean log density, in location, log scale and 1 / nu."""
    location, log_scale, inverse_nu = parameters
    nu, scale, n = 1 / inverse_nu, np.exp(log_scale), len(values)
    z = (values - location) / scale
    square = z * z
    log_term = np.log1p(square / nu).sum() / n
    pull = (nu + 1) * z / (nu + square)
    stretch = (pull * z).sum() / n
    # poch keeps the digits that a difference of log gammas loses at large nu.
    cost = log_scale + (nu + 1) / 2 * log_term - np.log(special.poch(nu / 2, 0.5) / np.sqrt(nu))
    by_nu = log_term + (1 - stretch) / nu + special.psi(nu / 2) - special.psi((nu + 1) / 2)
    return cost, np.array([-pull.sum() / n / scale, 1 - stretch, -nu * nu * by_nu / 2])
