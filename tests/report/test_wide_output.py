"""A wide book's text, figures and page lead with what matters, and its files hold everything."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from benchmarks.factor_market import FactorMarket
from rvst.cli.main import cli
from rvst.plots.canvas import detached
from rvst.text.leading import leading, others

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture(scope="module")
def model():
    book = FactorMarket.of(470, drivers=3).book(300, np.where(np.arange(470) == 400, 50.0, 1.0))
    groups = pd.Series(np.resize(["Banks", "Energy", "Retail"], 470), book.factors.columns)
    return rvst.fit(replace(book, groups=groups), law="t")


def test_the_leaders_and_the_groups_hold_each_factor_once(model):
    scenario = model.scenario()
    shown = leading(scenario)
    rest = others(scenario, shown)
    assert shown[0] == 400 and len(rest) == 3
    assert sorted([*shown, *np.concatenate([each.places for each in rest])]) == list(range(470))
    assert len(repr(scenario).splitlines()) < 30 and "Energy (" in repr(scenario)
    assert len(repr(model)) < 600 and len(scenario.summary()) == 470
    assert len(repr(model.bootstrap(replicates=2, n_jobs=1)).splitlines()) < 30
    with detached():
        assert len(scenario.plot(percent=True).patches) == 15 + 3


def test_the_page_is_short_and_the_files_are_whole(model, tmp_path):
    page = model.report(tmp_path, ladder=True)
    assert page.stat().st_size < 5e6 and page.read_text().count("<tr>") < 150
    assert "These are the 10 largest of 470" in page.read_text()
    assert "Which groups lose" in page.read_text() and "the loss is spread" in page.read_text()
    assert "By group, the largest parts of the loss come from Energy" in page.read_text()
    assert (
        len(json.loads((tmp_path / "scenarios.json").read_text())["scenarios"][0]["shocks"]) == 470
    )


def test_only_relative_changes_are_percentages(tmp_path):
    steps = np.random.default_rng(0).standard_normal((200, 2))
    levels = {
        "stock": 100 * np.exp(0.01 * steps[:, 0].cumsum()),
        "rate": 3 + 0.05 * steps[:, 1].cumsum(),
    }
    pd.DataFrame(levels, pd.bdate_range("2020", periods=200, name="date")).to_csv(
        tmp_path / "x.csv"
    )
    (tmp_path / "held.csv").write_text("factor,exposure\nstock,100\nrate,-20\n")
    command = ["run", str(tmp_path / "x.csv"), "--positions", str(tmp_path / "held.csv")]
    command += ["--prices", "--absolute", "rate", "--law", "t", "--fix"]
    rows = CliRunner().invoke(cli, [*command, "stock=-2%"]).output.splitlines()
    moves = {
        row.split()[0]: row.split()[1] for row in rows if row.startswith(("stock  ", "rate  "))
    }
    assert moves["stock"] == "-2.00%" and float(moves["rate"]) > 0
    assert CliRunner().invoke(cli, [*command, "rate=2%"]).exit_code == 2
