"""What an interval is for, how long its blocks are, and how often it covers."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, signal, special, stats

import rvst
from rvst.data.history import History
from rvst.data.serial import quantile_interval
from rvst.errors import collected
from rvst.inference.resampling import block_rows, chosen_length, politis_white, uniforms
from rvst.scenario.methods import optima


def autoregression(rng, persistence, shape):
    """Stationary, with unit variance."""
    noise = rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - persistence**2)
    return signal.lfilter([1], [1, -persistence], noise, axis=0)


@pytest.mark.parametrize("rho", [0.3, 0.7])
def test_the_block_length_of_an_autoregression_is_its_closed_form(rho):
    series = autoregression(np.random.default_rng(0), rho, (20_000, 20))
    exact = (2 * rho / (1 - rho**2)) ** (2 / 3) * 20_000 ** (1 / 3)
    # One estimate has an error of about 10%, and the window's cut a bias of a few percent.
    assert np.mean([politis_white(column) for column in series.T]) == pytest.approx(exact, rel=0.1)


def test_clustered_rows_get_longer_blocks_and_independent_rows_the_cube_root(elliptical, book_a):
    assert chosen_length(History.of(rvst.Portfolio(*elliptical.book(2000, nu=4)))) is None
    model = rvst.fit(book_a, law="t")
    with pytest.warns(rvst.RvstWarning, match="Volatility clusters.*less often"):
        chosen = model.bootstrap(replicates=40, n_jobs=1)
    given = model.bootstrap(replicates=40, n_jobs=1, block_length=5)
    assert chosen.block_length > 50 and given.block_length == 5
    rows = block_rows(uniforms(len(book_a.loss), 0, 0), chosen.block_length)
    with collected():
        again = rvst.fit(book_a.factors.iloc[rows], book_a.loss.iloc[rows], law="t")
    expected = again.scenario(threshold=model.threshold()).shocks
    np.testing.assert_allclose(chosen.replicates.iloc[0], expected, rtol=1e-6)
    jumps = np.diff(block_rows(uniforms(100_000, 0, 0), 40)) != 1
    assert 1 / jumps.mean() == pytest.approx(40, rel=0.06)  # Three standard errors.


@pytest.mark.parametrize("persistence, swings", [(0, 0), (0.95, 0), (0, 0.5)])
def test_the_levels_own_interval_covers_its_quantile(persistence, swings):
    rng = np.random.default_rng(0)
    sizes = np.exp(swings * autoregression(rng, 0.98, (3000, 400)))
    series = (sizes * autoregression(rng, persistence, (3000, 400))).T
    lower, upper = np.transpose([quantile_interval(values, 0.99, 1) for values in series])
    truth = np.quantile(series, 0.99)
    # 400 samples leave a true 95% within 91.5% and 98.5%; order statistics are a little cautious.
    share = np.mean((lower <= truth) & (truth <= upper))
    print(f"{share:.1%}")
    assert 0.9 < share < 0.99
    assert quantile_interval(series[0], 0.9995, 1)[1] == np.inf


@pytest.mark.filterwarnings("ignore:Volatility clusters")
def test_every_interval_says_what_loss_it_is_for(book_a, tmp_path):
    model = rvst.fit(book_a, law="t")
    result = model.bootstrap(0.99, replicates=40, n_jobs=1)
    scenario, page = result.scenarios[0], model.report(tmp_path, bootstrap=40, n_jobs=1)
    lower, upper = scenario.threshold_interval
    assert lower < scenario.threshold < upper and (upper - lower) / lower > 0.1
    own = f"{lower:.4g} to {upper:.4g}"
    for text in repr(result), result._repr_html_(), repr(scenario), page.read_text():
        assert "for a loss of exactly 0.03218" in text and own in text
    row = pd.read_csv(tmp_path / "scenarios.csv").iloc[0]
    assert row[["threshold_lower", "threshold_upper"]].tolist() == pytest.approx([lower, upper])
    assert own in scenario.plot().get_xlabel()
    with pytest.warns(rvst.RvstWarning, match="40 replicates are too few for a 99.9%.*needs 2,000"):
        result.interval(0.999)


@pytest.mark.filterwarnings("ignore:Volatility clusters")
def test_a_vines_interval_says_that_it_keeps_the_structure(model_a):
    assert "refit='all' counts" in repr(model_a.bootstrap(replicates=40, n_jobs=1))


def test_gkk_warns_when_it_has_too_few_rows_to_cover(model_a):
    with pytest.warns(rvst.RvstWarning, match="only 4 periods.*under 15") as heard:
        model_a.scenario(0.999, method="gkk")
    assert "few-exceedances" in [each.message.code for each in heard]
    assert not model_a.scenario(0.98, method="gkk").warnings


def test_a_replicate_whose_search_does_not_converge_is_a_failure(model_a, monkeypatch):
    search, calls = optima.warm_search, []

    def first_gives_up(*arguments):
        calls.append(best := search(*arguments)[0])
        return [type(best)(**{**vars(best), "converged": len(calls) > 1})]

    monkeypatch.setattr(optima, "warm_search", first_gives_up)
    with collected() as cautions:
        result = model_a.bootstrap(replicates=10, n_jobs=1)
    assert result.failures["reason"].str.contains("did not converge").tolist() == [True]
    assert "failed-replicates" in [caution.code for caution in cautions]


def student(scale, weights, rows, rng):
    normal = rng.standard_normal((rows, len(scale))) @ np.linalg.cholesky(scale).T
    x, size = normal / np.sqrt(rng.chisquare(5, (rows, 1)) / 5), np.sqrt(weights @ scale @ weights)
    return rvst.Portfolio(x, x @ weights), 3.4 * size, 3.4 * scale @ weights / size


def weak(rng):
    """The third factor is not held, and has a correlation of 0.1 with the others."""
    scale = np.array([[1, 0.5, 0.1], [0.5, 1, 0.1], [0.1, 0.1, 1]])
    return student(scale, np.array([0.7, 0.3, 0]), 1000, rng)


def eight(rng):
    loadings = np.linspace(-0.4, 0.9, 8)
    scale = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    return student(scale, np.resize([1, 0.5, -0.3], 8), 1000, rng)


PAIR, HELD = np.linalg.cholesky([[1, 0.5], [0.5, 1]]), np.array([0.7, 0.3])


@cache
def clustered_truth():
    """The mode on the line of that loss, of the density integrated over both volatilities."""
    nodes, weights = special.roots_hermitenorm(40)
    sizes = np.exp(0.35 * np.stack(np.meshgrid(nodes, nodes), -1).reshape(-1, 2) @ PAIR.T)
    weights, normal = np.outer(weights, weights).ravel(), stats.multivariate_normal(
        cov=PAIR @ PAIR.T
    )

    def move(first):
        return np.array([first, (2.5 - 0.7 * first) / 0.3])

    found = optimize.minimize_scalar(
        lambda first: -weights @ (normal.pdf(move(first) / sizes) / sizes.prod(axis=1)),
        bounds=(2, 3.5),
        method="bounded",
    )
    return move(found.x)


def clustered(rng, rows=2000):
    """Each factor has its own log volatility, with a half-life of 34 rows."""
    sizes = np.exp(0.35 * autoregression(rng, 0.98, (rows, 2)) @ PAIR.T)
    x = sizes * (rng.standard_normal((rows, 2)) @ PAIR.T)
    return rvst.Portfolio(x, x @ HELD), 2.5, clustered_truth()


def overlapping(rng):
    """Sums of ten normal days, from every start."""
    x = pd.DataFrame(rng.standard_normal((3000, 2)) @ PAIR.T).rolling(10).sum().dropna()
    covariance = PAIR @ PAIR.T
    truth = 6.5 * covariance @ HELD / (HELD @ covariance @ HELD)
    return rvst.Portfolio(x, x @ HELD, horizon=10, overlap=True), 6.5, truth


def intervals(design, law, samples, **options):
    """Each sample's limits, the share that drew a warning of clustering, and the truth."""
    limits, warned = [], []
    for seed in range(samples):
        book, threshold, truth = design(np.random.default_rng(seed))
        with collected() as cautions:
            ask = dict(threshold=threshold, replicates=39, n_jobs=1, seed=seed, **options)
            limits.append(rvst.fit(book, law=law).bootstrap(**ask).interval()[["lower", "upper"]])
        warned.append("clustered-rows" in [caution.code for caution in cautions])
    return np.array(limits), np.mean(warned), truth


def covers(limits, move):
    """Whether the share that hold the move is within three standard errors of 95%, or above."""
    share = np.mean((limits[..., 0] <= move) & (move <= limits[..., 1]), axis=0)
    print(f"{len(limits)} samples: {share.mean():.1%}, by factor {share}")
    return share.mean() > 0.95 - 3 * np.sqrt(0.95 * 0.05 / len(limits))


def test_the_t_covers_on_a_small_study():
    limits, warned, truth = intervals(weak, "t", 20)
    assert covers(limits, truth) and not warned


SIZES = pytest.mark.parametrize("law, samples", [("t", 100), ("vine", 50)])


@pytest.mark.validate
@SIZES
@pytest.mark.parametrize("design", [weak, eight, overlapping])
def test_coverage_where_it_is_hard(design, law, samples):
    limits, warned, truth = intervals(design, law, samples)
    assert covers(limits, truth) and warned < 0.1


@pytest.mark.validate
def test_coverage_when_the_vine_is_selected_again():
    limits, _, truth = intervals(weak, "vine", 50, refit="all")
    assert covers(limits, truth)


@pytest.mark.validate
@SIZES
def test_clustered_volatility_is_covered_or_warned_of(law, samples):
    """Neither law is the true one here. The scenario that each tends to shows its bias."""
    limits, warned, truth = intervals(clustered, law, samples)
    with collected():
        endless = clustered(np.random.default_rng(samples), 200_000)[0]
        limit = rvst.fit(endless, law=law).scenario(threshold=2.5, loss_map="linear").shocks
    print(
        f"warned {warned:.0%}; the true scenario {truth}, and then the law's own {limit.tolist()}"
    )
    assert covers(limits, truth) or warned > 0.9
    covers(limits, limit.to_numpy())
