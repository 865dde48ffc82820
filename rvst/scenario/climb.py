"""SLSQP from one start, in whitened coordinates and with exact gradients."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize

from rvst.scenario.problem import Problem, Values

#: A slack this little below zero is rounding, and the answer is moved across afterwards.
FEASIBLE = -2e-6
_WORST = 1e8


@dataclass(frozen=True, eq=False)
class Optimum:
    """Where a start ended. `starts` counts those that ended there."""

    point: np.ndarray
    objective: float
    slack: float
    smallest_tail: float
    converged: bool = True
    starts: int = 1

    @classmethod
    def at(cls, problem: Problem, point: np.ndarray, converged: bool = True) -> Optimum:
        values = problem.evaluate(point[None], gradient=False)
        return cls(point, values.objective[0], values.slack[0], values.smallest_tail[0], converged)

    @property
    def feasible(self) -> bool:
        return bool(np.isfinite(self.objective) and self.slack >= FEASIBLE)


class _Whitened:
    """The problem at ``start + basis @ y``, evaluated once for each y."""

    def __init__(self, problem: Problem, start: np.ndarray) -> None:
        self.problem, self.start = problem, start
        # Heavy tails flatten out: far from the centre, a natural step is longer.
        radius = problem.distance(start, problem.centre)
        self.basis = problem.basis * np.sqrt((4 + radius**2) / (4 + len(problem.free)))
        self._y, self._values = b"", Values(*[np.empty(0)] * 5)

    def point(self, y: np.ndarray) -> np.ndarray:
        return np.fmin(np.fmax(self.start + self.basis @ y, self.problem.lower), self.problem.upper)

    def at(self, y: np.ndarray) -> Values:
        if y.tobytes() != self._y:
            values = self.problem.evaluate(self.point(y)[None], gradient=True)
            if not np.isfinite(np.concatenate([part.ravel() for part in values])).all():
                worst, flat = np.array([-_WORST]), np.zeros((1, len(self.start)))
                values = Values(worst, flat, worst, flat, np.zeros(1))
            self._y, self._values = y.tobytes(), values
        return self._values

    def constraints(self) -> list[dict[str, Any]]:
        problem, free = self.problem, self.problem.free
        size = np.linalg.norm(self.basis[free], axis=1)
        rows = self.basis[free] / size[:, None]
        rows = np.vstack([rows, -rows])
        room = np.concatenate(
            [(self.start - problem.lower)[free], (problem.upper - self.start)[free]]
        )
        room /= np.tile(size, 2)
        found = [{"type": "ineq", "fun": lambda y: room + rows @ y, "jac": lambda y: rows}]
        if problem.constrained:
            slack = {
                "type": "ineq",
                "fun": lambda y: self.at(y).slack,
                "jac": lambda y: self.at(y).slack_gradient @ self.basis,
            }
            found.append(slack)
        return found


def climb(problem: Problem, start: np.ndarray, tolerance: float = 1e-6) -> Optimum:
    """The local optimum that SLSQP reaches. `tolerance` is on the objective."""
    if not problem.free:
        return Optimum.at(problem, start)
    for _ in range(3):  # A fresh start mends a Hessian estimate that has gone astray.
        local = _Whitened(problem, start)
        origin = np.zeros(len(problem.free))
        offset = local.at(origin).objective[0]
        with np.errstate(all="ignore"):
            found = optimize.minimize(
                lambda y: offset - local.at(y).objective[0],
                origin,
                jac=lambda y: -local.at(y).objective_gradient[0] @ local.basis,
                method="SLSQP",
                constraints=local.constraints(),
                options={"ftol": tolerance, "maxiter": 100 + 5 * len(origin)},
            )
        start, values = local.point(found.x), local.at(found.x)
        if found.success or values.objective[0] == -_WORST:
            break
    objective = values.objective[0] if values.objective[0] > -_WORST else -np.inf
    return Optimum(start, objective, values.slack[0], values.smallest_tail[0], found.success)
