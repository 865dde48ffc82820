"""The smooth map, and `auto`'s choice, on books known only by their P&L."""

import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.maps.bends import Residuals
from rvst.maps.regression import Polynomial
from tests.maps.option_books import TUNED_ON, UNSEEN, WEEK, fitted, miss, plus, sold, t_factors

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

BOOKS = {**TUNED_ON, **UNSEEN}


def codes(scenario):
    return {warning.code for warning in scenario.warnings}


@pytest.fixture(scope="module")
def x():
    return t_factors(20)


@pytest.fixture(scope="module")
def basket(x):
    return fitted(x, BOOKS["put on a basket"](x), law="t")


@pytest.mark.parametrize("name", [*TUNED_ON, "three sold puts", "spread option", "butterfly"])
def test_the_scenario_truly_loses_the_threshold(x, name):
    model = fitted(x, BOOKS[name](x), law="vine" if name == "short put" else "t")
    for level, allowed in (0.99, 0.05), (0.999, 0.08):
        error, scenario = miss(model, BOOKS[name], level)
        assert scenario.diagnostics["loss_map"] == "smooth"
        assert abs(error) < allowed


def test_both_wings_of_a_strangle_are_learnt(x):
    model = fitted(x, BOOKS["strangle"](x), law="t")
    learnt, true = (model.alternatives(0.99, loss_map=how) for how in (None, BOOKS["strangle"]))
    assert len(learnt) == len(true) == 2
    for one, other in zip(learnt, true):
        np.testing.assert_allclose(one.shocks, other.shocks, atol=0.02 * other.shocks.abs().max())


def test_it_goes_on_straight_beyond_the_data(basket):
    far = 10 * t_factors(21, rows=200)
    true = BOOKS["put on a basket"](far)
    predicted = basket._model.plain_map.predict(far.to_numpy())
    assert true.max() > 2 * basket.portfolio.loss.max()
    np.testing.assert_allclose(predicted, true, atol=0.01 * true.max())


def test_its_gradient_is_exact_and_it_is_plain_data(x):
    smooth = fitted(x, BOOKS["put with vega"](x), law="t")._model.loss_map("smooth")
    moves = 2 * x.to_numpy()[:50]
    slopes = [
        (smooth.predict(moves + s) - smooth.predict(moves - s)) / 2e-6 for s in 1e-6 * np.eye(3)
    ]
    np.testing.assert_allclose(smooth.gradient(moves), np.transpose(slopes), atol=1e-8)
    assert (pickle.loads(pickle.dumps(smooth)).predict(moves) == smooth.predict(moves)).all()


def test_units_and_the_order_of_columns_do_not_matter(x, basket):
    units = pd.Series({"c": 1e4, "b": 1.0, "a": 1e-3})
    other = fitted((x * units)[units.index], 1e6 * BOOKS["put on a basket"](x) + 5, law="t")
    moves = (other.scenario().shocks / units)[x.columns]
    np.testing.assert_allclose(moves, basket.scenario().shocks, rtol=1e-4)


def test_a_saved_model_gives_the_same_scenario(basket, tmp_path):
    scenario = basket.scenario()
    basket.save(tmp_path / "model.json")
    np.testing.assert_allclose(
        rvst.load(tmp_path / "model.json").scenario().shocks, scenario.shocks
    )


def test_a_replicate_and_an_update_fit_it_again(x, basket):
    basket.scenario()
    turned = 5 * plus(-(0.55 * x.a + 0.45 * x.b) - 1) + 0.2 * x.c
    history = replace(basket._model.observed, values=np.column_stack([x, turned]))
    replicate = replace(basket._model.book, observed=history, kept=basket._model.choices)
    before, after = (
        np.std(m.plain_map.predict(history.x) - turned) for m in (basket._model, replicate)
    )
    assert after < before / 10
    assert abs(miss(basket.update(x, BOOKS["cap"](x)), BOOKS["cap"], 0.99)[0]) < 0.05


def test_the_bootstrap_carries_the_maps_own_error(x):
    loss = BOOKS["short put"](x)
    noise = loss.std() * np.random.default_rng(0).standard_normal(len(x))
    options = dict(threshold=12, replicates=20, n_jobs=1)
    exact, noisy = (fitted(x, y, law="t").bootstrap(**options) for y in (loss, loss + noise / 2))
    assert exact.failures.empty and noisy.failures.empty
    assert noisy.replicates["a"].std() > 3 * exact.replicates["a"].std()


def test_todays_conditions_rescale_an_options_books_losses(x):
    rising = x.mul(np.where(np.arange(len(x)) < 1900, 1, 3), axis=0)
    model = fitted(rising, BOOKS["short put"](rising), law="t", conditions="today")
    assert model.threshold() > 1.5 * model.portfolio.loss.quantile(0.99)
    assert abs(miss(model, BOOKS["short put"], 0.999)[0]) < 0.05


@pytest.mark.parametrize("noise", [0, 0.6])
def test_a_linear_book_stays_linear_and_no_costly_map_is_fitted(elliptical, noise):
    for seed in range(10):
        model = fitted(*elliptical.book(1000, nu=4, noise=noise, seed=seed), law="t")._model
        assert [each.name for each in model.map_contest.tried] == ["linear", "quadratic"]
        assert model.chosen_map == "linear"


def test_costly_cross_terms_are_fitted_only_if_the_loss_needs_them():
    x = pd.DataFrame(np.random.default_rng(0).standard_normal((7000, 30))).add_prefix("x")
    model = fitted(x, x.mean(axis=1) + 0.02 * x.x0**2, law="t")._model
    assert model.chosen_map == "quadratic" and not model.plain_map.is_costly
    history = replace(model.observed, values=np.column_stack([x, x.x0 + 0.2 * x.x1 * x.x2]))
    assert Polynomial(history, "quadratic", list(range(30)), 2).is_costly


def test_a_very_wide_book_gets_the_linear_map_and_a_warning_if_it_bends(x, monkeypatch):
    monkeypatch.setattr("rvst.model.book.MOST_REGRESSED", 2)
    scenario = fitted(x, BOOKS["far strike"](x), law="t").scenario()
    assert list(scenario.diagnostics["loss_map_scores"]) == ["linear"]
    assert codes(scenario) & {"map-misfit", "map-bias", "map-unsure"}


@pytest.mark.parametrize("seed", [115, 124])
def test_a_splines_overshoot_beside_a_jump_is_warned_of(seed):
    """On these histories no hinge fits what is left, and only its ripples show the overshoot."""
    x = t_factors(seed)
    error, scenario = miss(fitted(x, BOOKS["digital"](x), law="t"), BOOKS["digital"], 0.99)
    assert abs(error) < 0.05 or "map-unsure" in codes(scenario)


def test_noise_seldom_passes_for_ripples(x):
    rng, z = np.random.default_rng(0), x.to_numpy()
    loudness = 1 + np.linalg.norm(z, axis=1)
    found = [Residuals(z, loudness * rng.standard_t(5, len(z)), 1).ripple(z) for _ in range(300)]
    assert sum(found) <= 1  # The nominal chance is under 1 in 10,000 for each.
    assert Residuals(z, np.sin(9 * z[:, 1]) + rng.normal(size=len(z)), 1).ripple(z)


def test_rounding_error_does_not_move_the_smooth_map():
    """This book is long and then short, so no map suits it and many fit about equally well."""
    book = rvst.datasets.portfolio("B")
    factors, loss = book.factors[["CAD", "AUD"]].iloc[-300:], book.loss.iloc[-300:]
    jitters = 1 + 1e-13 * np.random.default_rng(0).normal(size=(4, len(loss)))
    first, *others = (
        fitted(factors, loss * jitter, law="t").scenario(0.9, loss_map="smooth").shocks
        for jitter in jitters
    )
    np.testing.assert_allclose(others, [first] * 3, rtol=1e-4)  # The search's own precision.


def test_a_shape_that_the_history_barely_shows_is_warned_of(x):
    strike = np.sort(x.c)[-3]
    scenario = fitted(x, x.a + 20 * plus(x.c - strike) ** 2, law="t").scenario(0.9995)
    assert "map-unsure" in codes(scenario)


def test_portfolio_d_holds_the_options_that_it_says_it_does():
    book = rvst.datasets.portfolio("D")
    moves = book.factors
    priced = (
        0.4 * moves.AUD
        - (0.2 * moves.GBP - 6 * moves.GBP**2)
        + 1.5 * sold(1, 1.03, WEEK, moves.MXN, 0, 0.12)
        + 3 * (sold(-1, 0.98, WEEK, moves.JPY, 0, 0.1) + sold(1, 1.025, WEEK, moves.JPY, 0, 0.1))
        + 0.8 * (moves.EUR - sold(1, 1.015, WEEK, moves.EUR, 0, 0.09))
        + 0.8 * sold(-1, 0.985, WEEK, moves.EUR, 0, 0.09)
    )
    # The grid is interpolated: to a thousandth of a large loss.
    np.testing.assert_allclose(book.loss, priced, atol=1e-3 * book.loss.quantile(0.99))
    np.testing.assert_allclose(rvst.datasets.true_loss("D", moves.iloc[:, ::-1]), book.loss)
    known, learnt = fitted(book, None, law="t"), fitted(moves, book.loss, law="t")
    assert known.scenario().diagnostics["loss_map"] == "positions"
    assert abs(miss(learnt, lambda x: rvst.datasets.true_loss("D", x), 0.99)[0]) < 0.05
