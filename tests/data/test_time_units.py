"""Dates mean the same in any unit of time. Before pandas 2, every index is in nanoseconds."""

import numpy as np
import pandas as pd
import pytest

import rvst

DAYS = pd.bdate_range("2020-01-01", periods=400)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_time_that_is_finer_than_the_index(unit):
    index = pd.DatetimeIndex(DAYS.to_numpy().astype(f"datetime64[{unit}]"))
    moves = pd.DataFrame(np.random.default_rng(0).standard_t(5, (400, 2)) / 100, index, ["a", "b"])
    book = rvst.Portfolio(moves, (moves @ [1.0, 2.0] + moves.a**2).rename("loss"))
    later = DAYS[300] + pd.Timedelta(hours=12, microseconds=1)
    fine, day = (rvst.fit(book, law="t", conditions=when) for when in (later, DAYS[300]))
    assert fine.scenario().threshold == day.scenario().threshold
    read = rvst.read_portfolio(moves, positions={"a": 1}, start=DAYS[0], end=later)
    assert list(read.factors.index) == list(DAYS[:301])
