"""Exposures: instruments whose gain is proportional to one factor's move."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from rvst.book.instruments.base import Days, Kind


class Linear(Kind):
    """Each gains its `amount` times the move of its `factor`."""

    name = "linear"
    columns = ("factor",)
    is_linear = True

    @cached_property
    def _places(self) -> np.ndarray:
        return self.factors.places(self.terms.factor)

    @cached_property
    def exposures(self) -> np.ndarray:
        """The amounts summed by factor, of shape (d,)."""
        return np.bincount(self._places, self.amounts, len(self.factors.labels)).astype(float)

    @property
    def held(self) -> np.ndarray:
        return np.flatnonzero(self.exposures)

    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        return x[:, self._places] * self.amounts

    def gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        return x @ self.exposures

    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        return np.tile(self.exposures, (len(x), 1))

    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        return x * self.exposures
