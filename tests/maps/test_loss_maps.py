import numpy as np
import pytest
from scipy import stats

import rvst


@pytest.fixture(scope="module")
def factors(elliptical):
    return elliptical.book(1500, nu=5)[0]


@pytest.mark.filterwarnings("ignore:.*misses its upper tail")
@pytest.mark.parametrize(
    "book, expected",
    [
        (lambda x: x.a - x.b, "linear"),
        (lambda x: x.a + 0.2 * x.b * x.c, "quadratic"),
        (lambda x: np.tanh(x.a) + 0.001 * x.b, "smooth"),
    ],
)
def test_auto_chooses_the_simplest_map_that_predicts_large_losses(factors, book, expected):
    diagnostics = (
        rvst.fit(factors, book(factors), margins={"loss": "kde_gpd"}).scenario(0.9).diagnostics
    )
    assert diagnostics["loss_map"] == expected
    assert set(diagnostics["loss_map_scores"]) == {"linear", "quadratic", "vine", expected}


def test_held_out_predictions_and_the_band_match_plain_least_squares(elliptical):
    factors, loss = elliptical.book(500, noise=0.4)
    linear = rvst.fit(factors, loss)._model.loss_map("linear")
    design = np.column_stack([np.ones(500), factors])
    trained = np.linalg.lstsq(design[100:], loss[100:], rcond=None)[0]
    np.testing.assert_allclose(linear.held_out[:100], design[:100] @ trained, atol=1e-10)
    coefficients, squares = np.linalg.lstsq(design, loss, rcond=None)[:2]
    row = np.array([1, 2, -1, 0.5])
    spread = np.sqrt(squares[0] / 496 * (1 + row @ np.linalg.inv(design.T @ design) @ row))
    exact = row @ coefficients + stats.t.ppf([0.5, 0.025, 0.975], 496) * spread
    np.testing.assert_allclose(linear.band(row[1:]), exact, rtol=1e-9)


@pytest.mark.parametrize("rows, crossed", [(99, False), (100, True)])
def test_cross_terms_need_ten_rows_for_each_coefficient(factors, rows, crossed):
    x = factors.iloc[:rows]
    with pytest.warns(rvst.RvstWarning, match="rows"):
        model = rvst.fit(x, x.a + x.b * x.c)._model
    exact = np.allclose(model.loss_map("quadratic").predict(x.to_numpy()), x.a + x.b * x.c)
    assert exact == crossed


@pytest.mark.parametrize("name", ["vine", "vine_mean", "linear", "quadratic"])
def test_gradients_match_finite_differences(name, asymmetric_book):
    factors, loss = asymmetric_book(400)
    loss_map, x = rvst.fit(factors, loss)._model.loss_map(name), factors.to_numpy()[:5]
    slopes = [(loss_map.predict(x + s) - loss_map.predict(x - s)) / 2e-5 for s in 1e-5 * np.eye(4)]
    np.testing.assert_allclose(loss_map.gradient(x), np.transpose(slopes), rtol=1e-5, atol=1e-7)


def test_vine_mean_is_the_average_of_the_conditional_quantiles(asymmetric_book):
    factors, loss = asymmetric_book(400)
    model, row = rvst.fit(factors, loss), factors.iloc[0]
    average = model.loss_quantile((np.arange(20000) + 0.5) / 20000, row).mean()
    mean = model._model.loss_map("vine_mean").predict(row.to_numpy()[None])[0]
    assert mean == pytest.approx(average, abs=2e-3)  # The midpoint rule's error in the tails.


@pytest.mark.parametrize(
    "function, message",
    [
        (lambda x: x["nope"], "loss_map raised KeyError: 'nope'"),
        (lambda x: 1.0, r"loss_map returned shape \(\)"),
        (lambda x: x["CAD"] * np.nan, "loss_map is not finite"),
    ],
)
def test_a_broken_function_is_named(model_a, function, message):
    with pytest.raises(rvst.RvstError, match=message):
        model_a.scenario(loss_map=function)


def test_a_function_with_the_wrong_sign_is_warned_of(model_a):
    with pytest.warns(rvst.RvstWarning, match="function loss map fits badly.*sign"):
        model_a.scenario(loss_map=lambda x: 1.944 * x["CAD"])


def test_the_vines_held_out_error_is_small_where_it_predicts_well(model_a):
    """Leaving out 2008 narrows every margin. If only the loss's were refitted, it would be 25%."""
    scenario = model_a.scenario(method="cm2")
    true = rvst.datasets.true_loss("A", scenario.shocks).iloc[0]
    assert true == pytest.approx(scenario.threshold, rel=0.01) and not scenario.warnings
    assert scenario.fitted_loss_error < 0.03 * scenario.threshold
