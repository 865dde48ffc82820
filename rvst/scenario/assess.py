"""Complete a scenario that a person wrote, and compare it with the likeliest of equal loss."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rvst.errors import Caution, InputError, NoScenarioError
from rvst.laws.base import CLAMP
from rvst.model.model import Model
from rvst.scenario.arguments import by_factor, checked_bounds, number, question_for
from rvst.scenario.evidence.assemble import scenario_from
from rvst.scenario.question import Answer, Threshold
from rvst.scenario.rarity import under_function
from rvst.scenario.result import Scenario
from rvst.search.climb import climb
from rvst.search.global_search import fast_search, ranked
from rvst.search.problem import Mode, ModeBeyond, ModeShortOf


def assess(model: Model, shocks: Any, loss_map: Any, seed: int) -> Scenario:
    """See `StressModel.assess`."""
    columns = model.portfolio.factors.columns
    if isinstance(shocks, (list, tuple, np.ndarray)) and np.shape(shocks) == (len(columns),):
        shocks = dict(zip(columns, shocks))
    given = by_factor("shocks", shocks, columns)
    if not given:
        raise InputError(
            f"shocks is empty. Give at least one move, such as {{{columns[0]!r}: -0.02}}."
        )
    fix = {columns[j]: number(f"shocks[{columns[j]!r}]", value) for j, value in given.items()}
    typical = Threshold(float(np.quantile(model.history.loss, 0.75)), None, 0.25, 0.25)
    story = question_for(model, typical, loss_map=loss_map, fix=fix, seed=seed)
    the_map = story.map_for(model)
    parts = model.history, model.law, the_map
    completed = fast_search(Mode(*parts, typical.loss, *story.box_for(model)), seed)
    if not completed:
        raise NoScenarioError("These shocks have no likelihood under the model. Try smaller ones.")
    move = completed[0].point
    loss = float(the_map.predict(move[None])[0])
    number("The fitted loss of these shocks", loss)

    # The scenarios that it is compared with may move the factors that were given, even those that
    # screening holds at their mode.
    threshold = Threshold(loss, None, *model.probabilities(loss))
    if callable(loss_map):
        threshold = replace(under_function(model, threshold, the_map), warnings=())
    unbounded = checked_bounds(columns, None, None)
    lower, upper = replace(story, threshold=threshold, bounds=unbounded).box_for(model)
    box = np.minimum(lower, move), np.maximum(upper, move)
    mode = climb(Mode(*parts, loss, *box), np.clip(model.history.median[:-1], *box)).point
    kind = ModeBeyond if loss >= the_map.predict(mode[None])[0] else ModeShortOf
    problem = kind(*parts, loss, *box)
    rivals = ranked(problem, [*fast_search(problem, seed), climb(problem, move)])
    best = max([completed[0].objective, *(rival.objective for rival in rivals)])

    text = (
        "These shocks together lie beyond what the model can resolve: they need a probability "
        f"within {CLAMP:.0e} of 0 or 1. Read their likelihood as next to none."
    )
    answer = Answer(
        move,
        float(np.exp(completed[0].objective - best)),
        {"given": list(fix), "log_relative_likelihood": float(completed[0].objective - best)},
        (Caution("at-the-edge", text),) if completed[0].smallest_tail <= CLAMP else (),
    )
    scenario = scenario_from(model, replace(story, threshold=threshold), answer)
    return replace(scenario, method="assessed")
