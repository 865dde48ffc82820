"""rvst on six books of real market data. docs/validation.md has the figures."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst
from benchmarks import books

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: The forecast's constants were chosen on these books alone.
TUNED_ON = ["dow_long", "multi_asset", "bonds"]
YEAR = 250


@cache
def backtested(name, law, conditions="all"):
    return rvst.backtest(books.book(name), law=law, conditions=conditions, n_jobs=1)


def measures(name, law, conditions="all"):
    """A year is a window's 250 rows. A last one counts if it has over half of them."""
    result = backtested(name, law, conditions)
    breach, whole = result.days["breach"].to_numpy(), result.summary().loc["all"]
    years = [breach[k : k + YEAR] for k in range(0, len(breach) - YEAR // 2, YEAR)]
    rejected = sum(stats.binomtest(int(y.sum()), len(y), 0.025).pvalue < 0.05 for y in years)
    assert np.isfinite(result.days["log_density"]).all()
    assert result.days["error"].count() == whole["large_losses"]
    scores = whole[["large_losses", "over_formula", "over_riskmetrics", "over_gkk", "over_normal"]]
    return {**scores, "years": len(years), "rejected": rejected}


def on_six_books(**options):
    table = pd.DataFrame({name: measures(name, **options) for name in books.NAMES}).T
    ratios, tuned = table["over_formula"], table.index.isin(TUNED_ON)
    print(f"{options}\n{table.round(3).to_string()}")
    apart = ratios[tuned].mean(), ratios[~tuned].mean()
    print(f"mean {ratios.mean():.3f}; tuned on, and the others: {np.round(apart, 3)}")
    return ratios.mean(), table["rejected"].sum() / table["years"].sum()


def test_todays_conditions_beat_the_formula_and_the_long_run_on_the_carry_book():
    plain, today = (measures("carry", law="t", conditions=c) for c in ("all", "today"))
    assert today["over_formula"] < min(plain["over_formula"], 0.95)
    assert (
        today["rejected"] <= 1 < plain["rejected"] and today["over_normal"] > plain["over_normal"]
    )


@pytest.mark.validate
@pytest.mark.parametrize("law, most", [("t", 0.90), ("vine", 0.95)])
def test_todays_conditions_on_six_books(law, most):
    error, rejected = on_six_books(law=law, conditions="today")
    assert error <= most and rejected <= 0.12


def tail_scores(law):
    """Under today's conditions: a row for each book."""
    rows = {name: backtested(name, law, "today").summary().loc["all"] for name in books.NAMES}
    table = pd.DataFrame(rows).T
    scores = table.filter(regex="cover|over_riskmetrics|shortfall")
    tuned = table.index.isin(TUNED_ON)
    means = {
        "tuned on": scores[tuned].mean(),
        "others": scores[~tuned].mean(),
        "all": scores.mean(),
    }
    print(f"{law}\n{pd.concat([scores, pd.DataFrame(means).T]).round(3).to_string()}")
    print(table.filter(regex="periods|rarer.*1$").sum().to_string())
    return table


@pytest.mark.validate
@pytest.mark.parametrize("law, most", [("t", 0.98), ("vine", 0.91)])
def test_the_ranges_on_six_books(law, most):
    """The aim for the score is 0.85 of RiskMetrics'. Neither law meets it: `most` is the limit."""
    table = tail_scores(law)
    assert 0.87 <= table["cover"].mean() <= 0.93
    assert table["score_over_riskmetrics"].mean() <= most
    assert table["riskmetrics_cover"].mean() < 0.8


@pytest.mark.validate
@pytest.mark.parametrize("law", ["t", "vine"])
def test_the_probabilities_and_shortfalls_are_nearer_than_riskmetrics(law):
    table = tail_scores(law)
    for p in 0.01, 0.001:
        counts = table[[f"rarer_{p}", f"riskmetrics_rarer_{p}"]].sum()
        own, theirs = abs(np.log(counts / (p * table["periods"].sum())))
        assert own < np.log(1.5) < theirs
    own, theirs = abs(table[["over_shortfall", "riskmetrics_over_shortfall"]].mean() - 1)
    assert own < 0.05 < theirs


def vine_over_t(name):
    """The ratio of their interval scores on the same breaches, and its standard error.

    The days of one window share a fit, so the error is from the windows' totals.
    """
    scores = [backtested(name, law, "today").days["interval_score"] for law in ("vine", "t")]
    assert scores[0].isna().equals(scores[1].isna())
    vine, t = (each.groupby(np.arange(len(each)) // YEAR).sum() for each in scores)
    ratio = vine.sum() / t.sum()
    return {"ratio": ratio, "error": (vine - ratio * t).std() * np.sqrt(len(t)) / t.sum()}


@pytest.mark.validate
def test_the_vines_ranges_beat_the_ts_on_the_bonds():
    table = pd.DataFrame({name: vine_over_t(name) for name in books.NAMES}).T
    print(table.round(3).to_string())
    assert table.loc["bonds", "ratio"] < 1 - 2 * table.loc["bonds", "error"]


@pytest.mark.validate
@pytest.mark.parametrize("law", ["t", "vine"])
def test_one_law_for_all_days_fails_on_six_books(law):
    assert on_six_books(law=law)[1] > 0.4


@pytest.mark.validate
def test_auto_takes_the_t_on_the_yield_curve():
    model = rvst.fit(books.book("bonds"), law="auto")
    print(model.summary("laws").to_string())
    assert model.law == "t"


def jumps(name, starts):
    """How far ten more days move the 0.99 scenario, over its length: updated, and fitted afresh."""
    book, found = books.book(name), []
    for start in starts:
        old, new = (
            replace(book, factors=book.factors[k : k + 1250], loss=book.loss[k : k + 1250])
            for k in (start, start + 10)
        )
        model = rvst.fit(old)
        before, *after = (m.scenario().shocks for m in (model, model.update(new), rvst.fit(new)))
        found.append([np.linalg.norm(each - before) / np.linalg.norm(before) for each in after])
    print(f"mean {np.mean(found, axis=0).round(3)}, largest {np.max(found, axis=0).round(3)}")
    return np.mean(found, axis=0)


def test_an_update_moves_the_carry_books_scenario_little():
    assert jumps("carry", [0, 800, 1600])[0] < 0.05


@pytest.mark.validate
def test_an_update_moves_the_long_short_scenario_little():
    updated, afresh = jumps("dow_long_short", range(0, 4000, 200))
    assert updated < 0.05 and updated < afresh
