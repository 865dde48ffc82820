"""Options books with a known loss, and how far `auto`'s scenario misses on them."""

import numpy as np
import pandas as pd
from scipy.special import ndtr

import rvst
from rvst.errors import collected


def t_factors(seed, rows=2000, d=3):
    """t(5) factors with correlation 0.5."""
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(np.zeros(d), 0.5 + 0.5 * np.eye(d), rows)
    return pd.DataFrame(
        x / np.sqrt(rng.chisquare(5, (rows, 1)) / 5), columns=list("abcdefghij")[:d]
    )


def plus(x):
    return np.maximum(x, 0)


def price(side, spot, strike, volatility, years):
    """Black and Scholes's call (1) or put (-1), at a rate of zero."""
    width = np.maximum(volatility, 0.01) * np.sqrt(years)
    high = np.log(np.maximum(spot, 1e-9) / strike) / width + width / 2
    return side * (spot * ndtr(side * high) - strike * ndtr(side * (high - width)))


def sold(side, strike, years, move, rise=0, volatility=0.25):
    """The loss on a sold option, on a spot of 1. `rise` is the volatility's relative change."""
    before = price(side, 1, strike, volatility, years)
    return price(side, 1 + move, strike, volatility * (1 + rise), years) - before


DAY, WEEK, MONTH = 0.015, 1 / 52, 1 / 12

#: The smooth map's constants were set on these.
TUNED_ON = {
    "short put": lambda x: 5 * plus(-x.a - 1) + 0.1 * x.b,
    "far strike": lambda x: x.a + 0.3 * x.b + 3 * plus(x.c - 3),
    "cap": lambda x: np.minimum(x.a, 1.5) + 0.3 * x.b,
    "put on a basket": lambda x: 5 * plus(-(x.a + x.b) / 2 - 1) + 0.1 * x.c,
    "strangle": lambda x: sold(-1, 0.96, WEEK, DAY * x.a)
    + sold(1, 1.05, WEEK, DAY * x.a)
    + 0.001 * x.b,
    "put with vega": lambda x: sold(-1, 0.92, MONTH, DAY * x.a, -0.06 * x.b) + 0.0003 * x.c,
}
#: They were not set on these.
UNSEEN = {
    "straddle": lambda x: sold(-1, 1, WEEK, DAY * x.a) + sold(1, 1, WEEK, DAY * x.a) + 0.002 * x.b,
    "call spread": lambda x: sold(1, 1.02, WEEK / 2, DAY * x.a)
    - sold(1, 1.05, WEEK / 2, DAY * x.a)
    + 0.002 * x.b,
    "three sold puts": lambda x: sold(-1, 0.95, WEEK, DAY * x.a)
    + 2 * sold(-1, 0.92, WEEK, DAY * x.b)
    + 0.5 * sold(-1, 0.98, MONTH, DAY * x.c),
    "spread option": lambda x: sold(1, 1.03, WEEK, DAY * (x.a - x.b)) + 0.001 * x.c,
    "worst of two": lambda x: sold(-1, 0.96, WEEK, DAY * np.minimum(x.a, x.b)) + 0.001 * x.c,
    "hedged straddle with vega": lambda x: sold(-1, 1, MONTH, DAY * x.a, -0.05 * x.b)
    + sold(1, 1, MONTH, DAY * x.a, -0.05 * x.b),
    "foreign put": lambda x: sold(-1, 0.97, WEEK, DAY * x.a) * (1 + 0.03 * x.b) + 0.001 * x.c,
    "butterfly": lambda x: sold(1, 1, WEEK, DAY * x.a) * 2
    - sold(1, 0.97, WEEK, DAY * x.a)
    - sold(1, 1.03, WEEK, DAY * x.a)
    + 0.001 * (x.b + x.c),
    "digital": lambda x: 3.0 * (x.a < -2) - 0.5 * x.a + 0.3 * x.b,
    "knock-in put": lambda x: -2 * x.a * (x.a < -2.5) + 0.3 * x.b,
    "worst of three": lambda x: plus(np.minimum(np.minimum(x.a, x.b), x.c) - 0.5) + 0.05 * x.a,
}


def miss(model, loss, level, **options):
    """The true loss at the scenario over the threshold, less 1; and the scenario."""
    with collected():
        scenario = model.scenario(level, **options)
    return loss(scenario.shocks.to_frame().T).item() / scenario.threshold - 1, scenario


def fitted(factors, loss, **options):
    with collected():
        return rvst.fit(factors, loss, **options)
