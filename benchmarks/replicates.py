"""The cost of a bootstrap replicate on portfolio C, and what a second worker gains."""

from __future__ import annotations

import statistics
from dataclasses import replace

import rvst
from benchmarks.measure import baseline, line, moved, ratio, timed
from rvst.inference.bootstrap import Replicates, starts_from
from rvst.scenario.estimators import ESTIMATORS

REPLICATES = 150


def main() -> None:
    print("Bootstrap of portfolio C: cm2 at 0.99")
    model = rvst.fit(rvst.datasets.portfolio("C"))
    fitted, question = model._model, model._question(0.99, None, method="cm2")
    answers = ESTIMATORS["cm2"].answers
    vinecop = baseline(model, "vinecop")["vinecop"]
    task = Replicates(fitted, [question], [starts_from(answers(fitted, question))], "parameters", 0)
    for refit, target in ("parameters", 25), ("all", None):
        each = replace(task, refit=refit)
        took = statistics.mean(timed(lambda: each(k))[1] for k in range(5))
        line(
            f"a replicate with refit={refit!r}, against vinecop()",
            f"{took:.2f} s; {ratio(vinecop, took, target)}",
        )

    by_library = replace(task.refitted(0), settings=replace(fitted.settings, fitter="library"))
    line(
        "its scenario, from the library's refit (target 1%)",
        moved(task(0)[0], answers(by_library, question)[0].shocks),
    )

    one, two = (
        timed(
            lambda: model.bootstrap(
                method="cm2", replicates=REPLICATES, refit="parameters", n_jobs=jobs
            )
        )[1]
        for jobs in (1, 2)
    )
    line(f"{REPLICATES} replicates on one worker", f"{one:.1f} s")
    line("on two, their start-up included", f"{two:.1f} s; {ratio(one, two, 1.8)}")
