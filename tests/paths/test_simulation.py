"""Simulated paths on plain arrays, against processes whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from scipy import optimize, signal, stats

from rvst.paths.batch import additive, compounded
from rvst.paths.process import Process, _pull
from rvst.paths.simulation import Paths, quantile_error
from rvst.paths.variance import MOST_PERSISTENT, Variance, _NegativeLogLikelihood


def gjr(shocks, reaction=0.08, persistence=0.99, leverage=0.0):
    """Moves with a long-run variance of 1, from which they start."""
    moves, h = np.empty_like(shocks), 1.0
    for t, shock in enumerate(shocks):
        moves[t] = x = np.sqrt(h) * shock
        h = 1 - persistence + reaction * (x * x - leverage * x * abs(x) - h) + persistence * h
    return moves


def normal(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal(shape)


def paths(process, periods, count=5000, seed=0, compounds=False, drift=0.0):
    d = len(process.unit)
    return Paths(process, np.full(d, compounds), np.full(d, drift), periods, count, seed)


def test_the_likelihoods_gradient_is_its_slope():
    misfit, point = _NegativeLogLikelihood(gjr(normal(500, 2))), np.array([-3.0, 2.0, 0.6, -1.0])
    slopes = optimize.approx_fprime(point, lambda p: misfit(p)[0], 1e-6)
    np.testing.assert_allclose(misfit(point)[1], slopes, rtol=1e-3)  # one-sided differences


@pytest.mark.parametrize("leverage", [0.0, 0.7, -0.7])
def test_a_variances_parameters_are_recovered(leverage):
    moves = gjr(normal(10_000, 1), 0.08, 0.97, leverage)
    found = Variance.fit(moves / moves.std())
    # Each tolerance is about three standard errors at this length.
    assert found.persistence == pytest.approx(0.97, abs=0.012)
    assert found.reaction == pytest.approx(0.08, abs=0.017)
    assert found.leverage == pytest.approx(leverage, abs=0.2 * bool(leverage))


def test_independent_rows_get_a_constant_variance_even_with_heavy_tails():
    moves = np.random.default_rng(0).standard_t(4, (3000, 6))
    assert set(Process.of(moves).variances) == {Variance()}


def test_falls_raise_volatility_only_where_the_data_say_so():
    shocks = normal(5000, 2)
    moves = np.column_stack([gjr(shocks[:, 0], 0.08, 0.97, 0.9), gjr(shocks[:, 1], 0.08, 0.97)])
    tilted, even = stats.skew(paths(Process.of(moves), 40, 20_000).ends())
    assert tilted < -0.5 and abs(even) < 0.2


def test_a_variance_that_keeps_growing_is_held_near_its_last_or_marked():
    moves = normal(2000, 2) * np.exp(np.arange(2000)[:, None] / [800, 300])
    process = Process.of(moves)
    assert process.persistence == pytest.approx(MOST_PERSISTENT)
    assert process.runaway.tolist() == [False, True]
    last = np.exp(2000 / 800)
    ends = paths(process.starting(2000, normal(2000, 2) * last), 250).ends()
    assert 0.75 < ends[:, 0].std() / (np.sqrt(250) * last) < 1.25


def test_a_close_hedge_does_not_come_apart():
    common, gap = normal(2, 4000)
    first = gjr(common)
    moves = np.column_stack([first, -first + 0.03 * gap * first / common])
    ends = paths(Process.of(moves), 60).ends()
    assert ends.sum(axis=1).std() / ends[:, 0].std() == pytest.approx(0.03, rel=0.1)


def test_correlations_start_from_the_present_and_fade():
    shocks = normal(4000, 2)
    present = shocks @ np.linalg.cholesky([[1, 0.8], [0.8, 1]]).T
    process = Process.of(shocks).starting(4000, present)
    soon, late = (np.corrcoef(paths(process, days).ends().T)[0, 1] for days in (2, 500))
    assert soon == pytest.approx(0.8, abs=0.05) and late < 0.4


def test_correlations_fade_slowly_where_they_did():
    def persistence(spell):
        shocks = normal(8000, 2)
        signs = np.repeat(np.sign(normal(8000 // spell, seed=1)), spell)
        shocks[:, 1] = 0.8 * signs * shocks[:, 0] + 0.6 * shocks[:, 1]
        return Process.of(shocks).starting(8000, shocks).correlation_persistence

    assert persistence(20) < 0.97 < 0.99 < persistence(400)


def test_a_pegged_factor_keeps_its_jumps_and_no_more():
    moves = normal(3000, 2)
    moves[:, 1] *= np.arange(3000) % 100 == 50
    process = Process.of(moves)
    assert process.pegged.tolist() == [False, True]
    spread = paths(process, 100).ends()[:, 1].std()
    assert spread == pytest.approx(10 * moves[:, 1].std(), rel=0.1)


def test_prices_compound_and_yields_add():
    process = Process.of(normal(1000, 2) / 20)
    sums = paths(process, 250, 1000, drift=0.001).ends()
    mixed = Paths(process, np.array([True, False]), np.full(2, 0.001), 250, 1000, 0).ends()
    np.testing.assert_allclose(mixed, np.column_stack([np.expm1(sums[:, 0]), sums[:, 1]]))
    np.testing.assert_allclose(sums - paths(process, 250, 1000).ends(), 0.25)
    kinds = np.array([True, False])
    np.testing.assert_allclose(compounded(additive(mixed, kinds), kinds), mixed)


def test_every_way_to_ask_gives_the_same_paths_and_a_seed_fixes_them():
    process, rows = Process.of(gjr(normal(600, 3))), range(1, 31)

    def days(some, **options):
        batches = list(some.batches(rows, **options))
        return np.array([np.vstack([batch.moves(row) for batch in batches]) for row in rows])

    some, chosen = paths(process, 30, 2500), np.arange(3, 2500, 7)  # The last batch is partial.
    every = days(some)
    assert (some.ends() == every[-1]).all() and (
        days(some, chosen=chosen) == every[:, chosen]
    ).all()
    for options in {"keep": True}, {}:
        assert (days(some, **options) == every).all()
    assert (days(some, chosen=chosen) == every[:, chosen]).all()
    assert (paths(process, 30, 2500).ends() == some.ends()).all()
    for other in paths(process, 30, 2500, seed=1), some.other(1, 2500):
        assert (other.ends() != some.ends()).mean() > 0.99


def test_a_reshaping_applies_to_the_moves_of_every_row():
    some, matrix = paths(Process.of(normal(600, 2) * [1, 5]), 9, 100), np.array([[2, 1], [0, 1.0]])
    [plain], [reshaped] = (each.batches([4]) for each in (some, replace(some, reshaping=matrix)))
    for row in 4, 9:  # Paths are in single precision.
        np.testing.assert_allclose(reshaped.moves(row), plain.moves(row) @ matrix, atol=1e-4)


@pytest.mark.parametrize("rows", [100, 250, 500, 2500])
def test_random_walks_are_seldom_drawn_back_whatever_their_length(rows):
    rng = np.random.default_rng(0)
    for moves in normal(rows, 2000), gjr(rng.standard_t(5, (rows, 2000)) * np.sqrt(0.6)):
        # The test's size is about 1.5% at most, and 2,000 walks measure that to 0.3%.
        assert np.mean(_pull(moves) > 0) < 0.02


def test_the_monte_carlo_error_is_the_spread_over_seeds():
    process = Process.of(gjr(normal(2000, 1)))
    draws = [paths(process, 20, 4000, seed).ends()[:, 0] for seed in range(60)]
    stated = np.mean([quantile_error(each, 0.99) for each in draws])
    # A spread of 60 has a standard error of 9%.
    assert stated == pytest.approx(np.std(np.quantile(draws, 0.99, axis=1)), rel=0.3)


def test_only_a_level_that_has_kept_to_a_range_is_drawn_back():
    shocks = normal(5000, 2)
    ranged = np.diff(signal.lfilter([1], [1, -0.95], shocks[:, 1]), prepend=0)
    process = Process.of(np.column_stack([shocks[:, 0], ranged]))
    assert process.pull[0] == 0
    # Two far ends of this autoregression differ by 4.5, and one from its mean by 3.2.
    walk, kept = paths(process, 250).ends().std(axis=0)
    assert walk == pytest.approx(np.sqrt(250), rel=0.1) and 3 < kept < 4.5


def test_a_level_that_has_kept_to_a_range_stays_near_it_even_from_a_storm():
    level = signal.lfilter([1], [1, -0.98], gjr(normal(3000, 1), 0.15, 0.99), axis=0)
    moves = np.diff(level, axis=0, prepend=0)
    ends = paths(Process.of(moves).starting(3000, 100 * moves), 60).ends()
    assert np.abs(ends).max() == pytest.approx(1.25 * np.ptp(level))
