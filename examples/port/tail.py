"""Moves from independent normal scores, and the tail beyond a linear loss."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import integrate, optimize, special, stats

from .model import Model, sweep
from .pairs import Pair

ENDS = {"lower": 0.05, "upper": 0.95}
DRAWS = 24_000


def vine_uniforms(model: Model, order: list[int], z: np.ndarray) -> np.ndarray:
    """Each variable in turn undoes its edges to those before it, from the highest tree down."""
    u = np.full(z.shape, 0.5)
    for k, j in enumerate(order):
        edges = [
            e
            for e in model.factor_edges
            if {e["first"], e["second"], *e["given"]} <= {*order[: k + 1]}
        ]
        own = [e for e in edges if j in (e["first"], e["second"])]
        known, p = sweep([e for e in edges if e not in own], u)[1], special.ndtr(z[:, j])
        for edge in reversed(own):
            other = edge["first"] + edge["second"] - j
            turned = j == edge["second"] and edge["rotation"] in (90, 270)
            pair = Pair({**edge, "rotation": 360 - edge["rotation"]} if turned else edge)
            p = pair.h_first_inverse(p, known[other, frozenset(edge["given"])])
        u[:, j] = p
    return u


def t_moves(law: dict[str, Any], z: np.ndarray) -> np.ndarray:
    d, square = z.shape[1], (z * z).sum(axis=1, keepdims=True)
    q = d * stats.f.isf(stats.chi2.sf(square, d), d, law["nu"])
    return law["location"] + (z * np.sqrt(q / square)) @ np.linalg.cholesky(law["scale"]).T


def t_tail(law: dict[str, Any], slopes: np.ndarray, height: float) -> dict[str, Any]:
    location, scale, nu = np.array(law["location"]), np.array(law["scale"]), law["nu"]
    size = np.sqrt(slopes @ scale @ slopes)
    edge, along = (height - slopes @ location) / size, scale @ slopes / size
    probability = stats.t.sf(edge, nu)
    mean = integrate.quad(lambda t: t * stats.t.pdf(t, nu), edge, np.inf, epsabs=0)[0] / probability
    t = stats.t.isf(probability * (np.arange(2000) + 0.5) / 2000, nu)

    def quantile(j: int, p: float) -> float:
        own = np.sqrt(
            max(scale[j, j] - along[j] ** 2, 1e-12 * scale[j, j]) * (nu + t * t) / (nu + 1)
        )
        reach = 100 * t[0] * np.sqrt(scale[j, j])
        return location[j] + optimize.brentq(
            lambda x: special.stdtr(nu + 1, (x - along[j] * t) / own).mean() - p, -reach, reach
        )

    ends = {name: [quantile(j, p) for j in range(len(along))] for name, p in ENDS.items()}
    return {"probability": [probability], "mean": location + along * mean, **ends}


def vine_tail(model: Model, order: list[int], slopes: np.ndarray, height: float) -> dict[str, Any]:
    """By rejection. The margins' quantiles are slow, so they are interpolated in normal scores."""
    z, grid = np.random.default_rng(0).standard_normal((DRAWS, model.d)), np.linspace(-5, 5, 201)
    scores = special.ndtri(vine_uniforms(model, order, z)).T
    x = np.column_stack(
        [np.interp(s, grid, m.quantile(special.ndtr(grid))) for s, m in zip(scores, model.margins)]
    )
    x = x[x @ slopes >= height]
    ends = {name: np.quantile(x, p, axis=0) for name, p in ENDS.items()}
    return {"probability": [len(x) / DRAWS], "mean": x.mean(axis=0), **ends}


def answer(inputs: dict[str, Any]) -> dict[str, Any]:
    model = Model(inputs["model"]) if "model" in inputs else None
    if "z" in inputs:
        z = np.array(inputs["z"])
        if model is None:
            return {"moves": t_moves(inputs["law"], z).ravel()}
        u = vine_uniforms(model, inputs["order"], z)
        return {"moves": np.ravel([m.quantile(p) for m, p in zip(model.margins, u.T)], "F")}
    plane = np.array(inputs["slopes"]), inputs["threshold"] - inputs["intercept"]
    found = vine_tail(model, inputs["order"], *plane) if model else t_tail(inputs["law"], *plane)
    return {**found, "shortfall": [inputs["intercept"] + plane[0] @ found["mean"]]}
