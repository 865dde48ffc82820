"""The shift that a sensitivity is stated for, such as 1% or a basis point, as a factor's change."""

from __future__ import annotations

import numpy as np
import pandas as pd

#: The size of a basis point or a volatility point, as (lowest level, highest level, size). The
#: level shows whether the factor is quoted in percent or as a fraction.
POINTS: dict[str, list[tuple[float, float, float]]] = {
    "bp": [(0.2, 20, 0.01)],
    "point": [(3, 300, 1.0), (0.01, 1.5, 0.01)],
}


def point_sizes(unit: str, levels: np.ndarray) -> np.ndarray:
    """One of the `POINTS` as a move in each level; NaN where the level does not show its unit."""
    inside = [(low <= levels) & (levels <= high) for low, high, _ in POINTS[unit]]
    return np.select(inside, [size for *_, size in POINTS[unit]], np.nan)


def shifts_in_a_change(
    sizes: np.ndarray,
    per: np.ndarray,
    changes: np.ndarray,
    levels: np.ndarray,
    is_price: np.ndarray,
) -> np.ndarray:
    """How many of each shift make a change of 1 in its factor. Not finite if a level is needed.

    A shift of some size is `per` "change", in the factor's own changes; per "ratio", as a share of
    its level; or else a move in the level itself. A factor with no level and no stated kind of
    change is taken to change by differences, unless it is known to be a price.
    """
    is_unknown = pd.isna(changes) & np.isnan(levels) & ~is_price
    is_ratio = (changes != "absolute") & ~is_unknown
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.select(
            [per == "change", per == "ratio"],
            [1 / sizes, np.where(changes == "absolute", 1 / levels, 1) / sizes],
            np.where(is_ratio, levels, 1) / sizes,
        )
