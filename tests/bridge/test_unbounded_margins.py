"""Under margins="auto", no move is impossible."""

import numpy as np
import pandas as pd
import pytest

import rvst
from rvst.bridge.session import Prepared, call

FAR = np.array([sign * 10.0**power for power in (1, 3, 8, 30, 200) for sign in (-1, 1)])


def two_humps(rows=1500, seed=0):
    """No skew-t fits it, and its tails are shorter than exponential."""
    rng = np.random.default_rng(seed)
    return rng.choice([-1.0, 1.0], rows) + rng.beta(2, 2, rows)


def log_pdf(margin, x):
    return call("margin_at", Prepared("margin_functions", (margin,)), x)["log_pdf"]


def fitted(x, family, *start):
    margin = call("fit_margin", x, family, 200, *start)
    return {**margin, "parameters": {k: float(v[0]) for k, v in margin["parameters"].items()}}


def test_auto_gives_exponential_tails_where_the_papers_margin_ends():
    auto, named = fitted(two_humps(), "auto"), fitted(two_humps(), "kde_gpd")
    shapes = ["lower_shape", "upper_shape"]
    assert all(named["parameters"][name] < -0.1 for name in shapes)
    assert auto["parameters"] == {**named["parameters"], **dict.fromkeys(shapes, 0)}
    assert auto["at_bound"] == shapes
    assert np.isfinite(log_pdf(auto, FAR)).all() and np.isneginf(log_pdf(named, FAR)).all()


def test_a_refit_keeps_to_what_was_asked():
    start, x = fitted(two_humps(), "auto")["parameters"], two_humps(seed=1)
    assert np.isfinite(log_pdf(fitted(x, "auto", start, "kde_gpd"), FAR)).all()
    for family in ((), ("kde_gpd",)):
        assert fitted(x, "kde_gpd", start, *family)["parameters"]["upper_shape"] < -0.1


def test_auto_leaves_heavy_tails_as_they_are(book_a):
    x = book_a.factors["HKD"].to_numpy()
    assert fitted(x, "auto")["parameters"] == fitted(x, "kde_gpd")["parameters"]


@pytest.mark.parametrize("family", ["auto", "skew_t", "azzalini_t"])
def test_every_far_corner_has_a_finite_density(family):
    rng = np.random.default_rng(0)
    a = two_humps(600)
    factors = pd.DataFrame(dict(a=a, b=a + 0.05 * rng.normal(size=600), c=rng.gamma(2, size=600)))
    factors["d"] = np.maximum(factors["c"], 2 * rng.exponential(size=600)) - rng.random(600)
    with rvst.errors.collected():
        model = rvst.fit(factors, factors.sum(axis=1) + rng.normal(size=600), margins=family)
    corners = pd.DataFrame(rng.choice([0, *FAR], (2000, 4)), columns=factors.columns)
    assert np.isfinite(model.log_density(corners)).all()
