"""Scenarios: SLSQP from the days whose losses lie nearest the threshold, and GKK's formula."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from scipy import optimize, special, stats

from .model import Model
from .numerics import Function
from .pairs import t_log_pdf

STARTS = 3


def regression(history: np.ndarray, used: list[int], quadratic: bool) -> Function:
    """The least-squares loss map."""
    k, centre, spread = len(used), history.mean(axis=0), history.std(axis=0)
    products = [(j, j) for j in used] if quadratic else []
    if quadratic and len(history) >= 5 * (k + 1) * (k + 2):
        products = [(i, j) for i in used for j in used if i <= j]

    def design(x: np.ndarray) -> np.ndarray:
        z = (x - centre[:-1]) / spread[:-1]
        return np.column_stack(
            [np.ones(len(z)), z[:, used], *(z[:, i] * z[:, j] for i, j in products)]
        )

    coefficients = np.linalg.lstsq(design(history[:, :-1]), history[:, -1], rcond=None)[0]
    return lambda x: design(x) @ coefficients


def climb(values: Function, start: np.ndarray) -> tuple[float, np.ndarray]:
    """Maximize the first of the two rows of `values`, keeping the second at 0 or above."""
    steps = 1e-5 * np.eye(len(start))

    @lru_cache(maxsize=1)
    def around(point: tuple[float, ...]) -> tuple[np.ndarray, np.ndarray]:
        found = np.nan_to_num(
            values(point + np.vstack([0 * start, steps, -steps])), nan=-1e6, neginf=-1e6
        )
        ahead, behind = np.split(found[:, 1:], 2, axis=1)
        return found[:, 0], (ahead - behind) / 2e-5

    best = optimize.minimize(
        lambda y: -around(tuple(y))[0][0],
        start,
        jac=lambda y: -around(tuple(y))[1][0],
        constraints={
            "type": "ineq",
            "fun": lambda y: around(tuple(y))[0][1],
            "jac": lambda y: around(tuple(y))[1][1],
        },
        method="SLSQP",
        options={"ftol": 1e-10, "maxiter": 200},
    )
    return -best.fun if around(tuple(best.x))[0][1] > -1e-7 else -np.inf, best.x


def find_scenario(model: Model, method: str, loss_map: str | None, threshold: float) -> np.ndarray:
    history = np.array(model.saved["history"])
    if method == "gkk":
        return gkk(history[:, :-1], history[:, -1], threshold)
    free = [j for j in range(model.d) if j not in model.saved["screened"]]
    days = history[np.argsort(np.abs(history[:, -1] - threshold))[:STARTS]]
    centre = history[:, :-1].mean(axis=0)
    starts = (days[:, :-1] - centre) * (
        (threshold - history[:, -1].mean()) / (days[:, -1:] - history[:, -1].mean())
    )
    for j in model.saved["screened"]:
        centre[j] = model.margins[j].mode()

    # The search is in y, where x = centre + basis y has about the identity as its covariance:
    # given the loss, for cm1.
    covariance = np.cov(history[:, [*free, -1]], rowvar=False)
    if method == "cm1":
        covariance -= 0.9999 * np.outer(covariance[-1], covariance[-1]) / covariance[-1, -1]
    basis = np.zeros((model.d, len(free)))
    basis[free] = np.linalg.cholesky(covariance[:-1, :-1])
    starts = np.linalg.solve(basis[free], starts[:, free].T).T
    if method == "cm3":  # One more coordinate: the normal score of F(threshold | x).
        starts = np.column_stack([starts, np.full(len(starts), -1)])
    level = special.ndtri(model.margins[-1].cdf(np.array([threshold])))
    fitted = regression(history, free, loss_map == "quadratic")

    def values(y: np.ndarray) -> np.ndarray:
        x = centre + y[:, : len(free)] @ basis.T
        if method == "cm1":
            return np.array([model.objective("cm1", x, threshold), np.ones(len(x))])
        if loss_map in ("linear", "quadratic"):
            return np.array([model.log_density(x), (fitted(x) - threshold) / history[:, -1].std()])
        p = special.ndtr(y[:, -1]) if method == "cm3" else np.full(len(x), 0.5)
        slack = special.ndtri(model.loss_level(p, x)) - level
        return np.array([model.log_density(x) + np.log1p(-p), slack])

    with np.errstate(all="ignore"):
        height, best = max((climb(values, start) for start in starts), key=lambda end: end[0])
    if height == -np.inf:
        raise RuntimeError(f"No search for {method} ended on a move that reaches the threshold.")
    return centre + basis @ best[: len(free)]


def gkk(x: np.ndarray, loss: np.ndarray, threshold: float) -> np.ndarray:
    z, line = ((values - loss.mean()) / loss.std() for values in (loss, threshold))
    location, log_scale, inverse_nu = optimize.minimize(
        lambda p: p[1] - t_log_pdf(1 / p[2], (z - p[0]) / np.exp(p[1])).mean(),
        [0, -0.3, 0.2],
        method="Nelder-Mead",
        bounds=[(None, None), (None, None), (1e-4, 1)],
        options={"xatol": 1e-7, "fatol": 1e-12},
    ).x
    q, nu = (line - location) / np.exp(log_scale), 1 / inverse_nu
    tail_mean = (nu + q * q) / (nu - 1) * stats.t.pdf(q, nu) / stats.t.sf(q, nu)
    return x.mean(axis=0) + q / tail_mean * (x[loss >= threshold].mean(axis=0) - x.mean(axis=0))
