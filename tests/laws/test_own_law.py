"""A vine that comes from R, a stated nu, the t in R, draws, and the table of fit."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import rvst

pytestmark = pytest.mark.filterwarnings("ignore::rvst.RvstWarning")


@pytest.fixture(scope="module")
def data(elliptical):
    return elliptical.book(400, nu=5, noise=0.1)


@pytest.fixture(scope="module")
def model(data):
    return rvst.fit(*data)


@pytest.fixture(scope="module")
def in_r(r_package):
    """Evaluates R code with rvinecopulib's functions, and leaves the global environment alone."""
    r_package("rvinecopulib")
    from rpy2 import robjects

    def evaluate(code, **values):
        scope = robjects.r["new.env"](parent=robjects.r["asNamespace"]("rvinecopulib"))
        for name, value in values.items():
            scope[name] = value
        return robjects.r["eval"](robjects.r["parse"](text=code), scope)

    return evaluate


#: Not in the order of the factors, and with pairs whose arguments cannot be swapped.
OWN = """
v <- vinecop_dist(
  list(
    list(bicop_dist("clayton", 90, 2), bicop_dist("gumbel", 270, 1.5)),
    list(bicop_dist("bb1", 180, c(0.5, 1.2)))
  ),
  rvine_structure(c(2, 3, 1), list(c(1, 1), 3))
)
v$names <- c("c", "a", "b")
"""
LOG_DENSITY = """
at <- function(f) sapply(v$names, function(name) m$margins[[name]][[f]](x[, match(name, letters)]))
rowSums(log(at("d"))) + dvinecop(at("p"), v, log = TRUE)
"""


@pytest.mark.parametrize("trunc_lvl", [None, 1, 2])
def test_a_vine_taken_to_r_and_back_gives_the_same_densities_and_scenario(data, trunc_lvl):
    model = rvst.fit(*data, trunc_lvl=trunc_lvl)
    vine = model.to_r().rx2("factor_vine")
    for given in vine, vine.rx2("structure"):
        back = rvst.fit(*data, vine=given, trunc_lvl=trunc_lvl)
        assert_allclose(back.log_density(data[0]), model.log_density(data[0]), atol=1e-6)
        assert_allclose(back.loss_cdf(1, data[0]), model.loss_cdf(1, data[0]), atol=1e-5)
    back = rvst.fit(*data, vine=model.to_r(), trunc_lvl=trunc_lvl)
    assert_allclose(back.scenario().shocks, model.scenario().shocks, atol=1e-6)


def test_a_vine_of_ones_own_is_matched_by_name_and_never_refitted(data, in_r, r_matrix, tmp_path):
    path, saved = tmp_path / "vine.rds", tmp_path / "model.json"
    vine = in_r(OWN + "saveRDS(v, path); v", path=str(path))
    model = rvst.fit(*data, vine=path)
    x = model.simulate(50)
    theirs = in_r(LOG_DENSITY, v=vine, m=model.to_r(), x=r_matrix(x.to_numpy()))
    assert_allclose(model.log_density(x), np.array(theirs), atol=1e-8)
    assert model.settings["vine"] == "vinecop_dist"

    def pairs(each):
        return [(e.family, e.parameters) for e in each.vine.copula.without_last().edges]

    model.save(saved)
    later = [
        rvst.load(saved).update(data[0][:300], data[1][:300])._model,
        model._model.resampled(np.arange(200), keep_choices=True),
        model.with_positions({"a": 1})._model,
        model.assuming(volatility=2)._model,
    ]
    assert [pairs(each) for each in later] == [pairs(model._model)] * 4
    with pytest.warns(rvst.RvstWarning, match="vine that was given has no bearing"):
        model.ahead(2, paths=1000)


def test_an_assumption_starts_from_ones_own_vine_and_not_from_the_rows(data, in_r):
    model = rvst.fit(*data, vine=in_r(OWN + "v"))
    before = model.simulate(5000).corr()
    after = model.assuming({("a", "c"): before.loc["a", "c"] + 0.1}).simulate(5000).corr()
    assert after.loc["a", "c"] - before.loc["a", "c"] == pytest.approx(0.1, abs=0.05)
    assert data[0].corr().loc["b", "c"] > 0 and after.loc["b", "c"] < -0.2


def test_a_structure_has_its_pairs_fitted(data, in_r):
    table = rvst.fit(*data, vine=in_r("dvine_structure(c(1, 3, 2))")).summary("vine")
    table = table[table["first"] != "loss"]
    assert [{*row} for row in zip(table["first"], table["second"])] == [{*"ac"}, {*"bc"}, {*"ab"}]
    assert "indep" not in set(table["family"])


@pytest.mark.parametrize(
    "change, fault",
    [
        ('v$pair_copulas[[1]][[1]] <- bicop_dist("tawn", 0, c(0.5, 0.5, 2))', "family 'tawn'"),
        ('v$pair_copulas[[2]][[1]]$family <- "tll"', "given 'c' has the family 'tll'"),
        ("v$pair_copulas[[1]][[1]]$parameters[] <- -1", "clayton needs one from"),
        ("v$pair_copulas[[1]][[1]]$rotation <- 45", "rotation must be"),
        ('v$names[1] <- "z"', "it has 'z' and it lacks 'c'"),
        ('v$var_types[1] <- "d"', "discrete"),
        ("v <- dvine_structure(1:4)", "4 variables, and the data have 3 factors"),
        ("v <- v$pair_copulas[[1]][[1]]", "class is bicop_dist"),
    ],
)
def test_a_vine_that_cannot_be_used_is_refused_by_name(data, in_r, change, fault):
    with pytest.raises(rvst.InputError, match=fault):
        rvst.fit(*data, vine=in_r(f"{OWN}{change}; v"))


@pytest.mark.parametrize(
    "options, fault",
    [
        ({"vine": {}}, "It is a dict"),
        ({"vine": "absent.rds"}, "no file absent.rds"),
        ({"vine": __file__}, "not an rds file"),
        ({"vine": __file__, "law": "t"}, "vine is for law='vine'"),
        ({"vine": __file__, "screen": True}, "screen"),
        ({"vine": __file__, "nu": 4}, "only one"),
        ({"nu": 4, "law": "vine"}, "Use law='t'"),
        *(({"nu": nu}, "nu must be 'loss', or a number") for nu in (0.5, np.nan, "6", True)),
    ],
)
def test_options_that_cannot_hold_are_refused(data, options, fault):
    with pytest.raises(rvst.InputError, match=fault):
        rvst.fit(*data, **options)


def test_the_t_goes_to_r_as_itself_and_as_a_vine_of_the_same_density(data, in_r, r_matrix):
    model, x = rvst.fit(*data, law="t"), data[0].to_numpy()
    exported = model.to_r()
    location, scale, nu = (np.array(exported.rx2(name)) for name in ("location", "scale", "nu"))
    assert list(exported.rx2("law")) == ["t"] and "regression_vine" not in exported.names
    assert_allclose(stats.multivariate_t(location, scale, nu[0]).logpdf(x), model.log_density(x))
    by_vine = in_r(LOG_DENSITY, v=exported.rx2("factor_vine"), m=exported, x=r_matrix(x))
    assert_allclose(np.array(by_vine), model.log_density(x), atol=1e-7)
    assert "factor_vine" not in rvst.fit(*data, nu=60).to_r().names


def test_a_stated_nu_gives_the_maximum_likelihood_at_that_nu(data, tmp_path):
    rvst.fit(*data, nu=9).save(tmp_path / "model.json")
    model, x = rvst.load(tmp_path / "model.json").update(*data), data[0].to_numpy()
    law = model._model.law
    assert (model.law, law.nu, model.settings["nu"]) == ("t", 9, 9)
    gaps = x - law.location
    weights = (9 + 3) / (9 + np.einsum("ij,ij->i", gaps @ np.linalg.inv(law.scale), gaps))
    assert_allclose(weights @ gaps, 0, atol=1e-5)  # The two likelihood equations.
    assert_allclose((weights * gaps.T) @ gaps / len(x), law.scale, atol=1e-7)


def test_nu_from_the_loss_ignores_a_heavy_tail_that_the_book_does_not_feel():
    rng = np.random.default_rng(0)
    level, gap = rng.standard_t(8, 2000), 0.01 * rng.standard_t(1.5, 2000)
    x = pd.DataFrame({"a": level + gap, "b": level - gap})
    plain, own = (rvst.fit(x, level, law="t", nu=nu)._model.law.nu for nu in (None, "loss"))
    assert own == pytest.approx(stats.t.fit(level)[0], rel=1e-3) and own > 2 * plain
    bent = rvst.fit(x, level + 0.5 * level**2, nu="loss")._model.law.nu
    assert bent == pytest.approx(own, rel=0.1)


def test_draws_follow_the_law_the_seed_and_the_domain(data, model):
    for each in model, rvst.fit(*data, law="t"):
        draws = each.simulate(4000, seed=3)
        assert list(draws) == list("abc") and draws.equals(each.simulate(4000, seed=3))
        assert not draws.equals(each.simulate(4000))
        scores = each._model.law.to_scores(draws.to_numpy())
        assert stats.kstest(scores.ravel(), "norm").pvalue > 0.001
        assert np.abs(np.corrcoef(scores.T) - np.eye(3)).max() < 4 / np.sqrt(4000)
    wild = rvst.fit(rvst.Portfolio(data[0] / 20, data[1], changes="relative"), nu=1)
    assert -1 < wild.simulate(2000).min().min() < -0.99
    for n, fault in (0, "whole number"), (10**8, "too many"):
        with pytest.raises(rvst.InputError, match=fault):
            model.simulate(n)


def test_the_table_of_fit_has_the_statistic_that_r_computes_for_a_vines_margins(model):
    statistics = model.summary("fit").query("check == 'margin'")["anderson_darling"]
    margins = model._model.law.margins[:-1]
    assert_allclose(statistics, [m.statistics[m.family] for m in margins], atol=0.005)


def test_the_table_of_fit_shows_crashes_that_a_t_does_not_expect():
    """Under Clayton's copula with theta = 2, both fall with probability (2 / p^2 - 1)^(-1/2)."""
    rng = np.random.default_rng(0)
    x = stats.norm.ppf(
        (1 + rng.exponential(size=(3000, 2)) / rng.gamma(0.5, size=(3000, 1))) ** -0.5
    )
    t, vine = (
        rvst.fit(x, -x.sum(axis=1), law=law).summary("fit").set_index("check").loc["both fall"]
        for law in ("t", "vine")
    )
    assert t["observed"] == (x <= np.quantile(x, 0.05, axis=0)).all(axis=1).sum()
    # A count of 106 has a standard error of about 5, given the margins.
    assert vine["expected"] == pytest.approx(3000 / np.sqrt(2 / 0.05**2 - 1), abs=15)
    assert t["expected"] < t["observed"] - 15
