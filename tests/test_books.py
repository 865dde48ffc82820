"""The real books that benchmarks and full-size checks share."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import rvst
from benchmarks import books

WINDOW, STEP = 1250, 250
# Factors, years tested and days past the threshold, as a separate implementation counted them.
COUNTS = {
    "dow_long": (15, 16, 136),
    "dow_long_short": (12, 16, 80),
    "multi_asset": (14, 10, 73),
    "bonds": (8, 16, 119),
    "steepener": (8, 16, 153),
    "carry": (11, 7, 41),
}
DOWNLOADED = [
    pytest.param(name, marks=pytest.mark.validate) for name in books.NAMES if name != "carry"
]


@pytest.mark.parametrize("name", ["carry", *DOWNLOADED])
def test_days_past_the_rolling_quantile(name):
    """A last year counts if it has over half its days."""
    book = books.book(name)
    loss = book.loss.to_numpy()
    years = [
        np.sum(loss[start : start + STEP] > np.quantile(loss[start - WINDOW : start], 0.975))
        for start in range(WINDOW, len(loss) - STEP // 2, STEP)
    ]
    assert (book.factors.shape[1], len(years), sum(years)) == COUNTS[name]
    assert_allclose(loss, -(book.factors * book.exposures).sum(axis=1), atol=1e-12)


def test_an_unknown_book_is_refused_with_the_names():
    with pytest.raises(rvst.RvstError, match="dow_long_short"):
        books.book("dow")


@pytest.mark.validate
def test_stocks_and_indices_agree_on_the_crash_of_15_october_2008():
    stocks, levels = books.sp500_stocks(), books.spx_and_vix()
    assert stocks.shape[1] > 400 and stocks.notna().all(axis=None)
    assert levels.loc["2008-10-15"].tolist() == pytest.approx([907.84, 69.25], abs=0.005)
    # The index fell 9.0% that day. Equal weights are not its weights, hence two points of room.
    assert stocks.loc["2008-10-15"].mean() == pytest.approx(-0.09, abs=0.02)
