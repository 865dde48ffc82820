"""The result of one local search."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rvst.search.problem import WORST, Problem, Values

#: The smallest slack that counts as feasible. So small a violation is rounding error, and the
#: answer is moved across the threshold afterwards.
FEASIBLE = -2e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """The point at which a local search ended.

    `starts` counts the searches that ended there, and is 0 for a closed form.
    """

    point: np.ndarray
    objective: float
    slack: float
    smallest_tail: float
    converged: bool = True
    starts: int = 1
    strayed: bool = False

    @classmethod
    def at(cls, problem: Problem, point: np.ndarray) -> Optimum:
        return cls.of(point, problem.evaluate(point[None], gradient=False), converged=True)

    @classmethod
    def of(cls, point: np.ndarray, values: Values, converged: bool) -> Optimum:
        objective = values.objective[0] if values.objective[0] > -WORST else -np.inf
        return cls(point, objective, values.slack[0], values.smallest_tail[0], converged)

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.objective) and self.slack >= FEASIBLE)
