"""The search on books that bend, against solutions found in other ways."""

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, optimize

import rvst
from tests.maps.option_books import DAY, WEEK, fitted, plus, sold, t_factors

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def held(factors, exposures=None, **positions):
    """A portfolio of known positions, with the loss worked out here."""
    exposures = pd.Series(0.0 if exposures is None else exposures, factors.columns)
    gain = factors @ exposures
    if "gammas" in positions:
        gain += ((factors @ positions["gammas"]) * factors).sum(axis=1) / 2
    for name, grid in positions.get("grids", {}).items():
        gain += np.interp(factors[name], grid.index, grid)
    return rvst.Portfolio(factors, -gain, exposures=exposures, **positions)


def quadratic_optima(law, exposures, gammas, threshold):
    """The local minima of |y|^2 where b'y + y'Dy / 2 = h, best first, from the secular equation.

    In the whitened eigenvectors, a stationary point is y = b / (m - D). The global one has m above
    every eigenvalue, and any other minimum has m between the two largest (Martinez 1994).
    """
    mean, root = law.location, np.linalg.cholesky(law.scale)
    curvatures, axes = linalg.eigh(-root.T @ gammas @ root)
    b = -axes.T @ root.T @ (exposures + gammas @ mean)
    height = threshold + exposures @ mean + mean @ gammas @ mean / 2

    def excess(m):
        y = b / (m - curvatures)
        return b @ y + curvatures @ y**2 / 2 - height

    top, second = curvatures[-1], max(curvatures[-2], 0)
    roots = [optimize.brentq(excess, top * (1 + 1e-12), top * 1e6, xtol=1e-14)]
    between = np.linspace(second, top, 2001)[1:-1]
    if len(under := [m for m in between if excess(m) < 0]):
        roots.append(optimize.brentq(excess, under[-1], top * (1 - 1e-12), xtol=1e-14))
    return [mean + root @ axes @ (b / (m - curvatures)) for m in roots]


def gap(shocks, move):
    return np.linalg.norm(shocks - move) / np.linalg.norm(move)


def test_both_optima_of_a_straddle_solve_the_quadratic_problem():
    x = t_factors(0)
    exposures, gammas = np.array([0.1, -0.2, 0.1]), np.diag([-2.0, 0, 0])
    book = held(x, exposures, gammas=pd.DataFrame(gammas, x.columns, x.columns))
    model = rvst.fit(book, law="t")
    found = model.alternatives(0.99)
    exact = quadratic_optima(model._model.law, exposures, gammas, found[0].threshold)
    assert len(found) == len(exact) == 2
    # A log density within 1e-8 of its maximum is about 1e-4 from the mode.
    assert max(gap(each.shocks, move) for each, move in zip(found, exact)) < 1e-4


@pytest.mark.parametrize("d, seed", [(5, 0), (12, 1), (30, 2), (60, 3)])
def test_a_delta_gamma_book_of_many_factors_solves_the_quadratic_problem(d, seed):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((1000, 2)) @ rng.normal(size=(2, d)) + rng.standard_normal((1000, d))
    x = pd.DataFrame(x / np.sqrt(rng.chisquare(5, (1000, 1)) / 5)).add_prefix("x")
    crossed = rng.normal(size=(d, d)) * (rng.random((d, d)) < 3 / d)
    exposures, gammas = rng.normal(size=d), np.diag(rng.normal(size=d)) + (crossed + crossed.T) / 3
    book = held(x, exposures, gammas=pd.DataFrame(gammas, x.columns, x.columns))
    model = rvst.fit(book, law="t")
    for level in 0.99, 0.999:
        found = model.scenario(level)
        exact = quadratic_optima(model._model.law, exposures, gammas, found.threshold)[0]
        assert gap(found.shocks, exact) < 1e-3  # The ridge is flatter with more factors.
        assert "starts-disagree" not in [warning.code for warning in found.warnings]


def test_a_mirror_optimum_is_found_where_no_day_lost_much():
    model = rvst.load("tests/release/files/model.json")
    found = model.alternatives(threshold=0.02, loss_map=lambda x: 30 * x["CAD"] ** 2)
    moves = sorted(each.shocks["CAD"] for each in found)
    np.testing.assert_allclose(moves, np.sqrt(0.02 / 30) * np.array([-1, 1]), rtol=1e-6)


def beyond_plane(law, slopes, height):
    pull = law.scale @ slopes
    return law.location + pull * (height - slopes @ law.location) / (slopes @ pull)


@pytest.fixture(scope="module")
def plain():
    x = t_factors(1, rows=1000)
    return {law: fitted(x, x.a + 0.3 * x.b, law=law) for law in ("t", "vine")}


def test_a_strike_that_no_day_reached_is_found(plain):
    model = plain["t"]
    strike = 1.05 * model.portfolio.factors.c.min()
    found = model.scenario(threshold=2, loss_map=lambda x: 50 * plus(strike - x.c))
    exact = beyond_plane(model._model.law, np.array([0, 0, -1.0]), 2 / 50 - strike)
    assert gap(found.shocks, exact) < 1e-4
    assert "starts-disagree" not in [warning.code for warning in found.warnings]


@pytest.mark.parametrize("law", ["t", "vine"])
def test_a_far_strike_and_the_plain_book_are_both_optima(plain, law):
    model = plain[law]
    found = model.alternatives(threshold=4, loss_map=lambda x: x.a + 30 * plus(-x.c - 3.5))
    pieces = [lambda x: x.a, lambda x: x.a - 30 * (x.c + 3.5)]
    linear = [model.scenario(threshold=4, loss_map=piece) for piece in pieces]
    linear.sort(key=lambda each: -each.log_density)
    assert len(found) == 2
    assert max(gap(each.shocks, other.shocks) for each, other in zip(found, linear)) < 1e-3


@pytest.mark.parametrize("law", ["t", "vine"])
def test_an_optimum_on_a_kink_is_found(plain, law):
    model = plain[law]
    found = model.scenario(threshold=2, loss_map=lambda x: np.minimum(x.a, 1.5) + 0.3 * x.b)
    on_kink = model.scenario(threshold=2, loss_map=lambda x: 1.5 + 0.3 * x.b, fix={"a": 1.5})
    assert gap(found.shocks, on_kink.shocks) < 1e-3
    assert "starts-disagree" not in [warning.code for warning in found.warnings]


@pytest.mark.parametrize("law", ["t", "vine"])
@pytest.mark.parametrize(
    "option",
    [lambda a: sold(-1, 0.96, WEEK, DAY * a) / DAY, lambda a: 5 * plus(-a - 1.1)],
    ids=["priced", "at expiry"],
)
def test_a_grid_made_from_a_function_gives_its_scenario(law, option):
    x, moves = t_factors(2, rows=1000), np.linspace(-15, 15, 41)
    grids = {"a": pd.Series(-option(moves), moves)}
    model = rvst.fit(held(x, [0, -0.1, 0], grids=grids), law=law)
    for level in 0.99, 0.999:
        by_function = model.scenario(level, loss_map=lambda x: option(x.a) + 0.1 * x.b)
        assert gap(model.scenario(level).shocks, by_function.shocks) < 0.01


def test_a_scenario_that_leaves_its_grid_says_so():
    x, moves = t_factors(2, rows=1000), np.linspace(-3, 3, 13)
    grids = {"a": pd.Series(-(plus(-moves) ** 2), moves)}
    model = rvst.fit(held(x, [0, -0.1, 0], grids=grids), law="t")
    for threshold, leaves in (4, False), (12, True):
        said = [w for w in model.scenario(threshold=threshold).warnings if w.code == "beyond-grid"]
        assert len(said) == leaves and all("'a'" in text for text in said)
