"""Refit and search again on resampled histories."""

from __future__ import annotations

from collections import Counter
from dataclasses import asdict, dataclass, replace
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.errors import InputError, RvstError, SetupError, TooManyFailures
from rvst.errors import require_choice, require_count, warn
from rvst.inference.checkpoint import Checkpoint, digest
from rvst.inference.intervals import Bootstrap, collected
from rvst.inference.resampling import block_rows, uniforms
from rvst.inference.workers import Lost, Workers
from rvst.model.fitted import Fitted, History, fit_history
from rvst.scenario.estimators import Answer, repeated_answer
from rvst.scenario.evidence import Subject
from rvst.scenario.gkk import gkk_shocks
from rvst.scenario.question import Question
from rvst.scenario.several import solved_each

DEFAULT_REFIT = "parameters"
MOST_FAILURES = 0.1


@dataclass(frozen=True, eq=False)
class Replicates:
    """The task: replicate k gives, for each question, its shocks or the reason that it has none."""

    model: Fitted
    questions: Sequence[Question]
    starts: Sequence[np.ndarray]
    refit: str
    seed: int

    def history(self, k: int) -> History:
        whole = self.model.history
        rows = block_rows(uniforms(len(whole.values), self.seed, k))
        return History(whole.values[rows], whole.names)

    def __call__(self, k: int) -> list[list[float] | str]:
        history, model = self.history(k), None
        results: list[list[float] | str] = []
        for question, starts in zip(self.questions, self.starts):
            try:
                if question.method == "gkk":
                    shocks = gkk_shocks(history.x, history.loss, question.threshold.loss)[0]
                else:
                    model = model or self._refitted(history)
                    shocks = repeated_answer(model, question, starts)
                results.append(shocks.tolist())
            except SetupError:
                raise
            except (RvstError, np.linalg.LinAlgError) as error:
                results.append(str(error))
        return results

    def _refitted(self, history: History) -> Fitted:
        for name, spread in zip(history.names, history.spread):
            if spread == 0:
                raise InputError(f"{name!r} is constant in the resampled rows.")
        template = self.model if self.refit == "parameters" else None
        return fit_history(history, replace(self.model.settings, cores=1), template)


def starts_from(found: Sequence[Answer]) -> np.ndarray:
    """The optima that could become the best under resampling."""
    return np.array([answer.shocks for answer in found[:4] if answer.relative_likelihood > 0.02])


def bootstrap(
    subject: Subject,
    questions: Sequence[Question],
    *,
    several: bool,
    replicates: int,
    refit: str,
    workers: Workers,
    checkpoint: Any,
) -> Bootstrap:
    """See `StressModel.bootstrap`."""
    count = require_count("replicates", replicates, minimum=2)
    require_choice("refit", refit, ["parameters", "all"])
    seed = questions[0].seed
    kept = (
        None
        if checkpoint is None
        else Checkpoint(checkpoint, _identity(subject.model, questions, refit))
    )
    outcomes = zip(questions, solved_each(subject, questions))
    asked, scenarios, optima = zip(*((q, *o) for q, o in outcomes if isinstance(o, tuple)))
    task = Replicates(subject.model, asked, [starts_from(found) for found in optima], refit, seed)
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
    notes = [_failure_report(q, so_far, count) for q, so_far in zip(asked, reasons) if so_far]
    if count < 40:
        notes.append(f"{count} replicates are too few for a 95% interval. Use at least 100.")
    warn(*notes)
    tables = [_tables(question, column) for question, column in zip(asked, zip(*results))]
    return collected(asked, scenarios, tables, several=several, refit=refit, warnings=notes)


def _tables(question: Question, outcomes: Sequence[Any]) -> tuple[pd.DataFrame, pd.DataFrame]:
    failed = [k for k, outcome in enumerate(outcomes) if isinstance(outcome, str)]
    good = [k for k, outcome in enumerate(outcomes) if not isinstance(outcome, str)]
    rows = [pd.Index(numbers, dtype="int64", name="replicate") for numbers in (good, failed)]
    return (
        pd.DataFrame([outcomes[k] for k in good], rows[0], question.columns),
        pd.DataFrame({"reason": [outcomes[k] for k in failed]}, rows[1], dtype=object),
    )


def _failure_report(question: Question, reasons: Sequence[str], count: int) -> str:
    commonest = Counter(sorted(reasons)).most_common(1)[0][0]
    return (
        f"{len(reasons)} of {count} replicates failed for {question.method} at a loss of "
        f"{question.threshold.loss:.4g}. Most often: {commonest}"
    )


def _identity(model: Fitted, questions: Sequence[Question], refit: str) -> dict[str, Any]:
    settings = asdict(model.settings)
    del settings["cores"]
    return {
        "work": "bootstrap",
        "data": digest(model.history.values),
        **settings,
        "refit": refit,
        "seed": questions[0].seed,
        "methods": list(dict.fromkeys(question.method for question in questions)),
        "thresholds": list(dict.fromkeys(question.threshold.loss for question in questions)),
        "loss_map": list(dict.fromkeys(_map_identity(model, q) for q in questions)),
        "search": questions[0].search,
        "fix or bounds": digest(questions[0].bounds),
    }


def _map_identity(model: Fitted, question: Question) -> str:
    """A function is known by what it predicts, to single precision, in and beyond the history."""
    if isinstance(question.loss_map, str):
        return question.loss_map
    x = model.history.x
    with np.errstate(all="ignore"):
        return digest(
            np.nan_to_num(question.map_for(model).predict(np.vstack([x, 3 * x])).astype("f4"))
        )
