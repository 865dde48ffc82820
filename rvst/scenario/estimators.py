"""Answer a question with its method, and check the answer."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rvst.errors import NoScenarioError
from rvst.model.fitted import CLAMP, Fitted
from rvst.model.loss_maps import LossMap
from rvst.model.map_choice import misfit_warning
from rvst.scenario.climb import FEASIBLE, Optimum
from rvst.scenario.gkk import gkk_shocks
from rvst.scenario.problem import ExceedanceMode, JointMode, LargestLoss, ModeBeyond, Problem
from rvst.scenario.question import Question
from rvst.scenario.search import far_apart, fast_search, paper_search, warm_search

_PROBLEMS: dict[str, type[Problem]] = {
    "auto": ModeBeyond,
    "cm2": ModeBeyond,
    "cm1": JointMode,
    "cm3": ExceedanceMode,
}


@dataclass(frozen=True, eq=False)
class Answer:
    """One optimum: its move, and its likelihood relative to the best, by the method's objective."""

    shocks: np.ndarray
    relative_likelihood: float = 1.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()


def answers(model: Fitted, question: Question, thorough: bool = False) -> list[Answer]:
    """The distinct optima, best first, each checked."""
    if question.method == "gkk":
        if question.is_constrained:
            raise NoScenarioError(
                "gkk makes no search, so it takes no fix or bounds. Use another method."
            )
        shocks, facts = gkk_shocks(model.history.x, model.history.loss, question.threshold.loss)
        return [Answer(shocks, diagnostics=facts)]
    problem = problem_for(model, question)
    if question.is_constrained and not isinstance(problem, ModeBeyond):
        _require_reach(problem, question)
    if question.search == "paper":
        found = paper_search(problem, question.seed)
    else:
        found = fast_search(problem, question.seed, thorough)
    if not found:
        found = warm_search(problem, _require_reach(problem, question)[None], question.seed)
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
            _on_feasible_side(problem, optimum.point)[: model.d],
            float(np.exp(optimum.objective - found[0].objective)),
            {
                "search": question.search,
                "seed": question.seed,
                "objective": float(optimum.objective),
                "starts": sum(o.starts for o in found),
                "starts_agreeing": optimum.starts,
                "converged": bool(optimum.converged),
            },
            tuple(_doubts(problem, question, optimum, found[0] if optimum is found[0] else None)),
        )
        for optimum in distinct
    ]


def repeated_answer(model: Fitted, question: Question, starts: np.ndarray) -> np.ndarray:
    """A vine method's move alone, searching from the answers that a similar model gave."""
    problem = problem_for(model, question)
    found = warm_search(problem, starts, question.seed)
    if not found:
        raise NoScenarioError("No scenario reaches the threshold under the refitted model.")
    if found[0].smallest_tail <= CLAMP:
        raise NoScenarioError("The scenario lies beyond what the refitted model can resolve.")
    return found[0].point[: model.d]


def problem_for(model: Fitted, question: Question) -> Problem:
    kind = _PROBLEMS[question.method]
    return kind(question.map_for(model), question.threshold.loss, *question.box_for(model))


def _require_reach(problem: Problem, question: Question) -> np.ndarray:
    """A move in the bounds whose fitted loss reaches the threshold; an error if there is none."""
    loss_map, threshold = problem.loss_map, problem.threshold
    found = fast_search(
        LargestLoss(loss_map, threshold, *question.box_for(problem.model)), question.seed
    )
    largest = loss_map.predict(found[0].point[None])[0] if found else -np.inf
    if (largest - threshold) / problem.loss_unit >= FEASIBLE:
        return found[0].point
    within, remedy = "that the model can resolve", "Lower the threshold, or use another loss_map."
    if question.is_constrained:
        within, remedy = "within fix and bounds", "Loosen them, or lower the threshold."
    message = (
        f"No scenario {within} reaches the threshold {threshold:.6g}: the largest loss that they "
        f"allow, by the {loss_map.name} loss map, is {largest:.6g}. {remedy}"
    )
    raise NoScenarioError(" ".join([message, *misfit_warning(loss_map)]))


def _on_feasible_side(problem: Problem, point: np.ndarray) -> np.ndarray:
    """A search ends a hair to either side of the threshold. Step across, if it is short."""
    if not isinstance(problem, ModeBeyond):
        return point
    loss_map: LossMap = problem.loss_map
    target = problem.threshold + 1e-12 * problem.loss_unit  # Beyond another sum's rounding.
    shortfall = target - loss_map.reported(point[None])[0]
    if shortfall <= 0:
        return point
    gradient = loss_map.gradient(point[None])[0]
    movable = np.where(gradient > 0, point < problem.upper, point > problem.lower)
    direction = np.where(movable, gradient * problem.model.history.spread[:-1] ** 2, 0)
    if direction @ gradient > 0:
        steps = shortfall / (direction @ gradient) * 1.01 * 2.0 ** np.arange(12)
        moved = np.clip(point + steps[:, None] * direction, problem.lower, problem.upper)
        reached = np.flatnonzero(loss_map.reported(moved) >= target)
        if len(reached):
            return moved[reached[0]]
    return point


def _doubts(
    problem: Problem, question: Question, optimum: Optimum, best: Optimum | None
) -> list[str]:
    doubts, model = [], problem.model
    edge = np.abs(optimum.point[: model.d] - model.limits) < 1e-6 * model.history.spread[:-1]
    if edge.any() or optimum.smallest_tail <= CLAMP:
        names = ", ".join(map(repr, question.columns[edge.any(axis=0)]))
        where = f" in {names}" if names else ""
        doubts.append(
            f"The scenario lies at the edge of what the model can resolve{where}: it needs a "
            f"probability within {CLAMP:.0e} of 0 or 1. Do not rely on it. Lower the threshold, or "
            "loosen any constraints."
        )
    if best is not None and problem.free and (best.starts < 2 or not best.converged):
        doubts.append(
            "The search's starts disagree: "
            + ("only one reached this scenario" if best.converged else "the best did not converge")
            + ", so a likelier one may exist. Try another seed, and see model.alternatives()."
        )
    if isinstance(problem, ModeBeyond) and optimum.slack > 0.01:
        doubts.append(
            "The threshold does not bind: the most likely move allowed already loses more than it."
        )
    return doubts
