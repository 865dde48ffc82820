"""What an interval is for, how long its blocks are, and how often it covers."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst
from rvst.data.history import History
from rvst.data.serial import quantile_interval
from rvst.errors import collected
from rvst.inference.resampling import block_rows, chosen_length, politis_white, uniforms
from rvst.scenario.methods import optima
from tests.inference.clustered import HELD, PAIR, autoregression, clustered, garch, tomorrow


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


def overlapping(rng):
    """Sums of ten normal days, from every start."""
    x = pd.DataFrame(rng.standard_normal((3000, 2)) @ PAIR.T).rolling(10).sum().dropna()
    covariance = PAIR @ PAIR.T
    truth = 6.5 * covariance @ HELD / (HELD @ covariance @ HELD)
    return rvst.Portfolio(x, x @ HELD, horizon=10, overlap=True), 6.5, truth


def study(design, law, samples, conditions="all", **options):
    """Each sample's estimate, limits, replicates' spread and truth, and its warnings' codes."""
    found = []
    for seed in range(samples):
        book, threshold, truth = design(np.random.default_rng(seed))
        with collected() as cautions:
            ask = dict(threshold=threshold, replicates=39, n_jobs=1, seed=seed, **options)
            boot = rvst.fit(book, law=law, conditions=conditions).bootstrap(**ask)
            columns = [*boot.interval().to_numpy().T, boot.replicates.std(), truth]
        found.append([*columns, {caution.code for caution in cautions}])
    names = "estimate lower upper spread truth codes".split()
    return SimpleNamespace(**dict(zip(names, map(np.array, zip(*found)))))


def assert_covers(found, stated, truth=None):
    """That the coverage is not below the manual's figure, by a one-sided binomial test at 2.5%."""
    truth = found.truth if truth is None else truth
    share, samples = np.mean((found.lower <= truth) & (truth <= found.upper)), len(found.lower)
    error = found.estimate - truth
    print(
        f"{samples} samples cover {share:.1%}; bias {error.mean(axis=0).round(3)}, standard error "
        f"{error.std(axis=0).round(3)}, by the replicates {found.spread.mean(axis=0).round(3)}"
    )
    assert share * samples >= stats.binom.ppf(0.025, samples, stated)


def warned(found, code):
    return np.mean([code in codes for codes in found.codes])


def test_the_t_covers_on_a_small_study():
    found = study(weak, "t", 20)
    assert_covers(found, 0.95)
    assert not warned(found, "clustered-rows")


@pytest.mark.validate
@pytest.mark.parametrize(
    "design, law, refit, samples, stated",
    [
        *[(design, "t", "parameters", 100, 0.95) for design in (weak, eight, overlapping)],
        # A known shortfall: the vine's intervals are a little narrow.
        (weak, "vine", "parameters", 50, 0.89),
        (weak, "vine", "all", 50, 0.91),
        (eight, "vine", "parameters", 50, 0.92),
        (overlapping, "vine", "parameters", 50, 0.90),
    ],
)
def test_coverage_where_it_is_hard(design, law, refit, samples, stated):
    found = study(design, law, samples, refit=refit)
    assert_covers(found, stated)
    assert warned(found, "clustered-rows") < 0.1


@pytest.mark.validate
@pytest.mark.parametrize(
    "law, samples, of_truth, of_limit", [("t", 100, 0.24, 0.83), ("vine", 50, 0.84, 0.86)]
)
def test_one_law_for_clustered_rows_falls_no_shorter_than_is_stated(
    law, samples, of_truth, of_limit
):
    """Neither law is the true one. Against the scenario that it tends to, its bias is left out."""
    found = study(clustered, law, samples)
    with collected():
        endless = clustered(np.random.default_rng(samples), 200_000)[0]
        limit = rvst.fit(endless, law=law).scenario(threshold=2.5, loss_map="linear").shocks
    print(f"The true scenario {found.truth[0]}, and then the law's own {limit.tolist()}")
    assert_covers(found, of_truth)
    assert_covers(found, of_limit, limit.to_numpy())
    assert warned(found, "clustered-rows") > 0.9


@pytest.mark.validate
@pytest.mark.parametrize(
    "design, law, refit, samples, stated",
    [
        (tomorrow, "t", "forecast", 100, 0.95),
        (garch, "t", "forecast", 50, 0.95),
        (tomorrow, "vine", "forecast", 25, 0.95),
        # A known shortfall: these intervals take the forecast to be right.
        (tomorrow, "t", "parameters", 50, 0.30),
    ],
)
def test_coverage_of_tomorrows_true_scenario(design, law, refit, samples, stated):
    found = study(design, law, samples, "today", refit=refit, loss_map="linear")
    assert_covers(found, stated)
    assert warned(found, "fixed-forecast") == (refit != "forecast")
