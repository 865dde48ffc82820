"""The stationary bootstrap of Politis and Romano (1994), and the length of its blocks."""

from __future__ import annotations

import numpy as np
from scipy import signal, special, stats

from rvst.data.history import History


def uniforms(n: int, seed: int, replicate: int) -> np.ndarray:
    """A replicate's random numbers, of shape (2, n). They depend on nothing but the arguments."""
    return np.random.default_rng([seed, replicate]).random((2, n))


def block_rows(draws: np.ndarray, length: float | None = None) -> np.ndarray:
    """Resample row numbers in blocks of geometric length, wrapping round the end of the history.

    The mean block length is `length`, or n^(1/3) if that is None.

    Place i starts a block if ``draws[0, i]`` is under 1 / length, as place 0 always does, and that
    block starts at row ``floor(n * draws[1, i])``.
    """
    n = draws.shape[1]
    places, chance = np.arange(n), n ** (-1 / 3) if length is None else 1 / length
    block_start = np.maximum.accumulate(np.where(draws[0] < chance, places, 0))
    return ((n * draws[1, block_start]).astype(int) + places - block_start) % n


def chosen_length(history: History) -> float | None:
    """The mean block length that these rows need, or None if n^(1/3) is enough.

    It is the longest that suits the loss, the loss's size, or the size of the moves. Each is taken
    in normal scores, since a few crashes would otherwise decide the autocorrelations.
    """
    sizes = np.abs(history.values - history.median) / history.spread
    series = history.loss, sizes[:, -1], sizes[:, :-1].mean(axis=1)
    n = len(history.loss)
    length = max(politis_white(special.ndtri(stats.rankdata(v) / (n + 1))) for v in series)
    return round(length, 1) if length > n ** (1 / 3) else None


def politis_white(values: np.ndarray) -> float:
    """Politis and White's (2004) length, as corrected by Patton, Politis and White (2009).

    It is (G / g)^(2/3) n^(1/3), where g sums the autocovariances, and G sums them times the lag,
    under a flat-topped window twice as long as the last lag that is clearly not zero.
    """
    n, centred = len(values), values - values.mean()
    run = max(5, int(np.ceil(np.sqrt(np.log10(n)))))
    most = min(int(np.ceil(np.sqrt(n))) + run, n - run - 1)
    covariances = signal.fftconvolve(centred, centred[::-1])[n - 1 : n + most + run]
    small = np.abs(covariances[1:]) < 2 * np.sqrt(np.log10(n) / n) * covariances[0]
    quiet = np.convolve(small, np.ones(run), "valid") == run
    width = min(2 * max(int(np.argmax(quiet)), 1), most) if quiet.any() else most
    lags = np.arange(1, width + 1)
    weighted = 2 * np.minimum(1, 2 * (1 - lags / width)) * covariances[lags]
    total = covariances[0] + weighted.sum()
    if total <= 0:
        return 1.0
    return float(min(np.cbrt((weighted @ lags / total) ** 2 * n), 3 * np.sqrt(n), n / 3))
