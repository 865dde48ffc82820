"""A model of the rows ahead in the text, the JSON and the page."""

import json

import numpy as np
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture(scope="module")
def levels(book_a):
    return (1 + book_a.factors[["CAD", "GBP"]].iloc[-400:]).cumprod()


@pytest.fixture(scope="module")
def market(levels):
    book = rvst.read_portfolio(levels, prices=True, positions={"CAD": 100, "GBP": -40})
    return rvst.fit(book, law="t")


@pytest.fixture(scope="module")
def model(market):
    return market.ahead(5, within=True, drift={"CAD": -0.002, "GBP": 0.001}, seed=2)


def test_the_flags_give_the_apis_model_with_its_own_sentences_and_paths(market, model, tmp_path):
    market.save(tmp_path / "market.json")
    line = (
        f"run --model {tmp_path}/market.json --ahead 5 --within --drift 0.1% --drift cad=-0.002 "
        f"--seed 2 --out {tmp_path} --save {tmp_path}/ahead.json"
    )
    text = " ".join(CliRunner().invoke(cli, line.split()).output.split())
    page = (tmp_path / "report.html").read_text()
    document = json.loads((tmp_path / "scenarios.json").read_text())
    assert document["scenarios"][0]["threshold"] == pytest.approx(model.threshold())
    assert document["ahead"]["drift"] == pytest.approx({"CAD": -0.002, "GBP": 0.001})
    assert document["ahead"]["within"] and document["unanswered"] == []
    for words in "at any point in one 5-day period", "Drift: as given", "Monte Carlo error of the":
        assert words in text and words in page
    assert 'alt="Simulated paths that reach the loss"' in page
    again = CliRunner().invoke(cli, f"run --model {tmp_path}/ahead.json --ahead 5".split())
    assert again.exit_code == 2 and "already looks ahead" in again.output


def test_a_replayed_period_ends_at_its_worst_point(model, levels):
    table = model.replay()
    moves = levels.loc[table["end"]].to_numpy() / levels.loc[table["start"]].to_numpy() - 1
    np.testing.assert_allclose(table[list(levels)], moves, rtol=1e-9)
    rows = levels.index.get_indexer(table["end"]) - levels.index.get_indexer(table["start"])
    assert rows.min() < rows.max() == 5
