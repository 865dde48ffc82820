"""Other positions in a market that has been read, and exact revaluation."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst.book.positions import Positions
from rvst.reading import positioned

DAYS = pd.bdate_range("2018-01-02", periods=1300)
WALK = np.exp(np.random.default_rng(0).normal(0, 0.02, (1300, 2)).cumsum(axis=0))
LEVELS = pd.DataFrame(WALK / WALK[-1] * [200, 50], DAYS, ["A", "B"])


@pytest.mark.parametrize("kind", ["relative", "log", "absolute"])
@pytest.mark.parametrize("amount", [{"shares": [-1000]}, {"market value": [-200_000]}])
def test_shares_and_values_lose_what_the_stressed_level_says(kind, amount):
    positions = pd.DataFrame({"factor": ["A"], **amount})
    book = rvst.read_portfolio(LEVELS, prices=kind, positions=positions, horizon=5, overlap=True)
    levels = [book.stressed_prices(move)["A"] for _, move in book.factors.iterrows()]
    assert book.loss.to_numpy() == approx(1000 * (np.array(levels) - 200))
    assert Positions.of(book).is_linear == (kind != "log")


def test_other_positions_give_what_reading_afresh_does():
    options = dict(prices="log", factors=["A", "B"], horizon=2, overlap=True)
    old = pd.DataFrame({"factor": ["A"], "delta": [1], "gamma": [3], "sector": ["x"]})
    new = pd.DataFrame({"Name": ["b"], "shares": [7]})
    book = positioned(rvst.read_portfolio(LEVELS, positions=old, **options), new, "factor=Name")
    fresh = rvst.read_portfolio(LEVELS, positions=new, position_columns="factor=Name", **options)
    assert book.loss.equals(fresh.loss) and book.steps.equals(fresh.steps)
    assert book.gammas is None and book.groups is None and book.notes == fresh.notes


@pytest.mark.parametrize(
    "labels", [[0, 1], [1, 0], [("fx", 1), ("fx", 2)], list(DAYS[:2]), [0.5, 2.0], ["a", "A"]]
)
def test_labels_of_any_type(labels):
    moves = pd.DataFrame(np.diff(WALK, axis=0), columns=pd.Index(labels))
    book = rvst.Portfolio(moves, moves.sum(axis=1))
    series = pd.Series([3.0], moves.columns[1:])
    frame = pd.DataFrame({"factor": labels[1:], "exposure": [3]})
    for positions in ({labels[1]: 3}, series, frame):
        assert positioned(book, positions).loss.to_numpy() == approx(-3 * moves.to_numpy()[:, 1])


def test_a_factor_that_the_market_lacks_is_named_with_the_remedy():
    book = rvst.read_portfolio(LEVELS, prices=True, positions={"A": 1})
    with pytest.raises(rvst.InputError, match="'B'.*factors="):
        positioned(book, {"B": 1})
