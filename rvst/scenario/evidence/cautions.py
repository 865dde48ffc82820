"""Reasons to distrust a scenario that the search itself cannot see."""

from __future__ import annotations

from typing import Iterator, Sequence

import numpy as np
import pandas as pd

from rvst.data.domain import LEAST_KEPT
from rvst.errors import Caution
from rvst.maps.base import LossMap
from rvst.maps.doubts import bias_warning, misfit_warning, noise_warning, shape_warning
from rvst.model.model import Model
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Answer, Question
from rvst.text.names import listed


def of_the_map(
    loss_map: LossMap, question: Question, move: np.ndarray, fitted_loss: float
) -> Iterator[Caution]:
    misfit = misfit_warning(loss_map)
    if ESTIMATORS[question.method].searches:
        yield from (
            misfit
            or bias_warning(loss_map, fitted_loss)
            or shape_warning(loss_map, move, fitted_loss)
        )
        yield from [] if misfit else noise_warning(loss_map)
    elif misfit:
        yield Caution(
            "map-misfit",
            f"The {loss_map.name} loss map fits badly, so disregard {question.method}'s fitted "
            "loss and contributions.",
        )


def beyond_grids(loss_map: LossMap, move: np.ndarray) -> Iterator[Caution]:
    if outside := [loss_map.history.names[j] for j in loss_map.beyond_grids(move)]:
        yield Caution(
            "beyond-grid",
            f"The scenario moves {listed(outside, 8)} beyond the P&L grid, where the loss is "
            "taken to go on in a straight line. Price a wider grid.",
        )


def screened_but_named(model: Model, question: Question) -> Iterator[Caution]:
    named = [j for j in model.screened if np.isfinite(question.bounds[:, j]).any()]
    if names := ", ".join(repr(model.history.names[j]) for j in named):
        yield Caution(
            "screened-factor",
            f"{names} was screened out, so a move given for it shifts neither the other factors "
            "nor a fitted loss map. Fit with screen=False.",
        )


def thin_spread(model: Model, question: Question, parts: np.ndarray) -> Iterator[Caution]:
    """Warn if the loss rests on the spread between two nearly identical factors.

    A copula that is fitted to ranks overstates such a spread.
    """
    if model.settings.copula_data != "ranks" or not ESTIMATORS[question.method].searches:
        return
    names = model.history.names
    for first, second, tau in model.law.near_twins():
        pair = parts[[first, second]]
        if pair.prod() < 0 and np.abs(pair).min() > abs(parts.sum()):
            yield Caution(
                "thin-spread",
                f"The loss rests on the small gap between {names[first]!r} and "
                f"{names[second]!r} (Kendall's tau {tau:.3f}), which ranks overstate. "
                "Replace one of them by that gap, or fit with copula_data='margins'.",
            )
            return


def shortfall(model: Model, question: Question, fitted_loss: float) -> Iterator[Caution]:
    threshold, median = question.threshold.loss, model.history.median[-1]
    if threshold > median and fitted_loss - median < 0.75 * (threshold - median):
        yield Caution(
            "short-of-threshold",
            f"The {question.method} scenario's fitted loss is {fitted_loss:.4g}, well short of the "
            f"threshold {threshold:.4g}: the rest would have to come from outside these factors. "
            "method='auto' finds a move that reaches it.",
        )


def rivals(model: Model, answer: Answer, others: Sequence[Answer]) -> Iterator[Caution]:
    spread, median = model.history.spread[:-1], model.history.median[:-1]
    reach = np.linalg.norm((answer.shocks - median) / spread)
    for other in others:
        gap = np.linalg.norm((other.shocks - answer.shocks) / spread)
        if other.relative_likelihood > 0.1 and gap > 0.5 * reach:
            yield Caution(
                "rival-scenario",
                f"A very different scenario is {other.relative_likelihood:.0%} as likely as this "
                "one. See model.alternatives(), or --alternatives on the command line.",
            )
            return


def beyond_history(against: pd.DataFrame, already_said: bool) -> Iterator[Caution]:
    names = listed(against.index[against["extrapolated"].to_numpy()], 20)
    if names and not already_said:
        yield Caution(
            "extrapolated",
            f"The scenario is extrapolated: it moves {names} further than any row of the history.",
        )


def wiped_out(model: Model, move: np.ndarray) -> Iterator[Caution]:
    """Warn if the scenario takes a price to almost zero.

    No law knows that a price cannot be negative, so the search stops just above zero.
    """
    if fallen := list(model.portfolio.factors.columns[move <= model.book.domain[0] + LEAST_KEPT]):
        yield Caution(
            "impossible-move",
            f"The law alone would take {listed(fallen)} below zero, so the scenario stops at the "
            "loss of all but a millionth of that price. So far out, the law's tails are a poor "
            "guide: bound that move, see model.alternatives(), or use log changes.",
        )
