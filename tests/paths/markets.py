"""Made-up markets and books for the tests of the months ahead."""

import numpy as np
import pandas as pd

import rvst
from rvst.book.factors import Factors
from rvst.book.labels import NAME, labels_table
from rvst.book.positions import Positions
from rvst.data.positions import holding, with_own_loss
from tests.paths.test_simulation import gjr
from tests.pricing.market import option


def stormy(rows, d, seed=0):
    """Independent daily log changes of about 1%, each with a volatility that comes and goes."""
    return gjr(np.random.default_rng(seed).standard_normal((rows, d)), 0.08, 0.985) / 100


def dated(columns):
    table = pd.DataFrame(columns)
    return table.set_axis(pd.bdate_range("2005-01-03", periods=len(table)))


def fitted(moves, positions, changes="log", **settings):
    book = rvst.read_portfolio(moves, positions=positions, factors=list(moves), changes=changes)
    return rvst.fit(book, **{"law": "t", **settings})


def codes(model):
    return {warning.code for warning in model.warnings}


def index_market(rows=1500):
    """Relative changes of an index that stands at 100, and of its volatility index."""
    index, own = stormy(rows, 2).T
    moves = dated({"SPX": np.expm1(index), "VIX": np.expm1(3 * own - 3 * index)})
    prices, shares = pd.Series({"SPX": 100.0, "VIX": 20.0}), pd.Series({"SPX": 100.0, "VIX": 0})
    return rvst.Portfolio(moves, -moves @ shares, None, prices, "relative", shares)


def options(market, days, **terms):
    """A book of options on the market's index, each of which is a desk of its own."""
    factors = Factors.of(market)
    expiry = [factors.date + pd.Timedelta(days=int(each)) for each in days]
    held = option(factors, expiry=expiry, **{"strike": 100.0} | terms)
    names = [f"option {k}" for k in range(len(held))]
    return Positions.holding(factors, [held], labels_table({NAME: names}))


def with_options(market, days, shares=0.0, **terms):
    """The market's portfolio with these options, and with so many units of the index."""
    books = [Positions.of(market), options(market, days, **terms)]
    return with_own_loss(holding(market, Positions.combined(books, [shares, 1])))
