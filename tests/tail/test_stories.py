"""The different ways to lose a threshold."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rvst
from benchmarks.factor_market import FactorMarket
from rvst.sampling.draws import tail_draws
from rvst.tail.stories import stories
from tests.model.desks import by_density, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
STRANGLE = positions({"EUR": 2}, sold("JPY", 0.01, 100), sold("JPY", -0.012, 100))
THREE_RISKS = {"JPY": -100, "MXN": -80, "GBP": -100, "HKD": 1}


@pytest.mark.parametrize("law", ["t", "vine"])
def test_a_sold_strangle_has_a_story_for_each_wing(law):
    """A wing's share is known to about 0.01 from either set of draws."""
    model = rvst.fit(read(STRANGLE), law=law)
    tail, (moves, losses, weights) = model.tail(), by_density(model, 20_000)
    rise = tail.stories["JPY"].idxmax()
    assert sorted(np.sign(tail.stories["JPY"])) == [-1, 1]
    weights = weights * (losses >= tail.threshold)
    assert tail.shares[rise] == pytest.approx(
        np.average(moves[:, 1] > 0, weights=weights), abs=0.04
    )
    assert_allclose(tail.shares @ tail.stories, tail.mean)
    assert f"JPY rises by {tail.stories['JPY'][rise]:.2%}" in tail.sentences[rise]


def test_a_book_with_one_risk_has_one_story(book_a):
    for book in book_a, read({"GBP": -100}), read({"EUR": -100, "DKK": -100}):
        assert rvst.fit(book, law="t").tail().shares.tolist() == pytest.approx([1])


@pytest.mark.parametrize("law", ["t", "vine"])
def test_stories_do_not_change_with_the_seed_the_order_or_the_units(law):
    book = replace(read(THREE_RISKS), changes=None, prices=None)
    model = rvst.fit(book, law=law)
    told = model.tail()
    assert len(told.shares) > 1 and model.tail(seed=7).stories.equals(told.stories)
    units = pd.Series([100, 1e4, 1, 0.01], book.factors.columns)
    other = replace(
        book, factors=(book.factors * units).iloc[:, ::-1], exposures=book.exposures / units
    )
    again = rvst.fit(other, law=law).tail()
    assert_allclose(again.shares, told.shares, atol=0.005)
    assert_allclose((again.stories / units)[told.stories.columns], told.stories, atol=1e-4)


@pytest.mark.parametrize("name", ["D", "three risks"])
def test_independent_draws_find_the_same_stories(name):
    """So stories belong to the law. A boundary drawn through one hill moves shares by some 0.03."""
    book = rvst.datasets.portfolio("D") if name == "D" else read(THREE_RISKS)
    model = rvst.fit(book, law="t")
    told, source = model.tail(), model._model.loss_law()
    for seed in 1, 2:
        again = stories(source, tail_draws(source, told.threshold, 4000, seed), 3)
        assert len(again) == len(told.shares)
        for story in again:
            gaps = np.linalg.norm(told.stories - story.move, axis=1)
            assert gaps.min() < 0.15 * np.linalg.norm(story.move)
            assert story.share == pytest.approx(told.shares.iloc[gaps.argmin()], abs=0.08)


def test_no_more_are_told_than_were_asked_for():
    model = rvst.fit(rvst.datasets.portfolio("D"), law="t")
    assert [len(model.tail(stories=most).shares) for most in (1, 3)] == [1, 3]


def test_a_wide_book_is_told_by_its_groups_and_shown_by_its_leaders():
    book = FactorMarket.of(60).book(400, np.where(np.arange(60) < 20, 5.0, 0.5))
    groups = pd.Series(np.repeat(["Banks", "Miners", "Shops"], 20), book.factors.columns)
    tail = rvst.fit(replace(book, groups=groups), law="t").tail()
    assert "in Banks" in tail.sentences[1] and "15 leading factors of 60" in repr(tail)
    assert len(tail.plot().get_yticklabels()) == 15
