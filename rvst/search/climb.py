"""A climb is one local search. It runs SLSQP in whitened coordinates, with exact gradients."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, Sequence

import numpy as np
from scipy import optimize

from rvst.search.optimum import Optimum
from rvst.search.problem import Problem, Values
from rvst.search.wide_climb import wide_climb

#: A climb stops early when it is this close to a known optimum: in the objective, and in position
#: as a share of that optimum's distance from the centre. Converging fully would take a third of its
#: steps.
_JOINING_HEIGHT, _JOINING_SHARE = 0.05, 0.02


class _OutOfEvaluations(Exception):
    """A climb has used up its evaluations."""


class _ReachedKnownOptimum(Exception):
    """A climb has nearly reached a known optimum, which is the exception's argument."""


@dataclass
class _Record:
    """The evaluations that a climb has left, and the best feasible point among those made."""

    problem: Problem
    known: Sequence[Optimum]
    left: int
    best: Optimum | None = None

    def add(self, seen: Optimum) -> None:
        problem = self.problem
        for optimum in self.known:
            if optimum.converged and abs(seen.objective - optimum.objective) < _JOINING_HEIGHT:
                reach = problem.distance(optimum.point, problem.centre)
                if problem.distance(seen.point, optimum.point) < _JOINING_SHARE * reach:
                    raise _ReachedKnownOptimum(optimum)
        if seen.feasible and (self.best is None or seen.objective > self.best.objective):
            self.best = seen
        self.left -= 1
        if self.left < 0:
            raise _OutOfEvaluations


def _stretched_basis(problem: Problem, point: np.ndarray) -> np.ndarray:
    """The problem's basis, scaled up far from the centre, where a heavy tail is flatter."""
    radius = problem.distance(point, problem.centre)
    return problem.basis * np.sqrt((4 + radius**2) / (4 + len(problem.free)))


def ridges_at(problem: Problem, point: np.ndarray) -> np.ndarray:
    """A change of basis that shortens the directions in which the objective curves sharply.

    A vine's density has narrow ridges that the correlations do not show. Their directions are much
    the same everywhere, so one estimate of the Hessian serves every start of a search.
    """
    basis, step = _stretched_basis(problem, point), 0.05
    points = np.clip(np.vstack([point, point + step * basis.T]), problem.lower, problem.upper)
    with np.errstate(all="ignore"):
        slopes = problem.evaluate(points, gradient=True).objective_gradient @ basis
        hessian = (slopes[1:] - slopes[0]) / step
    if not np.isfinite(hessian).all():
        return np.eye(len(hessian))
    curvatures, directions = np.linalg.eigh((hessian + hessian.T) / 2)
    return directions / np.sqrt(np.clip(np.abs(curvatures), 1, 1e3)) @ directions.T


class _Whitened:
    """The problem at ``start + basis @ y``, evaluated once for each y."""

    def __init__(
        self, problem: Problem, start: np.ndarray, ridges: np.ndarray, record: _Record
    ) -> None:
        self.problem, self.start, self.record = problem, start, record
        self.basis = _stretched_basis(problem, start) @ ridges
        self._y, self._values = b"", Values(*[np.empty(0)] * 5)

    def point(self, y: np.ndarray) -> np.ndarray:
        return np.fmin(np.fmax(self.start + self.basis @ y, self.problem.lower), self.problem.upper)

    def at(self, y: np.ndarray) -> Values:
        if y.tobytes() != self._y:
            point = self.point(y)
            values = self.problem.evaluate(point[None], gradient=True).or_worst()
            self._y, self._values = y.tobytes(), values
            self.record.add(Optimum.of(point, values, converged=False))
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


def climb(
    problem: Problem,
    start: np.ndarray,
    ridges: np.ndarray | None = None,
    tolerance: float = 1e-6,
    known: Sequence[Optimum] = (),
) -> Optimum:
    """The local optimum that SLSQP reaches. `tolerance` is on the objective.

    If SLSQP does not converge, as on a loss map that jumps, the best feasible point seen is
    returned.
    """
    if not problem.free:
        return Optimum.at(problem, start)
    if problem.history.is_wide:
        return wide_climb(problem, start)
    ridges = ridges_at(problem, start) if ridges is None else ridges
    record = _Record(problem, known, left=120 + 30 * len(problem.free))
    with suppress(_OutOfEvaluations), np.errstate(all="ignore"):
        for _ in range(3):  # Restarting resets an estimate of the Hessian that has gone wrong.
            try:
                end = _slsqp(_Whitened(problem, start, ridges, record), tolerance)
            except _ReachedKnownOptimum as joined:
                return replace(joined.args[0], starts=1)
            if end.converged and end.feasible:
                return end
            start = end.point
    return record.best or Optimum(start, -np.inf, -np.inf, 0, converged=False)


def _slsqp(local: _Whitened, tolerance: float) -> Optimum:
    origin = np.zeros(len(local.problem.free))
    offset = local.at(origin).objective[0]
    found = optimize.minimize(
        lambda y: offset - local.at(y).objective[0],
        origin,
        jac=lambda y: -local.at(y).objective_gradient[0] @ local.basis,
        method="SLSQP",
        constraints=local.constraints(),
        options={"ftol": tolerance, "maxiter": 100 + 5 * len(origin)},
    )
    return Optimum.of(local.point(found.x), local.at(found.x), bool(found.success))
