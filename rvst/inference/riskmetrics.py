"""The backtest's rival: a normal law of the moves and the loss, with an exponentially weighted
covariance. Only each factor's variance and its covariance with the loss are needed, at any width.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import signal, special

from rvst.inference.window import Window

DECAY = 0.97
#: Consecutive Fibonacci numbers, whose lattice covers the unit square most evenly.
_LATTICE_STEP, _LATTICE_SIZE = 987, 1597


@dataclass(frozen=True, eq=False)
class RiskMetrics:
    """The RiskMetrics forecast for one row. Each array has the factors, and then the loss."""

    mean: np.ndarray
    variances: np.ndarray
    with_loss: np.ndarray

    @property
    def _along(self) -> np.ndarray:
        """The change in each variable's conditional mean per standard deviation of the loss."""
        return self.with_loss / np.sqrt(self.variances[-1])

    def _score(self, loss: float) -> float:
        return (loss - self.mean[-1]) / np.sqrt(self.variances[-1])

    def probability(self, loss: float) -> float:
        """Return the probability of losing this much or more."""
        return float(special.ndtr(-self._score(loss)))

    def scenario(self, loss: float) -> np.ndarray:
        """The mean move given this loss."""
        return (self.mean + self._along * self._score(loss))[:-1]

    def shortfall(self, threshold: float) -> float:
        hazard = np.sqrt(2 / np.pi) / special.erfcx(self._score(threshold) / np.sqrt(2))
        return float(self.mean[-1] + self._along[-1] * hazard)

    def quantiles(self, threshold: float, p: np.ndarray) -> np.ndarray:
        """Return each factor's quantiles at `p`, given a loss beyond the threshold.

        They are computed by a lattice rule over the loss and the factor's independent residual.
        """
        k = np.arange(_LATTICE_SIZE)
        u, v = (np.array([k, k * _LATTICE_STEP % _LATTICE_SIZE]) + 0.5) / _LATTICE_SIZE
        scores = -special.ndtri_exp(special.log_ndtr(-self._score(threshold)) + np.log(u))
        own = np.sqrt(np.maximum(self.variances - self._along**2, 0))
        moves = np.outer(self._along, scores) + np.outer(own, special.ndtri(v))
        return (self.mean + np.quantile(moves, p, axis=1, method="hazen"))[:, :-1]


def weighted_means(values: np.ndarray, opening: np.ndarray | None = None) -> np.ndarray:
    """The exponentially weighted mean after each row. `opening` is the mean before the first.

    With no opening, the weights of the rows so far are scaled to sum to 1.
    """
    start = np.zeros_like(values[:1]) if opening is None else opening
    sums = signal.lfilter([1 - DECAY], [1, -DECAY], values, axis=0, zi=DECAY * start)[0]
    if opening is not None:
        return sums
    return (sums.T / (1 - DECAY ** np.arange(1, len(values) + 1))).T


def root_of_time(losses: np.ndarray, level: float, periods: int, within: bool) -> np.ndarray:
    """Return the value at risk over the next `periods` rows, as forecast after each row.

    It uses the square-root-of-time rule with a mean of zero. With `within`, it is for the worst
    loss along the way, which by the reflection principle passes a threshold twice as often.
    """
    score = -special.ndtri((1 - level) / (1 + within))
    return score * np.sqrt(periods * weighted_means(losses**2))


def riskmetrics(window: Window) -> dict[int, RiskMetrics]:
    """Return each tested row's forecast, made from the rows that had ended when it began.

    The mean is that of the window's fitted rows.
    """
    mean = window.model.observed.values.mean(axis=0)
    gaps, unseen, places = _departures(window, mean)
    products = np.stack([gaps**2, gaps * gaps[:, -1:]], axis=1)
    opening = products[: places[0]].mean(axis=0, keepdims=True)
    after = weighted_means(products, opening)
    after[:, :, -1] += unseen
    return {row: RiskMetrics(mean, *after[place - 1]) for row, place in zip(window.rows, places)}


def _departures(window: Window, mean: np.ndarray) -> tuple[np.ndarray, float, np.ndarray]:
    """Return the data from which the forecasts are made, in three parts.

    The first is the centred moves and losses, in time order. The second is the residual variance of
    the loss that they leave out. The third is how many of them each tested row may use.

    If a period has several steps, each step is scaled by the square root of time and revalued.
    """
    book, model, observed = window.book, window.model, window.model.observed
    if book.steps is None:
        return window.history.values - mean, 0.0, window.rows - observed.span + 1
    horizon, steps = book.horizon or 1, book.steps.to_numpy()
    places = book.steps.index.get_indexer(book.factors.index[window.rows]) + 1 - horizon
    moves = np.sqrt(horizon) * (steps - steps[: places[0]].mean(axis=0))
    losses = model.plain_map.predict(np.clip(mean[:-1] + moves, *model.book.domain))
    unseen = np.var(observed.loss - model.plain_map.predict(observed.x))
    return np.column_stack([moves, losses - mean[-1]]), float(unseen), places
