"""The engine's moves from scores and back, against rvinecopulib and R's margins."""

import itertools

import numpy as np
import pytest
from scipy import special, stats

import rvst
from rvst.bridge.session import call
from rvst.laws.margin import Margin
from rvst.laws.vine import FAMILIES, Edge, Vine
from rvst.laws.vine_law import VineLaw
from tests.bridge.test_engine import MARGINS as EXTREME_MARGINS
from tests.laws.exact_pairs import second_score
from tests.laws.test_pair_families import MARGINS, PAIRS, model_with

#: Student's t with 2 degrees of freedom.
T2 = Margin("skew_t", dict(location=0.0, scale=1.0, a=1.0, b=1.0))
#: Each family at every corner of the parameters that a fit can give.
EXTREME_PAIRS = [
    (family, rotation, parameters)
    for family, bounds in FAMILIES.items()
    for parameters in itertools.product(
        *[{(-1, 1): (-0.9999, 0.9999), (0, 7): (1e-4, 7)}.get(ends, ends) for ends in bounds]
    )
    for rotation in ((0,) if family in ("indep", "gaussian", "t", "frank") else (0, 90, 180, 270))
]


def moves(law, z):
    return law.from_scores(z, lambda steps: None)


def grid(scores, d=2):
    return np.array(list(itertools.product(scores, repeat=d)), float)


def pair_law(pair):
    return VineLaw((T2, T2), Vine(2, (Edge(0, 1, (), *pair),)), regression=False)


def random_law(d, trees, seed):
    """A random regular vine, whose edges face either way and have pairs of every kind."""
    rng = np.random.default_rng(seed)
    nodes, edges = [(frozenset([j]), {None}) for j in range(d)], []
    for tree in range(trees):
        part, joined = list(range(len(nodes))), []
        for a, b in rng.permutation(list(itertools.combinations(range(len(nodes)), 2))):
            (first, below_first), (second, below_second) = nodes[a], nodes[b]
            if part[a] != part[b] and below_first & below_second:
                part = [part[a] if p == part[b] else p for p in part]
                ends, given = rng.permutation(sorted(first ^ second)), sorted(first & second)
                pair = PAIRS[rng.integers(len(PAIRS)) * (rng.random() < 0.8)]
                edges.append(Edge(*map(int, ends), tuple(given), *pair))
                joined.append((first | second, {a, b}))
        nodes = joined
    margins = tuple(MARGINS[j % len(MARGINS)] for j in range(d))
    return VineLaw(margins, Vine(d, tuple(edges)), regression=False)


def assert_moves_are_the_librarys(law, z):
    x = moves(law, z)
    # The library inverts h-functions to about 1e-10 in u, which a margin's tail magnifies.
    library = call("library_from_scores", law.prepared, z)
    np.testing.assert_allclose(x, library, rtol=1e-5, atol=1e-6)
    np.testing.assert_allclose(law.to_scores(x), z, atol=1e-8)


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_every_family_and_rotation_gives_the_librarys_moves(pair):
    z = np.random.default_rng(0).standard_normal((101, 3))
    assert_moves_are_the_librarys(model_with(pair), z)


@pytest.mark.parametrize("d, trees", [(1, 0), (2, 1), (5, 4), (6, 1), (7, 3), (30, 2)])
def test_any_structure_gives_the_librarys_moves(d, trees):
    for seed in range(3):
        z = np.random.default_rng(seed).standard_normal((30, d))
        assert_moves_are_the_librarys(random_law(d, trees, seed), z)


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_the_tails_are_the_librarys_unless_exact_arithmetic_shows_it_wrong(pair):
    law, z = pair_law(pair), grid([-6, -4.5, 0, 4.5, 6])
    own, library = moves(law, z), call("library_from_scores", law.prepared, z)
    # The library's error is absolute, and it goes no nearer than 1e-10 to 0 or 1.
    apart = abs(stats.t.cdf(own, 2) - stats.t.cdf(library, 2)).max(axis=1) > 1e-6
    assert apart.sum() <= 4
    for k in np.flatnonzero(apart):
        assert second_score(pair, own[k]) == pytest.approx(z[k, 1], abs=1e-9)


@pytest.mark.parametrize("pair", PAIRS[3:], ids=str)
def test_archimedean_pairs_are_exact_in_the_far_corners(pair):
    z = grid([-8, 8])
    exact = [second_score(pair, x) for x in moves(pair_law(pair), z)]
    np.testing.assert_allclose(exact, z[:, 1], atol=1e-9)


@pytest.mark.parametrize("pair", PAIRS, ids=str)
def test_scores_come_back_from_far_beyond_the_librarys_clamp(pair):
    law, z = pair_law(pair), grid([-8, -6.5, -3, 0, 0.1, 3, 6.5, 8])
    np.testing.assert_allclose(law.to_scores(moves(law, z)), z, atol=1e-8)


@pytest.mark.parametrize("nu", [2, 2.3, 4, 11, 50, np.inf])
def test_elliptical_pairs_are_scipys_however_far_out(nu):
    rho, z = 0.6, grid(np.linspace(-9, 9, 24))
    x = moves(pair_law(("t", 0, (rho, nu)) if nu < np.inf else ("gaussian", 0, (rho,))), z)

    def on_scale(df, values, tail):
        """SciPy's t quantile is coarse in the tails, where its beta's is not. This loses
        half its digits at 0, which the grid leaves out."""
        if df == np.inf:
            return -np.sign(values) * special.ndtri(tail)
        return np.sign(values) * np.sqrt(df / special.betaincinv(df / 2, 0.5, 2 * tail) - df)

    first, second = on_scale(nu, x, stats.t.sf(abs(x), 2)).T
    spread = np.sqrt((1 - rho**2) * ((nu + first**2) / (nu + 1) if nu < np.inf else 1))
    residual = on_scale(nu + 1, z, special.ndtr(-abs(z)))[:, 1]
    # The engine's series are good to 1e-11.
    np.testing.assert_allclose(stats.t.cdf(x[:, 0], 2), special.ndtr(z[:, 0]), rtol=1e-10)
    np.testing.assert_allclose((second - rho * first) / spread, residual, rtol=1e-9)


def test_scores_come_back_at_the_weakest_and_strongest_parameters():
    z = grid([-6, -2, 0.1, 2, 6])
    for pair in EXTREME_PAIRS:
        law = pair_law(pair)
        # The strongest pairs magnify the rounding of a move some ten thousand times.
        np.testing.assert_allclose(law.to_scores(moves(law, z)), z, atol=1e-7, err_msg=str(pair))


def test_no_score_and_no_parameter_gives_a_move_that_is_not_finite():
    z = grid([-np.inf, -9, 0, 9, 1e300], 3)
    for pair in EXTREME_PAIRS:
        law = model_with(pair)
        x = moves(law, z)
        assert np.isfinite(x).all() and np.isfinite(law.to_scores(x)).all(), pair


@pytest.mark.parametrize("family, shapes", EXTREME_MARGINS, ids=str)
def test_one_factor_moves_to_its_margins_quantile(family, shapes):
    margin = Margin(family, dict(location=0.2, scale=0.3, **shapes), special.ndtri([0.1, 0.4, 0.7]))
    law = VineLaw((margin, T2), Vine(2, (Edge(1, 0, (), "gumbel", 0, (2.0,)),)))
    z = np.linspace(-9, 9, 601)
    # A skew-t's constant is a difference of terms the size of its shapes, and rounds as they do.
    rounding = 1e-9 + 1e-13 * shapes.get("a", 0)
    exact = call("margin_quantile", margin._functions, special.log_ndtr(z))
    np.testing.assert_allclose(moves(law, z[:, None])[:, 0], exact, rtol=rounding, atol=rounding)
    assert np.isfinite(moves(law, np.array([[-np.inf], [-13], [13], [np.inf]]))).all()


def test_a_rows_move_does_not_depend_on_its_batch():
    law, z = random_law(7, 6, 0), 2 * np.random.default_rng(0).standard_normal((203, 7))
    x = moves(law, z)
    np.testing.assert_array_equal(moves(law, z[::-1]), x[::-1])
    np.testing.assert_array_equal(moves(law, z[5:6]), x[5:6])
    assert moves(law, z[:0]).shape == (0, 7)


def test_a_long_batch_ticks_as_it_goes_and_can_be_stopped():
    law, z, ticks = random_law(30, 2, 0), np.zeros((4_000, 30)), []
    law.from_scores(z, ticks.append)
    assert len(ticks) > 1 and sum(ticks) == len(z)

    def stop(steps):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        law.from_scores(z, stop)


@pytest.mark.parametrize("z", [np.zeros((2, 3)), np.array([[0, np.nan]])])
def test_rows_of_the_wrong_width_or_with_gaps_are_refused(z):
    with pytest.raises(rvst.InputError, match="a number for each of the 2 factors"):
        moves(pair_law(PAIRS[1]), z)
