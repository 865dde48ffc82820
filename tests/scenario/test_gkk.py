import numpy as np
import pytest
from scipy import optimize, stats

from rvst.errors import NoScenarioError
from rvst.scenario.methods.empirical_likelihood import mean_interval
from rvst.scenario.methods.gkk import COVERING_EXCEEDANCES, gkk_interval, gkk_shocks
from rvst.validation import study_designs

THRESHOLD, MODE = 3.33036, np.array([3.58330, 2.74017])


def bivariate_t(rng):
    x = stats.multivariate_t(shape=[[1, 0.5], [0.5, 1]], df=4).rvs(3000, random_state=rng)
    return x, x @ [0.7, 0.3]


def test_agrees_with_scipys_fit_and_quadrature():
    x, loss = bivariate_t(np.random.default_rng(0))

    def simplex(cost, start, args, disp):
        return optimize.fmin(cost, start, args, xtol=1e-8, ftol=1e-10, disp=disp)

    nu, location, scale = stats.t.fit(loss, 4, loc=0, scale=1, optimizer=simplex)
    q = (THRESHOLD - location) / scale
    kappa = q / stats.t(nu).expect(lb=q, conditional=True)
    shocks, found = gkk_shocks(x, loss, THRESHOLD)
    # A simplex locates a maximum to the square root of the rounding error.
    expected = {"kappa": kappa, "nu": nu, "exceedances": (loss >= THRESHOLD).sum()}
    assert found == pytest.approx(expected, rel=1e-5)
    tail_mean = x[loss >= THRESHOLD].mean(axis=0)
    assert shocks == pytest.approx(kappa * tail_mean + (1 - kappa) * x.mean(axis=0), rel=1e-5)


def test_reproduces_the_papers_bivariate_t_row():
    rng = np.random.default_rng(0)
    shocks = np.array([gkk_shocks(*bivariate_t(rng), THRESHOLD)[0] for _ in range(500)])
    percent = 100 * (shocks / MODE - 1)
    distance = 100 * np.linalg.norm(shocks - MODE, axis=1)
    for ours, papers in [
        (percent, [0.83, 1.69]),
        (percent**2, np.square([7.62, 13.38])),
        (distance, 38.78),
        (100.0 * (shocks @ [0.7, 0.3] >= THRESHOLD), 50.4),
    ]:
        # Three standard errors of the difference between two means of 500 samples.
        assert np.all(np.abs(ours.mean(axis=0) - papers) < 3 * ours.std(axis=0) * np.sqrt(2 / 500))


@pytest.mark.parametrize("unit", [1e-9, 1e9])
def test_is_free_of_units(unit):
    x, loss = bivariate_t(np.random.default_rng(1))
    moved = gkk_shocks(x * [unit, 1], (loss + 7) * unit, (THRESHOLD + 7) * unit)[0]
    # The fit stops at a gradient of 1e-8.
    assert moved / [unit, 1] == pytest.approx(gkk_shocks(x, loss, THRESHOLD)[0], rel=1e-6)


def test_gaussian_losses_take_the_normal_kappa():
    loss = stats.norm.ppf((np.arange(3000) + 0.5) / 3000)
    found = gkk_shocks(loss[:, None], loss, 2.3)[1]
    q = 2.3 / loss.std()
    assert found["nu"] == np.inf
    assert found["kappa"] == pytest.approx(q * stats.norm.sf(q) / stats.norm.pdf(q))


def test_interval_is_shifted_and_not_rescaled():
    x, loss = bivariate_t(np.random.default_rng(2))
    shocks = gkk_shocks(x, loss, THRESHOLD)[0]
    limits = gkk_interval(x, loss, THRESHOLD, shocks, 0.9)
    for j, column in enumerate(x[loss >= THRESHOLD].T):
        assert limits[j] - shocks[j] == pytest.approx(mean_interval(column, 0.9) - column.mean())


GRID = (np.arange(1000) + 0.5) / 1000


@pytest.mark.parametrize(
    "loss, threshold, message",
    [
        (GRID, 0.998, "2 such rows where it needs 3. Use a lower threshold"),
        (GRID, 0.4, "not above 0.5.*Use a higher threshold"),
        (stats.t.ppf(GRID, 0.7), 5, "nu <= 1"),
        (np.maximum(GRID - 0.6, 0), 0.3, "60% of the losses equal 0"),
    ],
)
def test_says_why_it_has_no_answer(loss, threshold, message):
    with pytest.raises(NoScenarioError, match=message):
        gkk_shocks(loss[:, None], loss, threshold)


@pytest.mark.validate
def test_the_interval_covers_from_the_count_at_which_its_warning_ends():
    """The paper's bivariate t, at the levels that leave so many of 3,000 rows beyond them."""
    design, shares = study_designs.bivariate_t(), {}
    for count in 5, 10, COVERING_EXCEEDANCES, 30:
        stretch, covered = stats.t.isf(count / 3000, 4) / stats.t.isf(0.01, 4), []
        threshold, truth = stretch * design.threshold, stretch * design.truth.to_numpy()
        for k in range(400):
            factors, loss = design.sample(3000, 0, k)
            if np.sum(loss >= threshold) >= 3:
                x = factors.to_numpy()
                limits = gkk_interval(x, loss, threshold, gkk_shocks(x, loss, threshold)[0])
                covered.append((limits[:, 0] <= truth) & (truth <= limits[:, 1]))
        shares[count] = np.mean(covered)
    print(shares)
    # Three standard errors under 95%, for 400 samples.
    assert shares[5] < 0.917 < shares[COVERING_EXCEEDANCES]
