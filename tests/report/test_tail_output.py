"""The tail and the replay in the text, the page, the JSON and the CSV files."""

import io
import json
import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.api.report_methods import analysis_of
from rvst.cli.main import cli
from rvst.report import exports, tail_exports
from rvst.report.description import as_json, as_text
from rvst.report.estimates import disagreements
from rvst.report.request import Request

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

HELD = {"CAD": 35e6, "GBP": -20e6}
PERIODS = {"March": ("2020-03-06", "2020-03-19"), "Rally": ("2020-03-23", "2020-06-05")}


@pytest.fixture(scope="module")
def levels(book_a):
    return (1 + book_a.factors[list(HELD)].iloc[-600:]).cumprod()


@pytest.fixture(scope="module")
def model(levels):
    return rvst.fit(rvst.read_portfolio(levels, prices=True, positions=HELD), law="t")


@pytest.fixture(scope="module")
def analysis(model):
    replay = {**PERIODS, "Crash": ("1987-10-16", "1987-10-19")}
    request = Request(levels=(0.95, 0.99), coverage=0.8, replay=replay, bootstrap=40)
    return analysis_of(model, request, n_jobs=1)


def words(text):
    return " ".join(text.split())


def test_the_table_has_each_move_inside_its_range_and_its_own_pnl(analysis, model):
    scenario, tail = model.scenario(0.95), model.tail(0.95)
    shock, (lower, upper) = scenario.shocks["CAD"], tail.ranges(0.8).loc["CAD"]
    text = words(as_text(analysis))
    assert "Factor Move 80% range Exposure P&L" in text and "Contribution" not in text
    assert f"CAD {shock:+.2%} {lower:+.2%} to {upper:+.2%} 35,000,000 {35e6 * shock:,.0f}" in text
    assert f"Total {-scenario.threshold:,.0f}" in text
    assert f"such days, is {tail.expected_shortfall:,.0f}." in text
    worst = model.portfolio.loss.max()
    multiples = (f"{model.threshold(level) / worst:.2f}" for level in (0.95, 0.99))
    assert " ".join([f"{worst:,.0f}", *multiples]) in text


def test_sampling_error_comes_after_the_answer_and_the_replay(analysis):
    answer, evidence = words(as_text(analysis)).split("Evidence for", 1)
    ends = "{:+.2%} to {:+.2%}".format(*analysis.lead.answer.interval.loc["CAD"])
    assert ends in evidence and "It does not say where a real move will lie" in evidence
    assert ends not in answer and "interval" not in answer and "Worst 5" in answer


def test_one_probability_is_stated_and_a_law_far_from_it_is_said_to_be(analysis):
    lead = analysis.lead
    assert f"{100 * lead.tail.probability:.3g}%" not in as_text(analysis)
    assert list(disagreements(lead)) == []
    for factor, said in (3, "3 times as likely"), (0.25, "4 times as rare"), (0, "not nearly as"):
        tail = replace(lead.tail, probability=factor * (1 - lead.level))
        (warning,) = disagreements(replace(lead, whole_tail=tail))
        assert said in warning and warning.code == "estimates-differ"


def test_the_json_has_the_apis_tail_and_replay_at_every_level(analysis, model):
    document = json.loads(as_json(analysis))
    for k, level in enumerate([0.95, 0.99]):
        tail, entry = model.tail(level), document["tails"][k]
        assert (entry["level"], entry["expected_shortfall"]) == (level, tail.expected_shortfall)
        assert entry["ranges"]["GBP"] == list(tail.ranges(0.8).loc["GBP"])
        assert entry["stories"][0]["moves"] == tail.stories.iloc[0].to_dict()
        expected = pd.concat([model.replay(each, tail.threshold) for each in (PERIODS, None)])
        found = [period["multiples"][k]["multiple"] for period in document["replay"]]
        # The report values each named period alone, and a product of one row rounds otherwise.
        np.testing.assert_allclose(np.array(found, float), expected["multiple"], 1e-12)
    np.testing.assert_allclose(
        [each["loss"] for each in document["replay"]], expected["loss"], 1e-12
    )
    scenario = model.scenario(0.95)
    assert document["scenarios"][0]["contributions"] == scenario.contributions.to_dict()
    assert document["scenarios"][0]["pnl"] == scenario.pnl.to_dict()


def test_the_csv_files_add_up(analysis):
    tails, stories, replay = (
        pd.read_csv(io.StringIO(exports.records_csv(getattr(tail_exports, rows)(analysis))))
        for rows in ("tail_rows", "story_rows", "replay_rows")
    )
    by_level = tails.groupby("level")
    assert list(by_level["contribution"].sum()) == pytest.approx(
        list(by_level["expected_shortfall"].first())
    )
    assert list(stories.groupby(["level", "factor"])["share"].sum()) == pytest.approx([1] * 4)
    by_period = replay.assign(lost=-replay["move"] * replay["factor"].map(HELD)).groupby(
        ["start", "end", "threshold"]
    )
    assert list(by_period["lost"].sum()) == pytest.approx(list(by_period["loss"].first()))
    assert len(by_period) == 2 * 12


def test_a_period_outside_the_history_costs_a_warning_and_a_gain_is_explained(analysis):
    (warning,) = [each for each in analysis.warnings if each.code == "no-answer"]
    assert "no replay of 'Crash'" in warning and "outside the history" in warning
    assert re.search(r"(March|Rally): The book gains", as_text(analysis))
    assert "no-multiple" not in [each.code for each in analysis.warnings]


def test_a_tail_that_fails_costs_a_warning_and_the_page_keeps_the_scenario(model, tmp_path):
    def far_out(moves):
        """The tail stretches its worst draws, and this function refuses them."""
        if (moves.abs() > 20).any(axis=None):
            raise ValueError("no price so far out")
        return moves @ [-35e6, 20e6]

    page = model.report(tmp_path, method="auto", loss_map=far_out).read_text()
    assert "There is no tail at level 0.99" in page and "Most likely, " in page
    cells = words(re.sub("<[^>]*>", " ", page))
    assert "+1% 350,000 GBP" in cells and "Gross 550,000 Net 150,000" in cells
    assert "Expected shortfall" not in page and not (tmp_path / "tail.csv").exists()


def test_the_flags_and_the_constraints_reach_the_tail(levels, tmp_path):
    levels.to_csv(tmp_path / "rates.csv")
    (tmp_path / "held.csv").write_text("factor,exposure,gamma\nCAD,0,-5000\nGBP,1,0\n")
    line = f"run {tmp_path}/rates.csv --prices --positions {tmp_path}/held.csv --law t"

    def run(options):
        return words(CliRunner().invoke(cli, f"{line} {options}".split()).output)

    assert "Story 2" in run("")
    text = run("--stories 1 --coverage 0.5 --fix GBP=0 --replay March=2020-03-06,2020-03-19")
    assert "Story 2" not in text and "50% range" in text and "March 2020-03-06 2020-03-19" in text
    assert re.search(r"or more with GBP at 0.00% or (above|below), the model expects 50%", text)
    assert "there is one story" not in text


def test_the_evidence_gives_the_share_of_replicates_in_another_wing():
    """Each move has its mirror image, so a replicate chooses a straddle's wing as a coin would."""
    half = np.random.default_rng(0).standard_t(5, (200, 2)) / 100
    moves = pd.DataFrame(np.vstack([half, -half]), columns=["a", "b"])
    held = pd.DataFrame({"factor": ["a", "b"], "exposure": [0, 0], "gamma": [-5000, 0]})
    model = rvst.fit(rvst.read_portfolio(moves, positions=held), law="t")
    analysis = analysis_of(model, Request(bootstrap=10), n_jobs=1)
    (share,) = model.bootstrap(replicates=10, n_jobs=1).other_wing
    assert share > 0 and f"in {share:.0%} of the replicates" in words(as_text(analysis))
    assert json.loads(as_json(analysis))["scenarios"][0]["other_wing"] == share
