"""Refit and search again on resampled histories."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass
from functools import cache, partial
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.data.conditions import TODAY
from rvst.errors import Caution, InputError, RvstError, TooManyFailures
from rvst.errors import attempt, require_choice, require_count, warn
from rvst.inference.checkpoint import Checkpoint, digest, stored_identity
from rvst.inference.forecast_noise import ForecastNoise
from rvst.inference.intervals import Bootstrap, bootstrap_result, too_few_replicates
from rvst.inference.refilling import filled_again
from rvst.inference.resampling import block_rows, chosen_length, uniforms
from rvst.inference.wings import in_own_wing, other_wing_caution
from rvst.inference.workers import Lost, Workers
from rvst.limits import MOST_FORECAST_WHOLE
from rvst.model.assumed import assumed_like, unassumed
from rvst.model.model import Model
from rvst.scenario.answering import solved_each
from rvst.scenario.arguments import number
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Answer, Question

DEFAULT_REFIT, *_ = REFITS = ("parameters", "all", "forecast")
MOST_FAILURES = 0.1
#: Overlap alone needs blocks of about three horizons. Blocks longer than this many horizons are a
#: sign that volatility clusters.
_CLUSTERED_BLOCK_HORIZONS = 8


@dataclass(frozen=True, eq=False)
class Replicates:
    """The bootstrap's task. Called with k, it fits and solves replicate k.

    For each question it returns the scenario's shocks, or the reason that there are none.
    """

    model: Model
    questions: Sequence[Question]
    starts: Sequence[np.ndarray]
    refit: str
    seed: int
    block_length: float | None = None
    noise: ForecastNoise | None = None

    def refitted(self, k: int) -> Model:
        rows = block_rows(uniforms(len(self.model.history.values), self.seed, k), self.block_length)
        keep_choices = self.refit != "all"
        base = unassumed(self.model)
        model = filled_again(base, base.resampled(rows, keep_choices), rows, [self.seed, k, 2])
        if self.noise is not None:
            model = self.noise.added_to(model, np.random.default_rng([self.seed, k, 1]))
        return assumed_like(self.model, model, keep_choices)

    def __call__(self, k: int) -> list[list[float] | str]:
        refitted = cache(partial(self.refitted, k))

        def shocks(question: Question, starts: np.ndarray) -> list[float]:
            return ESTIMATORS[question.method].repeated(refitted(), question, starts).tolist()

        return [
            attempt(partial(shocks, *asked), RvstError, np.linalg.LinAlgError)
            for asked in zip(self.questions, self.starts)
        ]


def starts_from(found: Sequence[Answer]) -> np.ndarray:
    """Return the local optima that could become the best under resampling, as starting points."""
    return np.array([answer.shocks for answer in found[:4] if answer.relative_likelihood > 0.02])


def bootstrap(
    model: Model,
    questions: Sequence[Question],
    *,
    several: bool,
    replicates: int,
    refit: str,
    block_length: Any,
    workers: Workers,
    checkpoint: Any,
) -> Bootstrap:
    """See `StressModel.bootstrap`."""
    count = require_count("replicates", replicates, minimum=2)
    require_choice("refit", refit, REFITS)
    noise = ForecastNoise.of(model) if refit == "forecast" else None
    length, notes = _block_length(model, block_length, checkpoint)
    kept, seed = None, questions[0].seed
    if checkpoint is not None:
        identity = _identity(model, questions, refit)
        kept = Checkpoint(checkpoint, {**identity, "block_length": length} if length else identity)
    outcomes = zip(questions, solved_each(model, questions))
    asked, scenarios, optima = zip(*((q, *o) for q, o in outcomes if isinstance(o, tuple)))
    starts = [starts_from(found) for found in optima]
    task = Replicates(model, asked, starts, refit, seed, length, noise)
    reasons: list[list[str]] = [[] for _ in asked]

    def by_question(result: Any) -> list[Any]:
        return [result.reason] * len(asked) if isinstance(result, Lost) else result

    def watch(result: Any) -> None:
        for question, so_far, outcome in zip(asked, reasons, by_question(result)):
            if isinstance(outcome, str):
                so_far.append(outcome)
            if len(so_far) > MOST_FAILURES * count:
                raise TooManyFailures(
                    f"Too many replicates failed, over {MOST_FAILURES:.0%}, for an interval to "
                    f"be trusted. {_failure_report(question, so_far, count)}"
                )

    results = [by_question(r) for r in workers.run(task, count, "Bootstrap", kept, watch)]
    reports = [_failure_report(q, so_far, count) for q, so_far in zip(asked, reasons) if so_far]
    notes += [Caution("failed-replicates", text) for text in reports]
    tables = [_tables(model.portfolio.factors.columns, column) for column in zip(*results)]
    own_wings = [
        in_own_wing(model, question, scenario.shocks.to_numpy(), moves.to_numpy())
        for question, scenario, (moves, _) in zip(asked, scenarios, tables)
    ]
    for question, own in zip(asked, own_wings):
        notes += other_wing_caution(question, own)
    notes += _fixed_forecast(model) if noise is None else []
    notes += too_few_replicates(count - max(int(np.sum(~own)) for own in own_wings), 0.95)
    warn(*notes)
    return bootstrap_result(
        asked,
        scenarios,
        tables,
        own_wings,
        several=several,
        refit=refit,
        block_length=length or len(model.history.loss) ** (1 / 3),
        warnings=notes,
    )


def _block_length(model: Model, asked: Any, checkpoint: Any) -> tuple[float | None, list[Caution]]:
    """Return the mean block length, and any warnings about it.

    None means n^(1/3), which is also the length of a checkpoint that records no length.
    """
    n = len(model.history.loss)
    if asked is not None:
        if not 1 <= number("block_length", asked) <= n / 3:
            raise InputError(f"block_length must be from 1 to a third of the rows, not {asked}.")
        return None if np.isclose(asked, n ** (1 / 3)) else float(asked), []
    length, begun = chosen_length(model.history), stored_identity(checkpoint)
    if length is None or not isinstance(begun, dict) or "block_length" in begun:
        return length, _clustering(model, length)
    text = (
        f"The checkpoint was begun with blocks of {n ** (1 / 3):.0f} rows, and goes on with them. "
        f"These rows need {length:.0f}, so the intervals may be too narrow. Start a new checkpoint."
    )
    return None, [Caution("short-blocks", text)]


def _clustering(model: Model, length: float | None) -> list[Caution]:
    """Warn if volatility clusters. Both laws are biased for a mixture of calm and wild spells."""
    if length is None or model.conditions is not None:
        return []
    text = (
        "Volatility clusters in these rows, so they hold few separate episodes, and one law for "
        "them all is biased. The intervals hold the true move less often than they say: take them "
        "as the least uncertainty that there is, and compare both laws. For the next period, fit "
        "with conditions='today' and bootstrap with refit='forecast'."
    )
    return (
        [Caution("clustered-rows", text)]
        if length > _CLUSTERED_BLOCK_HORIZONS * model.history.span
        else []
    )


def _fixed_forecast(model: Model) -> list[Caution]:
    """Warn that the intervals leave out the error in today's covariance forecast.

    A past day's conditions need no warning, because that forecast is part of the question.
    """
    if model.settings.conditions != TODAY:
        return []
    text = (
        "The intervals take today's forecast of volatilities and correlations to be right. Its "
        "error is usually the larger one, so they seldom hold the next period's true scenario. "
        f"refit='forecast' counts that error too, for up to {MOST_FORECAST_WHOLE} factors."
    )
    return [Caution("fixed-forecast", text)]


def _tables(columns: pd.Index, outcomes: Sequence[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    failed = [k for k, outcome in enumerate(outcomes) if isinstance(outcome, str)]
    good = [k for k, outcome in enumerate(outcomes) if not isinstance(outcome, str)]
    rows = [pd.Index(numbers, dtype="int64", name="replicate") for numbers in (good, failed)]
    return (
        pd.DataFrame([outcomes[k] for k in good], rows[0], columns),
        pd.DataFrame({"reason": [outcomes[k] for k in failed]}, rows[1], dtype=object),
    )


def _failure_report(question: Question, reasons: Sequence[str], count: int) -> str:
    commonest = Counter(sorted(reasons)).most_common(1)[0][0]
    return (
        f"{len(reasons)} of {count} replicates failed for {question.method} at a loss of "
        f"{question.threshold.loss:.4g}. Most often: {commonest}"
    )


def _identity(model: Model, questions: Sequence[Question], refit: str) -> dict[str, Any]:
    settings = model.settings.stored()
    del settings["cores"]
    # In these cases the data and settings do not determine the law, so record the law too.
    if model.is_update or model.conditions is not None or unassumed(model) is not model:
        settings["model"] = digest(model.law.own_log_density(model.history.x[:20]).astype("f4"))
    # Only moves that are marked as backfilled are filled again, so the marks affect the result.
    if model.portfolio.backfill is not None:
        settings["backfill"] = digest(model.portfolio.filled.to_numpy(dtype=float))
    if model.history.span > 1:
        settings["overlap"] = model.history.span
    return {
        "work": "bootstrap",
        "data": digest(model.observed.values),
        **settings,
        "refit": refit,
        "seed": questions[0].seed,
        "methods": list(dict.fromkeys(question.method for question in questions)),
        "thresholds": list(dict.fromkeys(question.threshold.loss for question in questions)),
        "loss_map": list(dict.fromkeys(_map_identity(model, q) for q in questions)),
        "search": questions[0].search,
        "fix or bounds": digest(questions[0].bounds),
    }


def _map_identity(model: Model, question: Question) -> str:
    """Identify the loss map for a checkpoint, by its name or by a hash of its predictions.

    The predictions are taken to single precision, at the history's moves and at three times them.
    """
    if isinstance(question.loss_map, str) and question.loss_map != "positions":
        return question.loss_map
    x = model.observed.x
    with np.errstate(all="ignore"):
        return digest(
            np.nan_to_num(question.map_for(model).predict(np.vstack([x, 3 * x])).astype("f4"))
        )
