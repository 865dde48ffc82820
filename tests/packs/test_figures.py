"""A pack's figures are those of the same calls in Python."""

import csv
import html
import re

import numpy as np
import pandas as pd
import pytest
from distributed import Client, LocalCluster

import rvst
from rvst.book.factors import Factors
from rvst.book.positions import Positions
from rvst.packs.inputs import bound_to, read_data
from rvst.packs.markets import Markets
from rvst.packs.outcome import carried_out
from rvst.packs.plan import read_plan
from rvst.packs.words import chance
from rvst.tail.change.trades import TailMoves, largest_trades

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def same(value):
    """A pack's tests run on one thread, which may round a sum differently."""
    return pytest.approx(value, rel=1e-9)


def text_of(page):
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page.read_text("utf-8"))).split())


@pytest.fixture(scope="module")
def tests(morning):
    return morning.document()["tests"]


@pytest.fixture(scope="module")
def model(morning):
    return rvst.fit(morning.book(), law="t", conditions="today")


def assert_is_of(test, model, **question):
    scenario, tail = model.scenario(**question), model.tail(**question)
    assert (test["threshold"], test["probability"]) == same(
        (scenario.threshold, scenario.probability)
    )
    assert test["long_run_probability"] == same(scenario.long_run_probability)
    assert test["moves"] == same(scenario.shocks.to_dict())
    assert test["pnl"] == same(scenario.pnl.to_dict())
    assert test["expected_shortfall"] == same(tail.expected_shortfall)
    assert test["ranges"]["GBP"] == same(list(tail.ranges(0.9).loc["GBP"]))
    assert [day["loss"] for day in test["nearest"]] == same(list(scenario.nearest_days["loss"]))
    return scenario, tail


def test_a_daily_test_with_its_desks_periods_and_shock(tests, model):
    test = tests[0]
    scenario, tail = assert_is_of(test, model, threshold=2)
    for desk in "Macro", "Carry":
        parts = {"pnl": scenario.by("desk")[desk], "expected_shortfall": tail.by("desk")[desk]}
        assert test["desks"][desk] == same(parts)
    march = model.replay({"March": ("2020-03-06", "2020-03-19")}, 2).loc["March"]
    period, (shock,) = test["periods"][0], test["shocks"]
    assert (period["loss"], period["multiple"]) == same((march["loss"], march["multiple"]))
    assert (shock["loss"], shock["multiple"]) == same((15, 2 / 15))


def test_the_hedge_is_the_cheapest_that_meets_the_limit(tests, model):
    hedge = model.hedge(["GBP", "AUD"], threshold=2, probability=0.01)
    assert tests[0]["breached"] is True and hedge.trades["GBP"] > 0
    assert tests[0]["hedge"]["trades"] == same(hedge.trades.to_dict())


def test_the_advised_cut_brings_the_book_to_its_limit(tests, model):
    scale = 2 / tests[0]["loss_at_limit"]
    smaller = model.with_positions(scale * model.portfolio.exposures)
    # The margin that is fitted to the losses converges to about three digits.
    assert smaller.scenario(threshold=2).probability == pytest.approx(0.01, rel=0.01)


def test_one_desk_on_the_firms_paths(tests, model, morning):
    paths = model.ahead(5, paths=2000)
    desk = paths.with_positions(morning.folder / "book.csv", position_rows={"desk": "Macro"})
    assert_is_of(tests[1], desk, threshold=8)
    assert (tests[1]["only"], tests[1]["limit"], tests[1]["breached"]) == ("Macro", 0.05, False)


def test_a_level_under_its_own_conditions_assumption_and_bounds(tests, morning):
    assumed = rvst.fit(morning.book(), law="t").assuming({("GBP", "CAD"): 0.1}, 2)
    _, tail = assert_is_of(tests[2], assumed, level=0.95, bounds={"CAD": (None, 0.001)})
    assert tests[2]["probability_within_bounds"] == same(tail.probability)
    assert (tests[2]["verdict"], tests[2]["breached"]) == ("no limit", False)


def test_a_test_with_no_answer_is_not_passed_and_has_every_key(tests):
    assert (tests[3]["probability"], tests[3]["breached"]) == (None, None)
    assert "the largest loss that they allow" in tests[3]["reason"]
    assert set(tests[3]) == set(tests[0])


def test_since_puts_a_trade_on_the_positions_alone(tests, morning):
    earlier = morning.document("earlier")["tests"]
    page = text_of(morning.folder / "pack" / "pack.html")
    for test, before in zip(tests, earlier):
        change = test["since"]["change"]
        total = change["after"] - change["before"]
        assert total > 0 and test["since"]["probability"] == before["probability"]
        others = dict.fromkeys(["volatility", "correlation", "other"], 0)
        assert change["causes"] == same({"positions": total, **others})
        assert [(each["before"], each["after"]) for each in change["trades"]] == [(-100, -150)]
        assert f"changed positions added USD {total:.3g} million." in page
    assert tests[2]["since"] is None and "-100 -150 exposure" in page


def test_since_is_the_models_own(tests, model, morning):
    files = morning.folder / "earlier" / "inputs"
    book = rvst.read_portfolio(files / "rates.csv", prices=True, positions=files / "book.csv")
    change = model.since(rvst.fit(book, law="t", conditions="today"))
    assert tests[0]["since"]["change"]["causes"] == same(change.to_dict())


def test_the_csv_has_the_figures_and_no_formula(tests, morning):
    with open(morning.folder / "pack" / "tests.csv", encoding="utf-8") as file:
        rows = list(csv.DictReader(file))
    assert float(rows[0]["probability"]) == tests[0]["probability"]
    assert rows[2]["name"] == "'" + morning.hostile and tests[2]["name"] == morning.hostile
    assert [row["verdict"] for row in rows] == ["breached", "within limit", "no limit", "no answer"]


def test_the_market_is_fitted_once_and_its_paths_are_made_once(firm, monkeypatch):
    made = []

    def counting(name, work):
        return lambda *given, **named: made.append(name) or work(*given, **named)

    monkeypatch.setattr("rvst.packs.markets.fit", counting("fit", rvst.fit))
    monkeypatch.setattr(rvst.StressModel, "ahead", counting("ahead", rvst.StressModel.ahead))
    test = '[[test]]\nname = "{0}"\nonly = "{0}"\nlevel = 0.9\nahead = 2\npaths = 1000\n'
    opening = firm.plan_text.split("[[period]]")[0]
    firm.plan.write_text(opening + test.format("Macro") + test.format("Carry"))
    assert not rvst.pack(firm.plan).unanswered and made == ["fit", "ahead"]


def test_a_cluster_gives_the_same_figures(morning):
    local = dict(host="127.0.0.1", dashboard_address="127.0.0.1:0", protocol="tcp")
    with LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **local) as cluster:
        with Client(cluster, set_as_default=False) as client:
            there = rvst.pack(morning.folder / "earlier", client=client)
        assert cluster.scheduler.n_tasks >= 2
    assert there.tests == morning.document("earlier")["tests"]


@pytest.mark.validate
def test_worker_processes_give_the_same_figures(morning, tests):
    there = rvst.pack(morning.plan, "2020-06-30", morning.folder / "earlier", n_jobs=2)
    assert there.tests == tests


def test_a_worker_without_the_file_of_instruments_finds_the_same_hedge(firm):
    (puts := firm.folder / "puts.csv").write_text("instrument,factor,exposure\nCable,GBP,2\n")
    firm.keep_tests(1)
    text = firm.plan.read_text().replace("limit = 0.01", "limit = 0.002")
    firm.plan.write_text(text.replace('["GBP", "AUD"]', '"puts.csv"'))
    plan = read_plan(firm.plan)
    markets = Markets(bound_to(plan, book := read_data(plan, None)), book)
    (test,) = markets.plan.tests
    model = markets.model_for(test)
    expected = model.hedge(puts, threshold=2, probability=0.002).trades["Cable"]
    puts.unlink()
    assert carried_out(test, markets.plan, model).hedge.trades["Cable"] == same(expected) != 0


def test_a_book_known_by_its_losses_with_no_dates_and_no_capital(book_a, tmp_path):
    rows = book_a.factors[["CAD", "GBP"]].assign(L=book_a.loss).iloc[-300:]
    rows.to_csv(tmp_path / "book.csv", index=False)
    (plan := tmp_path / "plan.toml").write_text(
        'data = { path = "book.csv", loss = "L" }\nmodel.law = "t"\n'
        'test = [{ name = "Bad", loss = 0.02, limit = 0.001 }]'
    )
    result = rvst.pack(plan, out=tmp_path / "pack")
    model = rvst.fit(rvst.read_portfolio(tmp_path / "book.csv", "L"), law="t")
    assert result.tests[0]["probability"] == same(model.scenario(threshold=0.02).probability)
    page = (tmp_path / "pack" / "pack.html").read_text("utf-8")
    assert "loses 0.02 or more in one period of the data" in page and "of capital" not in page
    with pytest.raises(rvst.InputError, match="date"):
        rvst.pack(plan, as_of="2020-06-29")


def test_a_backfilled_move_is_not_told_as_history(firm):
    firm.keep_tests(1)
    text = firm.plan.read_text().replace('hedge = ["GBP", "AUD"]', "")
    firm.plan.write_text(text.replace("prices = true", "prices = true\nbackfill = true"))
    rates = pd.read_csv(firm.folder / "rates.csv", index_col=0)
    rates.assign(CAD=rates["CAD"].iloc[200:]).to_csv(firm.folder / "rates.csv")
    page = rvst.pack(firm.plan).write(firm.folder / "pack").read_text("utf-8")
    assert "Not all of this history is real: moves that are missing from the data of CAD" in page


def test_each_figure_of_a_test_with_bounds_names_its_event(tests, morning):
    test, page = tests[2], text_of(morning.folder / "pack" / "pack.html")
    alone, both = chance(test["probability"]), chance(test["probability_within_bounds"])
    assert alone != both
    for said in [
        f"however that comes about, is {alone}",
        f"Its chance over one day, from any cause {alone}",
        f"Its chance together with set moves {both} the move in CAD is at most +0.1%",
        f"If it happens with those moves, the average loss USD {test['expected_shortfall']:.3g}",
    ]:
        assert said in page
    assert f"and also that the move in CAD is at most +0.1% is {both}." in morning.printed


def test_a_desk_of_options_has_its_carry_its_units_and_no_other_desks_estimates(firm):
    rates = pd.read_csv(firm.folder / "rates.csv", index_col=0)
    rates.assign(CAD=rates["CAD"].iloc[300:]).to_csv(firm.folder / "rates.csv")
    terms = "type,underlying,quantity,multiplier,strike,expiry,volatility"
    book = f"position,desk,{terms}\nSold,Macro,call,GBP,-{{}},100,100%,3M,10%\n"
    book += "Held,Carry,share,CAD,1,,,,\n"
    (firm.folder / "calls.csv").write_text(f"instrument,{terms}\nC,call,GBP,1,100,100%,3M,10%\n")
    opening = firm.plan_text.split("[[test]]")[0].replace("2020-03", "2019-03")
    firm.plan.write_text(
        opening.replace("prices = true", "prices = true\nbackfill = true")
        + '[[test]]\nname = "Macro"\nonly = "Macro"\nloss = 2\nlimit = 0.01\nhedge = "calls.csv"'
    )
    (firm.folder / "book.csv").write_text(book.format(2))
    earlier = firm.book(backfill=True)
    (firm.folder / "book.csv").write_text(book.format(3))
    result, held = rvst.pack(firm.plan), firm.book(backfill=True)
    page, (test,) = text_of(result.write(firm.folder / "pack")), result.tests

    assert test["periods"][0]["estimated"] == ["CAD"]
    assert "partly estimated" not in page and "Not all of this history" not in page
    at_once, aged = (held.revalue({"GBP": 0.1}, days).item() for days in (0, Factors.of(held).days))
    assert test["shocks"][0]["loss"] == same(-aged) != -at_once
    assert "Each shock comes within one day" in page and "earn or cost in that time" in page
    assert "lots of “C”" in page and "One lot is the quantity that calls.csv lists" in page
    (trade,) = largest_trades(
        Positions.of(earlier), Positions.of(held), [TailMoves(*[np.eye(2)] * 2, np.ones(2))]
    )
    assert (trade["after"], trade["unit"]) == (-300, "units of the underlying")
