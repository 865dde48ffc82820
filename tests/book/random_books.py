"""A small market in three currencies, and seeded books of every kind of instrument in it."""

import numpy as np
import pandas as pd

import rvst
from rvst.errors import collected

LAST = pd.Series({"US": 100.0, "DE": 50.0, "JP": 3000.0, "EURUSD": 1.25, "USDJPY": 150.0})
CURRENCY = {"US": "USD", "DE": "EUR", "JP": "JPY"}
DESKS = ["Equity", "Macro", "Options", ""]
GRID_MOVES = [-0.2, -0.05, 0.0, 0.05, 0.2]


def _levels():
    rng = np.random.default_rng(0)
    steps = 0.006 * (rng.standard_t(5, (600, len(LAST))) + rng.standard_t(5, (600, 1)))
    walks = steps.cumsum(axis=0)
    days = pd.bdate_range("2022-01-03", periods=len(walks))
    return pd.DataFrame(np.exp(walks - walks[-1]) * LAST.to_numpy(), days, LAST.index)


LEVELS = _levels()


def _shares(rng, ticker):
    return [dict(shares=rng.integers(1, 50) * rng.choice([1, 1, -1]), currency=CURRENCY[ticker])]


def _greeks(rng, ticker):
    return [dict(exposure=rng.normal(0, 2000), gamma=rng.normal(0, 9000), currency="USD")]


def _cross_gamma(rng, ticker):
    return [dict(factor2="EURUSD", gamma=rng.normal(0, 9000), currency="USD")]


def _grid(rng, ticker):
    strike, size = rng.uniform(-0.1, 0.1), rng.normal(0, 3000)
    price = np.logaddexp(0, 30 * (strike - np.array(GRID_MOVES))) / 30
    gains = size * (price - price[GRID_MOVES.index(0)])
    return [dict(move=x, pnl=gain, currency="USD") for x, gain in zip(GRID_MOVES, gains)]


MAKERS = [_shares, _greeks, _cross_gamma, _grid]


def random_positions(seed):
    """Three of each kind, each with its own name, on desks that share their factors."""
    rng, rows = np.random.default_rng(seed), []
    for k, make in enumerate(3 * MAKERS):
        ticker = rng.choice(list(CURRENCY))
        shared = dict(ticker=ticker, position=f"P{k}", desk=DESKS[rng.integers(len(DESKS))])
        rows += [shared | own for own in make(rng, ticker)]
    return pd.DataFrame(rows)


def read(positions, prices=True, **options):
    options = dict(base="USD", factors=list(LAST.index), check=False) | options
    with collected():
        return rvst.read_portfolio(LEVELS, prices=prices, positions=positions, **options)


def random_moves(seed, count=20):
    moves = np.random.default_rng(seed).normal(0, 0.08, (count, len(LAST)))
    return pd.DataFrame(moves, columns=LAST.index)
