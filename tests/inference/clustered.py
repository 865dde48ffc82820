"""Books whose volatilities cluster, with the true scenario of a usual day or of tomorrow."""

from functools import cache

import numpy as np
from scipy import optimize, signal, stats

import rvst

PAIR, HELD = np.linalg.cholesky([[1, 0.5], [0.5, 1]]), np.array([0.7, 0.3])
THRESHOLD, ROWS = 2.5, 2000
#: Each log volatility has this standard deviation, and a half-life of 34 rows.
SWING, PERSISTENCE = 0.35, 0.98
#: The two independent drivers of the log volatilities, on a grid as fine as a day's step.
GRID = np.linspace(-4.5, 4.5, 46)
SIZES = np.exp(SWING * np.stack(np.meshgrid(GRID, GRID, indexing="ij"), -1) @ PAIR.T)
USUAL = np.outer(*[stats.norm.pdf(GRID)] * 2)


def autoregression(rng, persistence, shape):
    """Stationary, with unit variance."""
    noise = rng.standard_normal(shape)
    noise[1:] *= np.sqrt(1 - persistence**2)
    return signal.lfilter([1], [1, -persistence], noise, axis=0)


def density(move):
    """Up to a constant, under the volatilities at each point of the grid."""
    a, b = move[0] / SIZES[..., 0], move[1] / SIZES[..., 1]
    return np.exp(-(a * a - a * b + b * b) / 1.5) / (SIZES[..., 0] * SIZES[..., 1])


def mode(weights, threshold):
    """On the line of that loss, of the density mixed over the grid with these weights."""

    def move(first):
        return np.array([first, (threshold - HELD[0] * first) / HELD[1]])

    found = optimize.minimize_scalar(
        lambda first: -np.log(np.sum(weights * density(move(first)))),
        bounds=(0, threshold / HELD[0] * 1.2),
        method="bounded",
    )
    return move(found.x)


@cache
def usual_truth():
    return mode(USUAL, THRESHOLD)


def clustered(rng, rows=ROWS):
    """A book, a loss, and its true scenario on a day picked at random."""
    sizes = np.exp(SWING * autoregression(rng, PERSISTENCE, (rows, 2)) @ PAIR.T)
    x = sizes * (rng.standard_normal((rows, 2)) @ PAIR.T)
    return rvst.Portfolio(x, x @ HELD), THRESHOLD, usual_truth()


def tomorrow(rng):
    """The same, with the true scenario of the next day given the rows, by an exact filter."""
    book = clustered(rng)[0]
    step = stats.norm.pdf(GRID[:, None], PERSISTENCE * GRID, np.sqrt(1 - PERSISTENCE**2))
    weights = USUAL
    for move in np.asarray(book.factors)[-400:]:  # Earlier rows are a dozen half-lives old.
        weights = step @ (weights * density(move)) @ step.T
        weights /= weights.sum()
    first, second = SIZES[..., 0] * HELD[0], SIZES[..., 1] * HELD[1]
    threshold = THRESHOLD * np.sqrt(np.sum(weights * (first**2 + first * second + second**2)))
    return book, threshold, mode(weights, threshold)


def garch(rng, rows=1000):
    """Four factors of a t, each with a GARCH(1, 1) variance, whose next day is known exactly."""
    loadings, held = np.array([0.9, 0.7, 0.4, -0.5]), np.array([1, 0.5, 1, -0.3])
    correlation = np.outer(loadings, loadings) + np.diag(1 - loadings**2)
    x = rng.standard_normal((rows, 4)) @ np.linalg.cholesky(correlation).T
    x *= np.sqrt(6 / rng.chisquare(8, (rows, 1)))
    variances = np.ones(4)
    for move in x:
        move *= np.sqrt(variances)
        variances = 0.02 + 0.08 * move**2 + 0.9 * variances
    with_loss = correlation * np.sqrt(np.outer(variances, variances)) @ held
    size = np.sqrt(held @ with_loss)
    return rvst.Portfolio(x, x @ held), THRESHOLD * size, THRESHOLD * with_loss / size
