import pickle

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from scipy.stats import norm

from rvst.book.positions import Positions
from rvst.data import Portfolio
from rvst.data.checks import checked

X = pd.DataFrame(np.random.default_rng(0).normal(0, 0.1, (300, 3)), columns=list("abc"))


def positions(**fields):
    return Positions.of(checked(Portfolio(X, X.sum(axis=1), **fields))[0])


def curve(function, moves):
    """The gain, as a function of one factor, that a grid made from `function` gives."""
    held = positions(grids={"b": pd.Series(function(moves), moves)})
    return lambda x: -held.loss(np.outer(x, [0, 1, 0]))


def put(move, strike, spread):
    """Black and Scholes's price, where `spread` is the volatility to expiry."""
    d = np.log((1 + move) / strike) / spread + spread / 2
    return strike * norm.cdf(spread - d) - (1 + move) * norm.cdf(-d)


def test_the_loss_and_its_gradient():
    assert positions() is None and positions(exposures={"a": 1}).is_linear
    moves = np.array([-0.2, -0.05, 0, 0.1, 0.2])
    held = positions(
        exposures={"c": 3},
        gammas=pd.DataFrame([[4, 5], [5, 0]], ["c", "a"], ["c", "a"]),
        grids={"b": pd.Series(7 * moves**2 + moves, moves), "a": pd.Series([0, 2], [0, 1])},
    )
    held = pickle.loads(pickle.dumps(held))
    a, b, c = X.to_numpy().T
    edge = b.clip(-0.2, 0.2)
    gain = 3 * c + 2 * c**2 + 5 * a * c + 2 * a + b + 7 * edge**2 + 14 * edge * (b - edge)
    assert held.loss(X.to_numpy()) == approx(-gain) and not held.is_linear
    slopes = np.column_stack([5 * c + 2, 1 + 14 * edge, 3 + 4 * c + 5 * a])
    assert held.gradient(X.to_numpy()) == approx(-slopes)
    assert held.beyond_grids(np.array([0.5, -0.3, 9])) == [1]


def test_the_gradient_of_a_rough_grid_is_exact_and_continuous():
    rng = np.random.default_rng(1)
    grids = {name: pd.Series(rng.normal(size=9), rng.uniform(-1, 1, 9)) for name in "abc"}
    held, x, step = positions(grids=grids), rng.uniform(-1.2, 1.2, (500, 3)), 1e-8
    differences = [(held.loss(x + e) - held.loss(x - e)) / (2 * step) for e in step * np.eye(3)]
    # Central differences lose about 1e-16 / step of values that reach 100.
    assert held.gradient(x) == approx(np.transpose(differences), rel=1e-5, abs=1e-5)
    points = np.column_stack([grid.index for grid in grids.values()])
    assert held.loss(points) == approx(-sum(grid.to_numpy() for grid in grids.values()))
    assert held.gradient(points - 1e-13) == approx(held.gradient(points + 1e-13), abs=1e-4)


@pytest.mark.parametrize("kink", [-0.08, -0.07, -0.061, -0.045])
def test_a_kinked_payoff_has_no_wiggle(kink):
    x = np.linspace(-0.3, 0.3, 6001)
    gain = curve(lambda m: np.minimum(m - kink, 0), np.linspace(-0.2, 0.2, 11))(x)
    assert np.diff(gain).min() >= -1e-15 and gain.max() <= 1e-15
    far = np.abs(x - kink) > 0.041
    assert gain[far] == approx(np.minimum(x - kink, 0)[far], abs=1e-12)


def test_a_rising_grid_gives_a_rising_curve():
    rng = np.random.default_rng(0)
    for _ in range(20):
        smooth = curve(lambda m: rng.lognormal(0, 4, 9).cumsum(), np.sort(rng.uniform(-1, 1, 9)))
        gain = smooth(np.linspace(-1.5, 1.5, 5000))
        assert np.diff(gain).min() >= -1e-14 * np.abs(gain).max()  # rounding only


@pytest.mark.parametrize("points", [11, 21])
@pytest.mark.parametrize("strike", [0.9, 0.95, 1])
@pytest.mark.parametrize("spread", [0.04, 0.1])
def test_a_grid_of_option_prices_loses_as_much_at_the_same_move(points, strike, spread):
    def gain(move):
        return put(0, strike, spread) - put(move, strike, spread)

    smooth = curve(gain, np.linspace(-0.2, 0.2, points))
    for move in np.linspace(-0.2, -0.03, 18):
        found = brentq(lambda x: smooth([x])[0] - gain(move), -0.5, 0)
        assert found == approx(move, rel=0.01)
