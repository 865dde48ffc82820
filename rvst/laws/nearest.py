"""The point nearest a centre, in a box and beyond a plane: least (x - c)' S^-1 (x - c)."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize
from scipy.sparse.linalg import LinearOperator, cg

from rvst.laws.base import Plane
from rvst.laws.scatter import Metric

#: A constraint that is violated by less than this many scale units counts as met.
_CONSTRAINT_TOLERANCE = 1e-7
_MOST_SWAPS = 40
#: With more active bounds than this, their Gram matrix is not formed, and conjugate gradients are
#: used.
_MAX_DENSE_BOUNDS = 300


class Nearest(NamedTuple):
    """The nearest point, and the Lagrange multiplier of the plane.

    If no bound is active, the point is c + multiplier S slopes.
    """

    point: np.ndarray
    multiplier: float


def furthest(slopes: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> float:
    """The greatest ``slopes @ x`` in the box."""
    used = slopes != 0
    return slopes[used] @ np.where(slopes > 0, upper, lower)[used]


def nearest(
    metric: Metric,
    centre: np.ndarray,
    box: tuple[np.ndarray, np.ndarray],
    beyond: Plane | None,
    scales: np.ndarray,
) -> Nearest | None:
    """The allowed point nearest to `centre`, or None if no point is allowed.

    `scales` gives each coordinate's usual size, which sets the rounding tolerance. This is an
    active-set method: bounds that the answer violates are added, until it violates none.
    """
    lower, upper = box
    fixed, room = lower == upper, _CONSTRAINT_TOLERANCE * scales
    if beyond is not None:
        slack = furthest(beyond.slopes, lower, upper) - beyond.height
        if slack < -np.abs(beyond.slopes) @ room:
            return None
    if fixed.all():
        return Nearest(lower, 0.0)
    sides = fixed.astype(float)  # 1 where a lower bound is active, and -1 for an upper one.
    for _ in range(2 * len(centre) + 2):
        ends = np.where(sides > 0, lower, upper)
        found = _nearest_on(_Constraints(metric, sides, beyond, scales), centre, ends, fixed)
        if found is None:
            return None
        move = found.point
        broken = (move < lower - room).astype(float) - (move > upper + room)
        if not broken.any():
            move = np.select([move < lower + room, move > upper - room], [lower, upper], move)
            return found._replace(point=move)
        sides = np.where(broken == 0, sides, broken)
    return None


class _Constraints:
    """The active bounds and then any plane, as the rows of a matrix A with Gram matrix A S A'.

    Each row is divided by its norm under S, so the Gram matrix has a unit diagonal. With many
    bounds the norms are only approximate.
    """

    def __init__(
        self, metric: Metric, sides: np.ndarray, beyond: Plane | None, scales: np.ndarray
    ) -> None:
        self.metric, self.beyond, self.d = metric, beyond, len(sides)
        self.held = held = np.flatnonzero(sides)
        self.signs, self.is_large = sides[held], len(held) > _MAX_DENSE_BOUNDS
        self.slopes = np.zeros((0, self.d)) if beyond is None else beyond.slopes[None]
        pulls = metric.times(self.slopes)
        if self.is_large:
            squares = metric.rows(held[:1])[0, held[0]] * (scales[held] / scales[held[0]]) ** 2
        else:
            self._steps = np.vstack([self.signs[:, None] * metric.rows(held), pulls])
            squares = self._steps[np.arange(len(held)), held] * self.signs
        self.sizes = np.sqrt(np.maximum(np.append(squares, (pulls * self.slopes).sum(axis=1)), 0))

    def at(self, x: np.ndarray) -> np.ndarray:
        """A x, for one x or for rows."""
        return np.concatenate([x[..., self.held] * self.signs, x @ self.slopes.T], -1) / self.sizes

    def step(self, multipliers: np.ndarray) -> np.ndarray:
        """S A' multipliers."""
        weights, count = multipliers / self.sizes, len(self.held)
        if not self.is_large:
            return weights @ self._steps
        pull = weights[count:] @ self.slopes
        pull[self.held] += self.signs * weights[:count]
        return self.metric.times(pull)

    @cached_property
    def gram(self) -> np.ndarray:
        ridge = 1e-13 * len(self.sizes) * np.eye(len(self.sizes))
        return self.at(self._steps / self.sizes[:, None]) + ridge

    def solved(self, gaps: np.ndarray, binding: np.ndarray) -> np.ndarray:
        """The multipliers that close the gaps that are `binding`, with the others zero."""
        found = np.zeros(len(gaps))
        if self.is_large:

            def times(m: np.ndarray) -> np.ndarray:
                return binding * self.at(self.step(m)) + 1e-10 * m

            gram = LinearOperator((len(gaps),) * 2, times, dtype=float)
            for _ in range(2):  # Each round of conjugate gradients gains five digits.
                found += cg(gram, binding * gaps - times(found), atol=0, maxiter=_MAX_DENSE_BOUNDS)[
                    0
                ]
        elif binding.any():
            root = linalg.cho_factor(self.gram[np.ix_(binding, binding)], True, check_finite=False)
            found[binding] = linalg.cho_solve(root, gaps[binding], check_finite=False)
        return found


def _nearest_on(
    rows: _Constraints, centre: np.ndarray, ends: np.ndarray, fixed: np.ndarray
) -> Nearest | None:
    """The nearest point under the constraints in `rows` alone, found by solving the dual."""
    if not len(rows.sizes):
        return Nearest(centre, 0.0)
    if not rows.sizes.all():
        return None
    heights, equal = rows.signs * ends[rows.held], fixed[rows.held]
    if rows.beyond is not None:
        heights, equal = np.append(heights, rows.beyond.height), np.append(equal, False)
    gaps = heights / rows.sizes - rows.at(centre)
    multipliers = _multipliers(rows, gaps, equal)
    step = rows.step(multipliers)
    missed = gaps - rows.at(step)
    if (np.where(equal, np.abs(missed), missed) > _CONSTRAINT_TOLERANCE).any() or (
        multipliers[~equal] < 0
    ).any():
        return None
    return Nearest(centre + step, 0.0 if rows.beyond is None else multipliers[-1] / rows.sizes[-1])


def _multipliers(rows: _Constraints, gaps: np.ndarray, equal: np.ndarray) -> np.ndarray:
    """The multipliers m that minimize m' gram m / 2 - m' gaps, with m >= 0 except where `equal`.

    Block pivoting, which swaps all the wrongly classed constraints at once, nearly always converges
    in a few steps, even for thousands. If it does not, bounded least squares takes them one at a
    time.
    """
    binding = equal | (gaps > 0)
    for _ in range(_MOST_SWAPS):
        found = rows.solved(gaps, binding)
        wrong = np.where(binding, (found < 0) & ~equal, gaps - rows.at(rows.step(found)) > 1e-10)
        if not wrong.any():
            return found
        binding ^= wrong
    if rows.is_large:
        return found
    lower = np.linalg.cholesky(rows.gram)
    target = linalg.solve_triangular(lower, gaps, lower=True)
    limits = np.where(equal, -np.inf, 0), np.inf
    solution = optimize.lsq_linear(lower.T, target, limits, "bvls", tol=1e-14).x
    return np.maximum(solution, limits[0])
