"""Every value of each option meets every value of each other, in a few seeded cases."""

from dataclasses import replace
from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rvst
from rvst.book.positions import Positions
from rvst.data.portfolio import POSITION_FIELDS
from tests.model.desks import LEVELS, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
OPTIONS = {
    "law": ["t", "vine"],
    "conditions": ["all", "today", "stressed", "2011-03-01"],
    "horizon": ["one", "five", "five overlapping"],
    "changes": ["relative", "log", "absolute"],
    "book": ["exposures", "shares", "gamma", "grid", "losses"],
    "screen": [False, True],
    "then": ["nothing", "update", "with_positions"],
}
LINEAR = {"GBP": -100, "EUR": 20}
BOOKS = {
    "exposures": LINEAR,
    "losses": LINEAR,
    "shares": pd.DataFrame({"factor": ["GBP", "EUR"], "quantity": [-150, 25]}),
    "gamma": pd.DataFrame({"factor": ["GBP", "EUR"], "delta": [-100, 20], "gamma": [-4000, 0]}),
    "grid": positions(LINEAR, sold("EUR", -0.03, 900)),
}


def covering(seed):
    """Cases picked greedily, each to cover the most pairs of values that none has yet."""
    cases = [dict(zip(OPTIONS, values)) for values in product(*OPTIONS.values())]
    np.random.default_rng(seed).shuffle(cases)
    pairs = [set(combinations(case.items(), 2)) for case in cases]
    left = set().union(*pairs)
    while left:
        k = max(range(len(cases)), key=lambda k: len(pairs[k] & left))
        left -= pairs[k]
        yield pytest.param(cases[k], id="-".join(map(str, cases[k].values())))


def portfolio(case, held, end):
    horizon = (
        dict(horizon=5, overlap="overlap" in case["horizon"]) if case["horizon"] != "one" else {}
    )
    levels = LEVELS.loc["2009-06":end, ["GBP", "EUR", "CAD"]]
    return read(held, levels, case["changes"], factors=list(levels), **horizon)


def check(case, tmp_path):
    held, then = BOOKS[case["book"]], case["then"]
    truth = portfolio(case, held, "2012-03")
    first = portfolio(case, LINEAR if then == "with_positions" else held, "2011-12")
    books = [first if then == "update" else portfolio(case, LINEAR, "2012-03"), truth]
    if case["book"] == "losses":
        books = [replace(book, **dict.fromkeys(POSITION_FIELDS)) for book in books]
    options = {name: case[name] for name in ("law", "conditions", "screen")}
    model = rvst.fit(books[then == "nothing"], **options)
    if then != "nothing":
        model = model.update(books[1]) if then == "update" else model.with_positions(held)
    model.save(tmp_path / "model.json")
    loaded = rvst.load(tmp_path / "model.json")
    for loss in model.threshold(0.95), 2 * model.portfolio.loss.max():
        scenario, again = model.scenario(threshold=loss), loaded.scenario(threshold=loss)
        assert np.isfinite(scenario.summary().to_numpy(float)).all()
        assert np.isfinite(scenario.log_density) and "nan" not in repr(scenario)
        assert 0 < scenario.probability < 0.1 and 0 < scenario.long_run_probability < 0.5
        lost = Positions.of(truth).loss(scenario.shocks.to_numpy()[None])[0]
        assert lost == pytest.approx(loss, rel=1e-4)
        assert_allclose(again.shocks, scenario.shocks, rtol=1e-5, atol=1e-9)
        assert again.probability == pytest.approx(scenario.probability, rel=1e-6)
        assert again.long_run_probability == pytest.approx(scenario.long_run_probability, rel=1e-6)
    tail = model.tail(0.95)
    assert tail.threshold < tail.expected_shortfall == pytest.approx(tail.contributions.sum())
    assert np.isfinite(tail.ranges().to_numpy()).all() and tail.shares.sum() == pytest.approx(1)
    assert loaded.tail(0.95).expected_shortfall == pytest.approx(tail.expected_shortfall)


@pytest.mark.parametrize("case", covering(seed=0))
def test_what_must_always_hold(case, tmp_path):
    check(case, tmp_path)


@pytest.mark.validate
@pytest.mark.parametrize("case", [*covering(seed=1), *covering(seed=2)])
def test_it_holds_in_other_cases_too(case, tmp_path):
    check(case, tmp_path)
