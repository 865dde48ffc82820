"""Estimated moves are never passed off as history, by any result."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.data.backfill.refill import first_testable, replicate, with_expected_moves
from rvst.errors import InputError, collected
from rvst.scenario.result import of_filled_factors
from tests.backfill.young import DAYS, HELD, hidden, moves, prices, read

PERIODS = {
    "early": (DAYS[100], DAYS[110]),
    "between": (DAYS[599], DAYS[601]),
    "late": DAYS[[600, 650]],
}


@pytest.fixture(autouse=True)
def quietly():
    with collected():
        yield


@pytest.fixture(scope="module")
def model():
    return rvst.fit(read(proxies={"new": "index"}), law="t")


def test_a_scenario_says_how_much_of_its_loss_the_filled_factors_carry(model):
    scenario = model.scenario()
    share = -(2 * scenario.shocks["mid"] + scenario.shocks["new"]) / scenario.threshold
    assert scenario.filled_share == pytest.approx(share, rel=1e-6)
    assert f"{share:.0%} of this loss" in " ".join(repr(scenario).split())
    assert "Backfilled 'new'" in repr(model)
    assert rvst.fit(read(backfill=False), law="t").scenario().filled_share == 0


@pytest.mark.parametrize(
    "share, said", [(168302.8, "lose more than the whole"), (-40.0, "gain more than the size")]
)
def test_a_share_of_a_loss_that_nearly_cancels_is_not_printed(model, share, said):
    text = of_filled_factors(replace(model.scenario(), filled_share=share))
    assert said in text and "%" not in text


def test_the_nearest_days_are_marked_and_have_no_noise(model):
    days, book = model.scenario().nearest_days, model.portfolio
    assert days["estimated"].tolist() == list(days.index <= DAYS[600]) and days["estimated"].any()
    np.testing.assert_allclose(days[list(HELD)], with_expected_moves(book).factors.loc[days.index])


def test_a_replay_marks_its_estimates_and_adds_no_noise(model):
    with collected() as heard:
        table = model.replay(PERIODS)
    assert table["estimated"].to_dict() == {
        "early": ("mid", "new"),
        "between": ("new",),
        "late": (),
    }
    assert [caution.code for caution in heard].count("replay-backfilled") == 1
    index = moves()["index"]
    slope = model.portfolio.backfill.expected["new"].iloc[0] / index.iloc[1]
    assert table.loc["early", "new"] == pytest.approx((1 + slope * index[101:111]).prod() - 1)
    np.testing.assert_allclose(table["loss"], -table[list(HELD)] @ pd.Series(HELD))


@pytest.mark.parametrize("view", ["days", "weeks", "within"])
def test_the_worst_periods_do_not_depend_on_the_noise(view):
    def worst(seed):
        options = {"horizon": 5, "overlap": True} if view == "weeks" else {}
        model = rvst.fit(read(backfill_seed=seed, **options), law="t")
        model = model.ahead(5, within=True, paths=1000) if view == "within" else model
        return model.replay(threshold=0.2)

    table = worst(0)
    pd.testing.assert_frame_equal(table, worst(1))
    assert table["estimated"].map(bool).tolist() == list(table["start"] < DAYS[600])


def test_a_replicate_fits_again_to_the_real_rows_that_it_drew(model):
    """On rows that are all of one stretch, the slope is that of a history which ends with it."""
    book = read(prices({"new": 600}), positions={"new": 1}, proxies={"new": "index"})
    x = book.factors.assign(new=book.factors["new"].mask(book.factors.index > DAYS[750], 0.5))
    again = replicate(replace(book, factors=x), np.resize(np.arange(750), len(x)), [1])
    slopes = again.backfill.expected["new"].dropna() / moves()["index"][1:601]
    assert slopes.mean() == pytest.approx(1.5, abs=0.25)  # Three standard errors, of 150 rows.
    pd.testing.assert_frame_equal(again.factors[600:], x[600:], check_exact=True)


@pytest.mark.parametrize("conditions", ["all", "today"])
def test_the_bootstrap_widens_the_interval_of_a_filled_factor(conditions):
    """With 80 real rows of 899, the standard error of a slope is over three times as large."""
    book = read(prices({"new": 819}), positions={"old": 3, "mid": 2, "new": 0.1})
    spreads = []
    for each in book, replace(book, backfill=None):
        fitted = rvst.fit(each, law="t", conditions=conditions)
        interval = fitted.bootstrap(replicates=20, n_jobs=1).interval()
        spreads.append(interval["upper"] - interval["lower"])
    assert spreads[0]["new"] > 1.5 * spreads[1]["new"]


@pytest.mark.parametrize(
    "reading, testing",
    [
        ({}, {}),
        ({"proxies": {"new": "index"}}, {"conditions": "today"}),
        ({"horizon": 3, "overlap": True}, {}),
        ({}, {"ahead": 5, "conditions": "today"}),
    ],
)
def test_a_backtest_fills_from_the_past_and_scores_real_days(reading, testing):
    x = hidden(moves(rows=760))
    other = x.assign(new=x["new"].mask(x.index >= DAYS[720], -2 * x["new"]))
    options = {"law": "t", "window": 500, "step": 50, "n_jobs": 1, **testing}
    books = [read(each, changes="relative", **reading) for each in (x, other)]
    days, changed = (rvst.backtest(book, **options).days for book in books)
    assert days.index[0] >= DAYS[600 if "proxies" in reading else 660]
    assert not books[0].filled.loc[days.index].any(axis=None)
    before = days.index <= DAYS[720]
    assert before.sum() >= 3
    np.testing.assert_allclose(days["threshold"][before], changed["threshold"][before], rtol=1e-9)


def test_a_backtest_needs_real_days_to_score():
    book = read(prices({"new": 839}))
    assert first_testable(book) == len(book.loss)
    for options in {}, {"ahead": 5}:
        with pytest.raises(InputError, match="only rows in which every move is real.*'new'"):
            rvst.backtest(book, law="t", window=500, **options)


@pytest.mark.parametrize("options", [{}, {"horizon": 5}])
def test_the_marks_are_saved_with_the_model(options, tmp_path):
    table = prices().assign(index=prices()["index"][10:620])
    model = rvst.fit(read(table, proxies={"new": "index"}, **options), law="t")
    model.save(tmp_path / "model.json")
    assert json.loads((tmp_path / "model.json").read_text())["version"] == 4
    loaded = rvst.load(tmp_path / "model.json")
    # A saved model keeps its dates, but not the unit in which pandas held them.
    any_unit = dict(check_index_type=False, check_dtype=False)
    for name in "filled", "filled_factors":
        tables = (getattr(m.portfolio, name) for m in (model, loaded))
        pd.testing.assert_frame_equal(*tables, **any_unit)
    assert (loaded.portfolio.filled.dtypes == bool).all()
    pd.testing.assert_frame_equal(loaded.replay(PERIODS), model.replay(PERIODS), **any_unit)
    intervals = (m.bootstrap(replicates=2, n_jobs=1).interval() for m in (model, loaded))
    pd.testing.assert_frame_equal(*intervals)


def test_the_marks_follow_the_market_into_other_models(model):
    marks = model.portfolio.filled
    pd.testing.assert_frame_equal(model.with_positions({"new": 1}).portfolio.filled, marks)
    reordered = read(proxies={"new": "index"}, factors=list(HELD)[::-1])
    pd.testing.assert_frame_equal(model.update(reordered).portfolio.filled, marks)
    assert model.ahead(250, paths=1000).scenario().filled_share > 0


def test_the_record_cannot_be_forged_or_parted_from_its_factors(model):
    with pytest.raises(InputError, match="call read_portfolio with backfill=True"):
        rvst.fit(replace(model.portfolio, backfill=True))
    with pytest.raises(InputError, match="needs its positions"):
        rvst.fit(replace(model.portfolio, exposures=None, ledger=None))


def test_the_command_line_says_it_in_the_text_the_page_and_the_json(model, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices().to_csv("prices.csv")
    pd.Series(HELD, name="exposure").rename_axis("factor").to_csv("book.csv")
    line = "run prices.csv --prices --positions book.csv --law t --backfill --proxy new=index"
    done = CliRunner().invoke(cli, f"{line} --method auto --out out")
    assert done.exit_code == 0, done.output
    document = json.loads((tmp_path / "out" / "scenarios.json").read_text())
    share = document["scenarios"][0]["filled_share"]
    assert share == pytest.approx(model.scenario().filled_share)
    mid, new = document["filled"]
    assert (mid["factor"], mid["proxy"], new["proxy"], new["real"]) == ("mid", None, "index", 299)
    assert new["r_squared"] == pytest.approx(model.portfolio.filled_factors.loc["new", "r_squared"])
    for period in document["replay"]:
        assert ("new" in period["estimated"]) == (period["start"] < str(DAYS[600].date()))
    page = (tmp_path / "out" / "report.html").read_text()
    assert "Moves that were estimated" in page and "index (proxy)" in page
    for text in " ".join(done.output.split()), page:
        assert f"{share:.0%} of this loss" in text and "marked with *" in text
