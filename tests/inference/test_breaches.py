"""The size and power of the tests of breaches."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rvst.inference.breaches import christoffersen, kupiec

CHANCE, YEAR, SEVEN_YEARS, TRIALS = 0.025, 250, 1750, 400
#: Three standard errors of a share of 5% among the trials.
NOISE = 3 * np.sqrt(0.05 * 0.95 / TRIALS)


def test_kupiecs_test_is_exact_and_has_its_size():
    def p(count, rows=250):
        return kupiec(np.arange(rows) < count, 0.025)

    # With none in 250 the ratio is 12.7. Fifteen breaches give 9.1, 16 give 11.0, and 17 give 13.0.
    assert p(0) == pytest.approx(0.975**250 + stats.binom.sf(16, 250, 0.025))
    assert 0.03 < sum(stats.binom.pmf(k, 250, 0.025) for k in range(40) if p(k) < 0.05) < 0.05
    ratio = 2 * (2600 * np.log(2600 / 2500) + 97_400 * np.log(97_400 / 97_500))
    assert p(2600, 100_000) == pytest.approx(stats.chi2.sf(ratio, 1), rel=0.03)  # Its limit.


def test_christoffersens_test_is_the_g_test_of_the_transitions():
    breached = np.convolve(np.random.default_rng(0).random(500) < 0.02, [1, 1])[:500] > 0
    table = pd.crosstab(breached[:-1], breached[1:])
    exact = stats.chi2_contingency(table, correction=False, lambda_="log-likelihood")[1]
    assert christoffersen(breached, CHANCE) == pytest.approx(exact) and exact < 1e-6
    assert np.isnan(christoffersen(np.zeros(50, bool), CHANCE))


def rejected(test, steps, span, chance=CHANCE):
    """Of the rows of `steps`, the share that fail at 5%, when `chance` of their sums breach."""
    path = steps.cumsum(axis=1)
    sums = path[:, span:] - path[:, :-span]
    found = np.array([test(each, CHANCE, span) for each in sums > np.quantile(sums, 1 - chance)])
    share = np.mean(found[~np.isnan(found)] < 0.05)
    print(f"{test.__name__}, {sums.shape[1]} rows, span {span}, {chance} breach: {share:.3f}")
    return share


def normal(rows, trials=TRIALS):
    return np.random.default_rng(1).normal(size=(trials, rows))


def stormy(rows, trials=TRIALS):
    """Normal steps, of which 60 in every 500 are three times as large."""
    return normal(rows, trials) * np.where(np.arange(rows) % 500 < 60, 3, 1)


@pytest.mark.parametrize("test", [kupiec, christoffersen])
@pytest.mark.parametrize("rows, span", [(YEAR, 10), (SEVEN_YEARS, 10), (SEVEN_YEARS, 3)])
def test_with_overlap_a_sound_model_fails_one_time_in_twenty(test, rows, span):
    assert rejected(test, normal(rows + span), span) == pytest.approx(0.05, abs=NOISE)


def test_with_overlap_twice_the_breaches_are_usually_caught():
    assert rejected(kupiec, normal(SEVEN_YEARS + 10), 10, 2 * CHANCE) > 0.55


def test_with_overlap_storms_are_caught():
    assert rejected(christoffersen, stormy(SEVEN_YEARS + 10), 10) > 0.15


@pytest.mark.validate
@pytest.mark.parametrize("test", [kupiec, christoffersen])
@pytest.mark.parametrize("rows, span", [(YEAR, 1), (YEAR, 10), (SEVEN_YEARS, 1), (SEVEN_YEARS, 21)])
def test_heavy_tailed_steps_leave_the_size_near_or_under_one_in_twenty(test, rows, span):
    steps = np.random.default_rng(2).standard_t(4, (2000, rows + span))
    assert rejected(test, steps, span) < 0.08
