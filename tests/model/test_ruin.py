"""Losses far beyond the history, up to all that the book has; and where two options meet."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rvst
from tests.model.desks import CALM, LEVELS, codes, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: Long 100 in all, so a loss is a percentage of the fund.
FUND = {"ZAR": 60, "SGD": 40}


@pytest.fixture(scope="module", params=["t", "vine"])
def fund(request):
    return rvst.fit(read(FUND, LEVELS.loc[:"2014"]), law=request.param, conditions="today")


@pytest.mark.parametrize("loss", [20, 62, 99.9])
def test_any_loss_that_a_fund_can_make_is_answered_with_its_distance(fund, loss):
    scenario, worst = fund.scenario(threshold=loss), fund.portfolio.loss.max()
    assert -(scenario.shocks @ pd.Series(FUND)) == pytest.approx(loss, rel=1e-6)
    assert (scenario.summary()["stressed_level"] > 0).all() and 0 < scenario.probability < 1e-5
    said = dict(zip(codes(scenario), scenario.warnings))
    assert f"{loss / worst:.3g} times the largest loss" in said["extrapolated"]
    assert f"{worst:.4g}" in said["extrapolated"]
    assert ("impossible-move" in said) == (scenario.shocks.min() < -0.9999)
    is_remote = fund.law == "vine" and scenario.probability < 1e-8
    assert ("beyond-the-vine" in said) == is_remote


def test_under_calm_conditions_the_warning_speaks_of_the_history_as_it_happened(fund):
    rescaled, happened = fund._model.history.loss.max(), fund.portfolio.loss.max()
    assert rescaled < happened
    (warning,) = [c for c in fund.scenario(threshold=(rescaled + happened) / 2).warnings]
    assert f"real largest loss in {len(fund.portfolio.loss):,} periods, {happened:.4g}" in warning


@pytest.mark.parametrize("call", ["scenario", "tail"])
def test_more_than_the_fund_has_is_refused_by_naming_the_most(fund, call):
    with pytest.raises(rvst.InputError, match="cannot lose 120: the most .* is 100, as prices"):
        getattr(fund, call)(threshold=120)


def test_shares_under_log_changes_and_bought_options_have_a_most_too():
    shares = pd.DataFrame({"factor": ["ZAR"], "market value": [100]})
    with pytest.raises(rvst.InputError, match="the most .* is 100"):
        rvst.fit(read(shares, prices="log"), law="t").scenario(threshold=120)
    spread = sold("GBP", 0.005, 100)
    spread["pnl"] = np.maximum(spread["pnl"], -1)
    with pytest.raises(rvst.NoScenarioError, match=r"the most .* is 1\."):
        rvst.fit(read(spread), law="t").scenario(threshold=2)


@pytest.mark.parametrize("law", ["t", "vine"])
def test_no_scenario_draw_or_interval_takes_a_price_to_zero(law):
    model = rvst.fit(read(FUND, LEVELS, horizon=21, overlap=True), law=law)
    asked = dict(threshold=66)
    tail = model.tail(**asked)
    moves = [
        model.scenario(**asked).shocks,
        model.sample(200, **asked),
        model.bootstrap(replicates=3, n_jobs=1, **asked).interval(),
        tail.ranges(0.99),
        tail.stories,
    ]
    assert all(np.min(each.to_numpy()) > -1 for each in moves)
    assert tail.expected_shortfall < 100 and moves[1].min().min() < -0.9999


def test_a_price_may_be_held_at_any_fall_short_of_ruin():
    model = rvst.fit(read(FUND), law="t", conditions="today")
    assert model.assess({"SGD": -0.5}).shocks["SGD"] == -0.5
    with pytest.raises(rvst.InputError, match="'SGD' takes its price to zero"):
        model.scenario(fix={"SGD": -1})


@pytest.mark.parametrize("law", ["t", "vine"])
def test_holidays_carried_forward_are_as_if_dropped(law):
    levels, held = CALM.tail(800), {"GBP": -100, "EUR": 20, "JPY": 30}
    holidays = levels.iloc[::20].shift(1, freq=pd.Timedelta(hours=12))
    carried, dropped = (
        rvst.fit(replace(read(held, each), horizon=None), law=law, conditions="today")
        for each in (pd.concat([levels, holidays]).sort_index(), levels)
    )
    assert "Left out 40 rows on which no factor moved." in carried.portfolio.notes
    assert_allclose(carried.scenario().shocks, dropped.scenario().shocks)


@pytest.mark.parametrize("conditions", ["stressed", "today"])
def test_an_option_that_no_single_day_reaches_has_conditions(conditions, tmp_path):
    """The put is on GBP alone, so the book's volatility should follow GBP's."""
    periods = dict(levels=CALM.loc[:"2015"], horizon=10, overlap=True)
    book = read(sold("GBP", -0.035, 1000), **periods)
    assert book.steps["GBP"].min() > -0.035 > book.factors["GBP"].min()
    model = rvst.fit(book, law="t", conditions=conditions)
    own, linear = (
        each.summary("volatility")["ratio"]
        for each in (model, rvst.fit(read({"GBP": 1}, **periods), law="t"))
    )
    assert_allclose(own, linear, rtol=1e-6)
    assert model.scenario(threshold=10).shocks["GBP"] == pytest.approx(-0.045, rel=1e-3)
    model.save(tmp_path / "model.json")


def test_an_update_with_rows_of_another_horizon_is_refused_or_warned_of():
    held = positions({"GBP": -100, "EUR": 20})
    days = read(held)
    with pytest.raises(rvst.InputError, match="10-row periods.*read with horizon=10"):
        rvst.fit(read(held, horizon=10), law="t").update(days.factors, days.loss)
    overlapping = rvst.fit(read(held, horizon=10, overlap=True), law="t")
    assert "as those of single rows" in "".join(
        overlapping.update(days.factors, days.loss).warnings
    )
    same = overlapping.portfolio
    assert "unlike-update" not in codes(overlapping.update(same.factors, same.loss))
