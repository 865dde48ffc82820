"""Gammas and cross gammas: instruments whose gain is a product of two moves."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from scipy import sparse

from rvst.book.instruments.base import Days, Kind


class Gamma(Kind):
    """Each gains its `amount` times the moves of `factor` and of `factor2`.

    For a factor's own gamma the two are the same, and the amount is half of that gamma.
    """

    name = "gamma"
    columns = ("factor", "factor2")

    @cached_property
    def _places(self) -> tuple[np.ndarray, np.ndarray]:
        return self.factors.places(self.terms.factor), self.factors.places(self.terms.factor2)

    @cached_property
    def matrix(self) -> sparse.csr_array:
        """The symmetric G, of shape (d, d), for which the summed gain is x'Gx / 2."""
        half = sparse.csr_array((self.amounts, self._places), (len(self.factors.labels),) * 2)
        return sparse.csr_array(half + half.T)

    @property
    def held(self) -> np.ndarray:
        return np.unique(self.matrix.nonzero()[0])

    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        return x[:, self._places[0]] * x[:, self._places[1]] * self.amounts

    def gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        return np.einsum("ij,ji->i", x, self.matrix @ x.T) / 2

    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        return (self.matrix @ x.T).T

    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """A cross gamma's gain is shared evenly by its two factors."""
        return x * self.gradient(x, days) / 2
