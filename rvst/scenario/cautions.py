"""Reasons to distrust a scenario that the search itself cannot see. Each gives its warnings."""

from __future__ import annotations

from typing import Sequence

import numpy as np
import pandas as pd

from rvst.model.fitted import Fitted
from rvst.model.loss_maps import LossMap
from rvst.model.map_choice import bias_warning, misfit_warning, score
from rvst.scenario.estimators import Answer
from rvst.scenario.question import Question


def of_the_map(loss_map: LossMap, question: Question, fitted_loss: float) -> list[str]:
    if question.method != "gkk":
        return misfit_warning(loss_map) or bias_warning(loss_map, fitted_loss)
    if score(loss_map).is_bad:
        return ["The vine loss map fits badly, so disregard gkk's fitted loss and contributions."]
    return []


def screened_but_named(model: Fitted, question: Question) -> list[str]:
    named = [j for j in model.screened if np.isfinite(question.bounds[:, j]).any()]
    if not named:
        return []
    names = ", ".join(repr(question.columns[j]) for j in named)
    return [
        f"{names} was screened out, so a move given for it shifts neither the other factors nor a "
        "fitted loss map. Fit with screen=False."
    ]


def thin_spread(model: Fitted, question: Question, parts: np.ndarray) -> list[str]:
    """Ranks blur the gap between two factors that nearly coincide, and so overstate it."""
    if model.settings.copula_data != "ranks" or question.method == "gkk":
        return []
    for edge in model.vine.without_last().edges:
        pair = parts[[edge.first, edge.second]]
        offset = pair.prod() < 0 and np.abs(pair).min() > abs(parts.sum())
        if edge.tree == 1 and abs(edge.tau) > 0.95 and offset:
            return [
                f"The loss rests on the small gap between {question.columns[edge.first]!r} and "
                f"{question.columns[edge.second]!r} (Kendall's tau {edge.tau:.3f}), which ranks "
                "overstate. Replace one of them by that gap, or fit with copula_data='margins'."
            ]
    return []


def shortfall(model: Fitted, question: Question, fitted_loss: float) -> list[str]:
    threshold, median = question.threshold.loss, model.history.median[-1]
    if question.method == "assessed" or fitted_loss - median >= 0.75 * (threshold - median):
        return []
    return [
        f"The {question.method} scenario's fitted loss is {fitted_loss:.4g}, well short of the "
        f"threshold {threshold:.4g}: the rest would have to come from outside these factors. "
        "method='auto' finds a move that reaches it."
    ]


def rivals(model: Fitted, answer: Answer, others: Sequence[Answer]) -> list[str]:
    spread, median = model.history.spread[:-1], model.history.median[:-1]
    reach = np.linalg.norm((answer.shocks - median) / spread)
    for other in others:
        gap = np.linalg.norm((other.shocks - answer.shocks) / spread)
        if other.relative_likelihood > 0.1 and gap > 0.5 * reach:
            return [
                f"A very different scenario is {other.relative_likelihood:.0%} as likely as this "
                "one. See model.alternatives(), or --alternatives on the command line."
            ]
    return []


def beyond_history(against: pd.DataFrame, already_said: bool) -> list[str]:
    names = ", ".join(map(repr, against.index[against["extrapolated"].to_numpy()]))
    if already_said or not names:
        return []
    return [f"The scenario is extrapolated: it moves {names} further than any row of the history."]
