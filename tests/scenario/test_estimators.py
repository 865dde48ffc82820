"""The estimators against closed forms, and on the example portfolios."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rvst
from rvst.datasets import true_loss
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.search.global_search import paper_search

# The exact laws leave only the search's error, and 1e-6 from standing a t in for the Gaussian.
EXACT = dict(atol=2e-5)


@pytest.mark.parametrize("nu", [np.inf, 4])
@pytest.mark.parametrize("loss_map", ["vine", "vine_mean", "function"])
def test_cm2_is_the_point_of_the_plane_nearest_the_centre(elliptical, nu, loss_map):
    pull = elliptical.scale @ elliptical.weights
    scenario = elliptical.exact(nu, noise=0.3).scenario(
        threshold=2.5,
        method="cm2",
        loss_map=elliptical.loss if loss_map == "function" else loss_map,
    )
    np.testing.assert_allclose(scenario.shocks, 2.5 * pull / (pull @ elliptical.weights), **EXACT)
    assert 2.5 <= scenario.fitted_loss < 2.5 + 1e-7


@pytest.mark.parametrize("nu", [np.inf, 4])
def test_cm1_is_the_regression_of_the_factors_on_the_loss(elliptical, nu):
    pull = elliptical.scale @ elliptical.weights
    scenario = elliptical.exact(nu, noise=0.3).scenario(threshold=2.5, method="cm1")
    np.testing.assert_allclose(
        scenario.shocks, 2.5 * pull / (pull @ elliptical.weights + 0.09), **EXACT
    )


@pytest.mark.parametrize("noise", [0.3, 0.005])
def test_cm3_matches_a_search_along_the_gaussians_one_direction(elliptical, noise):
    pull = elliptical.scale @ elliptical.weights
    variance = pull @ elliptical.weights
    best = optimize.minimize_scalar(
        lambda g: g * g / (2 * variance) - stats.norm.logsf(2.5, g, noise),
        bounds=(1, 4),
        method="bounded",
        options={"xatol": 1e-9},
    )
    scenario = elliptical.exact(noise=noise).scenario(threshold=2.5, method="cm3")
    np.testing.assert_allclose(scenario.shocks, best.x * pull / variance, **EXACT)


def test_portfolio_a_at_a_loss_of_three_percent(model_a):
    shocks = model_a.compare(thresholds=0.03)["shock"].droplevel("threshold").unstack()
    for method in "cm1", "cm2", "auto":
        assert shocks.loc[method, "CAD"] == pytest.approx(-0.01545, rel=0.005)
        assert list(shocks.loc[method, ["GBP", "AUD"]]) == pytest.approx(
            [-0.0066, -0.0124], rel=0.1
        )
    assert 1 < shocks.loc["cm3", "CAD"] / shocks.loc["cm2", "CAD"] < 1.02


@pytest.mark.filterwarnings("ignore:A very different")
@pytest.mark.parametrize("level", [0.99, 0.999])
@pytest.mark.parametrize("name", "AC")
def test_auto_truly_loses_the_threshold(name, level, request):
    scenario = request.getfixturevalue(f"model_{name.lower()}").scenario(level=level)
    assert true_loss(name, scenario.shocks).iloc[0] == pytest.approx(scenario.threshold, rel=0.01)


@pytest.mark.filterwarnings("ignore:A very different")
@pytest.mark.parametrize(
    "name, method, level",
    [
        ("a", "auto", 0.99),
        ("a", "cm3", 0.999),
        ("c", "cm2", 0.999),
        *(
            pytest.param(name, method, level, marks=pytest.mark.validate)
            for name in "ac"
            for method in ("auto", "cm1", "cm2", "cm3")
            for level in (0.99, 0.999)
        ),
    ],
)
def test_ten_seeds_reach_one_optimum(name, method, level, request):
    model = request.getfixturevalue(f"model_{name}")
    found = [model.scenario(level, method=method, seed=seed).log_density for seed in range(10)]
    assert np.ptp(found) < 0.01


@pytest.mark.parametrize("method", ["auto", "cm1", "cm2", "cm3", "gkk"])
def test_order_and_units_change_nothing_else(book_a, model_a, method):
    units = pd.Series({"HKD": 1e9, "AUD": 1e-9, "CAD": 100.0, "GBP": 1.0})
    other = rvst.fit(book_a.factors[units.index] * units, book_a.loss * 1e9)
    moved = other.scenario(threshold=0.04e9, method=method).shocks
    assert list(moved.index) == list(units.index)
    original = model_a.scenario(threshold=0.04, method=method).shocks
    np.testing.assert_allclose(moved / units, original[units.index], rtol=1e-3)


def test_order_and_units_at_eighteen_factors(model_c):
    book = rvst.datasets.portfolio("C")
    units = pd.Series(10.0 ** np.arange(-8, 10), book.factors.columns[::-1])
    moved = rvst.fit(book.factors[units.index] * units, book.loss / 1e9).scenario().shocks
    np.testing.assert_allclose(moved / units, model_c.scenario().shocks[units.index], rtol=1e-3)


@pytest.mark.parametrize("method", ["cm1", "cm2", "cm3"])
def test_the_papers_search_at_a_small_size_ends_where_the_default_does(model_a, method):
    problem = ESTIMATORS[method].problem(
        model_a._model, model_a._question(None, 0.03, method=method)
    )
    found = paper_search(problem, seed=0, populations=1, generations=700)
    best = model_a.scenario(threshold=0.03, method=method).diagnostics["objective"]
    assert best - 0.01 < found[0].objective < best + 1e-4


@pytest.mark.validate
def test_the_papers_preset_in_full(book_a):
    scenario = rvst.fit(book_a, preset="paper").scenario(threshold=0.03, method="cm2")
    assert scenario.diagnostics["search"] == "paper"
    assert scenario.diagnostics["starts_agreeing"] > 5
    assert scenario.shocks["CAD"] == pytest.approx(-0.01545, rel=0.005)
    assert scenario.fitted_loss >= 0.03


def test_the_papers_box_is_widened_when_the_answer_lies_outside_it(elliptical):
    model = elliptical.exact(4)
    far = 4 * model._model.history.loss.max()
    problem = ESTIMATORS["auto"].problem(
        model._model, model._question(None, far, loss_map=elliptical.loss)
    )
    pull = elliptical.scale @ elliptical.weights
    found = paper_search(problem, seed=0, populations=1, generations=400)[0]
    np.testing.assert_allclose(found.point, far * pull / (pull @ elliptical.weights), rtol=0.02)


def test_the_search_keeps_inside_a_support_that_ends():
    x = np.random.default_rng(0).beta(2, 2, (1500, 2))
    model = rvst.fit(x, x @ [1, 2], margins="kde_gpd")
    scenario = model.scenario(level=0.999)
    assert np.isfinite(scenario.log_density) and scenario.shocks.max() < 1.05
    with pytest.raises(rvst.RvstError, match="beyond what the model can resolve"):
        model.scenario(threshold=3.5)


def test_compare_reports_a_method_that_has_no_answer(model_a):
    with pytest.warns(rvst.RvstWarning) as caught:
        table = model_a.compare(levels=[0.99, 0.9999], methods=["auto", "gkk"])
    assert any("gkk has no answer" in str(warning.message) for warning in caught)
    assert table.index.names == ["method", "threshold", "factor"] and len(table) == 16
    missing = table[table["shock"].isna()]
    assert len(missing) == 4 and missing["note"].str.contains("gkk has no answer").all()
    np.testing.assert_array_equal(table["shock"][:4], model_a.scenario(0.99).shocks)


def test_ladder_rises(model_a):
    ladder = model_a.ladder()
    assert list(ladder.index.get_level_values("level")) == [0.9, 0.95, 0.975, 0.99, 0.995, 0.999]
    np.testing.assert_allclose(true_loss("A", ladder), ladder.index.get_level_values("threshold"))
