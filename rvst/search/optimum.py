"""Where a climb ended."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rvst.search.problem import WORST, Problem, Values

#: A slack this little below zero is rounding, and the answer is moved across afterwards.
FEASIBLE = -2e-6


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a start ended. `starts` counts those that ended there: none, for a closed form."""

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
