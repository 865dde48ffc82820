"""The engine's own special functions, its two builds, and its boundary with R."""

import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats

import rvst
from rvst.bridge.locate import r_folder
from rvst.bridge.session import Prepared, call

SKEW_T = dict(family="skew_t", parameters=dict(location=0, scale=1, a=2, b=3), centres=np.empty(0))
PAIRS = [
    (1, 0, -0.6, 0),
    (2, 0, 0.7, 3.5),
    (3, 90, 1.8, 0),
    (4, 180, 2.1, 0),
    (5, 0, -7, 0),
    (6, 270, 2.4, 0),
    (7, 0, 0.7, 1.6),
    (8, 90, 1.5, 1.4),
    (9, 180, 1.7, 1.1),
    (10, 0, 3.5, 0.8),
]


def d_vine(d, pairs):
    """The edges of a D-vine that takes these pairs in turn."""
    ends = [(j, j + gap) for gap in range(1, d) for j in range(1, d + 1 - gap)]
    vine = np.zeros((len(ends), 8 + d))
    for k, (first, second) in enumerate(ends):
        vine[k, :6] = first, second, *pairs[k % len(pairs)]
        vine[k, 8 : 7 + second - first] = range(first + 1, second)
    return vine


@pytest.mark.parametrize("nu", [2, 2.3, 4, 6.5, 17, 50, np.inf])
def test_elliptical_pairs_match_scipy_far_beyond_the_librarys_clamp(nu):
    rho, law = 0.6, stats.t(nu) if nu < np.inf else stats.norm()
    reach = min(12, 80 / nu) if nu < 50 else 3
    grid = np.sinh(np.linspace(-reach, reach, 41))
    x, y = (v.ravel() for v in np.meshgrid(grid, grid + 0.01))

    def log_cdf(law, z):
        return np.where(z > 0, np.log1p(-law.sf(abs(z))), np.log(law.sf(abs(z))))

    keep = np.minimum(law.sf(abs(x)), law.sf(abs(y))) > 1e-39
    x, y = x[keep], y[keep]
    spread = np.sqrt((1 - rho**2) * ((nu + y * y) / (nu + 1) if nu < np.inf else 1))
    given, residual = stats.t(nu + 1) if nu < np.inf else law, (x - rho * y) / spread
    log_u, log_p = np.column_stack([log_cdf(law, x), log_cdf(law, y)]), log_cdf(given, residual)
    link = np.array([[1, 2, 2, 0, rho, nu] if nu < np.inf else [1, 2, 1, 0, rho, 0]])
    found = call("engine", "vine_values", log_u, link, link, log_p)
    # Rounding alone: these are sums of terms as large as 100, and SciPy's tails are good to 1e-13.
    density = given.logpdf(residual) - np.log(spread) - law.logpdf(x)
    np.testing.assert_allclose(found[:, 0], density, atol=1e-10)
    inside = given.sf(abs(residual)) > 1e-39
    np.testing.assert_allclose(found[inside, 1], log_u[inside, 0], rtol=1e-9)


@pytest.mark.parametrize("rows", [1, 2, 15, 16, 17, 4097, 70_000])
def test_kendalls_tau_at_every_depth_of_its_counter(rows):
    values = np.random.default_rng(rows).standard_cauchy((rows, 3)).cumsum(axis=1)
    values[:, 2] = np.round(values[:, 2])  # Ties, and zeros of both signs.
    taus = call("engine", "kendall_taus", values, np.array([[1, 2], [3, 1], [2, 3]]), 1)
    exact = [stats.kendalltau(values[:, a], values[:, b])[0] for a, b in [(0, 1), (2, 0), (1, 2)]]
    np.testing.assert_allclose(taus, np.nan_to_num(exact), rtol=1e-12)


MARGINS = [
    *(("skew_t", dict(a=a, b=b)) for a, b in [(2, 3), (0.25, 200), (200, 200), (5e6, 5e6)]),
    *(("azzalini_t", dict(alpha=a, nu=nu)) for a, nu in [(0.8, 5), (-50, 1), (50, 400), (0, 30)]),
    *(
        ("kde_gpd", dict(lower=-3, upper=3.4, lower_shape=low, upper_shape=high))
        for low, high in [(0.3, 0), (-0.2, 2)]
    ),
]


@pytest.mark.parametrize("family, shapes", MARGINS, ids=str)
def test_margins_are_rs(family, shapes):
    parameters, centres = dict(location=0.2, scale=0.3, **shapes), special.ndtri([0.1, 0.4, 0.7])
    margin = dict(family=family, parameters=parameters, centres=centres)
    in_r, score = Prepared("margin_functions", (margin,)), np.linspace(-6.4, 6.4, 57)
    x = call("margin_quantile", in_r, special.log_ndtr(score))
    # The loss is independent of the one factor, and has the same margin.
    model = Prepared("prepare_model", ([margin] * 2, np.array([[2, 1, *[0] * 8]]), True))
    terms, log_pdf = call("objective_terms", model, x[:, None], score), call("margin_at", in_r, x)
    # A skew-t's constant is a difference of terms the size of its shapes, and rounds as they do.
    rounding = 1e-10 + 1e-14 * shapes.get("a", 0)
    np.testing.assert_allclose(terms[:, 0], log_pdf["log_pdf"], atol=rounding)
    np.testing.assert_allclose(terms[:, 2], x, rtol=10 * rounding, atol=rounding)
    up, down = (x + sign * 1e-5 * np.gradient(x) for sign in (1, -1))
    rise = call("margin_at", in_r, up)["log_pdf"] - call("margin_at", in_r, down)["log_pdf"]
    np.testing.assert_allclose(terms[:, 4] * (up - down), rise, rtol=1e-5, atol=1e-12)
    if shapes.get("lower_shape", 0) >= 0:
        far = np.array([[-1e200], [-1e9], [1e9], [1e200]])
        assert np.isfinite(call("engine_log_density", model, far)).all()


def test_the_value_only_density_is_the_librarys():
    model = Prepared("prepare_model", ([SKEW_T] * 6, d_vine(6, [*PAIRS, (0, 0, 0, 0)]), False))
    x = call("from_scores", model, np.random.default_rng(0).standard_normal((203, 6)))
    x[0, 0] = 1e9  # Past the clamp.
    own, library = (call(name, model, x) for name in ("engine_log_density", "log_density"))
    # At the clamp the library holds 1 - u to six digits.
    np.testing.assert_allclose(own[0], library[0], rtol=1e-5)
    np.testing.assert_allclose(own[1:], library[1:], atol=1e-7)


def test_a_points_values_do_not_depend_on_its_batch():
    vine = d_vine(6, PAIRS)
    model = Prepared("prepare_model", ([SKEW_T] * 6, vine, False))
    x = call("from_scores", model, np.random.default_rng(1).standard_normal((7, 6)))
    alone = np.vstack([call("objective_terms", model, row[None]) for row in x])
    np.testing.assert_allclose(call("objective_terms", model, x), alone, rtol=1e-9, atol=1e-11)


def test_equal_rows_stay_tied():
    rng = np.random.default_rng(4)
    rows = rng.integers(50, size=500)
    log_u, links = np.log(rng.random((50, 2))), np.array([[1, 2, *pair] for pair in PAIRS])
    once, repeated = (call("engine", "h_functions", v, links, 1) for v in (log_u, log_u[rows]))
    np.testing.assert_array_equal(repeated, once[rows])


@pytest.mark.validate
def test_the_build_for_other_processors_gives_the_same_fits_and_moves(tmp_path):
    target = str(tmp_path / "plain.so")
    sources = [str(path) for path in (r_folder() / "src").iterdir()]
    assert call("as.numeric", Prepared("compile_engine", (sources, target, ""))) == 1
    normal = np.random.default_rng(2).standard_normal((301, 2)).cumsum(axis=1) / [1, 2**0.5]
    links = np.array([[1, 2, family, 180 * (family in (3, 7)), *p] for family, _, *p in PAIRS])
    arguments = special.log_ndtr(normal), links, np.zeros(10), np.zeros(1), 1, 1
    loaded = Prepared("dyn.load", (target,))

    def by_both(name, *arguments):
        symbol = Prepared("getNativeSymbolInfo", (name, loaded))
        return call(".Call", symbol, *arguments), call("engine", name, *arguments)

    plain, usual = by_both("fit_pairs", *arguments)
    # Newton's method stops within 1e-8 of the greatest log-likelihood.
    np.testing.assert_allclose(plain[:, 4], usual[:, 4], atol=1e-7)
    model = Prepared("prepare_model", ([SKEW_T] * 5, d_vine(5, PAIRS), False))
    parts = [Prepared("getElement", (model, name)) for name in ("margin_numbers", "links")]
    z = np.random.default_rng(3).standard_normal((51, 5))
    np.testing.assert_allclose(*by_both("from_scores", z, *parts, np.arange(1.0, 6)), atol=1e-10)


@pytest.mark.parametrize("cores", [1, 2])
def test_an_exception_in_any_thread_becomes_an_error(cores):
    links = np.array([[1, 2, 1, 0, 0.5, 0]] * 20 + [[1, 10**7, 1, 0, 0.5, 0]] * 20)
    with pytest.raises(rvst.RvstError, match="engine failed: there is no such column"):
        call("engine", "h_functions", -np.ones((500, 2)), links, cores)


def test_values_that_are_not_numbers_come_back_as_such():
    links = np.array([[1, 2, *pair] for pair in PAIRS] + [[1, 2, 2, 0, 0.5, np.nan]])
    assert np.isnan(call("engine", "h_functions", np.full((5, 2), np.nan), links, 2)).all()


def test_the_work_is_done_when_no_more_threads_can_start():
    code = (
        "import resource, numpy as np; from rvst.bridge.session import call\n"
        "values, links = np.arange(20.0).reshape(10, 2), np.array([[1, 2]] * 64)\n"
        "taus = lambda cores: call('engine', 'kendall_taus', values, links, cores)\n"
        "taus(1); pages = int(open('/proc/self/statm').read().split()[0])\n"
        "resource.setrlimit(resource.RLIMIT_AS, (pages * resource.getpagesize() + 2**24, -1))\n"
        "print(taus(64).sum())"
    )
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout) == (0, "64.0\n"), done.stderr
