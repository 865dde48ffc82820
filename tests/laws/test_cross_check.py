from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import rvst
from rvst.laws.vine import Edge, Vine
from rvst.model.model import LossFits

MODELS = Path(rvst.__file__).parent / "validation" / "models"
# Both libraries use closed forms, and these rows lie far from any clamp: only rounding differs.
ROUNDING = 1e-9


def with_edges(model, edges):
    fitted = model._model
    vine = replace(fitted.vine, copula=Vine(fitted.history.d + 1, tuple(edges)))
    return rvst.StressModel(
        replace(fitted, market=replace(fitted.market, laws={"vine": vine}), fits=LossFits())
    )


def every_family(trees=8):
    model = rvst.load(MODELS / "every_family.json")
    return with_edges(
        model, (edge for edge in model._model.vine.copula.edges if edge.tree <= trees)
    )


@pytest.mark.parametrize("trees", [1, 2, 3, 5, 8])
def test_the_converted_vines_have_rvsts_density(trees, r_package, r_matrix):
    model = every_family(trees)
    exported, fitted, library = model.to_r(), model._model, r_package("VineCopula")
    values = fitted.history.values[:40]
    u = np.column_stack([margin.cdf(v) for margin, v in zip(fitted.vine.margins, values.T)])
    marginal = np.column_stack(
        [margin.log_pdf(v) for margin, v in zip(fitted.vine.margins, values.T)]
    )

    def by_vinecopula(name, u):
        matrix = exported.rx2("as_VineCopula")(exported.rx2(name))
        assert library.RVineMatrixCheck(matrix.rx2("Matrix"))[0] == 1
        assert tuple(matrix.rx2("names")) == fitted.history.names[: u.shape[1]]
        return np.array(library.RVineLogLik(r_matrix(u), matrix, separate=True).rx2("loglik"))

    x, loss = values[:, :-1], values[:, -1]
    factors = by_vinecopula("factor_vine", u[:, :-1])
    assert_allclose(factors, model.log_density(x) - marginal[:, :-1].sum(axis=1), atol=ROUNDING)
    # What the loss's edges add is its conditional density. A central difference of rvst's cdf gives
    # that to about step^2, and 1e-16 / step.
    conditional = np.exp(by_vinecopula("regression_vine", u) - factors + marginal[:, -1])
    slope = (model.loss_cdf(loss + 1e-4, x) - model.loss_cdf(loss - 1e-4, x)) / 2e-4
    assert_allclose(conditional, slope, rtol=1e-6)


def test_every_family_is_evaluated_alike_and_refitted_in_its_own_rotation():
    check = every_family().cross_check()
    assert_allclose(*check.log_density.to_numpy().T, atol=ROUNDING)
    edges = check.summary()
    assert_allclose(edges["loglik"].sum(), check.log_density["VineCopula"].sum(), atol=1e-8)
    # The rows were drawn from this vine. In the right rotation a refit of k <= 2 parameters gains
    # half a chi-squared on k degrees of freedom, whose 99.99% point is 9.2.
    assert (edges["refit_loglik"] - edges["loglik"]).abs().max() < 9.2
    first = edges[edges["tree"] == 1]
    assert (first["refit_loglik"] >= first["loglik"]).all()


def test_the_refit_finds_rvsts_estimates():
    model = rvst.load(MODELS / "truncated.json")
    check = model.cross_check()
    edges = check.summary()
    assert {90, 180} <= set(edges["rotation"])
    for name in "par1", "par2", "loglik":  # VineCopula's optimizers stop at about 1e-4.
        assert_allclose(edges[f"refit_{name}"], edges[name], atol=1e-3)
    assert_allclose(edges["loglik"], model.summary("vine")["loglik"], atol=1e-8)  # the kernel's
    assert "on 400 of 400 rows" in repr(check) and "on 9 of 9 pairs" in check._repr_html_()
    assert len(repr(check).splitlines()) == 4 and "1 Azzalini margin" in repr(check)


def test_a_wrong_parameter_is_shown():
    model = rvst.load(MODELS / "truncated.json")
    first, *others = model._model.vine.copula.edges
    check = with_edges(model, [replace(first, parameters=(3.0,)), *others]).cross_check()
    assert "on 9 of 9 pairs" not in repr(check) and "differ most" in repr(check)
    assert_allclose(check.summary()["refit_par1"][0], first.parameters[0], atol=1e-3)


def test_a_pair_beyond_vinecopulas_limits_is_explained():
    model = rvst.load(MODELS / "currencies.json")
    edges = list(model._model.vine.copula.edges[:4])
    edges[3] = replace(edges[3], family="t", rotation=0, parameters=(-0.99995, 3.0))
    check = with_edges(model, edges).cross_check()
    assert "stronger than VineCopula can estimate" in repr(check)
    assert "on 400 of 400 rows" in repr(check)
    assert isinstance(check.log_density.index, pd.DatetimeIndex)


@pytest.mark.parametrize("pair", [("t", 0, (-0.5, 2.0)), ("gumbel", 0, (1.5,)), ("indep", 0, ())])
def test_one_factor_with_a_pair_at_a_bound_or_of_the_wrong_sign(pair, capfd):
    history = rvst.load(MODELS / "truncated.json")._model.history
    model = rvst.fit(history.x[:, :1], history.loss, margins="skew_t", family_set="gaussian")
    check = with_edges(model, [Edge(1, 0, (), *pair)]).cross_check()
    # VineCopula is given 2 + 1e-9 degrees of freedom for 2.
    assert_allclose(*check.log_density.to_numpy().T, atol=1e-8)
    assert ("could not estimate" in repr(check)) == check.summary()["refit_loglik"].isna().any()
    assert capfd.readouterr().out == ""
