"""The C++ engine against rvinecopulib, SciPy and finite differences."""

import numpy as np
import pytest
from scipy import special, stats

from rvst.api.fitting import settings_of
from rvst.bridge.session import Prepared, call
from rvst.laws.margin import Margin
from rvst.laws.vine import FAMILIES, Edge, Vine, fit_vine
from rvst.laws.vine_law import VineLaw

SYMMETRIC = [
    ("indep", ()),
    ("gaussian", (-0.6,)),
    ("t", (0.7, 3.5)),
    ("frank", (4.0,)),
    ("frank", (-7.0,)),
]
ROTATED = [
    ("clayton", (1.8,)),
    ("gumbel", (2.1,)),
    ("joe", (2.4,)),
    ("bb1", (0.7, 1.6)),
    ("bb6", (1.5, 1.4)),
    ("bb7", (1.7, 1.1)),
    ("bb8", (3.5, 0.8)),
]
PAIRS = [(f, 0, p) for f, p in SYMMETRIC] + [
    (f, r, p) for f, p in ROTATED for r in (0, 90, 180, 270)
]
MARGINS = (
    Margin("skew_t", dict(location=0.1, scale=0.8, a=3.0, b=2.0)),
    Margin("azzalini_t", dict(location=-0.3, scale=1.2, alpha=0.8, nu=5.0)),
    Margin(
        "kde_gpd",
        dict(location=0.0, scale=0.3, lower=-3.0, upper=3.5, lower_shape=0.2, upper_shape=0.05),
        special.ndtri(np.arange(1, 100) / 100),
    ),
    Margin("skew_t", dict(location=0.0, scale=2.0, a=2.0, b=2.5)),
)


def controls(**options):
    return settings_of(["x", "y"], **options).vine_controls([])


def draws(pair, rows, seed=0):
    uniform = Margin("skew_t", dict(location=0.0, scale=1.0, a=1.0, b=1.0)).for_r()
    law = Prepared(
        "prepare_model", ([uniform] * 2, Vine(2, (Edge(0, 1, (), *pair),)).for_r(), False)
    )
    x = call("from_scores", law, np.random.default_rng(seed).standard_normal((rows, 2)))
    return stats.t.cdf(x, 2)


def model_with(pair):
    """The pair stands in the first two trees, both ways round, and twice in the loss's chain."""
    mild = ("gaussian", 0, (0.2,))
    edges = (
        Edge(1, 0, (), *pair),
        Edge(1, 2, (), *mild),
        Edge(3, 1, (), *pair),
        Edge(0, 2, (1,), *pair),
        Edge(3, 0, (1,), *mild),
        Edge(3, 2, (0, 1), *pair),
    )
    return VineLaw(MARGINS, Vine(4, edges))


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_density_quantile_and_gradients(pair):
    model, rng = model_with(pair), np.random.default_rng(0)
    x = call("from_scores", model.prepared, 1.2 * rng.standard_normal((25, 3)))
    score = rng.standard_normal(25)
    density, terms = model.terms(x, score)
    # The library's own error sets both tolerances: it inverts h-functions to about 1e-10.
    np.testing.assert_allclose(density.log, model.log_density(x), atol=1e-7)
    quantiles = model.loss_quantile(special.ndtr(score), x)
    np.testing.assert_allclose(terms.loss, quantiles, rtol=1e-5, atol=1e-6)
    # Central differences at this step are good to about 1e-7 of the third derivative.
    step = 1e-5
    for j, shift in enumerate(step * np.eye(4)):
        up, down = (model.terms(x + s * shift[:3], score + s * shift[3]) for s in (1, -1))
        exact = terms.gradient[:, j] if j < 3 else terms.in_score
        np.testing.assert_allclose(
            (up[1].loss - down[1].loss) / (2 * step), exact, rtol=1e-5, atol=1e-6
        )
        if j < 3:
            slope = (up[0].log - down[0].log) / (2 * step)
            np.testing.assert_allclose(slope, density.gradient[:, j], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("family", list(FAMILIES)[1:])
def test_values_stay_finite_in_the_far_corners_at_the_strongest_parameters(family):
    strongest = tuple(min(high, 0.9999) if high == 1 else high for _, high in FAMILIES[family])
    model = model_with((family, 0, strongest))
    corners = np.array(np.meshgrid(*np.vstack([model.limits, np.zeros(3)]).T)).reshape(3, -1).T
    assert all(np.isfinite(part).all() for part in sum(model.terms(corners, np.zeros(27)), ()))
    assert np.isfinite(model.log_density(corners)).all()
    assert np.isfinite(model.loss_quantile(np.full(27, 0.5), corners)).all()


@pytest.mark.parametrize("pair", [p for p in PAIRS[1:] if p[1] in (0, 90)], ids=str)
def test_pair_fit_reaches_the_librarys_likelihood(pair):
    u = draws(pair, 600)
    tuned, library = (
        fit_vine(u, controls(family_set=pair[0], fitter=f), print, regression=False).edges[0]
        for f in ("fast", "library")
    )
    assert tuned.loglik >= library.loglik - 1e-4
    # The t quantile is interpolated while fitting, to about 1e-8.
    assert np.log(tuned.density(u)).sum() == pytest.approx(tuned.loglik, abs=1e-4)


@pytest.mark.parametrize("pair", PAIRS[::3], ids=str)
def test_giving_up_early_on_a_family_never_loses_the_best(pair):
    u = draws(pair, 400, seed=1)

    def aic(families):
        return fit_vine(u, controls(family_set=families), print, regression=False).aic

    assert aic(list(FAMILIES)) == pytest.approx(min(map(aic, FAMILIES)), abs=1e-6)


def test_kendalls_tau_with_ties_is_scipys():
    values = np.round(np.random.default_rng(3).standard_normal((500, 3)).cumsum(axis=1), 1)
    values[:, 2] = values[:, 2] > 0
    taus = call("engine", "kendall_taus", values, np.array([[1, 2], [3, 1], [2, 3]]), 2)
    exact = [stats.kendalltau(values[:, a], values[:, b])[0] for a, b in [(0, 1), (2, 0), (1, 2)]]
    np.testing.assert_allclose(taus, exact, rtol=1e-12)
