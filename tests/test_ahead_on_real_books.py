"""Simulated paths on the six real books, out of sample, beside the root of time."""

import numpy as np
import pandas as pd
import pytest

import rvst
from benchmarks import books
from rvst.data.checks import checked
from rvst.inference.backtest_ahead import forecasts, measures
from rvst.paths.horizon import Horizon

PERIODS, LEVEL = (21, 63, 250), 0.99
#: The simulation's constants were chosen on these books alone.
TUNED_ON = ["dow_long", "bonds", "carry"]


@pytest.mark.validate
def test_the_loss_is_seldom_passed_and_scores_better_than_the_root_of_time():
    found = {}
    for name in books.NAMES:
        book = checked(books.book(name))[0]
        horizons = [Horizon.of(book, periods, False, 0, None, 0) for periods in PERIODS]
        for periods, days in zip(PERIODS, forecasts(book, horizons, "today", LEVEL, 1000, 250)):
            found[periods, name] = measures(days, LEVEL, periods)
    table = pd.DataFrame(found).T
    print(f"\n{table.round(3).to_string()}")
    others = [name for name in books.NAMES if name not in TUNED_ON]
    for title, names in ("tuned on", TUNED_ON), ("the others", others), ("all", list(books.NAMES)):
        pooled = table.loc[(slice(None), names), :].groupby(level=0).apply(pool)
        print(f"{title}:\n{pooled.round(3).to_string()}")
    assert (pooled["passed"] <= 0.03).all()
    assert (pooled["score_ratio"] < 1).all()
    assert pooled["in_range"].between(0.8, 0.97).all()


@pytest.mark.validate
@pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
@pytest.mark.parametrize("name", books.NAMES)
def test_a_within_scenario_lies_near_the_median_of_the_paths_that_lose_as_much(name):
    models = [rvst.fit(books.book(name), law=law, conditions="today") for law in ("t", "vine")]
    for periods in PERIODS:
        # The median is of other paths than the scenario's, between levels 0.985 and 0.995.
        others = models[0].ahead(periods, True, paths=40_000, seed=1)._model.history
        least, most = np.quantile(others.loss, [LEVEL - 0.005, LEVEL + 0.005])
        median = np.median(others.x[(others.loss > least) & (others.loss < most)], axis=0)
        for model in models:
            found = model.ahead(periods, True).scenario(LEVEL)
            distance = np.linalg.norm(found.shocks - median) / np.linalg.norm(found.shocks)
            print(f"\n{name}, {periods} days, {model.law}: {distance:.3f} of its length", end="")
            assert distance < 0.25
            assert "paths-unlike-history" not in [warning.code for warning in found.warnings]


def pool(table):
    """Shares are of all the cases. Each book's score has its own units, so ratios are averaged."""
    starts, large = table["starts"], table["large_losses"]
    shares = table[["passed", "root_of_time_passed"]].T @ starts / starts.sum()
    in_range = (table["in_range"] * large).sum() / large.sum()
    return pd.Series({**shares, "score_ratio": table["score_ratio"].mean(), "in_range": in_range})
