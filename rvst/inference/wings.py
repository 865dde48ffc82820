"""Which replicates found the scenario's own way to lose, on a book that has several.

A sold strangle loses if the price falls and if it rises. Those are its *wings*: moves that lose
the threshold, with much smaller losses on the way from one to the other. A linear book has one.
"""

from __future__ import annotations

import numpy as np

from rvst.errors import Caution
from rvst.model.model import Model
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Question

#: Two moves are in different wings if the loss between them dips by this share of its rise from the
#: median move. With equal gammas in every factor, this separates moves whose directions differ by
#: more than 60 degrees.
_DIP = 0.25
#: That rise is taken to be at least this share of the loss's spread.
_LEAST_RISE = 0.5
#: The fractions of the way from the scenario to a replicate at which the loss is evaluated.
_STOPS = np.array([0.25, 0.5, 0.75])
#: With more than this share of the replicates, another wing would have set an end of the interval.
_NOTABLE_SHARE = 0.025


def in_own_wing(
    model: Model, question: Question, scenario: np.ndarray, replicates: np.ndarray
) -> np.ndarray:
    """Whether each replicate's move, a row of `replicates`, is in the scenario's wing."""
    loss_map = question.map_for(model)
    if loss_map.is_linear or not ESTIMATORS[question.method].searches:
        return np.ones(len(replicates), bool)
    usual = np.clip(model.history.median[:-1], *question.box_for(model))
    at_usual, at_scenario = loss_map.predict(np.array([usual, scenario]))
    ends = np.minimum(at_scenario, loss_map.predict(replicates))
    between = [loss_map.predict(scenario + stop * (replicates - scenario)) for stop in _STOPS]
    rise = max(at_scenario - at_usual, _LEAST_RISE * model.history.spread[-1])
    return ~(ends - np.min(between, axis=0) > _DIP * rise)


def other_wing_caution(question: Question, own: np.ndarray) -> list[Caution]:
    text = (
        f"In {np.sum(~own)} of {len(own)} replicates, the likeliest way to lose "
        f"{question.threshold.loss:.4g} by {question.method} was a quite different move. The "
        "intervals leave those replicates out, so they hold only if the loss comes in the way "
        "shown. See the other ways with model.alternatives()."
    )
    return [Caution("other-wing", text)] if np.mean(~own) > _NOTABLE_SHARE else []
