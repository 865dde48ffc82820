"""Options age along paths, and one that expires is settled on its day and protects no longer."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rvst
from rvst.book.factors import Factors
from rvst.book.labels import NAME, labels_table
from rvst.book.positions import Positions
from rvst.book.pricing import stated
from rvst.book.pricing.curve import Curve
from rvst.data import positions
from rvst.data.instruments import Instruments
from rvst.hedging.assemble import hedge
from rvst.hedging.goal import Goal
from rvst.inference.backtest_ahead import forecasts
from rvst.model.repositioning import repositioned
from rvst.paths.horizon import Horizon
from tests.paths.markets import dated, index_market, options, stormy, with_options
from tests.pricing.market import built

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: A bought put of a week, and a sold one of three months. A row of business days is 1.4 days.
CALENDAR = dict(days=[7, 91], units=[1.0, -2.0], strike=[100.0, 95.0])
ROW_DAYS, WEEK_ROWS, PERIODS = 1.4, 5, 20
QUARTER = pd.DateOffset(months=3)


@pytest.fixture(scope="module")
def market():
    return index_market()


@pytest.fixture(scope="module")
def shares(market):
    return rvst.fit(market, law="t")


def holding(model, **terms):
    book = with_options(model._model.real.portfolio, **terms)
    return type(model)(repositioned(model._model, book))


@pytest.fixture(scope="module", params=[False, True], ids=["at the end", "within"])
def calendar(request, shares):
    return holding(shares, **CALENDAR).ahead(PERIODS, request.param, paths=4000)


def put(spot, strike, days, volatility):
    width = volatility * np.sqrt(np.maximum(days, 1e-12) / 365)
    d = np.log(spot / strike) / width + width / 2
    return strike * stats.norm.cdf(width - d) - spot * stats.norm.cdf(-d)


def losses_by_hand(moves, days=None):
    """Of the calendar book's two puts, from moves of shape (rows, paths, 2)."""
    days = ROW_DAYS * np.arange(1, len(moves) + 1) if days is None else days
    spot, volatility = 100 * (1 + moves[..., 0]), 0.2 * (1 + moves[..., 1])
    week = put(spot, 100, 7 - days[:, None], volatility) - put(100, 100, 7, 0.2)
    week[WEEK_ROWS:] = week[WEEK_ROWS - 1]
    return -week, 2 * (put(spot, 95, 91 - days[:, None], volatility) - put(100, 95, 91, 0.2))


def every_move(paths):
    rows = range(1, paths.periods + 1)
    batches = list(paths.batches(rows))
    return np.array([np.vstack([batch.moves(row) for batch in batches]) for row in rows])


def counted(losses, within):
    return losses.max(axis=0) if within else losses[-1]


def test_each_path_has_the_loss_that_a_second_calculation_gives(calendar):
    core = calendar._model
    losses, within = sum(losses_by_hand(every_move(core.paths))), core.horizon.within
    assert_allclose(core.history.loss, counted(losses, within), atol=1e-6)
    assert (core.valued.outcomes.rows == (losses.argmax(axis=0) + 1 if within else PERIODS)).all()
    reaching = core.history.loss >= calendar.threshold()
    assert_allclose(calendar.paths().iloc[:, 1:], losses[:, reaching].T, atol=1e-6)


def test_real_periods_replays_and_backtests_are_settled_alike(market, calendar):
    levels, within = (1 + market.factors).cumprod().to_numpy(), calendar._model.horizon.within
    starts = np.arange(len(levels) - PERIODS)
    moves = np.array([levels[starts + row] / levels[starts] - 1 for row in range(1, PERIODS + 1)])
    losses, real = counted(sum(losses_by_hand(moves)), within), calendar.portfolio.loss
    assert_allclose(real.iloc[1:], losses, atol=1e-6)
    worst = calendar.replay(threshold=real.max(), by="position").iloc[0]
    assert_allclose([worst["loss"], worst[["option 0", "option 1"]].sum()], real.max())
    assert worst["multiple"] == pytest.approx(1)
    book = with_options(market, **CALENDAR)
    horizon = Horizon.of(book, PERIODS, within, 0, 1000, 0)
    [days] = forecasts(book, [horizon], "all", 0.99, 1400, 250)
    assert_allclose(days["loss"], real[days.index])


def test_a_named_period_ages_the_book_by_its_own_days(market, shares):
    levels = (1 + market.factors).cumprod()["2008-03-07":"2008-04-15"]
    moves = (levels.iloc[1:] / levels.iloc[0] - 1).to_numpy()[:, None]
    parts = losses_by_hand(moves, (levels.index[1:] - levels.index[0]).days.to_numpy())
    found = holding(shares, **CALENDAR).replay({"spring": levels.index[[0, -1]]}, by="position")
    assert_allclose(found[["option 0", "option 1"]].iloc[0], [p[-1, 0] for p in parts], atol=1e-6)


def test_the_tail_is_split_with_each_paths_own_settlement(calendar, monkeypatch):
    monkeypatch.setattr("rvst.model.ahead._TAIL_NUMBERS", 0)  # So that it has no further paths.
    core, tail = calendar._model, calendar.tail(0.95)
    reaching = np.flatnonzero(core.history.loss >= tail.threshold)
    rows = core.valued.outcomes.rows[reaching] - 1
    parts = [part[rows, reaching].mean() for part in losses_by_hand(every_move(core.paths))]
    assert_allclose(tail.by("position"), parts, atol=1e-6)
    assert_allclose([sum(parts), tail.contributions.sum()], tail.expected_shortfall, atol=1e-6)


def test_the_scenario_is_a_path_that_loses_the_threshold(calendar):
    found = calendar.scenario()
    assert_allclose([-found.pnl.sum(), -found.by("position").sum()], found.threshold, rtol=1e-6)
    day, (index, volatility) = found.diagnostics["day"], 1 + found.shocks
    sold = put(100 * index, 95, 91 - ROW_DAYS * day, 0.2 * volatility) - put(100, 95, 91, 0.2)
    assert found.by("position")["option 1"] == pytest.approx(-2 * sold)
    assert "settled on day 5, with SPX" in repr(found)


def test_a_search_has_the_gradient_of_a_move_made_at_an_even_pace(calendar):
    positions, x = calendar._model.book.positions, np.array([[-0.08, 0.3]])
    steps = 1e-6 * np.eye(2)
    slopes = (positions.loss(x + steps) - positions.loss(x - steps)) / 2e-6
    assert_allclose(positions.gradient(x)[0], slopes, rtol=1e-6)
    fixed = calendar.scenario(fix={"VIX": 0.0})
    assert fixed.fitted_loss == pytest.approx(fixed.threshold) and "even pace" in repr(fixed)


@pytest.mark.parametrize("within", [False, True])
def test_a_put_that_expires_in_a_week_leaves_a_years_loss_nearly_as_it_was(shares, within):
    year = shares.ahead(250, within, paths=4000)
    week, whole_year = (holding(year, shares=1.0, days=[days]).threshold() for days in (7, 365))
    # On the same paths, the week's put takes away one week's fall in fifty and costs its premium.
    assert week == pytest.approx(year.threshold(), rel=0.05)
    assert whole_year < 0.4 * year.threshold()


@pytest.mark.parametrize("within, expiry", [(False, 30), (True, 200)])
def test_a_put_spread_never_loses_more_than_its_width(shares, within, expiry):
    spread = holding(shares, days=[expiry] * 2, units=[-1.0, 1.0], strike=[95.0, 90.0])
    model = spread.ahead(63, within, paths=4000)
    most = 5 - (put(100, 95, expiry, 0.2) - put(100, 90, expiry, 0.2))
    losses = [model.threshold(level) for level in (0.99, 0.9999, 1 - 1e-9)]
    assert max(*losses, model.portfolio.loss.max()) <= most + 1e-6 < losses[-1] + 1e-3
    assert model.scenario().fitted_loss == pytest.approx(losses[0])
    with pytest.raises(rvst.NoScenarioError, match="cannot lose"):
        model.scenario(threshold=most + 0.1)


def test_a_hedge_gets_no_help_from_a_put_after_it_expires(market, shares):
    units = tuple(options(market, [days]) for days in (7, 60))
    names, ones = pd.Index(["week", "quarter"]), np.ones(2)
    model = shares.ahead(40, paths=4000)._model
    found = hedge(
        model,
        Instruments(names, units, ones, 0 * ones, ones),
        Goal.of(0.9, None, None),
        0,
        lambda m: m,
    )
    assert found.trades["quarter"] == pytest.approx(1) and found.trades["week"] < 0.2
    # Both are counted on 400 or more paths beyond it, with an error of 2% or less.
    assert found.after.loss == pytest.approx(found.model.losses.quantile(0.9), rel=0.06)


def test_a_bond_receives_its_coupons_along_the_paths():
    yields = dated({"2Y": stormy(600, 1)[:, 0]})
    levels, none = pd.Series({"2Y": 0.0}), pd.Series({"2Y": 0.0})
    market = rvst.Portfolio(yields, 0 * yields["2Y"], None, levels, "absolute", none)
    factors = Factors.of(market)
    terms = dict(face=100.0, coupon=0.04, maturity="2Y", frequency=4)
    bond = built(stated.bonds, factors, curve=Curve.of("US", {"2Y": 2}, factors), **terms)
    held = Positions.holding(factors, [bond], labels_table({NAME: ["note"]}))
    model = rvst.fit(positions.with_own_loss(positions.holding(market, held)), law="t").ahead(
        200, paths=1000
    )
    rate, paid = model._model.history.x / 100, pd.date_range(factors.date, periods=9, freq=QUARTER)
    years = ((paid[1:] - factors.date).days.to_numpy() - 200 * ROW_DAYS) / 365
    # At a yield of zero it is worth 108 today. The three coupons that are paid are kept as cash.
    value = np.exp(-rate * np.maximum(years, 0)) @ [*[1] * 7, 101]
    assert (years < 0).sum() == 3
    assert_allclose(model._model.history.loss, 108 - value, atol=1e-9)


def test_a_table_finds_nearly_the_worst_day_and_the_loss_on_it_is_exact(shares):
    rng = np.random.default_rng(0)
    terms = dict(days=rng.integers(2, 60, 30), strike=rng.uniform(85, 115, 30))
    many = holding(shares, units=rng.normal(-0.3, 1, 30), is_call=rng.random(30) < 0.5, **terms)
    valued = many.ahead(PERIODS, True, paths=2500)._model.valued
    exact, found = valued.losses_so_far(np.arange(2500))[:, 1:], valued.outcomes
    assert_allclose(found.losses, exact[np.arange(2500), found.rows - 1], atol=1e-6)
    # A table can only confuse two days whose losses are within its own small error of each other.
    missed = exact.max(axis=1) - found.losses
    assert missed.mean() < 0.001 * found.losses.std()
    assert np.quantile(found.losses, 0.99) == pytest.approx(np.quantile(exact.max(1), 0.99), 0.002)
    few = replace(valued, valuation=replace(valued.valuation, within=False)).outcomes
    assert_allclose(few.losses, exact[:, -1], atol=1e-6)
