"""A book with several ways to lose gets the interval of the way shown."""

import json

import numpy as np
import pandas as pd
import pytest

import rvst

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")

MOVES = np.linspace(-0.2, 0.2, 41)
#: Each book loses this much exactly where the factor of one of its options moves by 6%.
THRESHOLD, MOVE = 3.0, 0.06
PUT, CALL = (pd.Series(-100 * np.maximum(side * MOVES - 0.03, 0), MOVES) for side in (-1, 1))


def sold(grids, seed=0, correlation=0.6, tied=None):
    """A bivariate t, whose scenario has the other factor at `correlation` times the option's.

    `tied` makes the second half of the rows from the first, so that two wings are equally likely.
    """
    rng = np.random.default_rng(seed)
    x = rng.multivariate_normal(
        [0, 0], [[1, correlation], [correlation, 1]], 600, method="cholesky"
    )
    x *= 0.02 / np.sqrt(rng.chisquare(5, (600, 1)) / 5)
    x[300:] = tied(x[:300]) if tied else x[300:]
    rows = [(name, *point) for name, grid in grids.items() for point in grid.items()]
    positions = pd.DataFrame(rows, columns=["factor", "move", "pnl"])
    moves = pd.DataFrame(x, columns=["a", "b"])
    return rvst.read_portfolio(moves, changes="relative", positions=positions, factors=["a", "b"])


def bootstrapped(book, law="t", **how):
    ask = {"threshold": THRESHOLD, "replicates": 12, "n_jobs": 1, **how}
    return rvst.fit(book, law=law).bootstrap(**ask)


@pytest.mark.parametrize("known", [True, False], ids=["positions", "learnt"])
def test_a_strangles_interval_is_of_the_wing_shown(known, tmp_path):
    book = sold({"a": PUT + CALL}, tied=np.negative)
    book = book if known else rvst.Portfolio(book.factors, book.loss)
    boot = bootstrapped(book, checkpoint=tmp_path / "run.jsonl")
    side = np.sign(boot.scenarios[0].shocks["a"])
    same = np.sign(boot.replicates["a"]) == side
    assert len(boot.replicates) == 12 and 0 < boot.other_wing[0] == np.mean(~same)
    ends = boot.interval()[["lower", "upper"]]
    np.testing.assert_array_equal(ends.T, boot.replicates[same].agg(["min", "max"]))
    np.testing.assert_array_equal(boot.scenarios[0].interval, ends)
    assert {"other-wing", "few-replicates"} <= {caution.code for caution in boot.warnings}
    for text in repr(boot), boot._repr_html_():
        assert f"{np.mean(~same):.1%} of the replicates chose another" in text
    # A checkpoint holds only each replicate's best move, as those of earlier releases do.
    stored = [json.loads(line) for line in (tmp_path / "run.jsonl").read_text().split("\n")[2:]]
    assert [record["result"][0] for record in stored] == boot.replicates.to_numpy().tolist()
    assert bootstrapped(book, checkpoint=tmp_path / "run.jsonl").interval().equals(boot.interval())


def test_puts_on_two_factors_are_two_wings():
    """These are at a right angle, where a strangle's are opposite."""
    boot = bootstrapped(sold({"a": PUT, "b": PUT}, correlation=0, tied=np.fliplr))
    shown = boot.scenarios[0].shocks.idxmin()
    assert 0 < boot.other_wing[0] == np.mean(boot.replicates.idxmin(axis=1) != shown)


@pytest.mark.parametrize("law", ["t", "vine"])
def test_one_wing_keeps_every_replicate(law):
    boot = bootstrapped(sold({"a": PUT}), law)
    assert boot.other_wing == (0,) and "wing" not in repr(boot)
    ends = boot.interval()[["lower", "upper"]]
    np.testing.assert_allclose(ends.T, boot.replicates.agg(["min", "max"]))


@pytest.mark.validate
def test_the_wings_interval_covers_that_wings_true_move():
    held, samples = [], 30
    for seed in range(samples):
        boot = bootstrapped(sold({"a": PUT + CALL}, seed), replicates=50, seed=seed)
        truth = 0.6 * MOVE * np.sign(boot.scenarios[0].shocks["a"])
        held.append(boot.interval().loc["b", "lower"] < truth < boot.interval().loc["b", "upper"])
    print(f"{samples} strangles: the interval of the factor not held covers {np.mean(held):.0%}")
    assert np.mean(held) > 0.95 - 3 * np.sqrt(0.95 * 0.05 / samples)
