"""Which desk loses: in a scenario, in the tail and in past periods."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from pytest import approx
from scipy import stats

import rvst
from rvst import InputError
from rvst.cli.main import cli
from tests.book.random_books import LEVELS, random_positions, read

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
#: Two desks hold one fund.
LINEAR = pd.DataFrame(
    {
        "factor": ["US", "US", "DE", "JP"],
        "exposure": [1300, 720, 480, -200],
        "desk": ["Equity", "Macro", "Credit", "Macro"],
    }
)


def read_linear(held=LINEAR):
    return read(held, factors=["US", "DE", "JP"], base=None)


@pytest.fixture(scope="module")
def linear():
    return rvst.fit(read_linear(), law="t")


def test_under_a_t_each_desks_part_of_the_shortfall_is_its_closed_form(linear):
    """E[X | L >= l] is mu + Sigma a E[T | T >= z] / s, where s^2 = a' Sigma a."""
    law, held = linear._model.law, LINEAR.pivot_table("exposure", "factor", "desk", fill_value=0)
    held = held.loc[["US", "DE", "JP"]]
    a, mu, sigma, nu = -held.sum(axis=1).to_numpy(), law.location, law.scale, law.nu
    s = np.sqrt(a @ sigma @ a)
    z = (60 - a @ mu) / s
    beyond = stats.t.pdf(z, nu) * (nu + z**2) / (nu - 1) / stats.t.sf(z, nu)
    expected = -(mu + sigma @ a * beyond / s) @ held
    parts = linear.tail(threshold=60).by("desk")
    assert parts.to_dict() == approx(expected.to_dict(), rel=1e-9)


def test_two_desks_that_hold_one_fund_each_show_their_own_loss(linear):
    story = linear.assess({"US": -0.1, "DE": -0.1, "JP": 0.0})
    assert story.by("desk").to_dict() == approx({"Equity": -130, "Macro": -72, "Credit": -48})
    assert story.groups.tolist() == ["several groups", "Credit", "Macro"]


def check_the_parts(model, column="desk", level=0.99):
    scenario, tail = model.scenario(level), model.tail(level)
    assert scenario.by(column).sum() == approx(-scenario.fitted_loss)
    assert tail.by(column).sum() == approx(tail.expected_shortfall)
    past = model.replay(by=column)
    assert past[scenario.by(column).index].sum(axis=1).to_numpy() == approx(past["loss"].to_numpy())
    assert past["loss"].tolist() == model.replay()["loss"].tolist()
    return scenario, tail


@pytest.mark.parametrize("seed, law", [(0, "t"), (1, "t"), (2, "vine")])
def test_on_a_random_book_the_model_agrees_with_revalue(seed, law, tmp_path):
    book = read(random_positions(seed))
    model = rvst.fit(book, law=law)
    scenario, tail = check_the_parts(model, "position")
    expected = book.revalue(scenario.shocks, days=book.ledger.factors.days, by="position").iloc[0]
    assert scenario.by("position").to_dict() == approx(expected.to_dict())
    model.save(tmp_path / "model.json")
    loaded = rvst.load(tmp_path / "model.json")
    assert loaded.scenario(0.99).by("desk").to_dict() == approx(scenario.by("desk").to_dict())
    pd.testing.assert_frame_equal(rvst.position_table(loaded.portfolio), rvst.position_table(book))
    assert pickle.loads(pickle.dumps(tail)).by("desk").equals(tail.by("desk"))


@pytest.mark.parametrize("within", [False, True])
def test_the_parts_add_up_months_ahead_and_for_other_positions(within):
    model = rvst.fit(read(random_positions(0)), law="t", conditions="today")
    ahead = model.ahead(5, within, paths=2000)
    check_the_parts(ahead, level=0.8)  # A common loss needs few further paths.
    check_the_parts(ahead.with_positions(random_positions(1), base="USD"), level=0.8)


def test_a_hedge_stands_beside_the_desks(linear):
    hedge = linear.hedge(["US"], bounds=(-500, 0))
    scenario, _ = check_the_parts(hedge.model)
    assert scenario.by("desk")["(hedge)"] == approx(hedge.trades["US"] * scenario.shocks["US"])


def test_a_loss_that_is_not_the_positions_cannot_be_split(linear):
    own = dict(threshold=60, loss_map=lambda x: -3000 * x["US"])
    for result in linear.scenario(**own), linear.tail(**own):
        with pytest.raises(InputError, match="not taken from the positions"):
            result.by("desk")
    learnt = rvst.fit(linear.portfolio.factors, linear.portfolio.loss, law="t")
    for ask in learnt.scenario().by, learnt.tail().by, lambda by: learnt.replay(by=by):
        with pytest.raises(InputError, match="positions are not known"):
            ask("desk")


def test_a_model_that_was_saved_without_names_says_so(linear, tmp_path):
    linear.save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    del content["portfolio"]["positions"]
    path.write_text(json.dumps(content))
    old = rvst.load(path)
    with pytest.raises(InputError, match="saved without its positions' names.*with_positions"):
        old.scenario().by("desk")
    assert old.with_positions(LINEAR).scenario().by("desk").equals(linear.scenario().by("desk"))


def test_saved_positions_must_add_up_to_the_saved_exposures(linear, tmp_path):
    linear.save(path := tmp_path / "model.json")
    content = json.loads(path.read_text())
    content["portfolio"]["positions"]["instruments"]["linear"]["amount"][0] += 1
    path.write_text(json.dumps(content))
    with pytest.raises(InputError, match="damaged.*must add up"):
        rvst.load(path)


def test_the_command_shows_each_desk_beside_what_it_would_have_alone(linear, tmp_path):
    LEVELS.to_csv(tmp_path / "levels.csv")
    LINEAR.to_csv(tmp_path / "held.csv", index=False)
    run = f"run {tmp_path}/levels.csv --prices --positions {tmp_path}/held.csv --law t".split()
    result = CliRunner().invoke(cli, [*run, "--by", "desk", "--out", f"{tmp_path}/out"])
    assert result.exit_code == 0 and "Which desk loses" in result.output
    found = json.loads((tmp_path / "out" / "scenarios.json").read_text())["by"][0]
    desks = {row["label"]: row for row in found["parts"]}
    assert desks["Macro"]["pnl"] == approx(linear.scenario().by("desk")["Macro"])
    assert desks["Macro"]["shortfall_part"] == approx(linear.tail().by("desk")["Macro"])
    # Alone, a desk of one factor has the shortfall of that factor's t.
    law, p = linear._model.law, linear.tail().probability
    z = stats.t.isf(p, law.nu)
    mean = stats.t.pdf(z, law.nu) * (law.nu + z**2) / (law.nu - 1) / p
    alone = 1300 * (np.sqrt(law.scale[0, 0]) * mean - law.location[0])
    assert desks["Equity"]["shortfall_alone"] == approx(alone, rel=1e-6)
    refused = CliRunner().invoke(cli, [*run, "--by", "team"])
    assert refused.exit_code != 0 and "'position', 'factor', 'desk'" in refused.output
