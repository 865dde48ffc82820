"""How far a factor's level moves, under each kind of change."""

from __future__ import annotations

import numpy as np

from rvst.book.factors import Factors

#: Exponents are held below this, so that a search far from the data meets no overflow.
_LARGEST_EXPONENT = 50.0


def level_changes(
    factors: Factors, places: np.ndarray, levels: np.ndarray, x: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The changes in the `levels` of k factors under m moves, and their slopes: both (m, k)."""
    scale = np.where(factors.changes[places] == "absolute", 1.0, levels)
    change, is_log = x[:, places].astype(float), factors.is_log[places]
    slope = np.tile(scale, (len(x), 1))
    if is_log.any():
        change[:, is_log] = np.expm1(np.minimum(change[:, is_log], _LARGEST_EXPONENT))
        slope[:, is_log] *= 1 + change[:, is_log]
    return change * scale, slope


def growths(
    factors: Factors, places: np.ndarray, levels: np.ndarray, x: np.ndarray, least: float
) -> tuple[np.ndarray, np.ndarray]:
    """The ratios of the new levels to positive `levels`, no less than `least`, and their slopes."""
    change, slope = level_changes(factors, places, levels, x)
    growth = 1 + change / levels
    return np.maximum(growth, least), slope / levels * (growth > least)
