"""Hedges of several legs hold along paths, and a book whose paths are unlike its past is told."""

import numpy as np
import pytest
from scipy import signal

import rvst
from rvst.paths.gaps import Gaps
from tests.paths.markets import codes, dated, fitted, stormy

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
PATHS = 10_000


@pytest.fixture(scope="module")
def rates():
    """Log changes of two real rates against the dollar, and of their cross rate."""
    per_dollar = np.log1p(rvst.datasets.portfolio("C").factors)
    euro, pound = -per_dollar["EUR"], -per_dollar["GBP"]
    return dated({"EURUSD": euro, "GBPUSD": pound, "EURGBP": euro - pound})


@pytest.mark.parametrize("periods, conditions", [(21, "today"), (250, "all"), (250, "today")])
def test_a_cross_rate_loses_the_same_with_one_leg_and_with_three(rates, periods, conditions):
    three = fitted(rates, {"EURUSD": 100, "GBPUSD": -100, "EURGBP": -90}, conditions=conditions)
    one = fitted(rates[["EURGBP"]], {"EURGBP": 10}, conditions=conditions)
    three, one = (each.ahead(periods, paths=PATHS) for each in (three, one))
    assert three.threshold() == pytest.approx(one.threshold(), rel=0.15)
    # In one market the identity holds on every path, to the paths' single precision.
    same_market = three.with_positions({"EURGBP": 10})
    assert same_market.threshold() == pytest.approx(three.threshold(), rel=1e-4)
    assert "paths-unlike-history" not in codes(three)


def test_a_share_stays_near_its_foreign_line_although_their_closes_differ():
    share, rate = stormy(3000, 2).T * [[1.5], [0.6]]
    late = np.diff(np.random.default_rng(1).normal(0, 0.002, 3001))
    moves = dated({"home": share, "rate": rate, "abroad": share + rate + late})
    model = fitted(moves, {"home": 100, "rate": 100, "abroad": -100}).ahead(63, paths=PATHS)
    # The gap is the difference of two closes' errors, whatever the horizon. Unhedged, a leg has 12.
    assert model._model.history.loss.std() == pytest.approx(100 * 0.002 * np.sqrt(2), rel=0.3)
    assert "paths-unlike-history" not in codes(model)


@pytest.mark.parametrize("changes", ["log", "relative"])
def test_an_index_stays_with_its_members(changes):
    own = stormy(3000, 7)
    members = dated(own[:, :6] * 1.5 + own[:, 6:])
    moves = members.assign(index=members.mean(axis=1)).rename(columns=str)
    hedged = {**dict.fromkeys(moves, -15.0), "index": 100}
    model = fitted(moves, hedged, changes).ahead(21, within=True, paths=PATHS)
    outright = model.with_positions({"index": 10})
    assert model.threshold() == pytest.approx(outright.threshold(), rel=0.15)


def test_a_butterfly_is_as_wide_as_its_gap():
    level, slope, curve = stormy(4000, 3).T * [[600], [200], [20]]
    moves = dated({"2y": level - slope, "5y": level + curve, "10y": level + slope})
    model = fitted(moves, {"2y": 1, "5y": -2, "10y": 1}, "absolute").ahead(63, paths=PATHS)
    # Rows are uncorrelated, so variances add. Runs of rows repeat chance correlations of 2% or so.
    assert model._model.history.loss.std() == pytest.approx(2 * curve.std() * 63**0.5, rel=0.1)


def test_independent_factors_have_no_gaps_even_with_few_rows():
    for rows, d in (2000, 5), (150, 100), (50, 100):
        assert Gaps.among(np.random.default_rng(0).standard_normal((rows, d)), False) is None


@pytest.mark.parametrize("kind, echo", [("wider", None), ("narrower", 0.97)])
def test_paths_that_are_unlike_the_real_periods_draw_a_warning(kind, echo):
    first, second = np.random.default_rng(0).standard_normal((2, 5000))
    if echo:  # A slow trend, far longer than a run of rows.
        spread = signal.lfilter([1], [1, -echo], second) / 5
    else:  # A spread that reverts, between two factors that are too loosely tied to be a gap.
        spread = np.diff(signal.lfilter([1], [1, -0.7], second), prepend=0)
    moves = dated({"a": first, "b": first + spread})
    model = fitted(moves, {"a": 1, "b": -1}, "absolute").ahead(100, paths=2000)
    [said] = [warning for warning in model.warnings if warning.code == "paths-unlike-history"]
    assert f"far {kind}" in said
    assert "paths-unlike-history" not in codes(model.with_positions({"a": 1}))
