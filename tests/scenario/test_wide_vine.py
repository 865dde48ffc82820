"""A vine of many factors: the warning before it, its search, and its false peaks."""

import warnings
from dataclasses import replace

import numpy as np
import pytest

import rvst
from benchmarks.factor_market import FactorMarket
from rvst.data import history
from rvst.laws.vine import Vine
from rvst.laws.vine_law import VineLaw
from rvst.model.model import LossFits

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture(scope="module")
def model():
    book = FactorMarket.of(55, drivers=2).book(400, np.full(55, 1 / 55))
    return rvst.fit(book, margins="skew_t", family_set=["gaussian"])


def test_the_warning_comes_before_the_fit(monkeypatch):
    book = FactorMarket.of(250).book(1500, np.ones(250))
    monkeypatch.setattr(VineLaw, "fit", lambda *arguments: pytest.fail("The fit began."))
    with warnings.catch_warnings(), pytest.raises(rvst.RvstWarning, match="50 seconds.*law='t'"):
        warnings.simplefilter("error", rvst.RvstWarning)
        rvst.fit(book)
    assert rvst.fit(book, law="auto").law == "t"


@pytest.mark.parametrize("method", ["auto", pytest.param("cm3", marks=pytest.mark.validate)])
def test_the_wide_search_ends_where_slsqp_does(model, method, monkeypatch):
    wide = model.scenario(0.97, method=method)
    monkeypatch.setattr(history, "NARROW", 55)
    narrow = rvst.StressModel(replace(model._model, fits=LossFits())).scenario(0.97, method=method)
    assert wide.diagnostics["objective"] == pytest.approx(narrow.diagnostics["objective"], abs=1e-4)
    assert np.linalg.norm(wide.shocks - narrow.shocks) < 2e-3 * np.linalg.norm(narrow.shocks)


def test_a_vine_with_no_peak_near_the_data_gives_the_ts_scenario_and_says_so(model):
    """Clayton pairs in every tree: each one's density grows without limit in the same corner."""
    vine = model._model.vine
    edges = tuple(replace(e, family="clayton", parameters=(0.3,)) for e in vine.copula.edges)
    market = replace(model._model.market, laws={"vine": replace(vine, copula=Vine(56, edges))})
    spiked = rvst.StressModel(replace(model._model, market=market, fits=LossFits()))
    scenario = spiked.scenario(fix={"S0": -0.03})
    assert "false-peak" in [caution.code for caution in scenario.warnings]
    under_t = rvst.fit(model.portfolio, law="t").scenario(fix={"S0": -0.03})
    assert scenario.shocks.to_numpy() == pytest.approx(under_t.shocks)


def test_a_far_probability_is_the_ts_and_draws_nothing_from_the_vine(model, monkeypatch):
    monkeypatch.setattr(VineLaw, "from_scores", lambda *arguments: pytest.fail("It drew."))
    far, under_t = 2 * model.portfolio.loss.max(), rvst.fit(model.portfolio, law="t")
    by_law = under_t.tail(threshold=far).probability
    # Beyond the history the past losses' own figure may stand, within a factor of 1.25.
    assert by_law / 1.25 <= model._model.probabilities(far)[0] <= by_law * 1.25
