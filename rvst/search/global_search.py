"""The global searches: a short DEoptim run and then SLSQP, or the paper's long DEoptim runs."""

from __future__ import annotations

from dataclasses import replace
from itertools import chain
from typing import Iterable, Iterator

import numpy as np

from rvst.bridge.session import call
from rvst.errors import NoScenarioError
from rvst.limits import VINE_LIMIT
from rvst.search.climb import climb, ridges_at
from rvst.search.optimum import Optimum
from rvst.search.problem import Problem
from rvst.search.starts import starting_points
from rvst.search.wide_climb import smoothed
from rvst.text.progress import Tick, progress

#: Starts agree when their objectives are this close.
AGREEMENT = 0.01
_PENALTY = 200.0
#: On a wide book, a start keeps this share of its day's idiosyncratic noise, so that all differ.
_KEPT_NOISE_SHARE = 0.1
_WIDE_STARTS = 24


class FalsePeak(NoScenarioError):
    """Every climb ended far from the data, heading for a spurious mode of a wide vine."""


def fast_search(problem: Problem, seed: int, thorough: bool = False) -> list[Optimum]:
    """The distinct feasible optima, best first. Starts go on until three agree on the best."""
    if exact := _exact(problem):
        return exact
    if not problem.free:
        return ranked(problem, [Optimum.at(problem, problem.centre)])
    rng, size = np.random.default_rng(seed), len(problem.free)
    if problem.history.is_wide:
        return _wide_search(problem, rng, thorough)
    days = starting_points(problem, max(20, 3 * size), rng)
    least = 30 if thorough else min(2 + size, 8)
    found: list[Optimum] = []
    with progress("Searching", least + 1) as tick:
        evolved = _evolve(problem, days, _box(problem, days), 8, rng, lambda steps: tick(0))
        ridges = ridges_at(problem, evolved[0])
        tick(1)
        # Start from the historical days too, since evolution may have abandoned their basins.
        pairs = zip(_spread_out(problem, evolved), _spread_out(problem, days))
        for start in chain(problem.guesses(), chain.from_iterable(pairs)):
            found.append(climb(problem, start, ridges, known=ranked(problem, found)))
            tick(1)
            # The curvature is better estimated at an optimum.
            if len(found) == 1 and found[0].converged:
                ridges = ridges_at(problem, found[0].point)
            best = ranked(problem, found)[:1]
            if len(found) >= 3 * least or (len(found) >= least and best and best[0].starts >= 3):
                break
    return ranked(problem, [_polished(problem, optimum) for optimum in ranked(problem, found)])


def _wide_search(problem: Problem, rng: np.random.Generator, thorough: bool) -> list[Optimum]:
    """The search for a wide book, by climbs from historical days with their noise removed.

    Differential evolution makes no progress among so many factors.
    """
    days = starting_points(problem, _WIDE_STARTS, rng)
    centres = smoothed(problem, days)
    starts = _spread_out(problem, centres + _KEPT_NOISE_SHARE * (days - centres))
    least = 3 if problem.loss_map.is_linear or problem.loss_map.is_slow else 6
    least *= 1 + thorough
    found: list[Optimum] = []
    with progress("Searching", least) as tick:
        for start in starts:
            found.append(climb(problem, start))
            tick(1)
            best = ranked(problem, found)[:1]
            if len(found) >= 2 * least or (len(found) >= least and best and best[0].starts > 1):
                break
            if best and problem.is_settled_by(best[0].objective):
                break
    # With a linear loss, a climb can fail to converge only because the law has spurious modes.
    on_a_plane = problem.loss_map.is_linear and problem.law.elliptical_scatter is None
    if on_a_plane or any(optimum.strayed for optimum in found):
        found = [optimum for optimum in found if optimum.converged]
    if not found:
        raise FalsePeak(
            "The vine's density has no peak near the data at this loss: it only rises towards "
            "false ones, as a vine of many factors can. Fit with law='t'."
        )
    return ranked(problem, found)


def warm_search(problem: Problem, moves: np.ndarray, seed: int) -> list[Optimum]:
    """Climb from the answers to a similar problem, and run the full search if that fails."""
    climbs = (climb(problem, start) for start in problem.points(moves))
    found = _exact(problem) or ranked(problem, climbs)
    return found if found and found[0].converged else fast_search(problem, seed)


def _exact(problem: Problem) -> list[Optimum]:
    point = problem.closed_form()
    return [] if point is None else ranked(problem, [replace(Optimum.at(problem, point), starts=0)])


def paper_search(
    problem: Problem, seed: int, populations: int = 10, generations: int = 4000
) -> list[Optimum]:
    """The paper's search: DEoptim alone, from random populations of ten members per dimension."""
    if not problem.free:
        return fast_search(problem, seed)
    if problem.history.is_wide and (exact := _exact(problem)):
        return exact
    if problem.history.d > VINE_LIMIT or problem.history.is_short:
        raise NoScenarioError("The paper's search cannot take so wide a book. Use search='fast'.")
    rng, free = np.random.default_rng(seed), problem.free
    box = _box(problem, problem.centre[None])
    found: list[Optimum] = []
    with progress("Searching as the paper does", populations * (generations + 1)) as tick:
        while len(found) < populations:
            members = np.tile(problem.centre, (10 * len(free), 1))
            members[:, free] = rng.uniform(box[0, free], box[1, free], (len(members), len(free)))
            best = _evolve(problem, members, box, generations, rng, tick)[0]
            wider = _widened(problem, box, best)
            if np.array_equal(wider, box):
                found.append(Optimum.at(problem, best))
            box = wider
    return ranked(problem, found)


def ranked(problem: Problem, found: Iterable[Optimum]) -> list[Optimum]:
    """The feasible optima, best first, with those that nearly coincide merged into one."""
    distinct: list[Optimum] = []
    for optimum in sorted((o for o in found if o.feasible), key=lambda o: -o.objective):
        for k, kept in enumerate(distinct):
            if kept.objective - optimum.objective < AGREEMENT and not far_apart(
                problem, kept, optimum
            ):
                starts, converged = (
                    kept.starts + optimum.starts,
                    kept.converged or optimum.converged,
                )
                distinct[k] = replace(kept, starts=starts, converged=converged)
                break
        else:
            distinct.append(optimum)
    return distinct


def far_apart(problem: Problem, one: Optimum, other: Optimum) -> bool:
    """Whether two optima differ by over a tenth of their distance from the centre."""
    reach = max(problem.distance(one.point, problem.centre), 1)
    return problem.distance(one.point, other.point) > 0.1 * reach


def _polished(problem: Problem, optimum: Optimum) -> Optimum:
    finer = climb(problem, optimum.point, tolerance=1e-11)
    if not finer.feasible or finer.objective < optimum.objective - 1e-4:
        return optimum
    return replace(finer, starts=optimum.starts, converged=finer.converged or optimum.converged)


def _spread_out(problem: Problem, points: np.ndarray) -> Iterator[np.ndarray]:
    """Yield the first point, then always the one whose direction is least like those yielded."""
    directions = problem.standardized(points - problem.centre)
    directions /= np.maximum(np.linalg.norm(directions, axis=1, keepdims=True), 1e-12)
    likeness, k = np.full(len(points), -np.inf), 0
    for _ in points:
        yield points[k]
        likeness = np.maximum(likeness, np.round(directions @ directions[k], 9))
        likeness[k] = np.inf
        k = int(np.argmin(likeness))


def _box(problem: Problem, inside: np.ndarray) -> np.ndarray:
    """The box that differential evolution searches.

    It is the observed range, tripled about the median, widened to contain the points `inside`, and
    clipped to the problem's limits.
    """
    history, d = problem.history, problem.history.d
    median, box = history.median[:-1], np.array([problem.lower, problem.upper])
    box[:, :d] = median + 3 * (np.array([history.x.min(axis=0), history.x.max(axis=0)]) - median)
    pad = np.abs(problem.basis).sum(axis=1)
    box = np.array(
        [np.minimum(box[0], inside.min(0) - pad), np.maximum(box[1], inside.max(0) + pad)]
    )
    return np.clip(box, problem.lower, problem.upper)


def _widened(problem: Problem, box: np.ndarray, answer: np.ndarray) -> np.ndarray:
    """The box, doubled on each side that the answer touches, as far as the limits allow."""
    width = box[1] - box[0]
    touched = np.abs(box - answer) < 1e-3 * width
    return np.clip(box + touched * np.array([-width, width]), problem.lower, problem.upper)


def _evolve(
    problem: Problem,
    members: np.ndarray,
    box: np.ndarray,
    generations: int,
    rng: np.random.Generator,
    tick: Tick,
) -> np.ndarray:
    """Run DEoptim on the free coordinates, and return its last population, best member first."""
    free, low, width = problem.free, box[0, problem.free], (box[1] - box[0])[problem.free]

    def points(unit: np.ndarray) -> np.ndarray:
        full = np.tile(problem.centre, (len(unit), 1))
        full[:, free] = low + width * unit
        return np.clip(full, problem.lower, problem.upper)

    def cost(unit: np.ndarray) -> np.ndarray:
        tick(len(unit) > 1)
        with np.errstate(all="ignore"):
            values = problem.evaluate(points(unit), gradient=False)
            return _PENALTY * np.maximum(-values.slack, 0) - values.objective

    start, ones = (members[:, free] - low) / width, np.ones(len(free))
    seed = rng.integers(2**31)
    return points(call("evolve", cost, start, 0 * ones, ones, generations, seed))
