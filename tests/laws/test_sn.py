"""The cross-check of Azzalini margins against the R package sn."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from rvst.bridge.session import call
from rvst.laws.cross_check import cross_check
from rvst.laws.margin import PARAMETERS, fit_margin
from rvst.laws.vine import Edge, Vine

ROWS = 600


def skewed(seed, unit=1.0):
    rng = np.random.default_rng(seed)
    x = stats.skewnorm.rvs(-2, size=ROWS, random_state=rng) / np.sqrt(rng.chisquare(4, ROWS) / 4)
    return unit * (x + 3)


def fitted(x, family="azzalini_t"):
    return fit_margin(x, family, 200), x


def checked(first, second):
    u = pd.DataFrame({"first": first[0].cdf(first[1]), "second": second[0].cdf(second[1])})
    return cross_check(Vine(2, (Edge(1, 0, (), "indep", 0, ()),)), u, [first, second])


@pytest.mark.parametrize("unit", [1e-4, 1e6])
def test_sn_evaluates_and_estimates_an_azzalini_margin_alike_in_any_unit(unit):
    check = checked(fitted(skewed(0), "skew_t"), fitted(skewed(1, unit)))
    assert list(check.margins.index) == ["second"]
    row = check.margins.loc["second"]
    # The density is a closed form in both. sn's cdf is a quadrature, good to about 1e-8 here.
    assert row["log_density_gap"] < 1e-10 and row["cdf_gap"] < 1e-7
    for name in PARAMETERS["azzalini_t"]:  # Both optimizers stop at about 1e-4.
        assert row[f"refit_{name}"] == pytest.approx(row[name], rel=1e-3)
    assert row["refit_loglik"] == pytest.approx(row["loglik"], abs=1e-4)
    assert "within 1e-05 on 1, and the refitted log-likelihood within 0.5 on 1." in repr(check)
    assert "With sn" in check._repr_html_() and "See margins" not in repr(check)


@pytest.mark.parametrize("nu", [1.1, 1.2, 1.5, 4, 30, 200])
def test_the_cdfs_agree_at_any_degrees_of_freedom(nu):
    rng = np.random.default_rng(0)
    x = stats.skewnorm.rvs(-2, size=ROWS, random_state=rng) / np.sqrt(rng.chisquare(nu, ROWS) / nu)
    given = dict(location=0.0, scale=1.0, alpha=-2.0, nu=nu)
    margin = replace(fitted(x)[0], parameters=given)
    check = checked((margin, np.append(x[1:], 100)), fitted(x))  # sn's default is 1e-4 off at 100.
    assert (check.margins["cdf_gap"] < 1e-7).all() and "differently" not in repr(check)


def test_a_wrong_estimate_is_named():
    margin, x = fitted(skewed(0))
    wrong = replace(margin, parameters={**margin.parameters, "nu": 30.0})
    check = checked((wrong, x), fitted(skewed(1)))
    assert "finds a likelier estimate for: first." in repr(check)
    assert check.margins["refit_nu"]["first"] == pytest.approx(margin.parameters["nu"], rel=1e-3)


def test_a_gap_in_the_cdf_is_named():
    check = checked(fitted(skewed(0)), fitted(skewed(1)))
    apart = replace(check, margins=check.margins.assign(cdf_gap=[0, 1e-3]))
    assert "sn evaluates these differently: second." in repr(apart)


def test_a_margin_that_sn_cannot_estimate_is_still_evaluated():
    margin, x = fitted(skewed(0))
    u = pd.DataFrame({"flat": margin.cdf(x), "good": margin.cdf(x[::-1])})
    vine = Vine(2, (Edge(1, 0, (), "indep", 0, ()),))
    check = cross_check(vine, u, [(margin, np.ones(ROWS)), (margin, x)])
    assert "sn could not estimate: flat." in repr(check)
    assert (check.margins["log_density_gap"] < 1e-10).all()


def test_other_margins_draw_no_word_of_sn():
    check = checked(*(fitted(skewed(seed), "skew_t") for seed in (0, 1)))
    assert check.margins.empty and "With sn" not in repr(check)


def test_without_sn_the_vine_is_checked_and_the_remedy_given(tmp_path):
    margins = fitted(skewed(0)), fitted(skewed(1))
    with_sn, paths = checked(*margins), list(call(".libPaths"))
    call(".libPaths", str(tmp_path), False)  # Packages that are loaded stay so.
    try:
        check = checked(*margins)
    finally:
        call(".libPaths", paths)
    assert "2 Azzalini margins" in repr(check) and 'install.packages("sn")' in repr(check)
    assert check.margins["refit_loglik"].isna().all()
    pd.testing.assert_series_equal(check.margins["loglik"], with_sn.margins["loglik"])
    pd.testing.assert_frame_equal(check.summary(), with_sn.summary())
