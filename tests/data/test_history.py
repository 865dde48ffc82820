import numpy as np
import pytest
from scipy import stats

from rvst.data.history import History


@pytest.mark.parametrize("idle_rows", [0, 20])
def test_the_order_is_that_of_the_whole_columns_of_ranks(idle_rows):
    """Seeded answers rest on it. Idle rows at the start leave the first ranks all alike."""
    values = np.random.default_rng(0).standard_normal((300, 41))
    values[:, ::2] = values[:, ::2].round(1)
    values[:idle_rows] = -9
    ranks = stats.rankdata(values, axis=0) / 301
    expected = sorted(range(40), key=lambda j: ranks[:, j].tobytes())
    assert History(values, tuple(range(41))).order == [*expected, 40]
