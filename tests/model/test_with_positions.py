"""Another book in a fitted market."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import rvst
from tests.model.desks import CALM, codes, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")
FACTORS = ["GBP", "EUR", "JPY", "AUD"]
FIRST = {"GBP": -100, "EUR": 20}
SECOND = positions({"JPY": 60, "AUD": -40}, sold("EUR", 0.01, 200))
LEVELS = CALM.tail(700)


def fit(held, **options):
    return rvst.fit(read(held, LEVELS, factors=FACTORS), **options)


@pytest.mark.parametrize("law", ["t", "vine"])
@pytest.mark.parametrize("conditions", ["all", "today", "stressed", "2015-03-02"])
def test_the_market_stays_as_it_was_and_is_saved_so(law, conditions, tmp_path):
    model = fit(FIRST, law=law, conditions=conditions)
    other, moves = model.with_positions(SECOND), 2 * model.portfolio.factors.head(20)
    assert_array_equal(other.log_density(moves), model.log_density(moves))
    assert_array_equal(other.portfolio.loss, read(SECOND, LEVELS, factors=FACTORS).loss)
    scenario = other.scenario()
    assert -scenario.pnl.sum() == pytest.approx(scenario.threshold, rel=1e-5)
    other.save(tmp_path / "model.json")
    loaded = rvst.load(tmp_path / "model.json")
    assert_array_equal(loaded.log_density(moves), model.log_density(moves))
    assert_allclose(loaded.scenario().shocks, scenario.shocks, rtol=1e-4, atol=1e-7)
    assert loaded.scenario().probability == pytest.approx(scenario.probability)


@pytest.mark.parametrize("law", ["t", "vine"])
def test_of_all_days_it_is_a_fresh_fit(law):
    """The law of the factors does not depend on the loss, so only the search's tolerance is left.

    cm2 also rests on the new leaf of the vine, which a fresh fit attaches in the same places.
    """
    moved, fresh = fit(FIRST, law=law).with_positions(SECOND), fit(SECOND, law=law)
    assert moved.threshold(0.99) == fresh.threshold(0.99)
    for method in "auto", "cm2":
        one, other = (model.scenario(method=method).shocks for model in (moved, fresh))
        assert np.linalg.norm(one - other) < 2e-3 * np.linalg.norm(other)
    columns = ["tree", "first", "second", "family"]
    assert moved.summary("vine")[columns].equals(fresh.summary("vine")[columns])


def test_a_book_known_by_its_losses_lends_its_market():
    book = read(FIRST, LEVELS, factors=FACTORS)
    model = rvst.fit(replace(book, exposures=None), law="t", conditions="today")
    known = rvst.fit(book, law="t", conditions="today")
    assert_allclose(model.with_positions(FIRST).scenario().shocks, known.scenario().shocks)


def test_the_conditions_state_the_new_books_volatility_in_the_rows_that_are_used():
    alone = fit(SECOND, law="t", conditions="today")
    moved = fit(FIRST, law="t", conditions="today").with_positions(SECOND)
    ratios = [model._model.conditions.ratio for model in (moved, alone)]
    widths = [model._model.history.loss.std() for model in (moved, alone)]
    assert ratios[0] != ratios[1]
    assert ratios[0] / ratios[1] == pytest.approx(widths[0] / widths[1])
    assert f"{ratios[0]:.2f} times the usual" in repr(moved)
    assert alone.with_positions(SECOND)._model.conditions.ratio == pytest.approx(ratios[1])


def test_a_factor_that_the_market_lacks_is_named_with_the_remedy():
    with pytest.raises(rvst.InputError, match="'CHF'.*fit again with factors="):
        fit(FIRST, law="t").with_positions({"GBP": 1, "CHF": 2})


def neutral_book(exposures, seed=0):
    moves = np.random.default_rng(seed).standard_normal((600, len(exposures)))
    factors = rvst.Portfolio(moves, -moves @ exposures)
    book = rvst.fit(factors.factors, factors.loss, law="t").portfolio
    return replace(book, exposures=book.factors.iloc[0] * 0 + exposures)


def test_a_held_factor_is_never_screened():
    """Each of 40 small positions has too little of the variance for a test to see it."""
    book = neutral_book(np.append(np.resize([1.0, -1.0], 40) * np.linspace(0.1, 1, 40), [0, 0, 0]))
    screened = rvst.fit(book, law="t", screen=True).scenario().diagnostics["screened"]
    assert screened and set(screened) <= {"X41", "X42", "X43"}


@pytest.mark.parametrize("law", ["t", "vine"])
@pytest.mark.parametrize("known", [True, False])
def test_an_update_frees_a_screened_factor_that_now_bears_on_the_loss(law, known):
    before, after = neutral_book(np.array([1.0, 1, 0])), neutral_book(np.array([1.0, 1, 5]))
    if not known:
        before, after = replace(before, exposures=None), replace(after, exposures=None)
    model = rvst.fit(before, law=law, screen=True)
    assert model.scenario().diagnostics["screened"] == ["X3"]
    updated = model.update(after)
    assert "screening-changed" in codes(updated)
    assert_allclose(
        updated.scenario().shocks, rvst.fit(after, law=law).scenario().shocks, atol=1e-3
    )


def test_other_positions_free_a_screened_factor_and_say_what_that_assumes():
    model = rvst.fit(neutral_book(np.array([1.0, 1, 0])), law="t", screen=True)
    scenario = model.with_positions({"X3": 1}).scenario(threshold=2)
    assert scenario.shocks["X3"] == pytest.approx(-2) and "screened-factor" in codes(scenario)
