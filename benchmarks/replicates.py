"""The cost of a bootstrap replicate on portfolio C, and what a second worker gains."""

from __future__ import annotations

import statistics
from dataclasses import replace

from benchmarks.measure import baseline, faster, moved, portfolio_c, row, table, timed
from rvst.inference.bootstrap import Replicates, starts_from
from rvst.model.model import Model
from rvst.scenario.methods.estimators import ESTIMATORS

REPLICATES = 100


def main() -> None:
    table("Bootstrap of portfolio C: `cm2` at 0.99")
    model = portfolio_c()
    fitted, question = model._model, model._question(0.99, None, method="cm2")
    answers, vinecop = ESTIMATORS["cm2"].answers, baseline("vinecop")["vinecop"]
    task = Replicates(fitted, [question], [starts_from(answers(fitted, question))], "parameters", 0)
    for refit, target in ("parameters", 25), ("all", None):
        each = replace(task, refit=refit)
        took = statistics.mean(timed(lambda: each(k))[1] for k in range(3))
        faster(f'a replicate with `refit="{refit}"`', took, "`vinecop()`", vinecop, target)

    first, settings = task.refitted(0), replace(fitted.settings, fitter="library")
    by_library = Model.joining(first.book, first.history, None, settings, fitted.choices)
    gap = moved(task(0)[0], answers(by_library, question)[0].shocks)
    row("its scenario", f"moved {gap}", "the library's refit", target="1%")

    one, two = (
        timed(lambda: model.bootstrap(method="cm2", replicates=REPLICATES, n_jobs=jobs))[1]
        for jobs in (1, 2)
    )
    faster(f"{REPLICATES} replicates on two workers, with start-up", two, "one worker", one, 1.8)
