"""Each row's covariance, forecast from the rows before it.

The forecast is a *level*, the size of moves in general, times a *shape*, the covariance of moves
once that level is divided out. Each is an average of exponentially weighted means, whose memory is
chosen from the data. Dividing by the level first lets a calm year count as much as one crisis week.

For a wide book the shape is each factor's variance, and the covariance of a few principal
components of the moves in those units, with one variance for all that they leave.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import signal

from rvst.data.components import principal_components
from rvst.limits import FEW_COMPONENTS, MOST_FORECAST_WHOLE

_DECAYS = (0.85, 0.94, 0.975, 0.99, 0.996, 1.0, 1.0, 1.0, 1.0)
#: A memory is four consecutive decay rates, whose exponentially weighted means are averaged. A
#: decay of 1 gives the long-run mean, so the last memory gives a constant forecast.
MEMORIES = [_DECAYS[k : k + 4] for k in range(6)]
#: The long-run mean always has this weight, so that a quiet spell cannot take a forecast to zero.
_FLOOR = 0.02
#: A row is divided by a level that gives this weight to the row's own size, which damps outliers.
_OWN_SIZE = 0.15
#: Rows on which the book lost count this much more, and those on which it gained this much less.
_DOWNSIDE = 0.4
#: The first forecast is a mean of the early rows, with at least this decay running backwards.
_OPENING_DECAY = 0.98
_SCORING_NU = 6
#: A memory is chosen only if its log-likelihood beats the constant forecast's by this much.
_MIN_LIKELIHOOD_GAIN = 3.0
_SMALLEST_EIGENVALUE = 1e-10
#: The full covariance matrices are forecast only if they hold at most this many numbers in all.
_MOST_NUMBERS = 2e7
#: The memories are chosen on at most this many factors.
_MOST_SCORED = 100

Memory = tuple[float, ...]


@dataclass(frozen=True, eq=False)
class Forecast:
    """Covariance forecasts. The one at place t is made after t rows, for the next `horizon` rows.

    Places run from 0 to n. Write a covariance as D R D, where D holds the standard deviations and R
    the correlations. Its *root* is D R^(1/2), where R^(1/2) is the symmetric square root.
    """

    level: np.ndarray
    shape: np.ndarray
    unit: np.ndarray
    memories: tuple[Memory, Memory]

    @classmethod
    def of(
        cls,
        x: np.ndarray,
        loss: np.ndarray,
        trained: int,
        horizon: int = 1,
        must_move: bool = False,
    ) -> Forecast:
        """Forecast the covariance of `x`, taking means, scales and memories from the `trained`
        rows.

        If the shape `must_move`, the memory that holds it constant is not considered.
        """
        y, unit = _standardized(x, trained)
        z = _standardized(loss[:, None], trained)[0]
        tilt = 1 + _DOWNSIDE * np.sign(loss - np.median(loss[:trained]))
        size = (y**2).mean(axis=1)
        some = y[:, _scored_factors(y[:trained], z[:trained, 0])]
        pairs = np.stack(np.broadcast_arrays(some * some, some * z, z * z), axis=1)[:trained]

        levels, usual = _Means(size * tilt, trained), pairs.mean(axis=0)
        memory = _likeliest(pairs, lambda m: levels.after(m)[:trained, None, None] * usual)
        level = levels.after(memory)[:-1]
        weights = (tilt / ((1 - _OWN_SIZE) * level + _OWN_SIZE * size))[:, None, None]

        shapes, level = _Means(pairs * weights[:trained], trained), level[:trained, None, None]
        slower = _likeliest(pairs, lambda m: level * shapes.after(m)[:trained], must_move)

        def forecast(products: np.ndarray, periods: int) -> np.ndarray:
            weighted = products * weights.reshape(-1, *[1] * (products.ndim - 1))
            return _Means(weighted, trained, keep=False).after(slower, periods)

        level, d, memories = levels.after(memory, horizon), x.shape[1], (memory, slower)
        if d <= FEW_COMPONENTS or (d <= MOST_FORECAST_WHOLE and trained * d * d <= _MOST_NUMBERS):
            return Forecast(level, forecast(y[:, :, None] * y[:, None, :], horizon), unit, memories)
        u = y / np.sqrt(forecast(y * y, 1)[:-1])
        weighted = (u * np.sqrt(weights[:, 0]))[:trained]
        axes = np.linalg.qr(principal_components(weighted, FEW_COMPONENTS)[1].T)[0].T
        f = u @ axes.T
        common = forecast(f[:, :, None] * f[:, None, :], horizon)
        rest = forecast(((u * u).sum(axis=1) - (f * f).sum(axis=1)) / (d - len(axes)), horizon)
        return _WideForecast(level, forecast(y * y, horizon), unit, memories, axes, common, rest)

    @cached_property
    def deviations(self) -> np.ndarray:
        """The standard deviations D at each place, up to a common constant, with shape (n + 1,
        d).
        """
        variances = np.einsum("tii->ti", self.shape) * self.level[:, None]
        return self.unit * np.sqrt(variances)

    @cached_property
    def _correlations(self) -> tuple[np.ndarray, np.ndarray]:
        """The eigenvalues and eigenvectors of the correlation matrix at each place."""
        sizes = np.sqrt(np.einsum("tii->ti", self.shape))
        values, vectors = np.linalg.eigh(self.shape / sizes[:, :, None] / sizes[:, None, :])
        return np.maximum(values, _SMALLEST_EIGENVALUE), vectors

    def _by_power(self, x: np.ndarray, places: np.ndarray | int, power: float) -> np.ndarray:
        values, vectors = (part[places] for part in self._correlations)
        turned = (x[:, None, :] @ vectors)[:, 0] * values**power
        return (vectors @ turned[:, :, None])[:, :, 0]

    def divided(self, x: np.ndarray, places: np.ndarray | int) -> np.ndarray:
        """Standardize centred moves: apply to each the inverse of the root at its place."""
        return self._by_power(x / self.deviations[places], places, -0.5)

    def multiplied(self, z: np.ndarray, places: np.ndarray | int) -> np.ndarray:
        """The inverse of `divided`."""
        return self._by_power(z, places, 0.5) * self.deviations[places]

    def log_volume(self, places: np.ndarray | int) -> np.ndarray:
        """The log determinant of the root."""
        values = self._correlations[0][places]
        return (np.log(self.deviations[places]) + np.log(values) / 2).sum(axis=-1)


@dataclass(frozen=True, eq=False)
class _WideForecast(Forecast):
    """A factor-model forecast for a wide book, in which `shape` holds only the variances.

    The correlation matrix is `common` in the span of the principal `axes`, and has the single
    variance `rest` in every direction orthogonal to them.
    """

    axes: np.ndarray
    common: np.ndarray
    rest: np.ndarray

    @cached_property
    def deviations(self) -> np.ndarray:
        return self.unit * np.sqrt(self.shape * self.level[:, None])

    @cached_property
    def _across(self) -> int:
        return self.axes.shape[1] - len(self.axes)

    @cached_property
    def _mean_diagonal(self) -> np.ndarray:
        """What `common` and `rest` are divided by, to make R's diagonal 1 on average."""
        return (np.einsum("tii->t", self.common) + self._across * self.rest) / self.axes.shape[1]

    @cached_property
    def _correlations(self) -> tuple[np.ndarray, np.ndarray]:
        values, vectors = np.linalg.eigh(self.common / self._mean_diagonal[:, None, None])
        return np.maximum(values, _SMALLEST_EIGENVALUE), vectors

    def _rest_at(self, places: np.ndarray | int) -> np.ndarray:
        return np.maximum((self.rest / self._mean_diagonal)[places], _SMALLEST_EIGENVALUE)

    def _by_power(self, x: np.ndarray, places: np.ndarray | int, power: float) -> np.ndarray:
        along, across = x @ self.axes.T, self._rest_at(places)[..., None] ** power
        return across * x + (super()._by_power(along, places, power) - across * along) @ self.axes

    def log_volume(self, places: np.ndarray | int) -> np.ndarray:
        along = np.log(self._correlations[0][places]).sum(axis=-1)
        correlations = along + self._across * np.log(self._rest_at(places))
        return np.log(self.deviations[places]).sum(axis=-1) + correlations / 2


def _scored_factors(y: np.ndarray, z: np.ndarray) -> np.ndarray | slice:
    """Choose the factors on which memories are scored.

    If there are too many, take an even spread from the least to the most correlated with the loss.
    """
    if y.shape[1] <= _MOST_SCORED:
        return slice(None)
    return np.argsort(np.abs(z @ y))[np.linspace(0, y.shape[1] - 1, _MOST_SCORED).astype(int)]


def _standardized(x: np.ndarray, trained: int) -> tuple[np.ndarray, np.ndarray]:
    unit = x[:trained].std(axis=0)
    return (x - x[:trained].mean(axis=0)) / unit, unit


class _Means:
    """Exponentially weighted means of the rows of `values`, which are cached if `keep` is true."""

    def __init__(self, values: np.ndarray, trained: int, keep: bool = True) -> None:
        self.values, self.trained, self.keep = values, trained, keep
        self.long_run = values[:trained].mean(axis=0)
        self.made: dict[float, np.ndarray] = {}

    def _departures(self, decay: float) -> np.ndarray:
        if decay in self.made:
            return self.made[decay]
        gaps = self.values - self.long_run
        early = max(decay, _OPENING_DECAY) ** np.arange(self.trained)
        opening = np.tensordot(early / early.sum(), gaps[: self.trained], 1)[None]
        later = signal.lfilter([1 - decay], [1, -decay], gaps, axis=0, zi=decay * opening)[0]
        found = np.concatenate([opening, later])
        return self.made.setdefault(decay, found) if self.keep else found

    def after(self, memory: Memory, horizon: int = 1) -> np.ndarray:
        """The forecast after 0 to n rows, for the mean of the next `horizon`.

        Over that time each mean's departure from the long run fades at its own decay.
        """
        total = np.zeros((len(self.values) + 1, *self.values.shape[1:]))
        for decay in memory:
            if decay < 1:
                lasting = (1 - decay**horizon) / (horizon * (1 - decay))
                total += (1 - _FLOOR) * lasting / len(memory) * self._departures(decay)
        return self.long_run + total


def _likeliest(
    pairs: np.ndarray, forecasts: Callable[[Memory], np.ndarray], must_move: bool = False
) -> Memory:
    """Return the memory with the highest likelihood, scoring each factor jointly with the loss.

    Each such pair is treated as a bivariate t. `pairs` and the forecasts have shape (n, 3, d): the
    factor's square, its product with the loss, and the loss's square. Pairs are cheap to score for
    any number of factors, and a scenario depends mostly on them.
    """
    scores = []
    for memory in MEMORIES:
        own, shared, loss = np.moveaxis(forecasts(memory), 1, 0)
        shared = shared * (1 - 1e-6)  # Keeps the determinant positive if the loss is one factor.
        determinant = own * loss - shared**2
        q = (pairs[:, 0] * loss + pairs[:, 2] * own - 2 * pairs[:, 1] * shared) / determinant
        scale = q.mean() / 2
        for _ in range(6):
            scale *= np.mean(q / (_SCORING_NU * scale + q)) * (_SCORING_NU + 2) / 2
        misfit = (_SCORING_NU + 2) / 2 * np.log1p(q / (_SCORING_NU * scale))
        scores.append(-len(pairs) * (np.log(scale) + np.mean(np.log(determinant) / 2 + misfit)))
    scores[-1] += -np.inf if must_move else _MIN_LIKELIHOOD_GAIN
    return MEMORIES[int(np.argmax(scores))]
