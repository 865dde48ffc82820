"""Every question, asked as a user would, of a fund that sells puts and holds bonds."""

import json
import re
from dataclasses import replace

import pandas as pd
import pytest
from click.testing import CliRunner
from numpy.testing import assert_allclose

import rvst
from rvst.cli.main import cli
from rvst.datasets import FUND_FILES
from rvst.reading.instruments import read_instruments
from tests.pricing import reference

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

PRICES, POSITIONS, PUTS = FUND_FILES
ROW_DAYS = 7 / 5


@pytest.fixture(scope="module")
def book():
    whole = rvst.datasets.portfolio("fund")
    return replace(whole, factors=whole.factors[-500:], loss=whole.loss[-500:])


@pytest.fixture(scope="module")
def model(book):
    return rvst.fit(book, law="t")


@pytest.mark.parametrize("law", ["t", "vine"])
def test_the_scenario_loses_its_threshold_and_the_desks_sum_to_it(book, model, law):
    fitted = model if law == "t" else rvst.fit(book, family_set=["gaussian"])
    scenario = fitted.scenario(threshold=1e7)
    desks = book.revalue(scenario.shocks, days=ROW_DAYS, by="desk").iloc[0]
    assert_allclose([desks.sum(), scenario.pnl.sum()], -1e7, 1e-4)
    assert_allclose(scenario.by("desk")[desks.index], desks)
    assert scenario.shocks["EQUITY"] < 0 < scenario.shocks["VOL"]


def test_the_desks_sum_to_the_shortfall(model):
    tail = model.tail(level=0.99)
    assert tail.by("desk").sum() == pytest.approx(tail.expected_shortfall)
    assert not tail.warnings  # The payer swap must not seem to have an infinite mean loss.


def test_a_saved_model_is_of_version_4_and_gives_the_same(book, model, tmp_path):
    model.save(path := tmp_path / "fund.json")
    assert json.loads(path.read_text())["version"] == 4
    loaded, moves = rvst.load(path).portfolio, book.factors[:5]
    assert_allclose(*(b.revalue(moves, days=100, by="position") for b in (loaded, book)), 0, 0)
    pd.testing.assert_frame_equal(rvst.position_table(loaded), rvst.position_table(book))


def test_a_put_costs_its_premium_and_its_pnl_is_net_of_that(book, model):
    puts = pd.read_csv(PUTS)[:1]
    hedge = model.hedge(puts, threshold=2.5e6, probability=0.002)
    (bought,), terms = hedge.trades, (
        False,
        4750.0,
        pd.Timestamp("2024-09-28"),
        0.235,
        0.044,
        0.015,
    )
    premium = 100 * reference.option(book.factors.index[-1], 5000.0, *terms).NPV()
    assert bought > 0 and hedge.cost == pytest.approx(bought * premium)
    rally = {"EQUITY": 0.1}
    lost = book.revalue(rally, days=100) - hedge.model.portfolio.revalue(rally, days=100)
    assert lost.item() == pytest.approx(hedge.cost)
    assert "net of its premium" in repr(hedge)
    assert read_instruments(book, puts, costs=7).costs == [7]


def test_a_backtest_keeps_todays_terms_and_says_so(book):
    test = rvst.backtest(book, law="t", window=460, n_jobs=1)
    assert_allclose(test.days["loss"], -book.revalue(book.factors[460:], days=ROW_DAYS))
    assert "today's moneyness" in " ".join(repr(test).split())


def test_the_command_shows_values_greeks_and_dv01s():
    arguments = ["positions", str(PRICES), "--prices", "--absolute", "2Y,5Y,10Y,30Y,CREDIT"]
    arguments += ["--positions", str(POSITIONS), "--curves", "USD=2Y:2,5Y:5,10Y:10,30Y:30"]
    text = CliRunner().invoke(cli, arguments).output
    assert re.search(r"value +price +volatility +delta +gamma +vega +theta +spread +dv01", text)
    assert re.search(r"Sep 4500 put +-[\d,]+ +[\d.]+ +26.00%", text)
    rows = json.loads(CliRunner().invoke(cli, [*arguments, "--json"]).stdout)["positions"]
    note = next(row for row in rows if row["position"] == "Government 2034")
    accrued = 4.25 / 2 * 44 / 184
    assert note["value"] == pytest.approx(25e6 * (99.3 + accrued) / 100) and note["delta"] is None
    # The small move of a curve is one basis point, whose convexity is 0.05% of the DV01.
    assert note["pnl"] == pytest.approx(-note["dv01"], rel=1e-3)


def test_the_bootstrap_and_an_update_keep_the_priced_positions(book, model):
    replicates = model.bootstrap(threshold=3e6, replicates=2, n_jobs=1).replicates
    updated = model.update(book.factors[20:], book.loss[20:]).scenario(threshold=3e6).shocks
    for moves in replicates, updated:
        assert_allclose(book.revalue(moves, days=ROW_DAYS), -3e6, 1e-4)
