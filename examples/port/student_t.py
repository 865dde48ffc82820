"""The multivariate Student t: its fit, its density and its scenario."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import optimize, special

LARGEST_NU = 1000.0


def distances(x: np.ndarray, location: np.ndarray, scale: np.ndarray) -> np.ndarray:
    sizes = np.sqrt(np.diag(scale))
    gaps = ((x - location) / sizes).T
    return (gaps * np.linalg.solve(scale / np.outer(sizes, sizes), gaps)).sum(axis=0)


def log_density(law: dict[str, Any], x: np.ndarray) -> np.ndarray:
    location, scale, nu, d = np.array(law["location"]), np.array(law["scale"]), law["nu"], len(x.T)
    constant = special.gammaln((nu + d) / 2) - special.gammaln(nu / 2) - d / 2 * np.log(nu * np.pi)
    kernel = (nu + d) * np.log1p(distances(x, location, scale) / nu)
    return constant - (np.linalg.slogdet(scale)[1] + kernel) / 2


def least_nu(x: np.ndarray) -> float:
    tied, d = x == np.median(x, axis=0), len(x.T)
    order = sorted(range(d), key=lambda j: -tied[:, j].sum())
    shares = {k: tied[:, order[:k]].all(axis=1).mean() for k in range(1, d + 1)}
    needed = max(k / (1 - min(2 * p, (1 + p) / 2)) - d for k, p in shares.items())
    return min(max(needed, 1.0), LARGEST_NU)


def likeliest_nu(q: np.ndarray, d: int, floor: float) -> float:
    def slope(nu: float) -> float:
        rows = (q - d) / (nu + q) - np.log1p(q / nu)
        return special.digamma((nu + d) / 2) - special.digamma(nu / 2) + rows.mean()

    if slope(LARGEST_NU) >= 0:
        return LARGEST_NU
    return floor if slope(floor) <= 0 else optimize.brentq(slope, floor, LARGEST_NU)


def fit(x: np.ndarray, screened: list[int]) -> dict[str, Any]:
    d, moving = len(x.T), x[(x != 0).any(axis=1)]
    if 1 < d < len(moving) and (moving != moving[0]).any(axis=0).all():
        x = moving
    linked = ~np.isin(np.arange(d), screened)
    pattern = np.where(np.eye(d), 1 + 1e-12, np.outer(linked, linked))
    floor, gaps = least_nu(x), np.abs(x - np.median(x, axis=0))
    weights = 1 / (1 + ((gaps / gaps.mean(axis=0)) ** 2).mean(axis=1))
    for _ in range(500):
        location = np.average(x, axis=0, weights=weights)
        scale = pattern * np.cov(x.T, aweights=weights, bias=True)
        q = distances(x, location, scale)
        nu = likeliest_nu(q, d, floor)
        last, weights = weights, (nu + d) / (nu + q)
        if np.mean(np.abs(weights / last - 1)) < 1e-9:
            break
    return {"location": location, "scale": scale, "nu": nu}


def scenario(
    law: dict[str, Any], slopes: np.ndarray, height: float, held: dict[int, float]
) -> np.ndarray:
    """The likeliest x with slopes @ x >= height. Factors are conditioned on one at a time."""
    centre, scale = np.array(law["location"]), np.array(law["scale"])
    for j, value in held.items():
        pull = scale[j] / scale[j, j]
        centre, scale = centre + pull * (value - centre[j]), scale - np.outer(pull, scale[j])
    return centre + scale @ slopes * max(0, height - slopes @ centre) / (slopes @ scale @ slopes)


def answer(inputs: dict[str, Any]) -> dict[str, Any]:
    if "law" not in inputs:
        law = fit(np.array(inputs["x"]), inputs["screened"])
        return {name: np.ravel(value) for name, value in law.items()}
    law = inputs["law"]
    if "x" in inputs:
        return {"log_density": log_density(law, np.array(inputs["x"]))}
    held = {**{j: law["location"][j] for j in inputs["screened"]}, **dict(inputs["fix"])}
    height = inputs["threshold"] - inputs["intercept"]
    return {"shocks": scenario(law, np.array(inputs["slopes"]), height, held)}
