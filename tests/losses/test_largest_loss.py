"""The most that a book can lose, and the probability that lies there."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import rvst
from rvst.losses.counted import CountedLosses
from rvst.losses.drawn import DrawnLosses
from tests.losses.books import FACTORS, MOVES, priced_spread, spread
from tests.model.desks import CALM, LEVELS, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
TENT = pd.DataFrame({"factor": "GBP", "move": MOVES, "pnl": 300 * np.abs(MOVES - 0.0075) - 2})


@pytest.fixture(scope="module")
def market():
    return rvst.fit(read({"GBP": 1}, factors=FACTORS), law="t")


@pytest.mark.parametrize(
    "held, most",
    [
        ({"GBP": 100, "EUR": 30}, 130),
        ({"GBP": 100, "EUR": -20}, np.inf),
        (positions({}, spread("GBP", -0.01, -0.02, 5), spread("EUR", 0.05, 0.06, 2)), 7),
        (positions({}, spread("GBP", -0.01, -0.02, 5), sold("EUR", 0.15, 1)), np.inf),
        (positions({"EUR": 10}, spread("GBP", 0.01, 0.02, 5)), 15),
        (TENT, 2),
        # A bought gamma loses e^2 / 2g at most, at a move of -e / g.
        (pd.DataFrame({"factor": FACTORS, "exposure": [30, 10], "gamma": [900, 2500]}), 0.52),
    ],
)
def test_the_search_finds_the_limit_of_any_positions(market, held, most):
    """A price keeps a millionth of its level, and the grid's curve rounds the tent's peak."""
    assert market.with_positions(held)._model.losses.largest == approx(most, rel=1e-4)


def test_a_spread_of_priced_options_loses_its_width_less_its_premium(market):
    model = market.with_positions(priced_spread(-0.01, -0.03))
    width = 100 * 0.02 * CALM["GBP"].iloc[-1]
    crash = -model.portfolio.revalue(
        pd.DataFrame({"GBP": [-0.5]}), model._model.book.positions.factors.days
    )
    assert model._model.losses.largest == approx(crash.iloc[0], rel=1e-6)
    assert model.threshold(1 - 1e-12) <= crash.iloc[0] * (1 + 1e-6) < width


def test_a_cap_that_one_day_reached_has_the_laws_probability():
    """The cap is reached when GBP rises by 7%, which has a closed form under the t."""
    model = rvst.fit(read(spread("GBP", 0.04, 0.07, 5), LEVELS, factors=FACTORS), law="t")
    law = model._model.law
    exact = stats.t.sf(0.07, law.nu, law.location[0], np.sqrt(law.scale[0, 0]))
    scenario = model.scenario(threshold=5)
    assert scenario.diagnostics["exceedances"] == 1
    # The draws give a probability to about 2%.
    assert scenario.probability == approx(exact, rel=0.08)
    assert model.tail(threshold=5).probability == approx(exact, rel=0.08)
    assert model.tail(threshold=5).expected_shortfall == approx(5)
    by_level = model.scenario(level=1 - exact / 10)
    assert by_level.threshold == approx(5, rel=1e-9)
    assert by_level.diagnostics["stated_probability"] == approx(scenario.probability)
    with pytest.raises(rvst.InputError, match="the most that it can lose, .* is 5\\."):
        model.scenario(threshold=5.01)


def test_a_loss_that_only_a_huge_rise_makes_has_a_scenario_and_a_tail(market):
    model = market.with_positions({"GBP": 100, "EUR": -20})
    scenario, tail = model.scenario(threshold=2000), model.tail(threshold=2000)
    assert scenario.shocks.tolist() == approx([-1, 95], rel=1e-5)
    assert tail.expected_shortfall > 2000 and 0 < scenario.probability < 1e-12


def test_counted_losses_keep_ties_together_and_stop_at_the_limit():
    values = np.minimum(stats.expon.isf((np.arange(1000) + 0.5) / 1000), 4)
    tied = CountedLosses.of(values * (1 + 1e-15 * np.resize([-1, 1], 1000)), lambda: 4.0)
    assert tied.probability(4) == tied.mass_at(4) == 0.018 and tied.probability(4.001) == 0
    assert tied.quantile(1 - 1e-9) == approx(4) == tied.shortfall(4)
    assert 0 < CountedLosses.of(values).probability(4.001) < 1 / len(values)
    short_of_it = CountedLosses.of(values[100:], lambda: 2.5)
    assert short_of_it.quantile(1 - 1e-9) == 2.5 and short_of_it.probability(2.5) > 1e-9
    assert 2.4 < short_of_it.shortfall(2.4) < 2.5


def test_the_shortfall_beyond_the_worst_is_that_of_the_pareto_tail():
    values = stats.pareto.isf((np.arange(2000) + 0.5) / 2000, 4)
    loss = 1.5 * values.max()
    unlimited, far_limit = CountedLosses.of(values), CountedLosses.of(values, lambda: 1e3)
    assert unlimited.shortfall(loss) == approx(far_limit.shortfall(loss), rel=1e-4)
    assert unlimited.probability(unlimited.quantile(1 - 1e-5)) == approx(1e-5)


def test_weighted_draws_give_their_own_figures():
    drawn = DrawnLosses(np.array([3.0, 1.0, 2.0]), np.array([0.01, 0.1, 0.03]))
    assert drawn.probability(2) == approx(0.04) and drawn.shortfall(2) == approx(2.25)
    assert [drawn.quantile(level) for level in (0.995, 0.97, 0.9)] == [3, 2, 1]


def test_the_factor_that_explodes_is_named_and_paths_need_no_cut(market):
    def loss(x):
        return 100 * x["GBP"] + 1e-3 * np.exp(np.minimum(50 * x["EUR"], 500))

    (warning,) = [w for w in market.tail(threshold=2, loss_map=loss).warnings if "mean" in w.code]
    assert "exponentially with 'EUR'" in warning
    ahead = market.ahead(2, paths=3000).tail(threshold=1, loss_map=loss)
    assert "no-finite-mean" not in [each.code for each in ahead.warnings]
