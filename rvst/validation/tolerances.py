"""How closely a port must match each kind of value. docs/reference-kit.md gives the reasons."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from rvst.laws import cross_check
from rvst.validation.kit import Quantity

MARGIN, PAIR, VINE, SEARCH = 1e-8, 1e-6, cross_check.VINE, 1e-3
CLOSED_FORM, FIT, VOLUME, LATTICE = 1e-6, 1e-5, 1e-5, 1e-2


def density(values: np.ndarray, spread: float) -> Quantity:
    return Quantity(values, MARGIN * values + 1e-14 / spread)


def logarithm(values: np.ndarray, accuracy: float) -> Quantity:
    return Quantity(values, np.full(len(values), accuracy))


def lost_to_rounding(scale: np.ndarray) -> float:
    """The relative rounding error of solving with this matrix: tiny unless it is near singular."""
    sizes = np.sqrt(np.diag(scale))
    return 1e-14 * float(np.linalg.cond(scale / np.outer(sizes, sizes)))


def exact(values: ArrayLike) -> Quantity:
    return Quantity(np.asarray(values), np.zeros(np.shape(values)))


def share(values: np.ndarray, accuracy: float) -> Quantity:
    """Positive values, with a tolerance that is relative to their size."""
    return Quantity(values, accuracy * values)


def probability(values: np.ndarray, accuracy: float) -> Quantity:
    """Probabilities, with a tolerance that is relative to the nearer tail.

    A small absolute tolerance is added, because rvinecopulib inverts only to 1e-10.
    """
    floor = 1e-14 if accuracy == MARGIN else 1e-9
    return Quantity(values, accuracy * np.minimum(values, 1 - values) + floor)


def move(values: np.ndarray, median: np.ndarray, spread: np.ndarray, accuracy: float) -> Quantity:
    """Values in the data's units, with a tolerance that does not depend on origin or scale."""
    return Quantity(values, accuracy * (np.abs(values - median) + spread))
