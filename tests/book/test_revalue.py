"""A book's gain from any move, whole and split by its labels."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import rvst
from rvst import InputError
from tests.book.random_books import CURVE, GRID_MOVES, LAST, random_moves, random_positions, read

TWO_DESKS = pd.DataFrame(
    {
        "Ticker": ["US", "US", "JP", "DE"],
        "Shares": [10, -4, 100, 20],
        "Currency": ["USD", "USD", "JPY", "EUR"],
        "Desk": ["Equity", "Macro", "Macro", None],
        "Account": [101, 101, 205, 205],
    }
)


def test_each_desk_gains_what_its_own_shares_do():
    move = {"US": -0.1, "JP": -0.2, "USDJPY": 0.25, "EURUSD": 0.1}
    gains = read(TWO_DESKS).revalue(move, by="desk")
    yen = 100 * 3000 / 150 * (0.8 / 1.25 - 1)
    assert gains.columns.name == "Desk"
    assert gains.iloc[0].to_dict() == approx({"Equity": -100, "Macro": 40 + yen, "(no desk)": 125})


def test_a_column_of_account_numbers_splits_the_book_too():
    gains = read(TWO_DESKS).revalue({"US": -0.1}, by="account")
    assert gains.iloc[0].to_dict() == approx({"101": -60, "205": 0})


@pytest.mark.parametrize("prices", ["relative", "log", "absolute"])
@pytest.mark.parametrize("seed", range(3))
def test_the_parts_of_a_random_book_sum_to_the_whole_and_match_its_table(seed, prices):
    held, moves = random_positions(seed), random_moves(seed)
    book = read(held, prices)
    by_desk, by_position = (book.revalue(moves, 30, by) for by in ("desk", "position"))
    assert by_desk.sum(axis=1).to_numpy() == approx(book.revalue(moves, 30).to_numpy())
    desks = held.groupby("position", sort=False).desk.first().replace("", "(no desk)")
    assert by_position.T.groupby(desks).sum().T[by_desk.columns].values == approx(by_desk.values)
    table = rvst.position_table(book).iloc[:-2]
    is_percent = table.drop_duplicates("factor").set_index("factor")["move"] == "+1%"
    by_share = {"relative": 0.01, "log": np.log(1.01)}
    for name, row in table.iterrows():
        move = dict.fromkeys(CURVE, 0.01)  # A bond's small move is of its whole curve.
        if (factors := row.factor.split(" x "))[0] in LAST:
            sizes = {factor: LAST[factor] if is_percent.get(factor) else 1 for factor in factors}
            move = {factor: by_share.get(prices, 0.01 * size) for factor, size in sizes.items()}
        assert book.revalue(move, by="position")[name][0] == approx(row.pnl, abs=1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_a_position_gains_the_same_in_a_book_as_it_does_alone(seed):
    """At the grids' own moves, since grids of one factor are interpolated together."""
    held = random_positions(seed)
    moves = random_moves(seed).assign(**dict.fromkeys(["US", "DE", "JP"], 4 * GRID_MOVES))
    together = read(held).revalue(moves, by="position")
    for name, rows in held.groupby("position"):
        alone = read(rows.dropna(axis=1)).revalue(moves)
        assert together[name].to_numpy() == approx(alone.to_numpy(), abs=1e-9)


def grid(desk, moves, gain, **more):
    return pd.DataFrame(dict(factor="US", desk=desk, move=moves, pnl=gain(np.array(moves)), **more))


def test_labels_do_not_change_the_loss_of_grids():
    puts = [
        grid(d, GRID_MOVES, lambda x: 100 * np.minimum(x + k, 0)) for d, k in zip("AB", (0, 0.1))
    ]
    held = pd.concat(puts).assign(scenario=lambda rows: [f"shock {x}" for x in rows.move])
    moves = random_moves(0)
    labelled, bare = read(held), read(held.drop(columns=["desk", "scenario"]))
    assert labelled.revalue(moves).to_numpy() == approx(bare.revalue(moves).to_numpy())
    assert labelled.revalue({"US": -0.2}, by="desk").iloc[0].tolist() == approx([-20, -10])


def test_desks_may_price_their_grids_at_different_moves():
    held = pd.concat([grid("A", [-1, 0, 1], lambda x: 3 * x), grid("B", [-0.5, 0, 2], lambda x: x)])
    assert read(held).revalue({"US": 0.3}, by="desk").iloc[0].tolist() == approx([0.9, 0.3])


def test_changed_exposures_take_the_place_of_the_named_positions():
    book = read(TWO_DESKS.iloc[:2])
    book = replace(book, exposures=2 * book.exposures)
    assert book.revalue({"US": 0.1}, by="position").to_dict("list") == {"US": [approx(120)]}
    with pytest.raises(InputError, match="no text column 'desk'"):
        book.revalue({"US": 0.1}, by="desk")


@pytest.mark.parametrize(
    "arguments, message",
    [
        (
            dict(by="dsk"),
            "Did you mean 'Desk'.*'position', 'Ticker', 'Currency', 'Desk', 'Account'",
        ),
        (dict(by=["desk"]), "one column's heading"),
        (dict(moves={"UK": 0.1}), "names the factor 'UK', which the portfolio lacks"),
        (dict(moves={"US": np.nan}), "finite number"),
        (dict(moves={"US": -10}), "write -0.1 for a fall of 10%"),
        (dict(moves=[0.1]), "must be a DataFrame"),
        (dict(days=-1), "zero or more"),
    ],
)
def test_refusals(arguments, message):
    with pytest.raises(InputError, match=message):
        read(TWO_DESKS).revalue(**{"moves": {"US": 0.1}, **arguments})


def test_a_book_known_by_its_losses_cannot_be_revalued():
    book = read(TWO_DESKS)
    with pytest.raises(InputError, match="no positions"):
        rvst.Portfolio(book.factors, book.loss).revalue({"US": 0.1})
