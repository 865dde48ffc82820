"""The optima of a question's problem, found and checked."""

from __future__ import annotations

import numpy as np

from rvst.errors import Caution, NoScenarioError, OutOfReach
from rvst.laws.base import CLAMP
from rvst.losses.largest import largest_loss
from rvst.maps.doubts import misfit_warning
from rvst.scenario.question import Answer, Question
from rvst.search.global_search import far_apart, fast_search, paper_search, warm_search
from rvst.search.optimum import FEASIBLE, Optimum
from rvst.search.problem import LargestLoss, ModeBeyond, Problem
from rvst.text.display import figure
from rvst.text.names import listed

#: A message says that the largest loss needs prices to fall to zero if it exceeds, by this share,
#: the loss when they fall by at most half.
_RUIN_MARGIN = 1e-4


def optima(
    problem: Problem, question: Question, domain: np.ndarray, thorough: bool
) -> list[Answer]:
    """The distinct optima, best first. `domain` has the moves that prices can make."""
    # On a wide book, climbs towards a threshold that the bounds rule out would take minutes.
    is_doubtful = question.is_constrained or question.threshold.is_remote
    is_slow = is_doubtful and problem.history.is_wide and problem.closed_form() is None
    if is_slow or (question.is_constrained and not isinstance(problem, ModeBeyond)):
        _require_reach(problem, question, domain)
    if question.search == "paper":
        found = paper_search(problem, question.seed)
    else:
        found = fast_search(problem, question.seed, thorough)
    if not found:
        found = warm_search(problem, _require_reach(problem, question, domain)[None], question.seed)
    if not found:
        raise NoScenarioError(
            f"The search for {question.method} found no scenario with a finite likelihood at a "
            f"loss of {question.threshold.loss:.4g}. Try a lower threshold, or another method."
        )
    distinct: list[Optimum] = []
    for optimum in found:
        sound = optimum.converged and optimum.smallest_tail > CLAMP
        if not distinct or (sound and all(far_apart(problem, kept, optimum) for kept in distinct)):
            distinct.append(optimum)
    return [
        Answer(
            _on_feasible_side(problem, optimum.point)[: problem.history.d],
            float(np.exp(optimum.objective - found[0].objective)),
            {
                "search": question.search if optimum.starts else "closed form",
                "seed": question.seed,
                "objective": float(optimum.objective),
                "starts": sum(o.starts for o in found),
                "starts_agreeing": optimum.starts,
                "converged": bool(optimum.converged),
            },
            tuple(_doubts(problem, optimum, is_best=optimum is found[0])),
            was_searched=True,
        )
        for optimum in distinct
    ]


def optimum_near(problem: Problem, starts: np.ndarray, seed: int) -> np.ndarray:
    """The best move alone, searching from the answers that a similar model gave."""
    found = warm_search(problem, starts, seed)
    if not found:
        raise NoScenarioError("No scenario reaches the threshold under the refitted model.")
    if found[0].smallest_tail <= CLAMP:
        raise NoScenarioError("The scenario lies beyond what the refitted model can resolve.")
    if not found[0].converged:
        raise NoScenarioError("The search did not converge under the refitted model.")
    return found[0].point[: problem.history.d]


def _require_reach(problem: Problem, question: Question, domain: np.ndarray) -> np.ndarray:
    """A move in the bounds whose fitted loss reaches the threshold; an error if there is none."""
    loss_map, threshold = problem.loss_map, problem.threshold
    history = problem.history
    box = problem.lower[: history.d], problem.upper[: history.d]
    found = fast_search(LargestLoss(history, problem.law, loss_map, threshold, *box), question.seed)
    largest = loss_map.predict(found[0].point[None])[0] if found else -np.inf
    if (largest - threshold) / problem.loss_unit >= FEASIBLE:
        return found[0].point
    by_map, misfit = f"by the {loss_map.name} loss map", misfit_warning(loss_map)
    short = f"reaches the threshold {threshold:.6g}: the largest loss that they allow, {by_map}, is"
    if question.is_constrained:
        text = f"No scenario within fix and bounds {short} {largest:.6g}."
        raise NoScenarioError(" ".join([text, "Loosen them, or lower the threshold.", *misfit]))
    text = f"No scenario that the model can resolve {short} {largest:.6g}."
    limit = largest_loss(loss_map, history, domain)
    if (most := max(limit.loss, largest)) < threshold:
        halfway = loss_map.predict(np.maximum(limit.move, domain[0] / 2)[None])[0]
        needs_ruin = most - halfway > _RUIN_MARGIN * abs(most)
        text = (
            f"The book cannot lose {figure(threshold)}: the most that it can lose, {by_map}, "
            f"is {figure(float(f'{most:.5g}'))}{', as prices fall to zero' * bool(needs_ruin)}."
        )
    raise OutOfReach(" ".join([text, "Check the units, or ask for a smaller loss.", *misfit]))


def _on_feasible_side(problem: Problem, point: np.ndarray) -> np.ndarray:
    """The point, moved just past the threshold if the search ended slightly short of it."""
    if not isinstance(problem, ModeBeyond):
        return point
    loss_map = problem.loss_map
    # The margin keeps the loss above the threshold if it is summed in another order.
    target = problem.threshold + 1e-12 * problem.loss_unit
    shortfall = target - loss_map.reported(point[None])[0]
    if shortfall <= 0:
        return point
    gradient = loss_map.gradient(point[None])[0]
    movable = np.where(gradient > 0, point < problem.upper, point > problem.lower)
    direction = np.where(movable, gradient * problem.history.spread[:-1] ** 2, 0)
    if direction @ gradient > 0:
        steps = shortfall / (direction @ gradient) * 1.01 * 2.0 ** np.arange(12)
        moved = np.clip(point + steps[:, None] * direction, problem.lower, problem.upper)
        reached = np.flatnonzero(loss_map.reported(moved) >= target)
        if len(reached):
            return moved[reached[0]]
    return point


def _doubts(problem: Problem, optimum: Optimum, is_best: bool) -> list[Caution]:
    doubts, history = [], problem.history
    limits = problem.law.limits[:, : history.d]
    edge = np.abs(optimum.point[: history.d] - limits) < 1e-6 * history.spread[:-1]
    if edge.any() or optimum.smallest_tail <= CLAMP:
        names = listed((history.names[j] for j in np.flatnonzero(edge.any(axis=0))), 20)
        text = (
            f"The scenario lies at the edge of what the model can resolve{names and ' in '}{names}"
            f": it needs a probability within {CLAMP:.0e} of 0 or 1. Do not rely on it. Lower the "
            "threshold, or loosen any constraints."
        )
        doubts.append(Caution("at-the-edge", text))
    if is_best and problem.free and (optimum.starts == 1 or not optimum.converged):
        how = "only one reached this scenario" if optimum.converged else "the best did not converge"
        text = (
            f"The search's starts disagree: {how}, so a likelier one may exist. Try another seed, "
            "and see model.alternatives()."
        )
        doubts.append(Caution("starts-disagree", text))
    if isinstance(problem, ModeBeyond) and optimum.slack > 0.01:
        text = (
            "The threshold does not bind: the most likely move allowed already loses more than it."
        )
        doubts.append(Caution("threshold-not-binding", text))
    return doubts
