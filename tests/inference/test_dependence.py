import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

from rvst.errors import InputError
from rvst.inference.dependence import (
    POWERS,
    _gaussian_semicorrelation,
    dependence_table,
    extrapolate,
    tail_dependence,
    zeta,
)


def gumbel_2(n, rng):
    """Marshall and Olkin's construction; 1 / Z^2 is stable with index 1/2."""
    return -rng.exponential(size=(2, n)) * rng.normal(size=n) ** 2


def student(n, rng, nu, rho):
    return stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu).rvs(n, random_state=rng).T


def test_zeta_matches_its_exact_values():
    # An extreme-value copula has the same zeta at every a. The tolerance is 3 standard errors.
    rng = np.random.default_rng(0)
    assert zeta(*gumbel_2(200_000, rng)) == pytest.approx(2 - np.sqrt(2), abs=0.01)
    x, y = rng.normal(size=(2, 200_000))
    assert zeta(x, y) == pytest.approx(0, abs=0.01)
    assert zeta(x, np.exp(x)) == pytest.approx(1)
    # With V = 1 - U the mean of max(U, V)^a is elementary, and only the grid's error is left.
    a = POWERS
    assert zeta(x, -x) == pytest.approx(2 + a - a * (a + 1) / (a - 1 + 0.5**a), abs=1e-6)


def test_estimate_is_near_the_truth():
    rng = np.random.default_rng(0)
    assert tail_dependence(*gumbel_2(200_000, rng)) == pytest.approx(2 - np.sqrt(2), abs=0.05)
    truth = 2 * stats.t.cdf(-np.sqrt(4 * 0.3 / 1.7), 4)
    assert tail_dependence(*student(200_000, rng, 3, 0.7)) == pytest.approx(truth, abs=0.05)


def test_each_model_recovers_its_own_limit():
    a = POWERS
    assert extrapolate(0.6 + (1.4 - 1.4**2) / (a - 0.4), 0) == pytest.approx(0.6)
    assert extrapolate(0.3 + 0.5 / a, 0) == pytest.approx(0.3)
    slow = 0.1 + 0.5 / a**0.5
    assert extrapolate(slow, 0) == pytest.approx(0.1, abs=1e-6)  # The exponent is found to 1e-8.
    # A large semi-correlation forces the model that is linear in 1 / a.
    assert extrapolate(slow, 0.2) == pytest.approx(np.polyfit(1 / a, slow, 1, w=a**-0.5)[1])


@pytest.mark.parametrize("rho", [-0.3, 0.5, 0.9])
def test_gaussian_semicorrelation_matches_simulation(rho):
    z = np.random.default_rng(0).multivariate_normal([0, 0], [[1, rho], [rho, 1]], 500_000)
    simulated = np.corrcoef(z[(z > 0).all(axis=1)].T)[0, 1]
    assert _gaussian_semicorrelation(rho) == pytest.approx(simulated, abs=0.01)  # 3 s.e.


def test_table_negates_a_factor_with_negative_tau():
    x, y = gumbel_2(3000, np.random.default_rng(0))
    factors = pd.DataFrame({"up": x, 7: -1e9 * x, "same": y, "flag": x > np.median(x)})
    table = dependence_table(factors, pd.Series(y))
    assert list(table.index) == ["up", 7, "same", "flag"]
    assert table.loc["up", "kendall_tau"] == pytest.approx(0.5, abs=0.03)  # 3 s.e.
    assert table.iloc[1].to_numpy() == pytest.approx(table.iloc[0].to_numpy() * [-1, 1])
    assert table.loc["same"].to_numpy() == pytest.approx(1)
    assert table["tail_dependence"].between(0, 1).all()


@pytest.mark.parametrize(
    "column, index, message",
    [
        ([1, np.nan, 3], [0, 1, 2], "Factor 'a' has missing"),
        ([1, 1, 1], [0, 1, 2], "Factor 'a' is constant"),
        ([1, 2, 3], [2, 1, 0], "do not line up"),
    ],
)
def test_table_refuses_bad_data(column, index, message):
    with pytest.raises(InputError, match=message):
        dependence_table(pd.DataFrame({"a": column}, index), pd.Series([1.0, 2, 3]))


def exact_t_zeta(nu, rho):
    """By quadrature: max(U, V) has density 2 P(V <= u | U = u)."""

    def integrand(u):
        t = stats.t.ppf(u, nu)
        given = stats.t.cdf(t * np.sqrt((nu + 1) * (1 - rho) / (1 + rho) / (nu + t * t)), nu + 1)
        return 2 * given * u ** POWERS[:, None]

    return 2 + POWERS - POWERS / (1 - integrate.fixed_quad(integrand, 0, 1, n=400)[0])


def test_zeta_of_a_t_copula():
    sample = student(200_000, np.random.default_rng(0), 3, 0.7)
    assert zeta(*sample) == pytest.approx(exact_t_zeta(3, 0.7), abs=0.01)  # 3 s.e.
