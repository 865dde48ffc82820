"""The point nearest a centre, in a box and beyond a plane: least (x - c)' S^-1 (x - c)."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg, optimize

from rvst.laws.base import Plane
from rvst.laws.scatter import Metric

#: A constraint missed by this many scales is met: the rest is rounding.
_MET = 1e-7
_MOST_SWAPS = 25


class Nearest(NamedTuple):
    """`multiplier` is the plane's: the point is c + multiplier S slopes, but for the box."""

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
    """None if no point is allowed. `scales` are each coordinate's size, for rounding.

    Bounds that the answer breaks join the constraints, until it breaks none.
    """
    lower, upper = box
    fixed, room = lower == upper, _MET * scales
    if beyond is not None:
        slack = furthest(beyond.slopes, lower, upper) - beyond.height
        if slack < -np.abs(beyond.slopes) @ room:
            return None
    if fixed.all():
        return Nearest(lower, 0.0)
    sides = fixed.astype(float)  # 1 where a lower bound is in play, and -1 for an upper one.
    for _ in range(2 * len(centre) + 2):
        found = _nearest_on(metric, centre, sides, np.where(sides > 0, lower, upper), fixed, beyond)
        if found is None:
            return None
        move = found.point
        broken = (move < lower - room).astype(float) - (move > upper + room)
        if not broken.any():
            move = np.select([move < lower + room, move > upper - room], [lower, upper], move)
            return found._replace(point=move)
        sides = np.where(broken == 0, sides, broken)
    return None


def _nearest_on(
    metric: Metric,
    centre: np.ndarray,
    sides: np.ndarray,
    ends: np.ndarray,
    fixed: np.ndarray,
    beyond: Plane | None,
) -> Nearest | None:
    """With only the bounds in play, through the dual."""
    held = np.flatnonzero(sides)
    steps, equal = sides[held, None] * metric.rows(held), fixed[held]
    gaps = (sides * (np.where(sides, ends, centre) - centre))[held]
    if beyond is not None:
        steps, equal = np.vstack([steps, metric.times(beyond.slopes)]), np.append(equal, False)
        gaps = np.append(gaps, beyond.height - beyond.slopes @ centre)
    if not len(gaps):
        return Nearest(centre, 0.0)
    gram = steps[:, held] * sides[held]
    if beyond is not None:
        gram = np.column_stack([gram, steps @ beyond.slopes])
    if not (np.diag(gram) > 0).all():
        return None
    sizes = np.sqrt(np.diag(gram))
    gram, gaps = gram / np.outer(sizes, sizes), gaps / sizes
    multipliers = _multipliers(gram + 1e-13 * len(gram) * np.eye(len(gram)), gaps, equal)
    missed = gaps - gram @ multipliers
    if (np.where(equal, np.abs(missed), missed) > _MET).any():
        return None
    multipliers = multipliers / sizes
    return Nearest(centre + multipliers @ steps, 0.0 if beyond is None else multipliers[-1])


def _multipliers(gram: np.ndarray, gaps: np.ndarray, equal: np.ndarray) -> np.ndarray:
    """Least m' gram m / 2 - m' gaps, with m >= 0 unless `equal`.

    Swapping all the wrong constraints at once nearly always settles in a few steps, even for
    thousands. Where it does not, bounded least squares takes them one at a time.
    """
    binding = equal | (gaps > 0)
    for _ in range(_MOST_SWAPS):
        found = np.zeros(len(gaps))
        if binding.any():
            root = linalg.cho_factor(gram[np.ix_(binding, binding)], True, check_finite=False)
            found[binding] = linalg.cho_solve(root, gaps[binding], check_finite=False)
        wrong = np.where(binding, (found < 0) & ~equal, gaps - gram @ found > 1e-12)
        if not wrong.any():
            return found
        binding ^= wrong
    lower = np.linalg.cholesky(gram)
    target = linalg.solve_triangular(lower, gaps, lower=True)
    limits = np.where(equal, -np.inf, 0), np.inf
    return optimize.lsq_linear(lower.T, target, limits, "bvls", tol=1e-14).x
