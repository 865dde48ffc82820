"""The tail's measures, against closed forms and plain rejection sampling."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import rvst
from benchmarks.factor_market import FactorMarket
from rvst.book.positions import Positions
from rvst.laws.scatter import Dense
from rvst.laws.student_t import StudentT
from tests.model.desks import codes, positions, read, sold

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


def known_t(elliptical, nu, noise=0.0):
    """A model whose law is set by hand, so that it has no sampling error."""
    model = rvst.fit(*elliptical.book(3000, max(nu, 3), noise), law="t")
    model._model.market.laws["t"] = StudentT(np.zeros(3), Dense(elliptical.scale), nu)
    return model


def by_quadrature(elliptical, nu, threshold, noise=0.0):
    """The probability, shortfall, mean move and 90% ranges, from the t's conditional laws."""
    scale, weights = elliptical.scale, elliptical.weights
    size = np.sqrt(weights @ scale @ weights + noise**2)
    along, edge = scale @ weights / size, threshold / size
    probability = stats.t.sf(edge, nu)
    u = (np.arange(4000) + 0.5) / 4000
    t = stats.t.isf(probability * u, nu)
    mean = integrate.quad(lambda t: t * stats.t.pdf(t, nu), edge, np.inf)[0] / probability

    def quantile(p, j):
        spread = np.sqrt((scale[j, j] - along[j] ** 2) * (nu + t**2) / (nu + 1))
        return optimize.brentq(
            lambda x: stats.t.cdf((x - along[j] * t) / spread, nu + 1).mean() - p, -99, 99
        )

    ranges = np.array([[quantile(p, j) for p in (0.05, 0.95)] for j in range(3)])
    return probability, size * mean, along * mean, ranges


@pytest.mark.parametrize("drawn", [False, True])
def test_under_a_known_t_it_has_the_closed_forms(elliptical, drawn):
    """The lattice rule errs by about 0.1% of a range's width. A function is not known to be linear,
    so its tail is drawn: 4,000 draws give the shortfall to 0.3%, and a range's end to 1.3%."""
    tail = known_t(elliptical, 5).tail(threshold=3, loss_map=elliptical.loss if drawn else None)
    probability, shortfall, mean, ranges = by_quadrature(elliptical, 5, 3)
    assert (tail.expected_shortfall_error > 0) == drawn
    assert abs(tail.probability - probability) < 4 * tail.probability_error + 1e-9
    assert abs(tail.expected_shortfall - shortfall) < 4 * tail.expected_shortfall_error + 1e-6
    assert (np.abs(tail.mean - mean) < 4 * tail.mean_error + 1e-6).all()
    assert tail.expected_shortfall == pytest.approx(shortfall, rel=0.02)
    assert (np.abs(tail.ranges() - ranges) / np.diff(ranges) < (0.04 if drawn else 0.003)).all(
        axis=None
    )
    assert tail.contributions.sum() == pytest.approx(tail.expected_shortfall)
    assert_allclose(tail.contributions, elliptical.weights * tail.mean, atol=0.02)


def test_the_stated_errors_are_the_spread_over_seeds(elliptical):
    """With 16 seeds a standard deviation is known to 18%, so a factor of 1.8 is three of those."""
    model = known_t(elliptical, 5)
    tails = [model.tail(None, 3, 1, loss_map=elliptical.loss, seed=k) for k in range(16)]
    for name in "probability", "expected_shortfall":
        spread = np.std([getattr(tail, name) for tail in tails], ddof=1)
        assert 1 / 1.8 < spread / np.mean([getattr(t, f"{name}_error") for t in tails]) < 1.8


def test_what_the_factors_leave_unexplained_counts(elliptical):
    """The noise is learnt from 3,000 rows. Without it the probability would be far smaller."""
    tail = known_t(elliptical, 5, noise=0.8).tail(threshold=4)
    probability, shortfall, mean, _ = by_quadrature(elliptical, 5, 4, noise=0.8)
    assert tail.probability == pytest.approx(probability, rel=0.2) and tail.unexplained > 0.3
    assert tail.expected_shortfall == pytest.approx(shortfall, rel=0.05)
    assert_allclose(tail.mean, mean, rtol=0.12)
    assert tail.contributions.sum() == pytest.approx(tail.expected_shortfall)


def agrees_with_rejection(model, r_package, count, level):
    """Within four standard errors of the two estimates together."""
    from rpy2 import robjects

    fitted, tail = model.to_r(), model.tail(level)
    robjects.r["set.seed"](1)
    u = np.array(r_package("rvinecopulib").rvinecop(count, fitted.rx2("factor_vine")))
    margins = model._model.vine.margins
    moves = np.column_stack([margin.quantile(column) for margin, column in zip(margins, u.T)])
    losses = Positions.of(model.portfolio).loss(moves)
    moves, losses = moves[losses >= tail.threshold], losses[losses >= tail.threshold]
    root = np.sqrt(len(losses))
    gaps = [
        (tail.probability - root**2 / count) / np.hypot(root / count, tail.probability_error),
        (tail.expected_shortfall - losses.mean())
        / np.hypot(losses.std() / root, tail.expected_shortfall_error),
        *(tail.mean - moves.mean(axis=0)) / np.hypot(moves.std(axis=0) / root, tail.mean_error),
    ]
    lower, upper = tail.ranges().to_numpy().T
    for share in (moves < lower).mean(axis=0), (moves > upper).mean(axis=0):
        gaps += list((share - 0.05) / np.sqrt(0.05 * 0.95 * (1 / root**2 + 1 / 4000)))
    print(
        f"{len(losses):,} of {count:,}: shortfall {tail.expected_shortfall / losses.mean():.3f} of "
        f"theirs; the largest of {len(gaps)} gaps is {np.abs(gaps).max():.1f} standard errors"
    )
    assert np.abs(gaps).max() < 4


def test_a_vines_tail_on_an_options_book_agrees_with_rejection_sampling(r_package):
    book = read(positions({"EUR": 20}, sold("JPY", 0.01, 100), sold("JPY", -0.01, 100)))
    agrees_with_rejection(rvst.fit(book), r_package, 30_000, 0.95)


@pytest.mark.validate
def test_portfolio_ds_tail_agrees_with_rejection_sampling(r_package):
    agrees_with_rejection(rvst.fit(rvst.datasets.portfolio("D")), r_package, 1_000_000, 0.99)


def test_a_wide_curved_book_agrees_with_its_closed_form():
    """Under log changes shares are curved. So small, they are all but linear."""
    book = FactorMarket.of(80).book(500, np.ones(80))
    book = replace(book, factors=book.factors / 1e3, loss=book.loss / 1e3, changes="log")
    model = rvst.fit(book, law="t")
    exact = model.tail()
    drawn = model.with_positions(pd.DataFrame({"factor": list(book.factors), "market value": 1.0}))
    drawn = drawn.tail(threshold=exact.threshold)
    assert abs(drawn.probability - exact.probability) < 4 * drawn.probability_error
    gap = drawn.expected_shortfall - exact.expected_shortfall
    assert 0 < abs(gap) < 4 * drawn.expected_shortfall_error
    assert_allclose(drawn.ranges().mean(), exact.ranges().mean(), rtol=0.1, atol=1e-6)


@pytest.mark.parametrize("nu, power, finite", [(1, 1, False), (1.8, 2, False), (2.5, 2, True)])
def test_it_says_when_the_law_has_no_finite_mean(elliptical, nu, power, finite):
    loss_map = None if power == 1 else lambda x: x["a"] ** 2
    tail = known_t(elliptical, nu).tail(threshold=9, loss_map=loss_map)
    assert np.isfinite(tail.expected_shortfall) == finite != ("no-finite-mean" in codes(tail))
    assert tail.mean.notna().all() == (nu > 1) and np.isfinite(tail.ranges()).all(axis=None)
    assert "Story 1" in repr(tail)


def test_a_short_holding_under_log_changes_says_what_its_shortfall_leaves_out():
    short = pd.DataFrame({"factor": ["ZAR"], "market value": [-100]})
    tail, relative = (rvst.fit(read(short, prices=kind), law="t").tail() for kind in ("log", True))
    assert "no-finite-mean" in codes(tail) and "no-finite-mean" not in codes(relative)
    assert tail.expected_shortfall == pytest.approx(relative.expected_shortfall, rel=0.03)


def test_a_tail_beyond_a_grid_is_warned_of():
    grid = sold("JPY", 0.01, 100)
    assert "beyond-grid" not in codes(rvst.fit(read(grid), law="t").tail())
    assert "beyond-grid" in codes(rvst.fit(read(grid[grid["move"] < 0.021]), law="t").tail())


@pytest.mark.parametrize("coverage", [0, 1, 90, -0.1, np.nan, "wide"])
def test_a_coverage_must_be_a_share(elliptical, coverage):
    with pytest.raises(rvst.InputError, match="coverage must"):
        known_t(elliptical, 5).tail().ranges(coverage)


def test_other_bad_arguments_are_named(elliptical):
    model = known_t(elliptical, 5)
    with pytest.raises(rvst.InputError, match="either level or threshold"):
        model.tail(0.95, 3)
    with pytest.raises(rvst.InputError, match="stories must be a whole number of at least 1"):
        model.tail(stories=0)


def test_a_noisy_linear_book_has_a_finite_mean():
    """Its worst draws may owe their loss to the noise, in directions where the map gains."""
    assert "no-finite-mean" not in codes(rvst.fit(rvst.datasets.portfolio("B"), law="t").tail())


def test_a_tail_that_the_past_losses_deny_is_warned_of():
    """Heavy-tailed gaps between near twins set the t's weight, but the book's loss is normal."""
    rng = np.random.default_rng(0)
    level, gaps = rng.standard_normal((3000, 1)), rng.standard_t(1.5, (3000, 3)) / 1000
    curve = pd.DataFrame(level + gaps, columns=list("abc"))
    book = rvst.read_portfolio(curve, changes="absolute", positions=dict(a=1, b=1, c=1))
    under_t, under_vine = (rvst.fit(book, law=law).tail(0.975) for law in ("t", "vine"))
    (text,) = [caution for caution in under_t.warnings if caution.code == "tail-misfit"]
    past = book.loss[book.loss >= under_t.threshold].mean()
    assert "too heavy" in text and f"average {past:.4g}" in text and "law='vine'" in text
    assert under_t.expected_shortfall > 1.1 * past
    assert "tail-misfit" not in codes(under_vine)


def test_a_true_law_is_seldom_said_to_misfit(elliptical):
    """The test's size is at most 1%, so three alarms in 40 would have a chance under 1%."""
    models = (rvst.fit(*elliptical.book(1000, 4, seed=seed), law="t") for seed in range(40))
    assert sum("tail-misfit" in codes(model.tail(0.975, stories=1)) for model in models) <= 2


def test_a_loss_function_is_taken_as_exact_whatever_the_history_lost(elliptical):
    model = known_t(elliptical, 5)
    tail = model.tail(threshold=3.0, loss_map=lambda x: x["a"])
    assert tail.unexplained == 0 and tail.ranges().loc["a", "lower"] >= 3
    assert abs(tail.probability - stats.t.sf(3, 5)) < 4 * tail.probability_error
