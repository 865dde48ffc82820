"""Starting points for a search, which lose about the threshold in as many ways as possible."""

from __future__ import annotations

import numpy as np

from rvst.limits import MOST_COMBINED
from rvst.search.problem import ModeBeyond, Problem

_MOST_DAYS = 40
#: A ray is tried at these multiples of its day's move, and the crossing is then bisected this many
#: times.
_RAY_MULTIPLES, _HALVINGS = 0.25 * 1.5 ** np.arange(20), 7
_ROTATIONS = 3


def starting_points(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """`count` points, the most promising first."""
    days = _days_near_threshold(problem, count, rng)
    loss_map = problem.loss_map
    if not isinstance(problem, ModeBeyond) or loss_map.is_linear or loss_map.is_slow:
        return days
    return np.vstack([on_the_threshold(problem, 3 * count // 4), days])[:count]


def _days_near_threshold(problem: Problem, count: int, rng: np.random.Generator) -> np.ndarray:
    """The days whose loss is nearest the threshold, stretched from the median to about reach it."""
    history = problem.history
    heights, wanted = history.loss - history.median[-1], problem.threshold - history.median[-1]
    ratio = np.divide(
        wanted, heights, out=np.full(len(heights), np.inf), where=heights * wanted > 0
    )
    nearest = np.argsort(np.abs(np.log(ratio)), kind="stable")[:count]
    stretch = np.where(np.isfinite(ratio[nearest]), ratio[nearest], 1)
    stretch *= rng.uniform(0.95, 1.15, len(nearest))
    median = history.median[:-1]
    return problem.points(median + stretch[:, None] * (history.x[nearest] - median))


def on_the_threshold(problem: ModeBeyond, count: int) -> np.ndarray:
    """Points where a curved map reaches the threshold, even if no day's loss points that way.

    Rays run from the centre through the days that lose most by the map, through their mirror
    images, and both ways along each factor. Each ray is then rotated towards the most likely move
    of a normal law under the linearized map, if that raises the density at its crossing.
    """
    history, loss_map = problem.history, problem.loss_map
    gaps = history.x - history.median[:-1]
    # The map may have been fitted to other rows than these, as when these are simulated paths.
    is_own = len(loss_map.history.values) == len(gaps)
    losses = loss_map.held_out if is_own else loss_map.predict(history.x)
    rays = gaps[np.argsort(-problem.sign * losses, kind="stable")[:_MOST_DAYS]]
    if history.d <= MOST_COMBINED:
        rays = np.vstack([rays, _typical_moves(gaps, np.eye(history.d)[problem.free])])
    rays = np.vstack([rays, -rays])
    observed = history.median[:-1] + 3 * np.array([gaps.min(axis=0), gaps.max(axis=0)])
    for box in np.clip(observed, problem.lower, problem.upper), (problem.lower, problem.upper):
        points, heights = _crossings(problem, rays, *box)
        if np.isfinite(heights).any():
            break
    points, heights = points[np.isfinite(heights)], heights[np.isfinite(heights)]
    for _ in range(_ROTATIONS if len(points) else 0):
        slopes = problem.sign * np.nan_to_num(loss_map.gradient(points))
        turned, higher = _crossings(problem, _typical_moves(gaps, slopes), *box)
        points[higher > heights] = turned[higher > heights]
        heights = np.maximum(heights, higher)
    return _varied(points[np.argsort(-heights, kind="stable")], problem, count)


def _typical_moves(gaps: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """For each row of `slopes`, the mean move when ``slopes @ x`` is two standard deviations up."""
    # multi_dot picks the cheaper order of multiplication for the history's shape.
    pulls = np.linalg.multi_dot([slopes, gaps.T, gaps])
    sizes = np.sqrt(len(gaps) * np.maximum(np.einsum("ij,ij->i", pulls, slopes), 0))
    return 2 * pulls / np.where(sizes > 0, sizes, 1)[:, None]


def _crossings(
    problem: ModeBeyond, rays: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Where each ray first reaches the threshold, and the log density there, or else -inf."""
    short, far = np.zeros(len(rays)), np.full(len(rays), np.inf)

    def at(lengths: np.ndarray, rows: np.ndarray) -> np.ndarray:
        return np.clip(problem.centre + lengths[:, None] * rays[rows], lower, upper)

    def attempt(lengths: np.ndarray, rows: np.ndarray) -> None:
        if len(rows):
            with np.errstate(all="ignore"):
                excess = problem.loss_map.predict(at(lengths, rows)) - problem.threshold
            reached = problem.sign * excess >= 0
            far[rows[reached]], short[rows[~reached]] = lengths[reached], lengths[~reached]

    for rung in _RAY_MULTIPLES:
        rows = np.flatnonzero(np.isinf(far))
        attempt(np.full(len(rows), rung), rows)
    rows = np.flatnonzero(np.isfinite(far))
    for _ in range(_HALVINGS):
        attempt((short + far)[rows] / 2, rows)
    points, heights = np.zeros(rays.shape), np.full(len(rays), -np.inf)
    if len(rows):
        points[rows] = at(far[rows], rows)
        heights[rows] = np.fmax(problem.law.density(points[rows]).log, -np.inf)
    return points, heights


def _varied(points: np.ndarray, problem: Problem, count: int) -> np.ndarray:
    """The first `count` points, skipping any that is close to three that are already kept."""
    z = (points - problem.centre) / problem.history.spread[:-1]
    kept: list[int] = []
    for k, point in enumerate(z):
        near = np.linalg.norm(z[kept] - point, axis=1) < 0.1 * np.linalg.norm(point)
        if near.sum() < 3 and len(kept) < count:
            kept.append(k)
    return points[kept]
