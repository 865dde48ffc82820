import numpy as np
from scipy import stats

import rvst
from rvst.data.checks import checked
from rvst.data.history import History


def test_the_ranks_are_scipys_with_ties_and_without():
    x = np.random.default_rng(0).standard_normal((300, 3))
    x[:, 1] = x[:, 1].round(1)
    history = History.of(checked(rvst.Portfolio(x, x.sum(axis=1)))[0])
    assert np.array_equal(history.ranks, stats.rankdata(history.values, axis=0) / 301)
