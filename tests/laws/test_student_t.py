"""The Student t against SciPy's density, a general optimizer and closed forms."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, stats

import rvst
from rvst.laws.vine_law import VineLaw

pytestmark = pytest.mark.filterwarnings("ignore:.*(extrapolated|gkk rests on)")


@pytest.fixture(scope="module")
def model(elliptical):
    factors, loss = elliptical.book(1500, nu=4)
    exposures = pd.Series(-elliptical.weights, factors.columns)
    return rvst.fit(rvst.Portfolio(factors, loss, exposures=exposures), law="t")


@pytest.fixture(scope="module")
def law(model):
    """Location, scale matrix and degrees of freedom."""
    table = model.summary().iloc[:-1]
    scale = model._model.law.scale
    assert_allclose(table["scale"] ** 2, np.diag(scale))
    return table["location"].to_numpy(), scale, table["nu"].iloc[0]


def nearest(law, rows, ends):
    """The least Mahalanobis distance where rows @ x == ends."""
    location, scale, _ = law
    rows = np.atleast_2d(rows)
    return location + scale @ rows.T @ np.linalg.solve(
        rows @ scale @ rows.T, ends - rows @ location
    )


def test_the_fit_is_the_maximum_of_scipys_likelihood(model, law):
    x, lower = model.portfolio.factors.to_numpy(), np.tril_indices(3)

    def cost(p):
        root = np.zeros((3, 3))
        root[lower] = p[3:9]
        return -stats.multivariate_t(p[:3], root @ root.T, np.exp(p[9])).logpdf(x).mean()

    best = optimize.minimize(cost, [0, 0, 0, *np.eye(3)[lower], 2.0], method="BFGS")
    own = model.log_density(x)
    assert_allclose(own, stats.multivariate_t(*law).logpdf(x), rtol=1e-10)
    # BFGS stops at a gradient of 1e-5, which leaves it some 1e-9 short of the top.
    assert own.mean() == pytest.approx(-best.fun, abs=1e-7) and own.mean() >= -best.fun - 1e-12
    assert law[2] == pytest.approx(np.exp(best.x[9]), rel=1e-3)


def test_gradient_and_scores(model, law):
    fitted, x = model._model.law, 3 * model.portfolio.factors.to_numpy()[:20]
    slopes = [fitted.log_density(x + h) - fitted.log_density(x - h) for h in 1e-6 * np.eye(3)]
    assert_allclose(fitted.density(x).gradient, np.transpose(slopes) / 2e-6, atol=1e-7)
    assert_allclose(fitted.from_scores(fitted.to_scores(x), print), x, atol=1e-8)
    z = fitted.to_scores(stats.multivariate_t(*law).rvs(20_000, random_state=0))
    assert stats.kstest(z.ravel(), "norm").pvalue > 0.001
    assert stats.kstest((z**2).sum(axis=1), stats.chi2(3).cdf).pvalue > 0.001


@pytest.mark.parametrize("searched", [False, True])
def test_scenario_with_fix_and_bounds_is_the_closed_form(model, law, elliptical, searched):
    a, unit = elliptical.weights, np.eye(3)
    how = dict(threshold=4, loss_map=elliptical.loss if searched else None)
    # A function is not known to be linear, so SLSQP finds it, to 1e-11 in the log density.
    close = dict(atol=1e-4 if searched else 1e-9)
    free = model.scenario(**how)
    assert_allclose(free.shocks, nearest(law, a, [4]), **close)
    assert (free.diagnostics["search"] == "closed form") != searched
    assert free.fitted_loss >= 4 and free.law == model.law == "t"
    fixed = model.scenario(fix={"b": -1}, **how)
    assert_allclose(fixed.shocks, nearest(law, [a, unit[1]], [4, -1]), **close)
    bounded = model.scenario(bounds={"a": (None, 2), "b": (-9, None)}, **how)
    assert_allclose(bounded.shocks, nearest(law, [a, unit[0]], [4, 2]), **close)
    assert len(model.alternatives(**how)) == 1


@pytest.mark.parametrize("seed", range(20))
def test_any_box_gives_the_quadratic_programs_answer_or_is_refused(model, law, elliptical, seed):
    ends = np.sort(np.random.default_rng(seed).uniform(-5, 5, (3, 2)))
    a, bounds, inverse = elliptical.weights, dict(zip("abc", ends)), np.linalg.inv(law[1])
    if (a[:, None] * ends).max(axis=1).sum() < 1.5:
        with pytest.raises(rvst.NoScenarioError, match="within fix and bounds"):
            model.scenario(threshold=1.5, bounds=bounds)
        return
    best = optimize.minimize(
        lambda x: (x - law[0]) @ inverse @ (x - law[0]),
        ends.mean(axis=1),
        bounds=ends,
        constraints={"type": "ineq", "fun": lambda x: a @ x - 1.5},
        tol=1e-12,
    )
    with rvst.errors.collected():
        found = model.scenario(threshold=1.5, bounds=bounds)
    assert_allclose(found.shocks, best.x, atol=1e-5)  # SLSQP's, with differenced gradients.


def test_assess_completes_by_the_conditional_location(model, law, elliptical):
    story = model.assess({"a": 3.0})
    move = nearest(law, np.eye(3)[0], [3.0])
    assert_allclose(story.shocks, move, atol=1e-9)
    best = nearest(law, elliptical.weights, [elliptical.weights @ move])
    density = stats.multivariate_t(*law).pdf
    assert story.relative_likelihood == pytest.approx(density(move) / density(best), rel=1e-8)


@pytest.mark.parametrize("searched", [False, True])
def test_the_stressed_sample_is_the_law_beyond_the_threshold(model, law, elliptical, searched):
    a, draws = elliptical.weights, stats.multivariate_t(*law).rvs(400_000, random_state=1)
    kept = draws[draws @ a >= 3]
    sample = model.sample(3000, threshold=3, loss_map=elliptical.loss if searched else None)
    exact = stats.t.sf(3, law[2], a @ law[0], np.sqrt(a @ law[1] @ a))
    # Importance sampling stops at an effective size of 3,000: a standard error under 2%.
    assert sample.attrs["probability"] == pytest.approx(exact, rel=0.06 if searched else 1e-9)
    for direction in [a, *np.eye(3), np.cross(a, [1, 0, 0])]:
        assert stats.ks_2samp(sample @ direction, kept @ direction).pvalue > 0.001


def test_only_what_needs_a_vine_fits_one(model, monkeypatch, tmp_path):
    fresh, fits, fit = rvst.fit(model.portfolio, law="t"), [], VineLaw.fit
    monkeypatch.setattr(VineLaw, "fit", lambda *given: fits.append(1) or fit(*given))
    fresh.bootstrap(replicates=40, methods=["auto", "gkk"], n_jobs=1)
    fresh.report(tmp_path, sample=20, ladder=True, alternatives=True, assess={"a": 1}, regimes=True)
    fresh.save(tmp_path / "model.json")
    rvst.load(tmp_path / "model.json").scenario(loss_map="quadratic", fix={"a": 1})
    assert not fits and "Student t" in (tmp_path / "report.html").read_text()
    table = fresh.compare(0.99)["shock"].unstack().droplevel(1)
    assert len(fits) == 1 and len(fresh.to_r().rx2("margins")) == 3
    # The data are a t with a linear loss, so all estimate one move, of length 4.5.
    assert np.abs(table.loc[["cm1", "cm2", "cm3"]] - table.loc["auto"]).to_numpy().max() < 0.5


def test_units_order_and_a_collinear_factor_do_not_matter(model):
    book = model.portfolio
    factors = (book.factors * [1e-6, 1e9, 1])[["c", "a", "b"]]
    shocks = rvst.fit(factors, book.loss, law="t").scenario().shocks
    assert_allclose(shocks[["a", "b", "c"]] / [1e-6, 1e9, 1], model.scenario().shocks, rtol=1e-6)
    with rvst.errors.collected():
        doubled = rvst.fit(book.factors.eval("sum = a + b"), book.loss, law="t").scenario().shocks
    assert doubled["sum"] == pytest.approx(doubled["a"] + doubled["b"], rel=1e-6)


def test_holidays_are_left_out_and_a_stale_factor_is_named(model, law):
    book = model.portfolio
    with rvst.errors.collected():
        padded = book.factors.reindex(range(2500), fill_value=0)
        idle = rvst.fit(padded, book.loss.reindex(range(2500), fill_value=0), law="t")
    assert idle.summary()["nu"].iloc[0] == pytest.approx(law[2])
    stale = book.factors.assign(c=book.factors["c"].where(book.loss.index % 12 == 0, 0))
    with rvst.errors.collected() as cautions:
        held = rvst.fit(stale, book.loss, law="t")
    assert any(c.code == "stale-factor" and c.startswith("'c' stays") for c in cautions)
    assert held.summary().loc["c", "scale"] > 0.2 * stale["c"].std()


def test_a_screened_factor_stays_at_its_location_and_moves_no_other(model):
    book = model.portfolio
    noise = np.random.default_rng(0).standard_normal(len(book.loss))
    both = pd.concat([book.factors.assign(noise=sign * noise) for sign in (1, -1)])
    screened = rvst.fit(both.reset_index(drop=True), np.tile(book.loss, 2), law="t", screen=True)
    scenario = screened.scenario()
    assert scenario.diagnostics["screened"] == ["noise"]
    assert scenario.shocks["noise"] == screened.summary().loc["noise", "location"]
