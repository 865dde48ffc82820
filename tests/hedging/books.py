"""Books whose law is known exactly, and options to hedge them with."""

import numpy as np
import pandas as pd
from scipy import special

import rvst
from rvst.api.fitting import settings_of
from rvst.book.positions import Positions
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.laws.scatter import Dense
from rvst.laws.student_t import StudentT
from rvst.model.model import Model
from rvst.reading import positioned

NAMES, NU = list("abcd"), 5.0
SCALE = 1e-4 * np.array(
    [[1.0, 0.6, 0.4, 0.2], [0.6, 1.5, 0.3, -0.3], [0.4, 0.3, 0.8, 0.1], [0.2, -0.3, 0.1, 1.2]]
)
EXPOSURES = dict(a=100.0, b=30.0, c=-20.0, d=50.0)
GRID = np.linspace(-0.3, 0.3, 121)


def moves(n, seed=0):
    """Plain draws of the centred t, made without rvst."""
    rng = np.random.default_rng([seed, 7])
    normal = rng.multivariate_normal(np.zeros(4), SCALE, n)
    return normal / np.sqrt(rng.chisquare(NU, (n, 1)) / NU)


def known(positions):
    """A model of these positions whose law is the true one, and not an estimate."""
    x = pd.DataFrame(moves(500), columns=NAMES)
    book = checked(positioned(rvst.Portfolio(x, x["a"]), positions))[0]
    model = Model.of(book, settings_of(History.of(book).names, law="t"))
    model.market.laws["t"] = StudentT(np.zeros(4), Dense(SCALE), NU)
    return rvst.StressModel(model)


def payoff(side, strike, x):
    """A call's (1) or put's (-1) value after a move, by Bachelier's formula."""
    depth = side * (x - strike) / 0.006
    return 0.006 * (depth * special.ndtr(depth) + np.exp(-(depth**2) / 2) / np.sqrt(2 * np.pi))


def option(factor, side, strike, premium, units=1.0):
    gains = payoff(side, strike, GRID) - payoff(side, strike, 0) - premium
    return pd.DataFrame({"factor": factor, "move": GRID, "pnl": units * gains})


def strangle():
    """Sold on `a` at 2% either way, beside a little of `b`."""
    sold = option("a", 1, 0.02, 0, -100)
    sold["pnl"] += option("a", -1, -0.02, 0, -100)["pnl"]
    return pd.concat([sold, pd.DataFrame({"factor": ["b"], "exposure": [5.0]})], ignore_index=True)


WINGS = {"put": option("a", -1, -0.025, 5e-4), "call": option("a", 1, 0.025, 5e-4), "a": {"a": 1}}


def loss_of(model, x):
    return Positions.of(model.portfolio).loss(x)


def gains_of(model, using, x):
    return np.column_stack([-loss_of(model.with_positions(unit), x) for unit in using.values()])


def shortfall(losses, level):
    return np.sort(losses)[-round((1 - level) * len(losses)) :].mean()


def least_variance(losses, gains):
    return np.linalg.lstsq(gains - gains.mean(axis=0), losses - losses.mean(), rcond=None)[0]
