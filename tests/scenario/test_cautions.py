"""Books on which a plain reading of the method would be quietly wrong."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst


@pytest.fixture(scope="module")
def x():
    draws = np.random.default_rng(0).multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), 800)
    return pd.DataFrame(draws, columns=list("abc"))


@pytest.mark.filterwarnings("ignore:.*(extrapolated|very different)")
@pytest.mark.parametrize(
    "book",
    [lambda x: 5 * np.maximum(-x.a - 1, 0) + 0.1 * x.b, lambda x: x.a**2 + 0.05 * x.b],
    ids=["put", "straddle"],
)
def test_probabilities_of_an_options_book_are_not_its_margins(x, book):
    with pytest.warns(rvst.RvstWarning, match="margin misses its upper tail"):
        model = rvst.fit(x, book(x))
    assert model.scenario(0.99, loss_map=book).return_period == 100
    far = model.scenario(0.9999, loss_map=book)
    assert far.probability == pytest.approx(1e-4)
    many = np.random.default_rng(1).multivariate_normal(np.zeros(3), 0.5 + 0.5 * np.eye(3), 10**6)
    truth = np.quantile(book(pd.DataFrame(many, columns=x.columns)), 0.9999)
    # From 40 large losses, twelve times further out. The margin is off by a factor of 30 or more.
    assert truth / 2 < far.threshold < 2 * truth


def test_a_constant_added_to_the_loss_changes_nothing(x):
    loss = x.a + 0.15 * x.a**2 + 0.3 * x.b
    plain, shifted = (rvst.fit(x, loss + offset).scenario(0.99) for offset in (0, 1e6))
    assert shifted.diagnostics["loss_map"] == "quadratic"
    np.testing.assert_allclose(shifted.shocks, plain.shocks, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:.*margin")
def test_screening_keeps_a_hedge_and_says_when_a_screened_factor_is_moved():
    # Every combination of three sets of values, so that they are exactly independent.
    rng = np.random.default_rng(0)
    grid = np.meshgrid(*[stats.norm.ppf(np.arange(0.5, k) / k) for k in (30, 10, 10)])
    z, a, idle = rng.permutation(np.reshape(grid, (3, -1)), axis=1) + rng.normal(0, 0.01, (3, 3000))
    factors = pd.DataFrame({"hedge": a, "b": 0.45 * a + z, "idle": idle})
    model = rvst.fit(factors, z, screen=True)
    scenario = model.scenario(0.95)
    assert "held at the mode: idle" in repr(scenario)
    assert scenario.shocks["b"] - 0.45 * scenario.shocks["hedge"] == pytest.approx(
        scenario.threshold
    )
    with pytest.warns(rvst.RvstWarning, match="'idle' was screened out"):
        model.scenario(0.95, fix={"idle": 1.0})


def test_a_loss_on_the_gap_between_near_twins_is_warned_of():
    a, z, c = np.random.default_rng(0).normal(size=(3, 1000))
    factors, loss = pd.DataFrame({"a": a, "b": a + 0.02 * z, "c": c}), z + 0.5 * c + 0.5 * a
    with pytest.warns(rvst.RvstWarning, match="small gap between '[ab]' and '[ab]'"):
        rvst.fit(factors, loss).scenario()
    assert not rvst.fit(factors, loss, copula_data="margins").scenario().warnings


@pytest.mark.filterwarnings("ignore:.*margin")
def test_a_map_that_is_off_only_in_the_far_tail_is_warned_of(x):
    model = rvst.fit(x, x.a + 0.3 * x.b + 0.8 * np.maximum(x.a + 0.3 * x.b - 2, 0))
    with pytest.warns(
        rvst.RvstWarning, match="linear loss map is off at losses of this size.*more"
    ):
        model.scenario(0.99, loss_map="linear")


@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
@pytest.mark.parametrize(
    "spoil, error",
    [
        (lambda loss: loss.sort_values(), 1e-4),
        (lambda loss: loss.astype("f4"), 1e-2),
        (lambda loss: loss.round(2), 0.15),  # Half a step of slack is worth this along the plane.
    ],
    ids=["sorted", "single", "rounded"],
)
def test_functions_that_reorder_or_round_their_losses(elliptical, spoil, error):
    pull = elliptical.scale @ elliptical.weights
    scenario = elliptical.exact(noise=0.1).scenario(
        threshold=2.5, loss_map=lambda d: spoil(d @ elliptical.weights)
    )
    np.testing.assert_allclose(
        scenario.shocks, 2.5 * pull / (pull @ elliptical.weights), atol=error
    )
    assert scenario.fitted_loss >= 2.5


def test_compare_under_a_fix_leaves_only_gkk_unanswered(model_a):
    with pytest.warns(rvst.RvstWarning, match="gkk makes no search"):
        shocks = model_a.compare(np.array(0.99), methods=["auto", "gkk"], fix={"HKD": 0})["shock"]
    assert shocks.isna().tolist() == [False] * 4 + [True] * 4


def test_a_price_that_the_law_would_take_below_zero_stops_above_it_and_is_named(elliptical):
    factors, loss = elliptical.book(500, nu=4)
    for changes, expected in ("relative", 1), ("log", 0):
        with rvst.errors.collected() as cautions:
            model = rvst.fit(rvst.Portfolio(factors / 50, -loss / 50, changes=changes), law="t")
            move = model.scenario(threshold=1.2).shocks["a"]
        assert move == pytest.approx(-0.999999, abs=1e-9) if changes == "relative" else move < -1
        assert sum(c.code == "impossible-move" and "'a' below" in c for c in cautions) == expected
