"""The bivariate t copula's likelihood on one sample, quick to evaluate again and again."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import interpolate, special

from rvst.laws.t_quantile import t_quantile

# The parameters are atanh(rho) and 1 / nu, with nu from 2 to 50 as in rvinecopulib.
_LOWER = np.array([-np.arctanh(0.99999), 1 / 50])
_UPPER = np.array([np.arctanh(0.99999), 1 / 2])
_MIDDLE, _RADIUS = (_UPPER[1] + _LOWER[1]) / 2, (_UPPER[1] - _LOWER[1]) / 2
_DEGREE = 14
_DERIVATIVE = chebyshev.chebder(np.eye(_DEGREE + 1)) / _RADIUS


@dataclass(frozen=True, eq=False)
class TCopula:
    """A t copula, evaluated on a sample of n points.

    `log_density` has shape (n,), and `score`, its gradient in the parameters, has shape (2, n).
    """

    parameters: np.ndarray
    log_density: np.ndarray
    score: np.ndarray

    @property
    def rho(self) -> float:
        """The correlation parameter."""
        return float(np.tanh(self.parameters[0]))

    @property
    def nu(self) -> float:
        """The degrees of freedom."""
        return float(1 / self.parameters[1])


class RankPairs:
    """Points of shape (n, 2) inside the unit square, to which t copulas are fitted."""

    def __init__(self, u: np.ndarray) -> None:
        # Student t quantiles are nearly all of the cost, so they are interpolated. Their asinh is
        # smooth both in the normal score and in 1 / nu. A spline in the normal score gives each
        # point the coefficients of a Chebyshev series in 1 / nu.
        self.scores = special.ndtri(u.T)
        size = np.abs(self.scores)
        knots = np.linspace(0, max(size.max(), 1), 150)
        nodes = chebyshev.chebpts1(_DEGREE + 1)
        exact = -t_quantile(special.ndtr(-knots), 1 / (_MIDDLE + _RADIUS * nodes[:, None]))
        series = chebyshev.chebfit(nodes, np.arcsinh(exact), _DEGREE)
        self._series = interpolate.CubicSpline(knots, series, axis=1)(size)
        self._series *= np.sign(self.scores)

    def copula(self, rho: float, nu: float) -> TCopula:
        """The copula with these parameters, or the nearest that are allowed."""
        return self._evaluate(np.array([np.arctanh(np.clip(rho, -1 + 1e-9, 1 - 1e-9)), 1 / nu]))

    def improve(self, copula: TCopula, weights: np.ndarray) -> TCopula:
        """Takes one scoring step on the weighted log likelihood. The likelihood never falls."""
        gradient = copula.score @ weights
        information = (copula.score * weights) @ copula.score.T
        free = np.where(gradient > 0, copula.parameters < _UPPER, copula.parameters > _LOWER)
        ridge = 1e-9 * (1 + information.trace()) * np.eye(2)
        step = np.linalg.solve(information * np.outer(free, free) + ridge, gradient * free)
        while step @ gradient > 1e-10:
            trial = self._evaluate(copula.parameters + step)
            gain = (trial.log_density - copula.log_density) @ weights
            # A step that gains far less than its slope promised has overshot, and would zigzag.
            if gain > 0.25 * max((trial.parameters - copula.parameters) @ gradient, 0):
                return trial
            step = step / 2
        return copula

    def _evaluate(self, parameters: np.ndarray) -> TCopula:
        parameters = np.clip(parameters, _LOWER, _UPPER)
        rho, nu = np.tanh(parameters[0]), 1 / parameters[1]
        angle = np.arccos(np.clip((parameters[1] - _MIDDLE) / _RADIUS, -1, 1))
        basis = np.cos(angle * np.arange(_DEGREE + 1))
        t = np.sinh(np.tensordot(basis, self._series, 1))
        square = t * t
        t_slope = np.sqrt(1 + square) * np.tensordot(basis[:-1] @ _DERIVATIVE, self._series, 1)

        rest = 1 - rho * rho
        residual = t - rho * t[::-1]
        form = residual[0] ** 2 / rest + square[1]
        joint, margins = np.log1p(form / nu), np.log1p(square / nu).sum(axis=0)
        constant = np.log(nu / 2 / np.sqrt(rest)) - 2 * np.log(special.poch(nu / 2, 0.5))
        log_density = constant - (nu + 2) / 2 * joint + (nu + 1) / 2 * margins

        pull, margin_pull = (nu + 2) / (nu + form), (nu + 1) / (nu + square)
        by_rho = rho + pull * (t[0] * t[1] - rho * form)
        by_t = margin_pull * t - pull * residual / rest
        by_nu = (
            (1 / nu + special.psi(nu / 2) - special.psi((nu + 1) / 2))
            + (margins - joint) / 2
            + (pull * form - (margin_pull * square).sum(axis=0)) / (2 * nu)
        )
        by_inverse_nu = (by_t * t_slope).sum(axis=0) - nu * nu * by_nu
        return TCopula(parameters, log_density, np.array([by_rho, by_inverse_nu]))
