"""The paper's simulation studies: each method's error over many samples."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, Sequence

import numpy as np
import pandas as pd

from rvst.api.fitting import settings_of
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.errors import RvstError, SetupError, collected, require_count
from rvst.inference.checkpoint import Checkpoint
from rvst.inference.workers import Lost, Workers
from rvst.model.model import fitted
from rvst.scenario.arguments import question_for
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.thresholds import threshold_for
from rvst.validation.study_designs import Design

METHODS = ("CM1", "CM2", "CM3", "CM*", "GKK", "auto", "law=auto")


@dataclass(frozen=True, eq=False)
class Sampling:
    """Which samples a study draws."""

    design: Design
    samples: int
    rows: int = 3000
    seed: int = 0

    def __post_init__(self) -> None:
        require_count("samples", self.samples, minimum=2)
        require_count("rows", self.rows, minimum=250)
        require_count("seed", self.seed, minimum=0)

    def run(self, task: Any, workers: Workers, checkpoint: Any, **identity: Any) -> list[Any]:
        identity.update(study=self.design.name, rows=self.rows, seed=self.seed)
        kept = None if checkpoint is None else Checkpoint(checkpoint, identity)
        return workers.run(task, self.samples, "Samples", kept)


@dataclass(frozen=True, eq=False)
class _Estimates:
    """A worker's task: sample k's scenario by each method, or the reason that it has none."""

    sampling: Sampling

    def __call__(self, k: int, names: Sequence[str] = METHODS) -> dict[str, list[float] | str]:
        design = self.sampling.design
        book, cautions = checked(*design.sample(self.sampling.rows, self.sampling.seed, k))
        chosen = fitted(book, settings_of(History.of(book).names, law="auto"), cautions)
        vine = chosen.with_law("vine")
        special: dict[str, dict[str, Any]] = {
            "CM*": dict(method="cm2"),
            "law=auto": {},
        }
        found: dict[str, list[float] | str] = {}
        for name in names:
            model = chosen if name == "law=auto" else vine
            how = special.get(name, {"method": name.lower()})
            try:
                question = question_for(model, threshold_for(model, None, design.threshold), **how)
                # CM* is cm2 with the true loss function. It is put in after the question is built,
                # to avoid computing probabilities under it.
                if name == "CM*":
                    question = replace(question, loss_map=design.loss)
                best = ESTIMATORS[question.method].answers(model, question)[0]
                found[name] = best.shocks.tolist()
            except SetupError:
                raise
            except RvstError as error:
                found[name] = str(error)
        return found


@dataclass(frozen=True, eq=False)
class Study:
    """A study's results. `estimates` and `failures` are indexed by method and sample."""

    design: Design
    estimates: pd.DataFrame
    failures: pd.Series

    def distances(self) -> pd.Series:
        """Each estimate's Euclidean distance from the true scenario."""
        return np.sqrt(((self.estimates - self.design.truth) ** 2).sum(axis=1))

    def table(self) -> pd.DataFrame:
        """Each method's errors, beside the paper's.

        MPE and RMSPE are the mean and root mean square percentage errors. ML2 is 100 times the mean
        distance from the true scenario. E_r is the percentage of estimates that truly reach the
        threshold.
        """
        truth, rows = self.design.truth, {}
        for name, own in self.estimates.groupby(level="method", sort=False):
            errors, distances = 100 * (own / truth - 1), 100 * self.distances()[name]
            reached = 100 * np.mean(self.design.loss(own) >= self.design.threshold)
            spread = np.sqrt((errors**2).mean())
            rows[name, "rvst"] = [
                *errors.mean(),
                *spread,
                distances.mean(),
                reached,
                distances.sem(),
            ]
            if name in self.design.paper:
                rows[name, "paper"] = [*self.design.paper[name], np.nan]
        columns = [f"{kind} {name}" for kind in ("MPE", "RMSPE") for name in truth.index]
        index = pd.MultiIndex.from_tuples(rows, names=["method", "source"])
        table = pd.DataFrame(list(rows.values()), index, [*columns, "ML2", "E_r", "se(ML2)"])
        return table[[*columns, "ML2", "se(ML2)", "E_r"]]


def run_study(sampling: Sampling, workers: Workers, checkpoint: Any = None) -> Study:
    """Fit each sample with the defaults, and estimate its scenario by every method."""
    task = _Estimates(sampling)
    results = sampling.run(task, workers, checkpoint, work="study")
    for k, result in enumerate(results):  # An earlier release's checkpoint has fewer methods.
        if isinstance(result, dict) and (lacking := [m for m in METHODS if m not in result]):
            with collected():
                result.update(task(k, lacking))
    outcomes = pd.Series(
        {
            (name, k): result.reason if isinstance(result, Lost) else result[name]
            for name in METHODS
            for k, result in enumerate(results)
        }
    ).rename_axis(["method", "sample"])
    failed = outcomes.map(lambda outcome: isinstance(outcome, str))
    if failed.all():
        raise RvstError(f"Every sample of the study failed. The first: {outcomes.iloc[0]}")
    good = outcomes[~failed]
    estimates = pd.DataFrame(good.tolist(), good.index, sampling.design.truth.index)
    return Study(sampling.design, estimates, outcomes[failed])
