import itertools

import numpy as np
import pytest
from scipy import optimize, stats

from rvst.regimes.detection import TOLERANCE
from rvst.regimes.mixture import _chain_expectation, fit_mixture, fit_single
from rvst.regimes.t_copula import RankPairs


def draw(n, rho, nu, rng):
    t = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu).rvs(n, random_state=rng)
    return stats.t.cdf(t, nu)


def mixed(second, rng):
    return np.where(
        second[:, None], draw(len(second), -0.7, 8, rng), draw(len(second), 0.85, 4, rng)
    )


def fitted(u, persistent):
    sample = RankPairs(u)
    return fit_mixture(sample, fit_single(sample), persistent, TOLERANCE)


@pytest.mark.parametrize("rho, nu", [(0.5, 2), (-0.95, 4.7), (0, 50)])
def test_density_and_score_are_the_t_copulas(rho, nu):
    u = np.vstack([draw(200, 0.5, 4, np.random.default_rng(0)), [[1e-6, 0.5], [1e-6, 1 - 1e-6]]])

    def exact(angle, inverse_nu):
        rho, nu = np.tanh(angle), 1 / inverse_nu
        t = stats.t.ppf(u, nu)
        joint = stats.multivariate_t(shape=[[1, rho], [rho, 1]], df=nu)
        return joint.logpdf(t) - stats.t.logpdf(t, nu).sum(axis=1)

    copula = RankPairs(u).copula(rho, nu)
    at = copula.parameters
    # The interpolation's error; SciPy 1.10's quantiles, good to 1e-8, limit the differences.
    assert copula.log_density == pytest.approx(exact(*at), abs=1e-5)
    slopes = [(exact(*(at + h)) - exact(*(at - h))) / 2e-4 for h in 1e-4 * np.eye(2)]
    assert copula.score == pytest.approx(np.array(slopes), rel=1e-3, abs=1e-3)


def test_single_fit_reaches_the_maximum_of_a_wrong_model():
    rng = np.random.default_rng(0)
    sample = RankPairs(mixed(rng.random(1000) < 0.1, rng))
    best = optimize.minimize(
        lambda p: -sample.copula(*p).log_density.sum(), [0.5, 5], method="Nelder-Mead"
    )
    assert fit_single(sample).log_density.sum() > -best.fun - 1e-4  # The simplex's tolerance.


def test_chain_matches_a_sum_over_every_path():
    density = np.random.default_rng(0).random((2, 7))
    transition = np.array([[0.9, 0.1], [0.3, 0.7]])
    total, probabilities, counts = 0, np.zeros((2, 7)), np.zeros((2, 2))
    for path in itertools.product([0, 1], repeat=7):
        weight = density[path, range(7)].prod() * transition[path[:-1], path[1:]].prod() / 2
        total += weight
        probabilities[path, range(7)] += weight
        np.add.at(counts, (path[:-1], path[1:]), weight)
    expected = np.log(total), probabilities / total, counts / total
    for ours, exact in zip(_chain_expectation(density, transition), expected):
        assert ours == pytest.approx(exact)


@pytest.mark.parametrize("persistent", [False, True])
def test_em_climbs_and_recovers_the_parameters(persistent):
    rng = np.random.default_rng(0)
    transition = np.array([[0.99, 0.01], [0.03, 0.97]] if persistent else [[0.75, 0.25]] * 2)
    states = [0]
    for chance in rng.random(19_999):
        states.append(int(chance < transition[states[-1], 1]))
    found = fitted(mixed(np.array(states) == 1, rng), persistent)
    assert len(found.log_likelihoods) > 3
    assert np.diff(found.log_likelihoods).min() > -1e-8  # Rounding in a sum of 20,000 terms.
    # About three standard errors of the smaller component.
    assert found.rho == pytest.approx([0.85, -0.7], abs=0.04)
    assert 1 / found.nu == pytest.approx([1 / 4, 1 / 8], abs=0.07)
    assert found.transition == pytest.approx(transition, abs=0.01 if persistent else 0.02)


@pytest.mark.parametrize("persistent", [False, True])
@pytest.mark.parametrize("rho", [0, 0.6, 0.99999])
def test_em_never_falls_where_there_is_nothing_to_find(rho, persistent):
    found = fitted(draw(200, rho, 3, np.random.default_rng(0)), persistent)
    assert np.diff(found.log_likelihoods).min() > -1e-8
