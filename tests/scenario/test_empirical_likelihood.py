import numpy as np
import pytest
from scipy import optimize, stats

from rvst.errors import InputError
from rvst.scenario.methods.empirical_likelihood import mean_interval


@pytest.mark.parametrize("confidence", [0.5, 0.95, 0.999])
def test_limits_solve_owens_dual_problem(confidence):
    values = np.random.default_rng(0).lognormal(size=25)
    lower, upper = mean_interval(values, confidence)
    assert lower < values.mean() < upper
    for limit in (lower, upper):
        gap = values - limit
        ends = (1 / len(gap) - 1) / np.array([gap.max(), gap.min()])
        multiplier = optimize.brentq(lambda m: (gap / (1 + m * gap)).sum(), *ends)
        # Both sides are roots found to about 1e-12.
        assert 2 * np.log1p(multiplier * gap).sum() == pytest.approx(
            stats.chi2.ppf(confidence, 1), rel=1e-8
        )


def test_two_points_match_the_closed_form():
    half_width = np.sqrt(1 - np.exp(-stats.chi2.ppf(0.95, 1) / 2)) / 2  # R = 4 p (1 - p)
    assert mean_interval(np.array([0.0, 1.0])) == pytest.approx(
        (0.5 - half_width, 0.5 + half_width)
    )


def test_equal_values_leave_no_width():
    assert mean_interval(np.full(5, 2.5)) == (2.5, 2.5)


@pytest.mark.parametrize("confidence", [0, 1, 95, np.nan, "0.95"])
def test_bad_confidence(confidence):
    with pytest.raises(InputError, match="confidence must be between 0 and 1"):
        mean_interval(np.arange(5.0), confidence)
