"""Periods, gaps and weekends. approx allows for rounding in a few operations only."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx

from rvst import read_portfolio
from rvst.errors import InputError, collected

DAYS = pd.bdate_range("2015-01-05", periods=3003, name="date")
MOVES = pd.DataFrame(np.random.default_rng(0).standard_t(3, (3003, 2)) / 300, DAYS, ["A", "B"])
LEVELS = 100 * (1 + MOVES).cumprod()
HELD = {"A": 1000, "B": 1000}


@pytest.fixture
def read(write):
    def read(frame, **keywords):
        with collected() as cautions:
            book = read_portfolio(write(frame.to_csv()), **keywords)
        return book, {caution.code: caution for caution in cautions}

    return read


def test_overlap_uses_every_start(read):
    levels = LEVELS.assign(V=LEVELS.A + LEVELS.B)
    book, cautions = read(levels, value="V", prices=True, absolute="B", horizon=10, overlap=True)
    assert book.overlap and not cautions and book.factors.index.equals(DAYS[10:])
    assert list(book.factors.A) == approx(list((LEVELS.A / LEVELS.A.shift(10) - 1)[10:]))
    assert list(book.factors.B) == approx(list(LEVELS.B.diff(10)[10:]))
    assert list(book.loss) == approx(list(-levels.V.diff(10)[10:]))
    assert list(book.steps.A) == approx(list(MOVES.A[1:]))


def test_without_overlap_a_start_that_matters_is_named(read):
    book, cautions = read(LEVELS, positions=HELD, prices=True, horizon=10)
    assert book.factors.index.equals(DAYS[10::10]) and book.steps.index.equals(DAYS[1:])
    losses = -1000 * (LEVELS / LEVELS.shift(10) - 1).sum(axis=1)
    tails = [losses[10 + k :: 10].quantile(0.99) for k in range(10)]
    assert f"from {min(tails):.4g} to {max(tails):.4g}" in cautions["start-matters"]
    assert "--overlap" in cautions["start-matters"]
    bounded = MOVES.assign(A=np.random.default_rng(0).uniform(-0.01, 0.01, len(DAYS)))
    assert "start-matters" not in read(bounded, positions={"A": 1}, horizon=2)[1]


def test_percentages_are_not_compounded(read):
    with pytest.raises(InputError, match="under -1 cannot be compounded"):
        read(100 * MOVES, positions=HELD, changes="relative", horizon=2)


@pytest.mark.parametrize("closed, kept", [(5, True), (9, True), (10, False), (40, False)])
def test_the_crash_after_a_closure_stays_or_is_named(read, closed, kept):
    levels = LEVELS[:400].copy()
    levels.iloc[200:] *= 0.8
    levels = levels.drop(DAYS[200 - closed : 200])
    loss = -1000 * (levels / levels.shift() - 1).sum(axis=1)[DAYS[200]]
    book, cautions = read(levels, positions=HELD, prices=True)
    assert (book.loss.get(DAYS[200]) == approx(loss)) == kept
    assert kept != (f"{loss:.4g} at {DAYS[200].date()}" in cautions.get("large-loss-dropped", ""))


def test_a_large_loss_without_its_move_is_named(read):
    table = MOVES[:400].assign(P=MOVES.A + MOVES.B)
    table.iloc[50] = [np.nan, 0, -7]
    assert "7 at 2015-03-16" in read(table, pnl="P")[1]["large-loss-dropped"]


@pytest.mark.parametrize("weekend_pnl", [np.nan, 0, 0.5])
def test_filled_weekends_are_no_quiet_days(read, weekend_pnl):
    table = LEVELS[:50].asfreq("D").ffill()
    table["P"] = MOVES.A.reindex(table.index, fill_value=weekend_pnl)
    book, _ = read(table, pnl="P", prices=True)
    assert book.factors.to_numpy() == approx(MOVES[1:50].to_numpy())
    assert book.loss.sum() == approx(-table.P[1:].sum())


def test_weekends_of_zero_changes_go_and_those_that_move_stay(read):
    book, _ = read(MOVES[:50].asfreq("D", fill_value=0), positions=HELD)
    assert book.factors.index.equals(DAYS[:50]) and "18 rows on weekends" in repr(book)
    every_day = LEVELS[:50].set_axis(pd.date_range("2020-01-01", periods=50))
    assert len(read(every_day, positions=HELD, prices=True)[0].loss) == 49


def test_levels_without_dates_draw_a_warning(read):
    undated = LEVELS[:50].reset_index(drop=True)
    assert "undated-levels" in read(undated, positions=HELD, prices=True)[1]
    assert "undated-levels" in read(undated, value="A")[1]
    assert "undated-levels" not in read(undated, loss="A")[1]


@pytest.mark.parametrize(
    "keyword, name, doubted",
    [
        *(("loss", name, True) for name in ["PnL", "Daily P&L", "net_pl", "Profit/Loss", "Return"]),
        *(("loss", name, False) for name in ["L", "Loss", "loss (-PnL)", "Plan"]),
        ("pnl", "DailyLoss", True),
        ("pnl", "Profit and loss", False),
    ],
)
def test_a_name_that_contradicts_the_sign(read, keyword, name, doubted):
    cautions = read(MOVES[:50].rename(columns={"A": name}), **{keyword: name})[1]
    assert ("loss-sign" in cautions) == doubted
