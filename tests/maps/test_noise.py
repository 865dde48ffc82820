"""Books whose P&L the factors do not fully explain."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, stats

import rvst
from rvst.errors import InputError
from rvst.maps.noise import Noise
from rvst.maps.scoring import nearest_rows
from tests.maps.option_books import TUNED_ON, fitted, miss, t_factors

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def noise_for(elliptical, r_squared):
    return np.sqrt(elliptical.weights @ elliptical.scale @ elliptical.weights * (1 / r_squared - 1))


def exact_share(elliptical, nu, noise, threshold):
    """Under the joint t, the mode of X given L >= l, as a share of the move that itself loses l."""
    variance = elliptical.weights @ elliptical.scale @ elliptical.weights

    def cost(loss):
        q = loss**2 / variance
        scale = noise * np.sqrt((nu + q) / (nu + 3))
        return (nu + 3) / 2 * np.log1p(q / nu) - stats.t.logsf((threshold - loss) / scale, nu + 3)

    return optimize.minimize_scalar(cost, bounds=(0, 2 * threshold), method="bounded").x / threshold


@pytest.mark.parametrize("law, nu", [("t", 5), ("t", 1e6), ("vine", 5)])
@pytest.mark.parametrize("r_squared", [0.8, 0.6])
def test_the_likeliest_move_given_the_loss_matches_the_joint_ts(elliptical, law, nu, r_squared):
    noise = noise_for(elliptical, r_squared)
    model = fitted(*elliptical.book(6000, nu, noise), law=law)
    scenario = model.scenario(0.99)
    assert scenario.unexplained == pytest.approx(1 - r_squared, abs=0.03)  # Two standard errors.
    share = (scenario.shocks_given_loss @ elliptical.weights) / scenario.threshold
    # The tails of the factors and of the noise are both estimated, each to a few percent.
    assert share == pytest.approx(exact_share(elliptical, nu, noise, scenario.threshold), rel=0.05)
    assert ("vine" in model._model.market.laws) == (law == "vine")
    assert "itself loses" in repr(scenario) and "given_loss" in scenario.summary()


def test_an_explained_book_has_one_move_and_no_error(model_a):
    scenario = model_a.scenario()
    assert scenario.shocks_given_loss is None and "exact on the history" in repr(scenario)
    assert scenario.fitted_loss_error < 1e-12


def test_both_moves_keep_to_a_fix(elliptical):
    model = fitted(*elliptical.book(1000, 5, 0.6), law="t")
    scenario = model.scenario(fix={"c": 0.5}, bounds={"b": (None, 0.2)})
    assert scenario.shocks_given_loss["c"] == 0.5 and scenario.shocks_given_loss["b"] <= 0.2


def test_the_stated_error_is_the_noise_at_losses_of_that_size():
    x = t_factors(0, rows=10_000)
    size = 0.05 + 0.1 * np.abs(x.a)
    model = fitted(x, x.a + size * np.random.default_rng(1).standard_normal(len(x)), law="t")
    for threshold in 1, 3:
        stated = model.scenario(threshold=threshold).fitted_loss_error
        assert stated == pytest.approx(0.05 + 0.1 * threshold, rel=0.2)  # 100 rows: 7% a deviation.


def test_a_crisis_in_one_fold_does_not_inflate_the_vines_error(model_a):
    # A's loss is all but a multiple of one factor, and the first fold holds 2008.
    scenario = model_a.scenario(method="cm2")
    true_loss = rvst.datasets.true_loss("A", scenario.shocks).iloc[0]
    assert true_loss == pytest.approx(scenario.threshold, rel=0.01)
    assert scenario.fitted_loss_error < 0.01 * scenario.threshold and not scenario.warnings


def test_the_vines_error_is_held_out_too(elliptical):
    factors, loss = elliptical.book(150, 5, 0.6)
    vine = fitted(factors, loss)._model.loss_map("vine")
    spoiled = np.column_stack([factors, np.where(np.arange(150) < 30, -loss, loss)])
    other = replace(vine, history=replace(vine.history, values=spoiled))
    np.testing.assert_allclose(other.held_out[:30], vine.held_out[:30], atol=1e-9)
    assert np.abs(other.held_out - vine.held_out)[30:].mean() > 0.1


@pytest.mark.parametrize("r_squared", [0.7, 0.4, 0.1])
def test_the_true_map_is_not_blamed_for_noise(elliptical, r_squared):
    for seed in range(4):
        book = elliptical.book(1000, 5, noise_for(elliptical, r_squared), seed)
        warnings = fitted(*book, law="t").scenario(loss_map=elliptical.loss).warnings
        assert not any("sign" in text or text.code == "map-misfit" for text in warnings)
        assert "unexplained-loss" in [text.code for text in warnings]


@pytest.mark.parametrize("wrong", [-1, 100, 0.5])
def test_a_wrong_sign_or_unit_is_seen_through_noise(elliptical, wrong):
    model = fitted(*elliptical.book(1000, 5, noise_for(elliptical, 0.7)), law="t")
    story = model.assess({"a": 1.0}, loss_map=lambda x: wrong * elliptical.loss(x))
    assert any("sign and units" in text for text in story.warnings)


def test_a_put_is_found_through_noise():
    x, put = t_factors(3), TUNED_ON["short put"]
    loss = put(x) + 0.65 * put(x).std() * np.random.default_rng(0).standard_normal(len(x))
    error, scenario = miss(fitted(x, loss, law="t"), put, 0.99)
    assert scenario.diagnostics["loss_map"] == "smooth" and abs(error) < 0.05
    _, lower, upper = scenario.loss_bands.loc["smooth"]
    assert (upper - lower) / 3.92 == pytest.approx(0.65 * put(x).std(), rel=0.4)  # From 20 rows.


def test_the_noises_gradient_matches_differences(elliptical):
    factors, loss = elliptical.book(1000, 5, 0.6)
    history, weights = fitted(factors, loss, law="t")._model.history, elliptical.weights
    noise = replace(Noise.of(history, history.loss - history.x @ weights), weights=np.full(3, 0.1))

    def at(x):
        return noise.log_survival(2.0, x, x @ weights, np.tile(weights, (len(x), 1)))

    x = history.x[:10]
    slopes = [(at(x + step)[0] - at(x - step)[0]) / 2e-5 for step in 1e-5 * np.eye(3)]
    np.testing.assert_allclose(at(x)[1], np.transpose(slopes), atol=1e-5)


def test_overlapping_periods_count_as_fewer(elliptical):
    linear = fitted(*elliptical.book(1000, 5, 0.6), law="t")._model.loss_map("linear")
    overlapping = replace(linear, history=replace(linear.history, span=10))
    assert np.diff(np.sort(nearest_rows(overlapping, 1.0, 8))).min() >= 10
    move = np.array([8.0, 0, 0])
    assert np.ptp(overlapping.band(move)) > 1.2 * np.ptp(linear.band(move))


def test_no_map_is_fitted_to_too_few_rows():
    book = rvst.fit(rvst.datasets.portfolio("D"), law="t")._model.book
    short = replace(book, observed=book.observed.rows(np.arange(14)))
    with pytest.raises(InputError, match="3 for each variable"):
        short.loss_map("smooth")
