"""Vines, and a model's density, conditional distribution and objectives."""

from __future__ import annotations

from typing import Any

import numpy as np

from .margins import margin_from
from .pairs import Pair, clamp

Edges = list[dict[str, Any]]


def sweep(edges: Edges, u: np.ndarray) -> tuple[np.ndarray, dict[Any, np.ndarray]]:
    """The copula's log density, and every conditional cdf value by (variable, given)."""
    known: dict[Any, np.ndarray] = {(j, frozenset()): column for j, column in enumerate(u.T)}
    log_density = np.zeros(len(u))
    for edge in edges:
        pair, first, second = Pair(edge), edge["first"], edge["second"]
        given = frozenset(edge["given"])
        arguments = known[first, given], known[second, given]
        log_density += pair.log_density(*arguments)
        known[first, given | {second}] = pair.h_first(*arguments)
        known[second, given | {first}] = pair.h_second(*arguments)
    return log_density, known


class Model:
    """From a saved model, or the parts of one that a case of the kit carries."""

    def __init__(self, saved: dict[str, Any]) -> None:
        self.saved = saved
        self.margins = [margin_from(margin) for margin in saved["margins"]]
        self.d = len(self.margins) - 1
        self.factor_edges = [e for e in saved.get("vine", []) if e["first"] != self.d]
        self.loss_edges = [e for e in saved.get("vine", []) if e["first"] == self.d]

    def uniforms(self, x: np.ndarray) -> np.ndarray:
        return np.column_stack([margin.cdf(column) for margin, column in zip(self.margins, x.T)])

    def density_under(self, edges: Edges, x: np.ndarray) -> np.ndarray:
        marginal = sum(np.log(margin.pdf(column)) for margin, column in zip(self.margins, x.T))
        return marginal + sweep(edges, self.uniforms(x))[0]

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self.density_under(self.factor_edges, x)

    def chain(self, x: np.ndarray) -> list[tuple[Pair, np.ndarray]]:
        """The loss's pairs from the first tree up, each with its second argument."""
        known = sweep(self.factor_edges, self.uniforms(x))[1]
        return [(Pair(e), known[e["second"], frozenset(e["given"])]) for e in self.loss_edges]

    def loss_cdf(self, loss: np.ndarray, x: np.ndarray) -> np.ndarray:
        p = self.margins[-1].cdf(loss)
        for pair, v in self.chain(x):
            p = pair.h_first(p, v)
        return p

    def loss_level(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The loss's marginal cdf at its conditional p-quantile."""
        for pair, v in reversed(self.chain(x)):
            p = pair.h_first_inverse(p, v)
        return clamp(p)

    def loss_quantile(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        return self.margins[-1].quantile(self.loss_level(p, x))

    def objective(self, method: str, x: np.ndarray, threshold: Any) -> np.ndarray:
        loss = np.broadcast_to(threshold, len(x))
        if method == "cm1":
            return self.density_under(self.saved["joint_vine"], np.column_stack([x, loss]))
        return self.log_density(x) + (np.log1p(-self.loss_cdf(loss, x)) if method == "cm3" else 0)
