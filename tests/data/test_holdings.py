"""Holdings that are revalued exactly, each factor's own P&L, and sums of books."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst.data.checks import checked
from rvst.book.instruments.holding import Leg, as_table
from rvst.book.positions import Positions
from rvst.data.positions import holding, with_own_loss

RNG = np.random.default_rng(0)
X = pd.DataFrame(RNG.normal(0, 0.1, (300, 5)), columns=["a", "b", "c", "d", "idle"])
MOVES = X.to_numpy()
GROWTH = {"relative": lambda x: 1 + x, "log": np.exp, "absolute": lambda x: 1 + x / 2}


def book(**fields):
    return checked(rvst.Portfolio(X, X.sum(axis=1), **fields))[0]


def mixed(changes="relative", kink=0.0):
    level, moves = 2 if changes == "absolute" else 1, np.linspace(-0.3, 0.3, 7) + kink
    a, b, c = (Leg(name, power, level) for name, power in zip("abc", (1, -1, 1)))
    return book(
        changes=changes,
        exposures={"a": 3},
        gammas=pd.DataFrame([[4, 5], [5, 0]], ["c", "a"], ["c", "a"]),
        grids={"d": pd.Series(np.minimum(moves - kink, 0), moves)},
        holdings=as_table([(7, (a, b, c)), (-2, (b,))]),
    )


@pytest.mark.parametrize("changes", GROWTH)
def test_a_holding_gains_the_product_of_its_growths(changes):
    whole = mixed(changes)
    a, b, c = GROWTH[changes](MOVES[:, :3]).T
    rest = Positions.of(replace(whole, holdings=None)).loss(MOVES)
    held = Positions.of(whole)
    assert rest - held.loss(MOVES) == approx(7 * (a * c / b - 1) - 2 * (1 / b - 1))
    steps = 1e-7 * np.eye(5)
    differences = [(held.loss(MOVES + e) - held.loss(MOVES - e)) / 2e-7 for e in steps]
    assert held.gradient(MOVES) == approx(np.transpose(differences), abs=1e-6)  # 1e-15 / step
    assert held.pnl_by_factor(MOVES).sum(axis=1) == approx(-held.loss(MOVES), abs=1e-13)
    assert held.held.tolist() == [0, 1, 2, 3] and not held.is_linear
    far = np.array([[-1.0] * 5, [-2.0] * 5, [900.0] * 5, [-900.0] * 5])
    assert np.isfinite(held.loss(far)).all() and np.isfinite(held.gradient(far)).all()


def test_cross_terms_are_shared_evenly():
    held = Positions.of(book(holdings=as_table([(1, tuple(Leg(n, 1) for n in "abc"))])))
    a, b, c = MOVES[:, :3].T
    assert held.pnl_by_factor(MOVES)[:, 0] == approx(a + a * (b + c) / 2 + a * b * c / 3)


def test_a_sum_of_books_is_exact_and_is_saved_as_version_3(tmp_path):
    books = [mixed(), mixed(kink=-0.037), book(changes="relative", exposures={"idle": 1})]
    weights = [1, -0.4, 2]
    parts = [Positions.of(each) for each in books]
    total = checked(with_own_loss(holding(books[0], Positions.combined(parts, weights))))[0]
    assert total.loss.to_numpy() == approx(weights @ np.array([p.loss(MOVES) for p in parts]))
    slopes = sum(w * part.gradient(MOVES) for w, part in zip(weights, parts))
    assert Positions.of(total).gradient(MOVES) == approx(slopes)
    for saved in (total, replace(total, holdings=None), replace(total, grids=None)):
        rvst.fit(saved, law="t").save(tmp_path / "model.json")
        assert json.loads((tmp_path / "model.json").read_text())["version"] == 3
        loaded = rvst.load(tmp_path / "model.json").portfolio
        assert (Positions.of(loaded).loss(MOVES) == Positions.of(saved).loss(MOVES)).all()


@pytest.mark.parametrize(
    "change, message",
    [
        ({"power": 0.5}, "whole powers"),
        ({"level": 3}, "a level of 1"),
        ({"factor": "a"}, "each factor once"),
        ({"factor": "z"}, "'z', which the portfolio lacks"),
        ({"value": [1, 2, 3, 4]}, "one value for a holding"),
    ],
)
def test_faulty_holdings_are_refused(change, message):
    with pytest.raises(rvst.InputError, match=message):
        book(holdings=mixed().holdings.assign(**change))
