"""Fitting and searching on portfolio C, against the libraries used plainly."""

from __future__ import annotations

import statistics

import pandas as pd

import rvst
from benchmarks.measure import baseline, line, moved, ratio, timed

PAPER_CALLS = 10 * 180 * 4000


def main() -> None:
    book = rvst.datasets.portfolio("C")
    _compare("Portfolio C", book.factors, book.loss)
    recent = book.factors.index > book.factors.index[-1] - pd.DateOffset(years=5)
    _compare("Its last five years", book.factors[recent], book.loss[recent])


def _compare(title: str, factors: pd.DataFrame, loss: pd.Series) -> None:
    print(f"{title}: {len(factors):,} rows of {factors.shape[1]} factors")
    model, fit = timed(lambda: rvst.fit(factors, loss))
    plain = baseline(model, "vinecop", "VineCopula", "search")
    line("rvst.fit, all of it", f"{fit:.2f} s")
    line(
        "vinecop() alone",
        f"{plain['vinecop']:.1f} s; rvst.fit is {ratio(plain['vinecop'], fit, 10)}",
    )
    line(
        "RVineStructureSelect alone",
        f"{plain['VineCopula']:.1f} s; {ratio(plain['VineCopula'], fit)}",
    )
    line("rvst.fit, cores=2", ratio(fit, timed(lambda: rvst.fit(factors, loss, cores=2))[1]))
    aic = model._model.vine.copula.without_last().aic
    worse = (aic - plain["vinecop_aic"]) / abs(plain["vinecop_aic"])
    line(
        "factor vine's AIC, less vinecop()'s",
        f"{worse:+.4%} of {plain['vinecop_aic']:,.1f} (target +0.1%)",
    )

    library, slow_fit = timed(lambda: rvst.fit(factors, loss, fitter="library"))
    line("rvst.fit, fitter='library'", f"{slow_fit:.1f} s")
    for method in "auto", "cm2":
        tuned, plainly = (each.scenario(method=method).shocks for each in (model, library))
        line(f"{method} scenario at 0.99, from fitter='library'", moved(tuned, plainly))

    calls, whole = (PAPER_CALLS * plain[name] for name in ("dvinecop_call", "deoptim_call"))
    line("the paper's search, scaled from 720 points", f"{whole / 3600:.1f} h")
    line("its dvinecop calls alone, scaled from 1,000", f"{calls / 3600:.1f} h")
    for level in 0.99, 0.999:
        search = statistics.median(
            timed(lambda: model.scenario(level, method="cm2", seed=seed))[1] for seed in range(5)
        )
        line(
            f"cm2 at {level} with its evidence, median of 5",
            f"{search:.2f} s; {ratio(calls, search, 10_000)}",
        )
