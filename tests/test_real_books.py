"""rvst on six books of real market data. docs/validation.md has the figures."""

from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst
from benchmarks import books
from tests.inference.heavy_riskmetrics import heavy_riskmetrics

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: The forecast's constants were chosen on these books alone.
TUNED_ON = ["dow_long", "multi_asset", "bonds"]
YEAR = 250


#: Stands for the t with nu="loss", in place of a law's name.
OWN_TAIL = "t with the loss's tail"


@cache
def backtested(name, law, conditions="all"):
    options = {"nu": "loss"} if law == OWN_TAIL else {"law": law}
    return rvst.backtest(books.book(name), conditions=conditions, n_jobs=1, **options)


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


def test_the_heavy_rival_is_the_backtests_own_riskmetrics_when_its_tails_are_normal():
    book = books.book("carry")
    book = replace(book, factors=book.factors[:500], loss=book.loss[:500])
    result = rvst.backtest(book, law="t", window=300, step=100, n_jobs=1)
    own, days = heavy_riskmetrics(result, nu=1e6), result.days
    np.testing.assert_allclose(own["probability"], days["riskmetrics_probability"], atol=1e-5)
    np.testing.assert_allclose(own["shortfall"], days["riskmetrics_shortfall"], rtol=1e-4)
    # Each finds the ends of its ranges by a lattice rule, and a miss counts 20 times.
    assert days["breach"].sum() >= 3
    np.testing.assert_allclose(own["score"], days["riskmetrics_interval_score"], rtol=0.02)


def beside_the_heavy_rival(name):
    """Every model has the same thresholds, so all are judged on the same breaches."""
    days = backtested(name, "t", "today").days
    columns = {"probability": "probability", "cover": "cover", "interval_score": "score"}
    found = {
        law: backtested(name, law, "today").days.rename(columns=columns) for law in ("t", OWN_TAIL)
    }
    assert found[OWN_TAIL]["breach"].equals(days["breach"])
    found["RiskMetrics, t6"] = heavy_riskmetrics(backtested(name, "t", "today"), nu=6)
    return pd.DataFrame(
        {
            "cover": own["cover"].mean(),
            "score": own["score"].mean() / days["riskmetrics_interval_score"].mean(),
            "over_shortfall": days["loss"][days["breach"]].mean() / own["shortfall"].mean(),
            "days": len(own),
            **{p: (own["probability"] <= p).sum() for p in (0.01, 0.001)},
        }
        for own in found.values()
    ).set_axis(list(found))


@pytest.mark.validate
def test_the_losss_own_tail_beside_the_plain_t_and_a_heavy_tailed_riskmetrics():
    table = pd.concat({name: beside_the_heavy_rival(name) for name in books.NAMES})
    means, sums = table.groupby(level=1).mean(), table.groupby(level=1).sum()
    held_out = table.drop(TUNED_ON).groupby(level=1).mean()
    print(*(each.round(3).to_string() for each in (table, means, held_out, sums)), sep="\n")
    own, plain, rival = (means.loc[name] for name in (OWN_TAIL, "t", "RiskMetrics, t6"))
    assert own["score"] < min(plain["score"] - 0.05, rival["score"] + 0.02)
    assert table.loc[("bonds", OWN_TAIL), "score"] < 0.95
    assert 0.87 <= own["cover"] <= 0.93 and abs(own["over_shortfall"] - 1) < 0.05
    for p in 0.01, 0.001:
        assert 1 / 1.5 < sums.loc[OWN_TAIL, p] / (p * sums.loc[OWN_TAIL, "days"]) < 1.5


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
