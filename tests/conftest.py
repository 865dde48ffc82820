"""Models and simulated books that many tests share."""

import gc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import special

import rvst
from rvst.api.fitting import settings_of
from rvst.bridge.session import Prepared, call
from rvst.data.checks import checked
from rvst.data.history import History
from rvst.laws.margin import Margin
from rvst.laws.vine import Edge, Vine
from rvst.laws.vine_law import VineLaw
from rvst.model.model import Model

SCALE = np.array([[1.0, 0.5, -0.3], [0.5, 1.0, 0.2], [-0.3, 0.2, 1.0]])
WEIGHTS = np.array([0.7, 0.3, -0.4])


def pytest_collection_modifyitems(items):
    """The readers' many short files go last, so that neither worker waits long for the other."""
    items.sort(key=lambda item: item.nodeid.startswith("tests/reading/"))


def pytest_collection_finish():
    """The tests and their libraries are never freed, so the collector need not scan them."""
    gc.freeze()


@pytest.fixture(scope="session")
def book_a():
    return rvst.datasets.portfolio("A")


@pytest.fixture(scope="session")
def model_a(book_a):
    return rvst.fit(book_a.factors, book_a.loss)


@pytest.fixture(scope="session")
def model_c():
    return rvst.fit(rvst.datasets.portfolio("C"))


@pytest.fixture(scope="session")
def r_package():
    """An R package through rpy2, as a user would reach it."""

    class Package:
        def __init__(self, name):
            call("need", name)
            self.name = name

        def __getattr__(self, function):
            from rpy2 import robjects

            return robjects.r["getExportedValue"](self.name, function)

    return Package


@pytest.fixture(scope="session")
def r_matrix():
    def convert(values):
        from rpy2 import robjects

        return robjects.r["matrix"](robjects.FloatVector(values.ravel("F")), nrow=len(values))

    return convert


def _elliptical_book(rows, nu=np.inf, noise=0.0, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.standard_normal((rows, 3)) @ np.linalg.cholesky(SCALE).T
    error = noise * rng.standard_normal(rows)
    mixing = 1 if np.isinf(nu) else np.sqrt(nu / rng.chisquare(nu, rows))
    factors = pd.DataFrame((x.T * mixing).T, columns=["a", "b", "c"])
    return factors, pd.Series((x @ WEIGHTS + error) * mixing, name="loss")


@pytest.fixture(scope="session")
def elliptical():
    """Three Gaussian or t factors with a linear loss: `book` draws a history, `exact` is the law.

    `exact` sets the true parameters by hand, so a test of it has no sampling error. A Gaussian is a
    t with 1e7 degrees of freedom, whose margins are off by about z^4 / 4e7.
    """

    def exact(nu=np.inf, noise=0.5):
        book, _ = checked(*_elliptical_book(2000, nu, noise))
        whole = np.block([[SCALE, (SCALE @ WEIGHTS)[:, None]], [SCALE @ WEIGHTS, 0]])
        whole[3, 3] = WEIGHTS @ SCALE @ WEIGHTS + noise**2
        half = min(nu, 1e7) / 2
        margins = tuple(
            Margin("skew_t", dict(location=0.0, scale=size, a=half, b=half))
            for size in np.sqrt(np.diag(whole))
        )
        edges = []
        for first, second, *given in [(0, 1), (1, 2), (3, 0), (0, 2, 1), (3, 1, 0), (3, 2, 0, 1)]:
            inverse = np.linalg.inv(whole[np.ix_(*[[first, second, *given]] * 2)])
            rho = -inverse[0, 1] / np.sqrt(inverse[0, 0] * inverse[1, 1])
            family, parameters = (
                ("gaussian", (rho,)) if np.isinf(nu) else ("t", (rho, nu + len(given)))
            )
            edges.append(Edge(first, second, tuple(given), family, 0, parameters))
        history, vine = History.of(book), Vine(4, tuple(edges))
        model = Model.of(book, settings_of(history.names))
        model.market.laws["vine"] = VineLaw(margins, vine)
        model.fits.joint_vine = VineLaw(margins, vine, False)
        return rvst.StressModel(model)

    return SimpleNamespace(
        book=_elliptical_book,
        exact=exact,
        scale=SCALE,
        weights=WEIGHTS,
        loss=lambda moves: moves.to_numpy() @ WEIGHTS,
    )


@pytest.fixture(scope="session")
def asymmetric_book():
    """Draws a history from a D-vine of rotated Archimedean pairs, with skewed, heavy margins."""
    pairs = [
        ("clayton", 90, (2.0,)),
        ("gumbel", 180, (1.9,)),
        ("bb1", 270, (0.6, 1.5)),
        ("gumbel", 90, (1.4,)),
        ("clayton", 0, (0.7,)),
        ("frank", 0, (-2.5,)),
        ("t", 0, (0.3, 4.0)),
    ]

    def draw(rows, d=4, seed=0):
        ends = [(j, j + gap) for gap in range(1, min(d, 4)) for j in range(d - gap)]
        edges = [
            Edge(a, b, tuple(range(a + 1, b)), *pairs[k % len(pairs)])
            for k, (a, b) in enumerate(ends)
        ]
        margins = [
            Margin("skew_t", dict(location=0.0, scale=1.0, a=2.0 + j % 3, b=2.5)).for_r()
            for j in range(d)
        ]
        law = Prepared("prepare_model", (margins, Vine(d, tuple(edges)).for_r(), False))
        rng = np.random.default_rng(seed)
        x = call("from_scores", law, rng.standard_normal((rows, d)))
        loss = x @ np.cos(np.arange(d) * 2.5) + special.expit(x[:, 0]) + rng.normal(0, 0.5, rows)
        return pd.DataFrame(x, columns=[f"f{j}" for j in range(d)]), pd.Series(loss, name="loss")

    return draw


@pytest.fixture
def write(tmp_path):
    """Write text or bytes to a file, and return its path."""

    def write(content, name="book.csv"):
        path = tmp_path / name
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    return write
