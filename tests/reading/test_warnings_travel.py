"""A warning from reading stays with the portfolio, and reaches every result that rests on it."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli
from rvst.errors import collected


def codes(cautions):
    return [caution.code for caution in cautions]


@pytest.fixture(scope="module")
def prices():
    moves = 0.01 * np.random.default_rng(0).standard_t(6, (500, 2))
    table = pd.DataFrame(100 * (1 + moves).cumprod(0), pd.bdate_range("2020-01-06", periods=500))
    table.iloc[:150, 1] = np.nan
    return table.set_axis(["a", "b"], axis=1).rename_axis("Date")


@pytest.fixture(scope="module")
def book(prices):
    with pytest.warns(rvst.RvstWarning, match="30% of the rows"):
        return rvst.read_portfolio(prices, prices=True, positions={"a": 1, "b": 1})


def test_a_model_lists_it_without_emitting_it_again(book):
    with collected() as heard:
        model = rvst.fit(book, law="t")
    assert "rows-dropped" not in codes(heard)
    assert codes(model.warnings).count("rows-dropped") == 1
    assert "rows-dropped" in codes(model.scenario().warnings)


def test_it_outlasts_saving_and_other_positions(book, tmp_path):
    rvst.fit(book, law="t").save(tmp_path / "model.json")
    other = rvst.load(tmp_path / "model.json").with_positions({"a": 2})
    assert codes(other.warnings).count("rows-dropped") == 1


def test_a_backtest_lists_it(book):
    test = rvst.backtest(book, law="t", window=330, n_jobs=1)
    assert "rows-dropped" in codes(test.warnings)


def test_the_json_of_a_run_has_it(prices, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    prices.to_csv("prices.csv")
    (tmp_path / "book.csv").write_text("factor,exposure\na,1\nb,1\n")
    with collected():
        done = CliRunner().invoke(
            cli, "run prices.csv --prices --positions book.csv --law t --json"
        )
    document = json.JSONDecoder().raw_decode(done.output[done.output.index("{\n") :])[0]
    assert document["warning_codes"].count("rows-dropped") == 1


def test_a_backtest_of_one_factor_compares_no_scenarios(prices):
    """With one factor the scenario is exact, so there is no error for a sentence to be about."""
    book = rvst.read_portfolio(prices, prices=True, positions={"a": 1})
    test = rvst.backtest(book, law="t", window=300, level=0.95, n_jobs=1)
    assert test.summary().loc["all", "large_losses"] > 0
    assert "gkk's" not in repr(test).split("\n\n")[0]
