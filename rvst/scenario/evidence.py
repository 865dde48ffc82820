"""Build a `Scenario` from an answer: how likely it is, why it loses, and how far to trust it."""

from __future__ import annotations

from dataclasses import asdict, dataclass
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio, periods_per_year
from rvst.model.fitted import Fitted
from rvst.model.loss_maps import LossMap
from rvst.model.map_choice import SIMPLEST_FIRST, named_map, polynomial, score
from rvst.scenario import cautions
from rvst.scenario.contributions import contributions
from rvst.scenario.estimators import Answer
from rvst.scenario.gkk import gkk_interval
from rvst.scenario.question import Question
from rvst.scenario.result import Scenario


@dataclass(frozen=True, eq=False)
class Subject:
    """A fitted model with the labelled data behind it, and what was warned of in fitting it."""

    model: Fitted
    book: Portfolio
    warnings: tuple[str, ...] = ()


def scenario_from(
    subject: Subject, question: Question, answer: Answer, others: Sequence[Answer] = ()
) -> Scenario:
    """`others` are the less likely optima, for a warning if one of them is a real rival."""
    model, book, move, threshold = subject.model, subject.book, answer.shocks, question.threshold
    loss_map = question.map_for(model)
    shocks = pd.Series(move, book.factors.columns, name="shock")
    fitted_loss = float(loss_map.reported(move[None])[0])
    parts, baseline, unexplained = contributions(loss_map, move, fitted_loss)
    against = _against_history(book, shocks)
    warnings = [
        *subject.warnings,
        *threshold.warnings,
        *cautions.of_the_map(loss_map, question, fitted_loss),
        *answer.warnings,
        *cautions.screened_but_named(model, question),
        *cautions.thin_spread(model, question, parts),
        *cautions.shortfall(model, question, fitted_loss),
        *cautions.rivals(model, answer, others),
        *cautions.beyond_history(against, bool(threshold.warnings)),
        *unexplained,
    ]
    interval = None
    if question.method == "gkk":
        limits = gkk_interval(model.history.x, model.history.loss, threshold.loss, move)
        interval = pd.DataFrame(limits, shocks.index, ["lower", "upper"])
    return Scenario(
        shocks=shocks,
        method=question.method,
        threshold=threshold.loss,
        level=threshold.level,
        fitted_loss=fitted_loss,
        log_density=float(model.by_library("log_density", move[None])[0]),
        relative_likelihood=answer.relative_likelihood,
        probability=threshold.probability,
        horizon=book.horizon,
        contributions=pd.Series(parts, shocks.index, name="contribution"),
        baseline_loss=baseline,
        interval=interval,
        loss_bands=_loss_bands(model, move),
        nearest_days=_nearest_days(book, move),
        diagnostics={
            **_map_diagnostics(loss_map, question),
            **answer.diagnostics,
            "exceedances": int(np.sum(model.history.loss >= threshold.loss)),
            "periods_per_year": periods_per_year(book.factors.index),
            "extrapolated": bool(threshold.warnings or against["extrapolated"].any()),
            "screened": [book.factors.columns[j] for j in model.screened],
            "warnings": warnings,
        },
        _against_history=against,
    )


def _map_diagnostics(loss_map: LossMap, question: Question) -> dict[str, Any]:
    chosen = isinstance(question.loss_map, str) and question.loss_map == "auto"
    maps = [named_map(loss_map.model, name) for name in SIMPLEST_FIRST] if chosen else [loss_map]
    scores = {each.name: asdict(score(each)) for each in maps}
    return {
        "loss_map": loss_map.name,
        "r_squared": scores[loss_map.name]["r_squared"],
        "loss_map_scores": scores,
    }


def _against_history(book: Portfolio, shocks: pd.Series) -> pd.DataFrame:
    x, move = book.factors.to_numpy(), shocks.to_numpy()
    columns = {
        "std_devs": (move - x.mean(axis=0)) / x.std(axis=0, ddof=1),
        "percentile": 50 * ((x < move).mean(axis=0) + (x <= move).mean(axis=0)),
        "extrapolated": (move < x.min(axis=0)) | (move > x.max(axis=0)),
    }
    levels = book.stressed_prices(shocks)
    if levels is not None:
        columns["stressed_level"] = levels.reindex(shocks.index).to_numpy()
    return pd.DataFrame(columns, shocks.index)


def _loss_bands(model: Fitted, move: np.ndarray) -> pd.DataFrame:
    vine = model.by_library("loss_quantile", np.array([0.5, 0.025, 0.975]), np.tile(move, (3, 1)))
    linear = polynomial(model, "linear").band(move)
    return pd.DataFrame([vine, linear], ["vine", "linear"], ["fitted", "lower", "upper"])


def _nearest_days(book: Portfolio, move: np.ndarray) -> pd.DataFrame:
    """Distance is the root mean square gap between the moves, in standard deviations."""
    x = book.factors.to_numpy()
    distance = np.sqrt((((x - move) / x.std(axis=0, ddof=1)) ** 2).mean(axis=1))
    rows = np.argsort(distance, kind="stable")[:5]
    values = np.column_stack([distance[rows], book.loss.to_numpy()[rows], x[rows]])
    columns = pd.Index(["distance", "loss", *book.factors.columns], tupleize_cols=False)
    return pd.DataFrame(values, book.factors.index[rows], columns)
