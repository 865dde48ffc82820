"""Made-up markets and books for the tests of the months ahead."""

import numpy as np
import pandas as pd

import rvst
from tests.paths.test_simulation import gjr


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
