"""Scenarios that are taken from the paths, and what else each path carries."""

import json
import pickle
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.paths.recursion import Recursion
from rvst.report.blocks import Figure
from rvst.report.sections.hedge import blocks
from tests.paths.markets import codes, dated, fitted, stormy

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
BOOK = {"a": 100, "b": -50}


@pytest.fixture(scope="module")
def moves():
    first, second = stormy(1500, 2).T
    return dated({"a": first, "b": 0.5 * first + second})


@pytest.fixture(scope="module")
def parent(moves):
    return fitted(moves, BOOK, "relative", conditions="today")


def with_gamma(moves, exposure, gamma, changes):
    exposures, gammas = pd.Series({"a": exposure, "b": 0.0}), pd.DataFrame([[gamma]], ["a"], ["a"])
    loss = -exposure * moves["a"] - gamma * moves["a"] ** 2 / 2
    return rvst.fit(
        rvst.Portfolio(moves, loss, None, None, changes, exposures, gammas=gammas), law="t"
    )


def test_the_scenario_is_typical_of_the_paths_and_says_when_they_get_there(parent):
    model = parent.ahead(30, within=True)
    found, paths = model.scenario(), model._model.valued.outcomes
    near = np.abs(paths.losses / found.threshold - 1) < 0.1
    gap = found.shocks - np.median(paths.moves[near], axis=0)
    assert np.linalg.norm(gap) < 0.1 * np.linalg.norm(found.shocks)
    assert (
        found.fitted_loss == pytest.approx(found.threshold) and found.fitted_loss >= found.threshold
    )
    day, (first, last) = found.diagnostics["day"], found.diagnostics["day_range"]
    assert np.abs([first, day, last] - np.quantile(paths.rows[near], [0.25, 0.5, 0.75])).max() <= 2
    assert f"on day {day} of 30" in repr(found)
    model.tail(0.9), repr(model)
    assert not model._model.market.laws
    pd.testing.assert_series_equal(
        pickle.loads(pickle.dumps(found)).by("position"), found.by("position")
    )


def test_two_ways_to_lose_are_not_averaged(moves):
    model = with_gamma(moves, 10.0, -2000.0, "log").ahead(20, within=True)
    found, paths = model.scenario(), model._model.valued.outcomes
    falls = np.mean(paths.moves[paths.losses >= found.threshold, 0] < 0)
    # The loss is 1000 x^2 - 10 x, which has one root on each side.
    roots = np.sort(np.roots([1000, -10, -found.threshold]))
    assert falls > 0.5 and found.shocks["a"] == pytest.approx(roots[0])
    assert [each.shocks["a"] for each in model.alternatives()][:2] == pytest.approx(roots)


def test_a_fund_never_loses_more_than_is_in_it(moves):
    model = fitted(3 * moves, {"a": 100}, "relative").ahead(250, True, paths=2000)
    assert model.threshold(0.99) < model.threshold(0.99999) <= model.threshold(1 - 1e-12) <= 100


def test_a_curved_book_is_answered_with_fewer_paths_than_real_periods(moves):
    found = with_gamma(moves, 10.0, -2000.0, "log").ahead(10, paths=1000).scenario()
    assert found.fitted_loss == pytest.approx(found.threshold)


def test_a_convexity_draws_no_warning_unless_its_parabola_turns(moves):
    def warns(gamma):  # Yields move by 0.05 a day, and a bond of duration 8 has a convexity of 80.
        return "gamma-beyond-range" in codes(
            with_gamma(5 * moves, -8.0, gamma, "absolute").ahead(250, paths=1000)
        )

    assert not warns(0.8) and not warns(2.0) and warns(8.0)


@pytest.mark.parametrize(
    "periods, within", [pytest.param(1, False, marks=pytest.mark.validate), (21, False), (21, True)]
)
def test_what_the_factors_leave_unexplained_stays_unhedged(moves, periods, within, tmp_path):
    noise = np.random.default_rng(1).normal(0, 0.15, len(moves))
    model = rvst.fit(moves, noise - 100 * moves["a"], law="t").ahead(periods, within, paths=4000)
    hedge = model.hedge(["a"], level=0.95)
    # Only the noise is left: a normal walk. Its worst point is reached twice as often, less 0.58
    # of a step for being seen only once a day. The paths and the one history each err by about 3%.
    expected = 0.15 * (1.96 * np.sqrt(periods) - 0.58 if within else 1.645 * np.sqrt(periods))
    assert hedge.after.loss == pytest.approx(expected, rel=0.12)
    assert hedge.model.threshold(0.95) == pytest.approx(expected, rel=0.12)
    hedge.model.save(tmp_path / "hedged.json")
    assert rvst.load(tmp_path / "hedged.json").threshold(0.95) == hedge.model.threshold(0.95)


def test_loading_says_if_the_paths_differ_from_those_that_were_saved(parent, tmp_path):
    parent.ahead(5, paths=1000).save(path := tmp_path / "ahead.json")
    assert "paths-differ" not in codes(rvst.load(path))
    content = json.loads(path.read_text())
    content["ahead"]["seed"] = 1  # As if NumPy drew other numbers.
    path.write_text(json.dumps(content))
    with pytest.warns(rvst.RvstWarning, match="not those of the model that was saved"):
        assert "paths-differ" in codes(rvst.load(path))
    del content["ahead"]["check"]
    path.write_text(json.dumps(content))
    assert "paths-differ" not in codes(rvst.load(path))


@pytest.mark.parametrize("within", [False, True])
def test_other_books_reuse_the_paths(parent, within, monkeypatch):
    def ask(model):
        return model.scenario().long_run_probability, model.tail(0.6).expected_shortfall

    firm, made = parent.ahead(10, within, paths=4000), []
    ask(firm.with_positions({"a": 1}))
    fresh = ask(parent.with_positions({"b": 1}).ahead(10, within, paths=4000))
    run = Recursion.sums
    monkeypatch.setattr(Recursion, "sums", lambda *given: made.append(1) or run(*given))
    assert ask(firm.with_positions({"b": 1})) == fresh and not made
    replace(firm._model.paths, seed=1).ends()
    assert made


def test_a_report_prices_no_other_budgets_on_paths(parent):
    def has_figure():
        return any(isinstance(block, Figure) for block in blocks(hedge, page=True))

    hedge = parent.ahead(5, paths=2000).hedge(["b"], level=0.9)
    assert not has_figure() and "frontier" not in vars(hedge)
    assert len(hedge.frontier) > 2 and has_figure()
