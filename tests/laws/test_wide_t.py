"""The Student t of a wide book: its algebra, what it learns, and everything asked of it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import rvst
from benchmarks.factor_market import NU, FactorMarket
from rvst.data import volatility
from rvst.errors import InputError, NoScenarioError
from rvst.inference.backtest import covariance_formula
from rvst.laws.student_t_wide import _squared_products
from rvst.laws.base import Plane
from rvst.laws.nearest import nearest
from rvst.laws.scatter import Dense, LowRank

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

MARKET = FactorMarket.of(600, drivers=4)
NEUTRAL = MARKET.neutral_exposures()


@pytest.fixture(scope="module")
def book():
    """It has more factors than rows."""
    return MARKET.book(400, NEUTRAL)


@pytest.fixture(scope="module")
def model(book):
    return rvst.fit(book)


def test_a_low_rank_scatter_is_the_dense_one():
    rng = np.random.default_rng(0)
    low = LowRank(rng.uniform(0.1, 1, 9), rng.standard_normal((3, 9)))
    scale, v = np.diag(low.diagonal) + low.loadings.T @ low.loadings, rng.standard_normal((4, 9))
    for scatter in low, Dense(scale):
        root = scatter.coloured(np.eye(9))
        assert root.T @ root == pytest.approx(scale)
        assert scatter.whitened(scatter.coloured(v)) == pytest.approx(v)
        assert scatter.solved(v) == pytest.approx(np.linalg.solve(scale, v.T).T)
        assert scatter.squared_lengths(v) == pytest.approx(np.diag(scatter.solved(v) @ v.T))
        assert scatter.times(v) == pytest.approx(v @ scale)
        assert scatter.rows(np.array([4, 1])) == pytest.approx(scale[[4, 1]])
        assert 2 * scatter.log_volume == pytest.approx(np.linalg.slogdet(scale)[1])


@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_point_is_slsqps(seed):
    rng, d = np.random.default_rng(seed), 12
    scatter = LowRank(rng.uniform(0.1, 1, d), rng.standard_normal((3, d)))
    lower, upper, slopes = -rng.random(d), rng.random(d), rng.standard_normal(d)
    lower[0] = upper[0]
    plane = Plane(slopes, 0.6 * slopes @ np.where(slopes > 0, upper, lower))
    found = nearest(scatter, np.zeros(d), (lower, upper), plane, np.ones(d)).point
    other = optimize.minimize(
        lambda x: scatter.squared_lengths(x[None])[0],
        upper,
        bounds=list(zip(lower, upper)),
        constraints={"type": "ineq", "fun": lambda x: slopes @ x - plane.height},
        tol=1e-13,
    )
    assert found == pytest.approx(other.x, abs=1e-5)  # SLSQP's gradients are differences.


def test_hundreds_of_binding_bounds_give_what_their_matrix_does(model, monkeypatch):
    cap = 1.15 * model.threshold() / np.abs(NEUTRAL).sum()
    bounds = dict.fromkeys(model.portfolio.factors.columns, (-cap, cap))
    shocks = model.scenario(bounds=bounds).shocks
    assert (shocks.abs() == cap).sum() > 300
    monkeypatch.setattr("rvst.laws.nearest._MAX_DENSE_BOUNDS", 600)
    assert model.scenario(bounds=bounds).shocks.to_numpy() == pytest.approx(shocks, abs=1e-5 * cap)


def test_it_finds_the_structure_and_beats_the_formula(model):
    law, scenario = model._model.law, model.scenario()
    assert (model.law, law.structure.components) == ("t", 4)
    assert law.nu == pytest.approx(NU, abs=1.2)  # Three standard errors, from 400 rows.
    formula = covariance_formula(model._model.history, scenario.threshold)
    own, other = (MARKET.error(m, NEUTRAL, scenario.threshold) for m in (scenario.shocks, formula))
    assert own < other / 2
    assert scenario.fitted_loss == pytest.approx(scenario.threshold)
    exact = stats.multivariate_t(law.location, law.scale, law.nu)
    assert scenario.log_density == pytest.approx(exact.logpdf(scenario.shocks))


def test_order_signs_and_units_do_not_matter(book, model):
    units = pd.Series(np.resize([1e3, -1.0, 1e-2], 600), book.factors.columns)
    factors = (book.factors * units).iloc[:, ::-1]
    other = rvst.fit(rvst.Portfolio(factors, book.loss, exposures=book.exposures / units))
    shocks = model.scenario().shocks
    assert (other.scenario().shocks / units)[shocks.index].to_numpy() == pytest.approx(shocks)


def test_a_close_pair_and_a_true_drift_survive_the_shrinkage():
    market = FactorMarket.of(200, drivers=2)
    x = market.book(1000, np.ones(200)).factors
    x["S1"] = x["S0"] + 0.05 * x["S1"]
    x["S2"] += x["S2"].std()
    fitted = rvst.fit(x, -x.sum(axis=1), law="t")
    scale, law = fitted._model.law.scale, fitted._model.law
    assert scale[0, 1] / np.sqrt(scale[0, 0] * scale[1, 1]) > 0.85  # The drivers alone give 0.3.
    assert law.location[2] == pytest.approx(x["S2"].mean(), rel=0.15)


def test_repeated_rows_do_not_pass_for_structure(model):
    rows = np.random.default_rng(0).integers(400, size=400)
    structure = model._model.resampled(rows, keep_choices=False).law.structure
    assert structure.components <= 4 and structure.kept.mean() < 0.05


def test_intervals_cover_the_truth(model):
    result = model.bootstrap(replicates=40, n_jobs=1)
    limits, truth = result.interval(), MARKET.scenario(NEUTRAL, result.scenarios[0].threshold)
    assert ((limits["lower"] < truth) & (truth < limits["upper"])).mean() > 0.85


def test_fix_bounds_and_assess(model):
    plain = model.scenario()
    cap = 0.7 * plain.shocks.abs().max()
    bounds = dict.fromkeys(plain.shocks.index[1:], (-cap, cap))
    held = model.scenario(fix={"S0": -0.05}, bounds=bounds)
    assert held.shocks["S0"] == -0.05 and held.shocks[1:].abs().max() == cap
    assert held.fitted_loss == pytest.approx(plain.threshold)
    assert model.assess(plain.shocks).relative_likelihood == pytest.approx(1)
    assert model.assess({"S0": -0.05}).relative_likelihood < 1
    with pytest.raises(NoScenarioError, match="within fix and bounds"):
        model.scenario(bounds=dict.fromkeys(plain.shocks.index, (-1e-5, 1e-5)))


def curved(book, gamma):
    gammas = pd.DataFrame(np.diag(np.full(50, gamma)), *[book.factors.columns[:50]] * 2)
    loss = book.loss - gamma / 2 * (book.factors.iloc[:, :50] ** 2).sum(axis=1)
    return replace(book, gammas=gammas, loss=loss)


@pytest.mark.parametrize("gamma", [-0.03, 0.03])
def test_a_gamma_books_scenario_is_the_global_optimum(book, gamma):
    """With one quadratic constraint, a stationary point whose Lagrangian is convex is global."""
    model = rvst.fit(curved(book, gamma))
    scenario, law = model.scenario(), model._model.law
    x, curvature = scenario.shocks.to_numpy(), np.where(np.arange(600) < 50, -gamma, 0)
    pull, slopes = law.scatter.solved(x[None] - law.location)[0], curvature * x - NEUTRAL
    multiplier = pull @ slopes / (slopes @ slopes)
    assert np.linalg.norm(pull - multiplier * slopes) < 1e-3 * np.linalg.norm(pull)
    hessian = np.linalg.inv(law.scale) - multiplier * np.diag(curvature)
    assert np.linalg.eigvalsh(hessian)[0] > 0
    assert scenario.fitted_loss == pytest.approx(scenario.threshold) and not scenario.warnings


def test_sampling_a_curved_book_agrees_with_the_closed_form():
    market = FactorMarket.of(60, drivers=2)
    exposures = np.full(60, 1 / 60)
    model = rvst.fit(market.book(500, exposures), law="t")
    exact = model.sample(4000)
    split = model.sample(1000, loss_map=lambda x: -x @ exposures)
    # Three stages from 1,000 draws leave the probability about 15% of error, and a median 2%.
    assert split.attrs["probability"] == pytest.approx(exact.attrs["probability"], rel=0.45)
    assert np.median(split @ exposures) == pytest.approx(np.median(exact @ exposures), rel=0.06)
    assert (-split @ exposures >= split.attrs["threshold"]).all()


def test_saving_and_updating_keep_the_structure(book, model, tmp_path):
    model.save(tmp_path / "model.json")
    loaded = rvst.load(tmp_path / "model.json")
    assert loaded.scenario().shocks.to_numpy() == pytest.approx(model.scenario().shocks, rel=1e-12)
    newer = loaded.update(MARKET.book(300, NEUTRAL, seed=1))._model.law.structure
    assert newer.components == 4 and (newer.kept == model._model.law.structure.kept).all()


def test_todays_conditions_follow_a_storm(book):
    stormy = book.factors * np.where(np.arange(400) < 340, 1, 3)[:, None]
    later = replace(book, factors=stormy, loss=-stormy @ book.exposures)
    today = rvst.fit(later, conditions="today")._model.history.x.std(axis=0)
    assert np.median(today / book.factors.std()) == pytest.approx(3, rel=0.2)


def test_a_wide_forecast_is_a_linear_map_with_that_volume():
    x = FactorMarket.of(45, drivers=2).book(200, np.ones(45)).factors.to_numpy().copy()
    x[100:] *= np.linspace(1, 3, 45)
    forecast, places = volatility.Forecast.of(x, -x.sum(axis=1), 150), np.arange(200)
    assert forecast.shape.shape == (201, 45)
    assert forecast.multiplied(forecast.divided(x, places), places) == pytest.approx(x)
    root = forecast.multiplied(np.eye(45), 170)
    assert forecast.log_volume(places)[170] == pytest.approx(np.linalg.slogdet(root)[1])
    x[170:] *= 5
    unseen = volatility.Forecast.of(x, -x.sum(axis=1), 150)
    assert unseen.multiplied(np.eye(45), 170) == pytest.approx(root)


def test_each_limit_is_refused_by_name(book, model):
    with pytest.raises(InputError, match="at most 500 factors.*law='t'"):
        rvst.fit(book, law="vine")
    with pytest.raises(InputError, match="at most 500 factors"):
        model.scenario(method="cm2")
    with pytest.raises(InputError, match="Too few rows.*known positions"):
        rvst.fit(book.factors, book.loss)
    with pytest.raises(InputError, match="Too few rows"):
        model.scenario(loss_map="linear")
    with pytest.raises(InputError, match="5,000 factors"):
        rvst.fit(np.zeros((40, 5001)), np.zeros(40))
    assert list(model.summary("laws").index) == ["t"]
    assert rvst.fit(book, law="auto").law == "t"
    notes = model.compare(methods=["auto", "cm1"])["note"]
    assert "at most 500" in notes["cm1"].iloc[0]


@pytest.mark.parametrize("shape", [(7, 20), (20, 7)])
def test_squared_products_either_way_round(shape):
    r = np.random.default_rng(0).standard_normal(shape)
    np.testing.assert_allclose(_squared_products(r), ((r.T @ r) ** 2).sum(axis=0))
