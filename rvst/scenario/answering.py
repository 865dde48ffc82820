"""Answer one question or several, and set the answers out as tables."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.errors import Caution, InputError, NoScenarioError, Refusal, attempt, warn
from rvst.laws.width import require_room_for_a_vine
from rvst.maps.doubts import misfit_warning
from rvst.model.model import VINE_MAPS, Model
from rvst.scenario.evidence.assemble import scenario_from
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Answer, Question
from rvst.scenario.result import Scenario
from rvst.text.progress import progress

#: A question's best scenario with all its optima, or the reason that it has none.
Outcome = tuple[Scenario, list[Answer]] | Refusal


def solved(
    model: Model, question: Question, thorough: bool = False
) -> tuple[Scenario, list[Answer]]:
    """The best scenario, and every optimum."""
    estimator = ESTIMATORS[question.method]
    try:
        found = estimator.answers(model, question, thorough)
    except NoScenarioError:
        if estimator.searches:
            warn(*misfit_warning(question.map_for(model)))
        raise
    return scenario_from(model, question, found[0], () if thorough else found[1:]), found


def announce(model: Model, scenarios: Sequence[Scenario]) -> None:
    """Emit each of the scenarios' warnings once, except those that `fit` already gave."""
    messages = dict.fromkeys(text for scenario in scenarios for text in scenario.warnings)
    warn(*(text for text in messages if text not in model.warnings))


def solved_each(model: Model, questions: Sequence[Question]) -> list[Outcome]:
    """The outcome of each question.

    A question with no answer gives a warning. If none has an answer, an error is raised.
    """
    outcomes: list[Outcome] = []
    with progress("Searching", len(questions)) as tick:
        for question in questions:
            outcomes.append(_outcome(model, question))
            tick(1)
    refusals = [outcome for outcome in outcomes if isinstance(outcome, Refusal)]
    if len(refusals) == len(outcomes):
        raise NoScenarioError(refusals[0])
    announce(model, [outcome[0] for outcome in outcomes if isinstance(outcome, tuple)])
    warn(*(Caution("no-answer", text) for text in dict.fromkeys(refusals)))
    return outcomes


def _outcome(model: Model, question: Question) -> Outcome:
    if question.loss_map in tuple(VINE_MAPS):
        if refusal := attempt(lambda: require_room_for_a_vine(model.history), InputError):
            return refusal
    return attempt(lambda: solved(model, question), NoScenarioError)


def stacked(tables: Sequence[pd.DataFrame], questions: Sequence[Question]) -> pd.DataFrame:
    """Stack one table for each question, under index levels for its method and threshold."""
    rows = [
        (question.method, question.threshold.loss, label)
        for question, table in zip(questions, tables)
        for label in table.index
    ]
    filled = [table for table in tables if len(table)] or tables[:1]
    whole = pd.concat(filled, ignore_index=True)
    whole.index = pd.MultiIndex.from_tuples(
        rows, names=["method", "threshold", tables[0].index.name]
    )
    return whole


def comparison(model: Model, questions: Sequence[Question]) -> pd.DataFrame:
    """See `StressModel.compare`."""
    tables = []
    for question, outcome in zip(questions, solved_each(model, questions)):
        level = question.threshold.level
        row: dict[str, Any] = dict(shock=np.nan, level=np.nan if level is None else level)
        if isinstance(outcome, tuple):
            best = outcome[0]
            row.update(shock=best.shocks.to_numpy(), fitted_loss=best.fitted_loss)
            row.update(log_density=best.log_density, note=" ".join(best.warnings))
            row.update(fitted_loss_error=best.fitted_loss_error)
        else:
            row.update(fitted_loss=np.nan, log_density=np.nan, note=str(outcome))
            row.update(fitted_loss_error=np.nan)
        tables.append(pd.DataFrame(row, factor_index(model.portfolio.factors.columns)))
    return stacked(tables, questions)


def factor_index(columns: pd.Index) -> pd.Index:
    return columns.to_flat_index().rename("factor")


def ladder(model: Model, questions: Sequence[Question]) -> pd.DataFrame:
    """See `StressModel.ladder`."""
    questions = sorted(questions, key=lambda question: question.threshold.loss)
    rungs, shocks = [], []
    for question, outcome in zip(questions, solved_each(model, questions)):
        threshold = question.threshold
        best = outcome[0] if isinstance(outcome, tuple) else None
        level = 1 - threshold.probability if threshold.level is None else threshold.level
        extrapolated = best.diagnostics["extrapolated"] if best else bool(threshold.warnings)
        wait = 1 / threshold.long_run_probability if threshold.long_run_probability else np.inf
        rungs.append((level, threshold.loss, wait, extrapolated))
        shocks.append(best.shocks.to_numpy() if best else np.full(model.history.d, np.nan))
    names = ["level", "threshold", "return_period", "extrapolated"]
    return pd.DataFrame(
        shocks, pd.MultiIndex.from_tuples(rungs, names=names), model.portfolio.factors.columns
    )
