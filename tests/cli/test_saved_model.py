"""Several desks share one fitted market."""

import json
from pathlib import Path

import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def run(line):
    return CliRunner().invoke(cli, ["run", *line.split()])


def document(line):
    printed = run(f"{line} --json").stdout
    return json.JSONDecoder().raw_decode(printed[printed.index("{\n") :])[0]


@pytest.fixture(scope="module")
def market(book_a):
    return rvst.fit(
        book_a.factors.iloc[-400:], book_a.loss.iloc[-400:], law="t", conditions="today"
    )


@pytest.fixture(autouse=True)
def files(market, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    market.save("market.json")
    Path("desk.csv").write_text("Name;Net\nGBP;-100,5\nAUD;50\n")


def test_a_saved_model_answers_as_it_did(market):
    found = document("--model market.json --level 0.95")
    assert found["scenarios"][0]["shocks"] == pytest.approx(market.scenario(0.95).shocks.to_dict())
    assert found["conditions"] == "today"


def test_it_takes_other_positions_and_is_saved_with_them(market):
    reading = "--positions desk.csv --position-columns factor=Name,exposure=Net --decimal ,"
    (found,) = document(f"--model market.json {reading} --save desk.json")["scenarios"]
    expected = market.with_positions({"GBP": -100.5, "AUD": 50}).scenario()
    assert found["pnl"] == pytest.approx(expected.pnl.to_dict())
    desk, moves = rvst.load("desk.json"), market.portfolio.factors
    assert desk.threshold() == pytest.approx(expected.threshold)
    assert list(desk.log_density(moves)) == list(market.log_density(moves))


@pytest.mark.parametrize(
    "options, message",
    [
        ("desk.csv", "cannot take a history FILE"),
        ("--law t --horizon 1", "cannot take --horizon and --law"),
        ("--conditions stressed", "cannot take --conditions"),
        ("--positions desk.csv --end 2020", "cannot take --end"),
        ("--pnl L --update market.json", "cannot take --pnl and --update"),
        ("--decimal ,", "--decimal says how to read --positions"),
        ("--save market.json", "would overwrite the input"),
    ],
)
def test_what_would_need_a_history_or_a_fit_is_refused_by_name(options, message):
    result = run(f"--model market.json {options}")
    assert result.exit_code == 2 and message in result.output
