from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, special, stats

import rvst
from rvst.laws.margin import PARAMETERS, Margin, fit_margin

# Computed with mpmath at 60 digits.
EXACT = pd.read_csv(Path(__file__).with_name("jones_faddy_values.csv"))


def skew_t(a, b, location=0.0, scale=1.0):
    return Margin("skew_t", dict(location=location, scale=scale, a=a, b=b))


@pytest.fixture(
    scope="module", params=[(f, c) for f in PARAMETERS for c in ("CAD", "HKD")], ids=str
)
def margin(request, book_a):
    family, column = request.param
    return fit_margin(book_a.factors[column].to_numpy(), family, 200)


def test_jones_faddy_matches_exact_values_far_into_both_tails():
    for (a, b), rows in EXACT.groupby(["alpha", "beta"]):
        margin = skew_t(a, b)
        log_cdf = margin.log_cdf(rows["z"])
        log_sf = [np.log1p(-np.exp(v)) if v < -1 else np.log(-np.expm1(v)) for v in log_cdf]
        np.testing.assert_allclose(margin.log_pdf(rows["z"]), rows["log_pdf"], rtol=1e-8)
        np.testing.assert_allclose(log_cdf, rows["log_cdf"], rtol=1e-8)
        np.testing.assert_allclose(log_sf, rows["log_sf"], rtol=1e-8)


def test_density_integrates_to_the_cdf_and_to_one(margin):
    # Gauss-Legendre between close quantiles; kde_gpd's two kinks limit it to about 1e-7.
    p = special.expit(np.linspace(-23, 23, 2001))
    knots = margin.quantile(p)
    nodes, weights = np.polynomial.legendre.leggauss(8)
    half = np.diff(knots)[:, None] / 2
    points = knots[:-1, None] + half * (nodes + 1)
    masses = (np.exp(margin.log_pdf(points.ravel())).reshape(points.shape) * half) @ weights
    np.testing.assert_allclose(np.cumsum(masses), p[1:] - p[0], rtol=1e-6)
    assert masses.sum() == pytest.approx(1, abs=1e-6)


def test_quantile_inverts_the_cdf_in_both_tails(margin):
    small = np.array([1e-10, 1e-8, 1e-4, 0.1, 0.15, 0.3, 0.5])
    np.testing.assert_allclose(margin.cdf(margin.quantile(small)), small, rtol=1e-9)
    upper = -np.expm1(margin.log_cdf(margin.quantile(1 - small)))
    np.testing.assert_allclose(upper, 1 - (1 - small), rtol=1e-9)


def test_mode_is_the_highest_point(margin):
    grid = margin.quantile(np.linspace(0.001, 0.999, 5000))
    assert margin.log_pdf(margin.mode())[0] >= margin.log_pdf(grid).max() - 1e-12


def test_kde_gpd_is_the_kernel_density_inside_and_continuous_at_both_thresholds(book_a):
    x = book_a.factors["HKD"].to_numpy()
    margin = fit_margin(x, "kde_gpd", 200)
    bandwidth = 0.9 * min(x.std(ddof=1), stats.iqr(x) / 1.34) * len(x) ** -0.2
    ends = np.quantile(x, [0.15, 0.85])
    inside = np.linspace(*ends, 41)
    gaps = (inside[:, None] - x) / bandwidth
    direct = stats.norm.pdf(gaps).mean(axis=1) / bandwidth
    np.testing.assert_allclose(np.exp(margin.log_pdf(inside)), direct, rtol=1e-10)
    np.testing.assert_allclose(margin.cdf(inside), special.ndtr(gaps).mean(axis=1), rtol=1e-10)
    step = 1e-9 * bandwidth
    for part in margin.log_pdf, margin.log_cdf:
        np.testing.assert_allclose(part(ends - step), part(ends + step), atol=1e-7)


def test_kde_gpd_ends_its_support_beyond_the_data_when_tails_are_short():
    x = np.random.default_rng(0).beta(2, 2, 2000)
    margin = fit_margin(x, "kde_gpd", 200)
    assert margin.parameters["upper_shape"] < -0.2
    assert np.isfinite(margin.log_pdf(x)).all()
    assert list(margin.log_pdf([-1, 2])) == [-np.inf, -np.inf]
    assert list(margin.cdf([-1, 2])) == [0, 1]


@pytest.mark.parametrize("unit", [1e-6, 1, 1e9])
def test_skew_t_fit_is_the_maximum_of_a_second_implementation(unit):
    beta = np.random.default_rng(1).beta(3, 1.8, 3000)
    x = np.sqrt(4.8) * (2 * beta - 1) / (2 * np.sqrt(beta * (1 - beta)))

    def cost(p):
        z, (a, b) = (x - p[0]) / p[1], p[2:]
        t = z / np.sqrt(a + b + z * z)
        slope = (a + b) / (a + b + z * z) ** 1.5 / (2 * p[1])
        return -np.sum(stats.beta.logpdf((1 + t) / 2, a, b) + np.log(slope))

    best = optimize.minimize(cost, [0, 1, 3, 1.8], method="Nelder-Mead", tol=1e-7)
    found = np.array(list(fit_margin(x * unit, "skew_t", 200).parameters.values()))
    np.testing.assert_allclose(found / [unit, unit, 1, 1], best.x, atol=1e-4)  # Nelder-Mead's error


def test_azzalini_agrees_with_sn(r_package):
    from rpy2.robjects import FloatVector

    sn, rng = r_package("sn"), np.random.default_rng(2)
    x = stats.skewnorm.rvs(3, size=1500, random_state=rng) / np.sqrt(rng.chisquare(4, 1500) / 4)
    margin = fit_margin(x, "azzalini_t", 200)
    theirs = getattr(sn, "st.mple")(y=FloatVector(x))
    assert margin.log_pdf(x).sum() >= theirs.rx2("logL")[0] - 1e-6
    np.testing.assert_allclose(list(margin.parameters.values()), theirs.rx2("dp"), atol=2e-3)
    for point in -1.0, 0.5, 6.0:
        exact = integrate.quad(lambda v: np.exp(margin.log_pdf(v)[0]), -np.inf, point)[0]
        assert margin.cdf(point)[0] == pytest.approx(exact, rel=1e-7)


def test_auto_keeps_the_skew_t_except_for_the_peg(model_a):
    table = model_a.summary()
    assert list(table["family"]) == ["skew_t"] * 3 + ["kde_gpd", "skew_t"]
    assert table.loc["HKD", "anderson_darling_skew_t"] == pytest.approx(3.9, abs=0.05)
    assert table["anderson_darling_kde_gpd"].notna().sum() == 1


def test_margins_by_name_and_the_papers_shape_cap(elliptical):
    factors, loss = elliptical.book(600, noise=0.3)
    chosen = {"a": "azzalini_t", "b": "skew_t", "c": "skew_t", "loss": "kde_gpd"}
    table = rvst.fit(
        factors, loss.rename("L"), margins=chosen, preset="paper", fitter="fast"
    ).summary()
    assert list(table["family"]) == list(chosen.values())
    assert table[["a", "b"]].max().max() == pytest.approx(10)
    assert table.loc[["b", "c"], "at_bound"].str.len().min() > 0


def test_many_zeros_give_a_warning_and_no_spike(elliptical):
    factors, loss = elliptical.book(600, noise=0.3)
    factors.loc[factors.index % 10 < 8, "b"] = 0.0
    with pytest.warns(rvst.RvstWarning) as caught:
        model = rvst.fit(factors, loss)
    assert any("margin fits 'b' badly" in str(warning.message) for warning in caught)
    assert np.isfinite(model.log_density(factors)).all()
    with pytest.raises(rvst.RvstError, match="margin of 'b' cannot be fitted.*Use 'skew_t'"):
        with pytest.warns(rvst.RvstWarning):
            rvst.fit(factors, loss, margins="kde_gpd")
