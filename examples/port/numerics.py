"""Two helpers that the margins and the pair copulas share."""

from __future__ import annotations

from typing import Callable

import numpy as np

Function = Callable[[np.ndarray], np.ndarray]


def log1mexp(x: np.ndarray) -> np.ndarray:
    """log(1 - exp(x)) for x < 0, accurate at both ends."""
    return np.where(x > -0.7, np.log(-np.expm1(x)), np.log1p(-np.exp(np.minimum(x, -0.7))))


def bisect(rising: Function, target: np.ndarray, reach: float) -> np.ndarray:
    """Where a rising function meets each target, between -reach and reach."""
    root = np.zeros(np.shape(target))
    for step in reach * 0.5 ** np.arange(1, 48):
        root += np.where(rising(root) < target, step, -step)
    return root
