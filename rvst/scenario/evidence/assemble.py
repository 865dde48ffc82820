"""Build a `Scenario` from an answer: how likely it is, why it loses, and how far to trust it."""

from __future__ import annotations

from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio, periods_per_year
from rvst.maps.base import LossMap
from rvst.maps.choice import Contest
from rvst.maps.scoring import error_at, unexplained
from rvst.model.model import Model
from rvst.model.noiseless import noiseless
from rvst.sampling.region import tie_width
from rvst.scenario.evidence import cautions
from rvst.scenario.evidence.contributions import contributions
from rvst.scenario.evidence.given_loss import move_given_loss
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Answer, Question
from rvst.scenario.result import GIVEN, Scenario

#: A function agrees with the positions at a move if their losses differ by less than this share.
_SAME_LOSS = 1e-9


def scenario_from(
    model: Model, question: Question, answer: Answer, others: Sequence[Answer] = ()
) -> Scenario:
    """The `Scenario` for an answer, with its evidence and warnings.

    `others` are the less likely optima. A warning is given if one of them is a serious rival.
    """
    model = answer.described_by or model
    book, move, threshold = model.portfolio, answer.shocks, question.threshold
    loss_map = question.map_for(model)
    shocks = pd.Series(move, book.factors.columns, name="shock")
    fitted_loss = float(loss_map.reported(move[None])[0])
    pnl = _pnl(model, question, move, fitted_loss)
    happened = loss_map.fitted if callable(question.loss_map) else model.observed.loss
    parts, baseline, jumps = contributions(loss_map, model.history, move, fitted_loss)
    log_density = model.law.own_log_density if model.history.is_wide else model.law.log_density
    against = _against_history(book, shocks)
    warnings = [
        *model.warnings,
        *threshold.warnings,
        *cautions.of_the_map(loss_map, question, move, fitted_loss),
        *cautions.beyond_grids(loss_map, move),
        *answer.warnings,
        *cautions.screened_but_named(model, question),
        *cautions.thin_spread(model, question, parts),
        *cautions.shortfall(model, question, fitted_loss),
        *cautions.rivals(model, answer, others),
        *cautions.wiped_out(model, move),
        *cautions.beyond_history(against, bool(threshold.warnings)),
        *jumps,
    ]
    limits = ESTIMATORS[question.method].interval(model, question, move)
    interval = None if limits is None else pd.DataFrame(limits, shocks.index, ["lower", "upper"])
    bands = _loss_bands(model, move)
    # Add the smooth map's band, since the other maps miss the curvature that it found.
    if loss_map.name == "smooth":
        bands.loc[loss_map.name] = loss_map.band(move)
    given = _given_loss(model, question, answer, others)
    is_filled = book.factors.columns.isin([] if book.backfill is None else list(book.backfill.fits))
    return Scenario(
        shocks=shocks,
        method=question.method,
        threshold=threshold.loss,
        level=threshold.level,
        threshold_interval=threshold.interval,
        fitted_loss=fitted_loss,
        fitted_loss_error=error_at(loss_map, move, fitted_loss),
        unexplained=unexplained(loss_map),
        shocks_given_loss=None if given is None else pd.Series(given, shocks.index, name=GIVEN),
        log_density=float(log_density(move[None])[0]),
        relative_likelihood=answer.relative_likelihood,
        probability=threshold.probability,
        long_run_probability=threshold.long_run_probability,
        law=model.market.chosen_law,
        conditions=model.settings.conditions,
        horizon=book.horizon,
        contributions=pd.Series(parts, shocks.index, name="contribution"),
        pnl=None if pnl is None else pd.Series(pnl, shocks.index, name="pnl"),
        groups=book.groups,
        baseline_loss=baseline,
        interval=interval,
        loss_bands=bands,
        nearest_days=_nearest_days(noiseless(model).portfolio, move),
        diagnostics={
            **_map_diagnostics(model, loss_map, question),
            "fitted_loss_given_loss": (
                None if given is None else float(loss_map.reported(given[None])[0])
            ),
            **answer.diagnostics,
            "exceedances": int(np.sum(happened >= threshold.loss - tie_width(threshold.loss, 0))),
            "stated_probability": threshold.stated_probability,
            "constrained": question.is_constrained,
            "periods_per_year": periods_per_year(book),
            "conditions": " ".join(model.description()) or None,
            "extrapolated": bool(threshold.warnings or against["extrapolated"].any()),
            "screened": [book.factors.columns[j] for j in model.screened],
            **({"filled": list(book.factors.columns[is_filled])} if is_filled.any() else {}),
            "warnings": warnings,
        },
        _against_history=against,
        filled_share=_share(parts if pnl is None else pnl, is_filled),
        _positions=None if callable(question.loss_map) else model.book.positions,
    )


def _pnl(model: Model, question: Question, move: np.ndarray, loss: float) -> np.ndarray | None:
    """The P&L by factor, or None if the positions are not known.

    If the user's function gives another loss than the positions do, its loss is split instead.
    """
    if (positions := model.book.positions) is None:
        return None
    own = positions.pnl_by_factor(move[None])[0] + 0.0
    if not callable(question.loss_map) or np.isclose(-own.sum(), loss, _SAME_LOSS, 0):
        return own
    parts, at_rest, jumps = contributions(
        question.map_for(model), model.history, move, loss, np.zeros(len(move))
    )
    if jumps:
        return None
    sizes = np.abs(parts) if parts.any() else np.ones(len(parts))
    return 0 - (parts + at_rest * sizes / sizes.sum())


def _share(parts: np.ndarray, chosen: np.ndarray) -> float:
    return float(parts[chosen].sum() / parts.sum()) if chosen.any() and parts.sum() else 0.0


def _given_loss(
    model: Model, question: Question, answer: Answer, others: Sequence[Answer]
) -> np.ndarray | None:
    """The most likely move given the loss, allowing for noise, or None where it does not apply.

    It is given only for the best optimum of a search, by a method that takes a loss map.
    """
    is_best = answer.relative_likelihood == 1 and answer.was_searched
    if not is_best or not ESTIMATORS[question.method].takes_loss_map:
        return None
    return move_given_loss(model, question, np.array([each.shocks for each in (answer, *others)]))


def _map_diagnostics(model: Model, loss_map: LossMap, question: Question) -> dict[str, Any]:
    contest = model.map_contest if question.loss_map == "auto" else Contest.among(loss_map)
    scores = contest.using(loss_map).scores()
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


def _loss_bands(model: Model, move: np.ndarray) -> pd.DataFrame:
    names = ["vine", "linear"] if model.has_vine_law else ["linear"]
    if model.portfolio.exposures is not None and not model.has_vine_law and model.history.is_wide:
        names = ["positions"]  # A regression on so many factors is slow, or cannot be fitted.
    if model.evidence is not model.history:
        names = ["positions"]  # A model of paths has too few real periods for a regression.
    bands = {name: model.loss_map(name).band(move) for name in names}
    return pd.DataFrame(bands, ["fitted", "lower", "upper"]).T


def _nearest_days(book: Portfolio, move: np.ndarray) -> pd.DataFrame:
    """The five rows of the history that are nearest to the move.

    Distance is the root mean square difference between the moves, in standard deviations.
    """
    x = book.factors.to_numpy()
    distance = np.sqrt((((x - move) / x.std(axis=0, ddof=1)) ** 2).mean(axis=1))
    rows = np.argsort(distance, kind="stable")[:5]
    values = np.column_stack([distance[rows], book.loss.to_numpy()[rows], x[rows]])
    columns = pd.Index(["distance", "loss", *book.factors.columns], tupleize_cols=False)
    table = pd.DataFrame(values, book.factors.index[rows], columns)
    if book.backfill is not None:
        marks = book.filled.to_numpy()[rows].any(axis=1)
        table.insert(len(columns), "estimated", marks, allow_duplicates=True)
    return table
