"""The stationary bootstrap of Politis and Romano (1994)."""

from __future__ import annotations

import numpy as np


def uniforms(n: int, seed: int, replicate: int) -> np.ndarray:
    """A replicate's random numbers, of shape (2, n). They depend on nothing but the arguments."""
    return np.random.default_rng([seed, replicate]).random((2, n))


def block_rows(draws: np.ndarray) -> np.ndarray:
    """Rows in blocks of geometric length with mean n^(1/3), wrapping round the end.

    Place i starts a block if ``draws[0, i]`` is under n^(-1/3), as place 0 always does, and that
    block starts at row ``floor(n * draws[1, i])``.
    """
    n = draws.shape[1]
    places = np.arange(n)
    block_start = np.maximum.accumulate(np.where(draws[0] < n ** (-1 / 3), places, 0))
    return ((n * draws[1, block_start]).astype(int) + places - block_start) % n
