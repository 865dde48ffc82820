import dataclasses

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rvst
from rvst.api.fitting import settings_of
from rvst.bridge.session import call
from rvst.laws.vine import Edge, Vine, fit_vine


@pytest.fixture(scope="module")
def book(asymmetric_book):
    return asymmetric_book(700, d=5)


@pytest.fixture(scope="module", params=[None, 2], ids=["full", "truncated"])
def model(request, book):
    return rvst.fit(*book, trunc_lvl=request.param)


def through_margins(model, columns):
    from rpy2.robjects import FloatVector

    margins = model.to_r().rx2("margins")
    u, density = (
        np.column_stack([m.rx2(part)(FloatVector(c)) for m, c in zip(margins, columns.T)])
        for part in "pd"
    )
    return u, np.log(density)


def test_copula_part_is_dvinecop_of_the_exported_vine(model, book, r_package, r_matrix):
    assert {90, 180, 270} <= set(model.summary("vine")["rotation"])
    u, log_margins = through_margins(model, book[0].to_numpy())
    vine = model.to_r().rx2("factor_vine")
    assert list(vine.rx2("names")) == list(book[0].columns)
    copula = np.array(r_package("rvinecopulib").dvinecop(r_matrix(u), vine, log=True))
    np.testing.assert_allclose(model.log_density(book[0]) - log_margins.sum(1), copula, atol=1e-9)


def test_exported_vine_has_the_likelihood_that_the_fit_found(model, book, r_package, r_matrix):
    u = stats.rankdata(np.column_stack(book), axis=0) / 701
    vine = model.to_r().rx2("regression_vine")
    total = sum(r_package("rvinecopulib").dvinecop(r_matrix(u), vine, log=True))
    assert total == pytest.approx(model.summary("vine")["loglik"].sum(), abs=1e-3)


def test_loss_cdf_is_the_integral_of_the_regression_vines_density(model, book, r_package, r_matrix):
    library, exported = r_package("rvinecopulib"), model.to_r()
    x, loss = book[0].iloc[:4], book[1].iloc[:4]
    u, _ = through_margins(model, np.column_stack([x, loss]))
    nodes, weights = np.polynomial.legendre.leggauss(400)
    for row, value in zip(u, model.loss_cdf(loss, x)):
        rows = np.tile(row, (400, 1))
        rows[:, -1] *= (nodes + 1) / 2
        joint = np.array(library.dvinecop(r_matrix(rows), exported.rx2("regression_vine")))
        factors = library.dvinecop(r_matrix(row[None, :-1]), exported.rx2("factor_vine"))[0]
        # The rule's error, at the density's singular end, is about 1e-6.
        assert weights @ joint * row[-1] / 2 / factors == pytest.approx(value, abs=1e-5)


def test_loss_quantile_inverts_loss_cdf(model, book):
    x, p = book[0].iloc[:50], np.linspace(0.01, 0.99, 50)
    np.testing.assert_allclose(model.loss_cdf(model.loss_quantile(p, x), x), p, atol=1e-7)


def test_the_loss_is_a_leaf_of_every_tree(model):
    table = model.summary("vine")
    assert list(table.loc[table["first"] == "loss", "tree"]) == sorted(set(table["tree"]))
    assert not any("loss" in given for given in table["given"])


def test_gaussian_law_gives_its_closed_forms(elliptical):
    model, x = elliptical.exact(noise=0.5), elliptical.book(30, seed=5)[0]
    mean = elliptical.loss(x)
    density = stats.multivariate_normal(cov=elliptical.scale).logpdf(x)
    np.testing.assert_allclose(model.log_density(x), density, atol=1e-4)
    np.testing.assert_allclose(model.loss_cdf(0.4, x), stats.norm.cdf(0.4, mean, 0.5), atol=1e-5)
    np.testing.assert_allclose(
        model.loss_quantile(0.9, x), stats.norm.ppf(0.9, mean, 0.5), atol=1e-4
    )


def test_fit_to_gaussian_data_finds_the_closed_form_conditional(elliptical):
    model, x = rvst.fit(*elliptical.book(8000, noise=0.5)), elliptical.book(200, seed=5)[0]
    exact = stats.norm.cdf(0.4, elliptical.loss(x), 0.5)
    # Some 20 parameters from 8,000 rows: the cdf's standard error is under 0.4 sqrt(20 / 8000).
    assert np.sqrt(np.mean((model.loss_cdf(0.4, x) - exact) ** 2)) < 0.02


@pytest.mark.parametrize("options", [{}, {"trunc_lvl": 2, "selcrit": "bic"}], ids=["aic", "bic"])
def test_library_fitter_is_vinecop_and_the_tuned_one_is_no_worse(
    book, options, r_package, r_matrix
):
    from rpy2.robjects import StrVector

    factors, loss = book[0].iloc[:400], book[1].iloc[:400]
    library = rvst.fit(factors, loss, fitter="library", **options)._model
    families = StrVector(library.settings.family_set)
    u = r_matrix(library.history.ranks[:, :-1])
    theirs = r_package("rvinecopulib").vinecop(u, family_set=families, **options)
    ours = library.vine.copula.without_last()
    # The library's optimizer stops within about 1e-5 for each pair, whichever way round it is.
    assert sum(e.loglik for e in ours.edges) == pytest.approx(theirs.rx2("loglik")[0], abs=0.01)
    tuned = rvst.fit(factors, loss, **options)._model.vine.copula.without_last()
    assert tuned.aic <= ours.aic + 0.001 * abs(ours.aic)


@pytest.mark.parametrize("fitter", ["fast", "library"])
def test_a_bb1_that_is_really_a_gumbel_is_mended(fitter, r_package, r_matrix):
    # On Gumbel data, BB1's theta ends at its bound of 0 in about half of all samples.
    library, hits = r_package("rvinecopulib"), 0
    for seed in range(6):
        w = np.random.default_rng(seed).random((1000, 2))
        second = library.hbicop(r_matrix(w), 1, "gumbel", 0, 2.0, inverse=True)
        x = stats.t.ppf(np.column_stack([w[:, 0], second]), 5)
        u = r_matrix(stats.rankdata(x, axis=0) / 1001)
        model = rvst.fit(x, x.sum(axis=1) + w[::-1, 0], family_set="bb1", fitter=fitter)
        if library.bicop(u, family_set="bb1").rx2("parameters")[0] < 1e-6:
            hits += 1
            assert model.summary("vine").loc[0, ["par1", "at_bound"]].tolist() == [1e-4, True]
        assert np.isfinite(library.dvinecop(u, model.to_r().rx2("factor_vine"), log=True)).all()
        assert np.isfinite(model.log_density(x)).all()
    assert hits > 0


def test_a_pair_that_the_library_cannot_evaluate_on_its_rows_is_replaced():
    u = np.sort(np.random.default_rng(0).random((300, 1)), axis=0) * [1, 0.999]
    u[:2] = [[1e-10, 1e-10], [1 - 1e-10, 1 - 1e-10]]
    strongest = Edge(0, 1, (), "bb1", 0, (7.0, 7.0))
    assert not np.isfinite(np.log(strongest.density(u))).all()
    controls = settings_of("ab", family_set=["bb1", "frank"]).vine_controls([])
    edge = fit_vine(u, controls, print, regression=False).edges[0]
    assert np.isfinite(np.log(edge.density(u))).all()


def test_real_vines_are_finite_on_all_their_own_rows(model_c):
    assert np.isfinite(model_c.log_density(rvst.datasets.portfolio("C").factors)).all()


def test_any_number_of_cores_gives_the_same_model(book):
    assert rvst.fit(*book, cores=3)._model.vine.copula == rvst.fit(*book)._model.vine.copula


def test_copula_data_from_the_margins(book):
    model = rvst.fit(*book, copula_data="margins")._model
    copula = model.law.log_density(model.history.x).sum() - sum(
        margin.log_pdf(column).sum()
        for margin, column in zip(model.vine.margins, model.history.x.T)
    )
    assert sum(e.loglik for e in model.vine.copula.without_last().edges) == pytest.approx(
        copula, abs=1e-3
    )


def test_truncation_and_threshold_chosen_from_the_data():
    # A Markov chain: everything beyond the first tree is independence.
    steps = np.random.default_rng(0).standard_normal((1500, 7))
    for j in range(1, 7):
        steps[:, j] += 0.8 * steps[:, j - 1]
    # BIC, since AIC takes a good share of independent pairs for dependent ones at any size.
    truncated = rvst.fit(steps[:, :6], steps[:, 6], trunc_lvl="auto", selcrit="bic")
    assert truncated.summary("vine")["tree"].max() == 1
    options = dict(
        family_set="gaussian", tau_threshold="auto"
    )  # Only the threshold can give indep.
    table = rvst.fit(steps[:, :6], steps[:, 6], **options).summary("vine")
    kept = table[(table["first"] != "loss") & (table["family"] != "indep")]
    # mBICV keeps a spurious pair of the second tree with probability 0.04, and fewer of later ones.
    assert sum(kept["tree"] == 1) == 5 and sum(kept["tree"] > 1) <= 2
    table = rvst.fit(steps[:, :6], steps[:, 6], tau_threshold=0.5).summary("vine")
    factors = table[table["first"] != "loss"]
    assert list(factors["family"] == "indep") == list(factors["tau"].abs() < 0.5)


@pytest.mark.filterwarnings("ignore:A very different")
def test_screening_leaves_out_noise_but_keeps_a_factor_that_matters_by_its_size():
    x = pd.DataFrame(
        np.random.default_rng(0).standard_t(6, (1000, 3)), columns=["line", "noise", "bowl"]
    )
    # Every row appears with both signs of the noise, so its tau with the loss is exactly 0; and
    # with two sizes of it, so that its size has none either.
    rows = [
        x.iloc[:250].assign(noise=s * k)
        for s in (1, -1)
        for k in (x["noise"][:250], 0.3 * x["noise"][250:500].to_numpy())
    ]
    x = pd.concat(rows, ignore_index=True)
    loss = 2 * x["line"] + x["bowl"] ** 2
    for column in x.columns:
        x[column] += np.random.default_rng(1).normal(0, 1e-6, 1000)
    model = rvst.fit(x, loss, screen=True)
    scenario = model.scenario(level=0.95)
    assert scenario.diagnostics["screened"] == ["noise"]
    assert scenario.shocks["noise"] == model._model.vine.margins[1].mode()
    table = model.summary("vine")
    assert set(table.loc[(table["first"] == "noise") | (table["second"] == "noise"), "family"]) == {
        "indep"
    }


def test_one_factor_is_enough():
    rng = np.random.default_rng(0)
    x = rng.standard_t(4, 800)
    model = rvst.fit(x, 2 * x + rng.normal(0, 0.1, 800))
    for method in "auto", "cm1", "cm2":
        # The line's slope has a standard error of 0.1%, the margins' tails of a few percent.
        assert model.scenario(threshold=4, method=method).shocks["X1"] == pytest.approx(2, rel=0.04)
    assert list(model.to_r().rx2("regression_vine").rx2("names")) == ["X1", "loss"]
    assert model.sample(20, threshold=4)["X1"].min() > 1.9


def test_edges_that_are_no_vine_are_refused(model):
    edges = list(model._model.vine.copula.edges)
    edges[-1] = dataclasses.replace(edges[-1], given=(edges[-1].second,))
    margins = [margin.for_r() for margin in model._model.vine.margins]
    with pytest.raises(rvst.RvstError, match="do not form a regular vine"):
        call("prepare_model", margins, Vine(6, tuple(edges)).for_r(), True)
