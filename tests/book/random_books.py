"""A small market in three currencies, and seeded books of every kind of instrument in it."""

import numpy as np
import pandas as pd

import rvst
from rvst.errors import collected

LAST = pd.Series({"US": 100.0, "DE": 50.0, "JP": 3000.0, "EURUSD": 1.25, "USDJPY": 150.0})
LAST = pd.concat([LAST, pd.Series({"VOL": 20.0, "2Y": 4.0, "10Y": 4.5})])
CURVE = {"2Y": 2, "10Y": 10}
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


def _option(rng, ticker):
    terms = dict(type=rng.choice(["put", "call"]), strike=f"{rng.integers(85, 115)}%")
    terms |= {"expiry": f"{rng.integers(5, 200)}D", "volatility": "25%", "vol factor": "VOL"}
    size = dict(shares=rng.integers(1, 9) * rng.choice([1, -1]), multiplier=10)
    return [terms | size | dict(currency=CURRENCY[ticker])]


def _coupons(rng, ticker):
    coupon, maturity = f"{rng.uniform(1, 6):.2f}%", f"{rng.integers(1, 15)}Y"
    return dict(ticker=None, coupon=coupon, maturity=maturity, curve="G", currency=CURRENCY[ticker])


def _bond(rng, ticker):
    return [_coupons(rng, ticker) | dict(type="bond", face=rng.integers(1, 9) * 1000)]


def _swap(rng, ticker):
    side = rng.choice(["payer", "receiver"])
    return [_coupons(rng, ticker) | dict(type="swap", notional=5000, side=side)]


MAKERS = [_shares, _greeks, _cross_gamma, _grid, _option, _bond, _swap]


def random_positions(seed):
    """Two of each kind, each with its own name, on desks that share their factors."""
    rng, rows = np.random.default_rng(seed), []
    for k, make in enumerate(2 * MAKERS):
        ticker = rng.choice(list(CURRENCY))
        shared = dict(ticker=ticker, position=f"P{k}", desk=DESKS[rng.integers(len(DESKS))])
        rows += [shared | own for own in make(rng, ticker)]
    return pd.DataFrame(rows)


def read(positions, prices=True, **options):
    if "factors" not in options:
        options |= dict(factors=list(LAST.index), absolute=list(CURVE), curves={"G": CURVE})
    options = dict(base="USD", check=False) | options
    with collected():
        return rvst.read_portfolio(LEVELS, prices=prices, positions=positions, **options)


def random_moves(seed, count=20):
    moves = np.random.default_rng(seed).normal(0, 0.08, (count, len(LAST)))
    return pd.DataFrame(moves, columns=LAST.index)
