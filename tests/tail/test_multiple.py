"""model.multiple: the least multiple of a named move that loses a threshold."""

import json

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import rvst
from rvst.cli.main import cli

LEVELS = pd.DataFrame(
    100 * np.exp(np.cumsum(0.01 * np.random.default_rng(0).standard_t(5, (301, 2)), axis=0)),
    pd.bdate_range("2020-01-01", periods=301, name="date"),
    list("ab"),
)


@pytest.fixture(scope="module")
def model():
    return rvst.fit(rvst.read_portfolio(LEVELS, prices=True, positions=dict(a=100, b=-40)), law="t")


def test_a_linear_book_has_the_loss_over_that_of_one_move(model):
    assert model.multiple({"a": -0.01, "b": -0.01}, 12) == pytest.approx(12 / 0.6, rel=1e-12)
    assert model.multiple(pd.Series({"b": 0.5}), 2) == pytest.approx(0.1, rel=1e-12)
    assert model.ahead(5, paths=20_000).multiple({"a": -0.01}, 12) == pytest.approx(12)


def test_a_move_that_gains_at_first_can_lose_when_it_is_larger(model):
    """The gain is 100 x - 2000 x^2, which is -5 at the positive root of that quadratic."""
    curved = model.with_positions(pd.DataFrame(dict(factor=["a"], delta=[100], gamma=[-4000])))
    root = (100 + np.sqrt(100**2 + 4 * 2000 * 5)) / 4000
    assert curved.multiple({"a": 0.0001}, 5) == pytest.approx(root / 0.0001, rel=1e-10)


def test_a_past_move_has_the_multiple_that_replay_gives(model):
    worst = model.replay(threshold=7).iloc[0]
    assert model.multiple(worst[list("ab")].astype(float), 7) == pytest.approx(worst["multiple"])


@pytest.mark.parametrize(
    "moves, loss, reason",
    [
        ({"a": 0.01}, 5, "No multiple of its move loses 5"),
        ({"a": -0.01}, 150, "at 100 times, the price of 'a' reaches zero"),
    ],
)
def test_a_loss_out_of_reach_has_no_multiple(model, moves, loss, reason):
    with pytest.warns(rvst.RvstWarning, match=reason):
        assert np.isnan(model.multiple(moves, loss))


@pytest.mark.parametrize(
    "moves, loss, message",
    [
        ({"z": 0.01}, 5, "names 'z', which is not a factor"),
        ({"a": "1%"}, 5, "must be a finite number"),
        ({"a": 0}, 5, "moves no factor"),
        ({"a": -0.01}, -5, "must be above zero"),
    ],
)
def test_bad_arguments_are_refused(model, moves, loss, message):
    with pytest.raises(rvst.InputError, match=message):
        model.multiple(moves, loss)


def test_the_command_line_scales_the_move_to_each_loss(model, tmp_path):
    model.save(tmp_path / "model.json")
    line = f"run --model {tmp_path}/model.json --threshold 3 --multiple a=-1% --multiple b=-1%"
    found = json.loads(CliRunner().invoke(cli, f"{line} --json").stdout)["multiple"]
    assert found["multiples"] == [{"threshold": 3, "multiple": pytest.approx(5)}]
    section = CliRunner().invoke(cli, line).stdout.split("Your move, scaled to the loss")[1]
    assert ["a", "-1.00%", "-5.00%"] in [row.split() for row in section.splitlines()]
