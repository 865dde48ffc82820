"""A probability belongs to the question beside it, and a page states one figure for each."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy import stats

import rvst
from rvst.api.report_methods import analysis_of
from rvst.report.description import as_json, as_text
from rvst.report.request import Request
from rvst.sampling.region import effective_size
from rvst.sampling.wide_importance import wide_importance_draws
from benchmarks.factor_market import FactorMarket
from tests.model.desks import read

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
HELD = pd.Series({"GBP": -100.0, "EUR": 30.0, "JPY": 25.0})


@pytest.fixture(scope="module")
def model():
    return rvst.fit(read(HELD.to_dict()), law="t")


@pytest.fixture(scope="module")
def plain_draws(model):
    law, columns = model._model.law, model.portfolio.factors.columns
    moves = stats.multivariate_t(law.location, law.scale, df=law.nu, seed=0).rvs(1_000_000)
    return pd.DataFrame(moves, columns=columns)


def words(model, **request):
    analysis = analysis_of(model, Request(**request), n_jobs=1)
    return analysis, *" ".join(as_text(analysis).split()).split("Evidence for", 1)


def test_the_probability_and_the_pnl_follow_a_function(model):
    """Losing 1.3 times as much is the same event as the book's own loss."""
    for loss in 1.0, 5.0:
        own = model.scenario(threshold=loss)
        scaled = model.scenario(threshold=1.3 * loss, loss_map=lambda x: -1.3 * x @ HELD)
        assert scaled.probability == approx(own.probability, rel=0.08)  # Draws give it to 2%.
        assert scaled.pnl.to_dict() == approx((1.3 * own.pnl).to_dict(), rel=1e-3)
        assert scaled.diagnostics["exceedances"] == own.diagnostics["exceedances"]
    by_level = model.scenario(0.99, loss_map=lambda x: -1.3 * x @ HELD)
    assert by_level.diagnostics["stated_probability"] == by_level.probability > 0.02


@pytest.mark.parametrize(
    "factor, lower, upper", [("GBP", 0.015, None), ("EUR", None, 0), ("JPY", 0.001, 0.002)]
)
def test_a_tail_within_bounds_is_that_of_plain_draws(model, plain_draws, factor, lower, upper):
    tail = model.tail(threshold=1, bounds={factor: (lower, upper)})
    losses = -plain_draws @ HELD
    kept = (losses >= 1) & plain_draws[factor].between(lower or -1, 1 if upper is None else upper)
    error = np.hypot(tail.probability_error, np.sqrt(kept.sum()) / len(kept))
    assert abs(tail.probability - kept.mean()) < 4 * error < 0.2 * kept.mean()
    errors = np.hypot(tail.mean_error, plain_draws[kept].sem())
    assert (abs(tail.mean - plain_draws[kept].mean()) < 4 * errors).all()
    assert tail.contributions.sum() == approx(tail.expected_shortfall)
    assert "that loss and those moves together" in repr(tail)


@pytest.mark.parametrize(
    "bounds, message",
    [
        ({"GBP": (0.02, 0.02)}, "only one exact move"),
        ({"GBP": (5, None)}, "data's own units"),
        ({"CHF": (0, None)}, "not a factor"),
        (dict.fromkeys(HELD.index, (-0.001, 0.001)), "largest loss that they allow.* is 0.155"),
    ],
)
def test_bounds_that_no_draw_can_meet_are_refused(model, bounds, message):
    with pytest.raises(rvst.RvstError, match=message):
        model.tail(threshold=1, bounds=bounds)


def test_bounds_that_no_path_meets_get_an_upper_limit(model):
    with pytest.raises(
        rvst.NoScenarioError, match="too rare .* below that of the loss alone, 0.01"
    ):
        model.ahead(2, paths=3000).tail(0.99, bounds={"GBP": (None, -0.05)})


def test_a_constrained_scenario_is_shown_with_the_probability_of_its_moves(model):
    assert "not the probability of this scenario" in repr(model.scenario(fix={"GBP": 0.03}))
    analysis, answer, evidence = words(model, levels=(), thresholds=(1.0,), fix={"GBP": 0.03})
    joint, alone = model.tail(threshold=1, bounds={"GBP": (0.03, None)}), model.tail(threshold=1)
    assert f"GBP at +3.00% or above has probability {100 * joint.probability:.3g}%" in answer
    assert answer.count("has probability") == 1 and "the loss alone, whatever the moves" in evidence
    entry = json.loads(as_json(analysis))["tails"][0]
    assert entry["probability"] == alone.probability
    assert entry["constrained"]["probability"] == joint.probability


def test_a_level_is_its_own_probability_and_the_hedge_starts_from_the_headline(model):
    assert "expected once in 100 days" in repr(model.scenario(0.99))
    hedge, tail = model.hedge(["GBP"]), model.tail(0.99)
    analysis, answer, evidence = words(model, levels=(0.99,), hedge=hedge)
    assert "has probability 1%, or once in 100 days" in answer
    after = hedge.model.tail(0.99)
    assert f"Loss at level 0.99 {tail.threshold:.4g} {after.threshold:.4g}" in answer
    assert f"shortfall {tail.expected_shortfall:.4g} {after.expected_shortfall:.4g}" in answer
    assert f"{hedge.before.loss:.4g}" not in answer
    assert re.search(f"by the t law {hedge.before.loss:.4g} ", evidence)
    assert json.loads(as_json(analysis))["hedge"]["before"]["loss"] == hedge.before.loss


def test_any_number_of_stories_may_be_asked_for(model):
    tail = model.tail(threshold=1, stories=10**6, loss_map=lambda x: 1e4 * x["GBP"] ** 2)
    assert tail.shares.tolist() == approx([0.5, 0.5], abs=0.05)


@pytest.mark.parametrize("is_two_sided", [False, pytest.param(True, marks=pytest.mark.validate)])
def test_the_sampler_of_a_wide_vine_finds_a_closed_form(is_two_sided):
    """It works with any law, so the t's own tail judges it. Two wings have both tails' sum."""
    market = FactorMarket.of(60)
    held = market.neutral_exposures()
    wide = rvst.fit(market.book(400, held), law="t")
    loss, law = wide.threshold(0.997), wide._model.law
    size, centre = np.sqrt(held @ law.scale @ held), -held @ law.location
    exact = stats.t.sf(loss, law.nu, centre, size)
    function = None
    if is_two_sided:
        exact += stats.t.cdf(-loss, law.nu, centre, size)
        question = wide._question(None, loss, loss_map=lambda x: np.abs(x @ held))
        function = question.map_for(wide._model)
    draws = wide_importance_draws(
        wide._model.loss_law(function), loss, 800, np.random.default_rng(0)
    )
    assert abs(draws.probability - exact) < 4 * draws.probability_error < 0.25 * exact
    assert effective_size(draws.weights) > 250


def test_a_function_that_no_day_moved_has_the_laws_probability(model):
    """It loses 1 when GBP rises by 6%, which has a closed form under the t."""
    law, j = model._model.law, model.portfolio.factors.columns.get_loc("GBP")
    exact = stats.t.sf(0.06, law.nu, law.location[j], np.sqrt(law.scale[j, j]))
    found = model.scenario(threshold=1, loss_map=lambda x: 100 * np.maximum(x["GBP"] - 0.05, 0))
    assert found.probability == approx(exact, rel=0.3)  # The band around the law is 1.25 at most.
