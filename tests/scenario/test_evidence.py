"""How likely, why, what else, and what if."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst


@pytest.fixture(scope="module")
def straddle():
    x = pd.DataFrame(np.random.default_rng(0).standard_t(6, (2000, 3)), columns=["x1", "x2", "x3"])
    with pytest.warns(rvst.RvstWarning, match="misses its upper tail"):
        return rvst.fit(x, x["x1"] ** 2 + 0.05 * x["x2"] - 0.03 * x["x3"])


def test_probability_and_place_in_history(elliptical):
    model = elliptical.exact(4, noise=0.3)
    factors, loss = elliptical.book(2000, 4, 0.3)
    scenario = model.scenario(threshold=3.0)
    spread = np.sqrt(elliptical.weights @ elliptical.scale @ elliptical.weights + 0.09)
    assert scenario.probability == pytest.approx(stats.t.sf(3 / spread, 4), rel=1e-9)
    assert scenario.return_period == 1 / scenario.probability
    table = scenario.summary()
    np.testing.assert_allclose(
        table["std_devs"], (scenario.shocks - factors.mean()) / factors.std()
    )
    np.testing.assert_allclose(table["percentile"], 100 * (factors < scenario.shocks).mean())
    day = ((factors - scenario.shocks) / factors.std()).pow(2).sum(axis=1).idxmin()
    assert (
        scenario.nearest_days.index[0] == day and scenario.nearest_days["loss"].iloc[0] == loss[day]
    )


def test_bands_are_the_conditional_quantiles(elliptical):
    bands = elliptical.exact(noise=0.3).scenario(threshold=2.5, method="cm2").loss_bands
    np.testing.assert_allclose(
        bands.loc["vine"], stats.norm.ppf([0.5, 0.025, 0.975], 2.5, 0.3), atol=1e-4
    )
    # The regression is estimated, from 2,000 rows: a standard error of about 0.02 out here.
    np.testing.assert_allclose(bands.loc["linear"], bands.loc["vine"], atol=0.06)


@pytest.mark.parametrize("nu", [np.inf, 4])
@pytest.mark.parametrize("method", ["cm2", "cm3"])
def test_contributions_of_a_linear_loss_are_weight_times_move(elliptical, nu, method):
    scenario = elliptical.exact(nu, 0.3).scenario(threshold=2.5, method=method)
    moves = scenario.shocks - elliptical.book(2000, nu, 0.3)[0].median()
    np.testing.assert_allclose(scenario.contributions, elliptical.weights * moves, atol=1e-5)
    assert scenario.contributions.sum() + scenario.baseline_loss == pytest.approx(
        scenario.fitted_loss, rel=1e-12
    )


@pytest.mark.filterwarnings("ignore:The function loss map fits badly")
def test_contributions_through_a_kink_and_a_jump(elliptical):
    model, median = elliptical.exact(4), elliptical.book(2000, 4, 0.5)[0].median()
    story = {"a": 2.0, "b": 1.0, "c": 0.0}
    kinked = model.assess(story, loss_map=lambda x: np.maximum(x.a - 0.7, 0) + x.b)
    np.testing.assert_allclose(kinked.contributions, [1.3, 1 - median["b"], 0], atol=1e-3)
    with pytest.warns(rvst.RvstWarning, match="contributions are left out.*jumps"):
        jumped = model.assess(story, loss_map=lambda x: (x.a > 0.7) + x.b)
    assert jumped.contributions.isna().all()


@pytest.mark.parametrize("nu", [np.inf, 4])
@pytest.mark.parametrize("move", [2.0, -2.0], ids=["loss", "gain"])
def test_assess_completes_a_story_and_weighs_it(elliptical, nu, move):
    scale, w = elliptical.scale, elliptical.weights
    story = elliptical.exact(nu, 0.3).assess({"b": move}, loss_map=elliptical.loss)
    np.testing.assert_allclose(story.shocks, move * scale[1], atol=2e-5)
    assert story.fitted_loss == pytest.approx(move * scale[1] @ w, abs=1e-4)
    own, best = move**2, story.fitted_loss**2 / (w @ scale @ w)
    exact = (
        np.exp((best - own) / 2) if np.isinf(nu) else ((nu + best) / (nu + own)) ** ((nu + 3) / 2)
    )
    assert story.relative_likelihood == pytest.approx(exact, rel=1e-4)


def test_the_best_scenario_assesses_as_itself(model_a):
    best = model_a.scenario()
    story = model_a.assess(best.shocks)
    pd.testing.assert_series_equal(story.shocks, best.shocks)
    assert story.relative_likelihood == pytest.approx(1, abs=1e-4)
    with pytest.raises(rvst.RvstError, match="shocks is empty"):
        model_a.assess({})


def test_a_straddle_has_two_alternatives_of_opposite_sign(straddle):
    first, second = straddle.alternatives(level=0.99)
    assert first.shocks["x1"] * second.shocks["x1"] < 0
    assert first.relative_likelihood == 1
    assert second.relative_likelihood == pytest.approx(
        np.exp(second.log_density - first.log_density), rel=1e-4
    )
    with pytest.warns(rvst.RvstWarning, match="very different scenario.*alternatives"):
        straddle.scenario(level=0.99)


def test_cm2_says_that_it_cannot_follow_a_straddle(straddle):
    with pytest.warns(rvst.RvstWarning) as caught:
        try:
            straddle.scenario(level=0.99, method="cm2")
        except rvst.RvstError as error:
            assert "loss map fits badly" in str(error)
    assert any("vine loss map fits badly" in str(warning.message) for warning in caught)


@pytest.mark.filterwarnings("ignore:.*extrapolated")
@pytest.mark.parametrize("nu", [np.inf, 6])
def test_sample_means_match_and_the_far_tail_costs_little_more(elliptical, nu):
    model, pull = elliptical.exact(nu, 0.3), elliptical.scale @ elliptical.weights
    spread = np.sqrt(pull @ elliptical.weights)
    law = stats.norm() if np.isinf(nu) else stats.t(nu)
    draws = []
    for level in 0.99, 0.9999:
        edge = law.ppf(level)
        sample = model.sample(4000, threshold=edge * spread, loss_map=elliptical.loss)
        assert elliptical.loss(sample).min() >= edge * spread
        assert sample.attrs["effective_sample_size"] == 4000 and sample.duplicated().mean() < 0.01
        exact = law.expect(lb=edge, conditional=True) * pull / spread
        # Four standard errors, for importance sampling and resampling together.
        assert (np.abs(sample.mean() - exact) < 4 * sample.std() * np.sqrt(2 / 4000)).all()
        assert sample.attrs["probability"] == pytest.approx(1 - level, rel=4 / np.sqrt(4000))
        draws.append(sample.attrs["draws"])
    # Plain rejection would cost 100 times as much. A known shortfall: the t's far tail is curved
    # among the scores, and over eight seeds it took 1.7 to 2.2 times the draws.
    assert draws[1] <= (1.5 if np.isinf(nu) else 2.5) * draws[0]


def test_sample_covers_both_wings_of_a_straddle_and_follows_its_seed(straddle):
    sample = straddle.sample(600, level=0.99)
    margin, edge = straddle._model.vine.margins[0], np.sqrt(sample.attrs["threshold"])
    lower, upper = margin.cdf(-edge)[0], 1 - margin.cdf(edge)[0]
    assert (sample["x1"] > 0).mean() == pytest.approx(
        upper / (lower + upper), abs=4 * np.sqrt(0.5 / 600)
    )
    pd.testing.assert_frame_equal(sample, straddle.sample(600, level=0.99))


def test_known_positions_are_the_map_and_levels_are_stressed(book_a):
    exposures = pd.Series({"CAD": 1.944, "GBP": 0.018, "AUD": -0.011, "HKD": -0.011})
    scenario = rvst.fit(dataclasses.replace(book_a, exposures=exposures)).scenario()
    assert scenario.diagnostics["loss_map"] == "positions"
    assert -scenario.shocks @ exposures == pytest.approx(scenario.threshold, rel=1e-9)
    np.testing.assert_allclose(
        scenario.summary()["stressed_level"], book_a.prices * (1 + scenario.shocks)
    )
    assert "in one day" in repr(scenario)


def test_results_print_and_pickle_with_any_labels(elliptical):
    factors, loss = elliptical.book(400, 5, 0.2)
    factors.columns = pd.Index([0, ("x", 1), "<b>loss</b>"], tupleize_cols=False)
    model = pickle.loads(pickle.dumps(rvst.fit(factors, loss)))
    scenario = pickle.loads(pickle.dumps(model.scenario(0.95, fix={("x", 1): 0.5})))
    assert scenario.shocks.iloc[1] == 0.5 and len(model.compare(0.95, methods="gkk")) == 3
    assert "<b>loss</b>" in repr(scenario) and "<b>loss</b>" in repr(model)
    for html in scenario._repr_html_(), model._repr_html_():
        assert "&lt;b&gt;loss" in html and "<b>loss" not in html
