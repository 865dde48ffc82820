"""A local search for thousands of factors, where SLSQP's cubic cost per step is too high.

Like SLSQP, it is sequential quadratic programming. The inverse Hessian starts as the problem's
`metric`, and is updated from the last few steps. Each step is then a projection onto the part of
the box that lies beyond the linearized constraint.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

import numpy as np
from scipy import linalg, optimize

from rvst.laws.base import Plane
from rvst.laws.nearest import Nearest, furthest, nearest
from rvst.laws.scatter import Metric
from rvst.search.optimum import FEASIBLE, Optimum
from rvst.search.problem import LargestLoss, Problem, Values

_MOST_STEPS, _MAX_BACKTRACKS = 150, 12
#: The number of steps that L-BFGS remembers, and the number of recent points that the non-monotone
#: line search compares a new point with.
_MEMORY, _LINE_SEARCH_MEMORY = 30, 3
_TOLERANCE = 1e-7
_TANGENTS = 3


@dataclass
class _Curvature(Metric):
    """The inverse Hessian of limited-memory BFGS, in Byrd, Nocedal and Schnabel's compact form."""

    start: Metric
    size: float
    pairs: deque[tuple[np.ndarray, ...]] = field(default_factory=lambda: deque(maxlen=_MEMORY))

    def __post_init__(self) -> None:
        self._sides, self._middle = np.empty((0, 0)), np.empty((0, 0))

    def learn(self, step: np.ndarray, change: np.ndarray) -> None:
        """Update from a step and its `change` in the gradient, damped to stay positive definite."""
        turned = self.start.times(change)
        expected = self.size * turned + self._correction(change)
        seen, foreseen = step @ change, expected @ change
        if not foreseen > 0:
            return
        if seen < (0.1 * foreseen if self.pairs else 0):
            trust = 0.8 * foreseen / (foreseen - seen)
            step = trust * step + (1 - trust) * expected
        else:
            self.size = max(seen / (turned @ change), self.size / 100)
        self.pairs.append((step, change, turned))
        s, y, hy = (np.array(part, float) for part in zip(*self.pairs))
        products = s @ y.T
        inverse = linalg.solve_triangular(products, np.eye(len(s)), check_finite=False)
        corner = inverse.T @ (np.diag(np.diag(products)) + self.size * hy @ y.T) @ inverse
        self._sides = np.vstack([s, self.size * hy])
        self._middle = np.block([[corner, -inverse.T], [-inverse, 0 * inverse]])

    def _correction(self, v: np.ndarray) -> np.ndarray:
        return v @ self._sides.T @ self._middle @ self._sides if self.pairs else 0 * v

    def times(self, v: np.ndarray) -> np.ndarray:
        return self.size * self.start.times(v) + self._correction(v)

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        rows = self.size * self.start.rows(numbers)
        return rows + self._sides[:, numbers].T @ self._middle @ self._sides if self.pairs else rows


def smoothed(problem: Problem, points: np.ndarray) -> np.ndarray:
    """Move each start to an elliptical law's optimum under the constraint linearized there.

    This removes a day's idiosyncratic noise, which only slows a climb.
    """
    points = points.copy()
    for _ in range((1 if problem.loss_map.is_linear else _TANGENTS) * problem.constrained):
        with np.errstate(all="ignore"):
            values = problem.evaluate(points, gradient=True)
        for k, point in enumerate(points):
            own = Values(*(part[k : k + 1] for part in values)).or_worst()
            if found := _step(problem, problem.metric, problem.centre, point, own):
                points[k] = found.point
    return points


def wide_climb(problem: Problem, start: np.ndarray) -> Optimum:
    """The local optimum, or the best feasible point seen. One that `strays` is not feasible."""
    if isinstance(problem, LargestLoss):
        return _in_the_box(problem, start)
    point, values = start, _at(problem, start)
    best = Optimum.of(point, values, converged=False)
    slope = values.objective_gradient[0]
    steepness = np.sqrt(max(slope @ problem.metric.times(slope), 1))
    curvature, weight = _Curvature(problem.metric, 1 / steepness), 0.0
    recent = deque([values], _LINE_SEARCH_MEMORY)
    for _ in range(_MOST_STEPS):
        slope, shortfall = values.objective_gradient[0], max(-values.slack[0], 0)
        found = _step(problem, curvature, point + curvature.times(slope), point, values)
        if found is None:
            break
        step, multiplier = found.point - point, found.multiplier
        if abs(slope @ step) + multiplier * abs(values.slack[0]) < _TOLERANCE:
            if values.slack[0] >= FEASIBLE:
                return Optimum.of(point, values, converged=True)
        weight = max(1.5 * multiplier, (weight + 1.5 * multiplier) / 2)
        bar, rise = min(_merit(each, weight) for each in recent), slope @ step + weight * shortfall
        for share in 0.4 ** np.arange(_MAX_BACKTRACKS):
            reached = np.clip(point + share * step, problem.lower, problem.upper)
            there = _at(problem, reached)
            if _merit(there, weight) >= bar + 1e-4 * share * rise:
                break
        else:
            break
        if problem.strays(reached, start):
            return Optimum(reached, -np.inf, -np.inf, 0, converged=False, strayed=True)
        change = (values.objective_gradient - there.objective_gradient)[0]
        change += multiplier * (values.slack_gradient - there.slack_gradient)[0]
        curvature.learn(reached - point, change)
        point, values = reached, there
        recent.append(values)
        seen = Optimum.of(point, values, converged=False)
        if seen.feasible and (not best.feasible or seen.objective > best.objective):
            best = seen
    return best


def _at(problem: Problem, point: np.ndarray) -> Values:
    with np.errstate(all="ignore"):
        return problem.evaluate(point[None], gradient=True).or_worst()


def _merit(values: Values, weight: float) -> float:
    return values.objective[0] + weight * min(values.slack[0], 0)


def _step(
    problem: Problem, metric: Metric, aim: np.ndarray, point: np.ndarray, values: Values
) -> Nearest | None:
    """The allowed point nearest `aim`, with the slack taken as linear about `point`.

    If no point in the box meets that constraint, it is relaxed to ask for half of the greatest
    improvement in the slack that the box allows.
    """
    box, slopes, plane = (problem.lower, problem.upper), values.slack_gradient[0], None
    if problem.constrained and slopes.any():
        here, most = slopes @ point, furthest(slopes, *box)
        height = here - values.slack[0]
        plane = Plane(slopes, height if height < most else (here + most) / 2)
    try:
        return nearest(metric, aim, box, plane, problem.units)
    except np.linalg.LinAlgError:
        return None


def _in_the_box(problem: Problem, start: np.ndarray) -> Optimum:
    """Maximize the loss by L-BFGS-B, which suits an optimum that lies on most of the bounds."""
    units = problem.units

    def cost(z: np.ndarray) -> tuple[float, np.ndarray]:
        values = _at(problem, z * units)
        return -values.objective[0], -values.objective_gradient[0] * units

    limits = optimize.Bounds(problem.lower / units, problem.upper / units)
    options = {"maxfun": _MOST_STEPS, "gtol": 1e-10}
    z = optimize.minimize(cost, start / units, jac=True, bounds=limits, options=options).x
    return Optimum.at(problem, np.clip(z * units, problem.lower, problem.upper))
