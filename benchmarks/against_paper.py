"""Fitting and searching on portfolio C, against the libraries used plainly."""

from __future__ import annotations

import statistics

import rvst
from benchmarks.measure import baseline, faster, moved, portfolio_c, row, table, timed, verdict

PAPER_CALLS = 10 * 180 * 4000


def fitting() -> None:
    book, model = rvst.datasets.portfolio("C"), portfolio_c()
    factors, loss = book.factors, book.loss
    table(f"Fitting portfolio C: {len(factors):,} rows of {factors.shape[1]} factors")
    fit = statistics.median(timed(lambda: rvst.fit(factors, loss))[1] for _ in range(3))
    plain = baseline("vinecop")
    faster("`rvst.fit`, all of it", fit, "`vinecop()` alone", plain["vinecop"], 40)
    faster("the same", fit, "`RVineStructureSelect`", baseline("VineCopula")["VineCopula"])
    faster("`cores=2`", timed(lambda: rvst.fit(factors, loss, cores=2))[1], "one core", fit)
    aic, theirs = model._model.vine.copula.without_last().aic, plain["vinecop_aic"]
    worse = (aic - theirs) / abs(theirs)
    against = f"`vinecop()`'s, {theirs:,.1f}"
    row(
        "the factor vine's AIC",
        f"{aic:,.1f}",
        against,
        f"{worse:+.4%}",
        verdict("+0.1%", worse < 1e-3),
    )

    library, slow_fit = timed(lambda: rvst.fit(factors, loss, fitter="library"))
    faster("`rvst.fit`", fit, '`fitter="library"`', slow_fit)
    for method in "auto", "cm2":
        tuned, plainly = (each.scenario(method=method).shocks for each in (model, library))
        row(
            f"the `{method}` scenario at 0.99",
            f"moved {moved(tuned, plainly)}",
            '`fitter="library"`',
        )


def searching() -> None:
    table("Searching portfolio C: `cm2` with its evidence, the median of five seeds")
    model, plain = portfolio_c(), baseline("search")
    calls, whole = (PAPER_CALLS * plain[name] for name in ("dvinecop_call", "deoptim_call"))
    for level in 0.99, 0.999:
        took = statistics.median(
            timed(lambda: model.scenario(level, method="cm2", seed=seed))[1] for seed in range(5)
        )
        faster(f"at {level}", took, "the paper's `dvinecop` calls alone", calls, 20_000)
        faster("the same", took, "the paper's whole search", whole)
