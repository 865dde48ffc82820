"""Linear and quadratic regression of the loss on the factors."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Iterator

import numpy as np
from scipy import stats

from rvst.maps.base import LossMap

FOLDS = 5


@dataclass(frozen=True, eq=False)
class Polynomial(LossMap):
    """Least squares on the factors in `used`, of degree 1 or 2, in standardized units."""

    used: list[int]
    degree: int

    @property
    def is_linear(self) -> bool:
        return self.degree == 1

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """The pairs of factors multiplied: cross terms need ten rows for each coefficient."""
        k = len(self.used)
        if self.degree == 2 and self.history.effective_rows >= 5 * (k + 1) * (k + 2):
            first, second = np.triu_indices(k)
            return first, second
        squares = np.arange(k if self.degree == 2 else 0)
        return squares, squares

    def _standardized(self, x: np.ndarray) -> np.ndarray:
        return (x[:, self.used] - self.history.median[self.used]) / self.history.spread[self.used]

    def _design(self, x: np.ndarray) -> np.ndarray:
        z = self._standardized(x)
        first, second = self._products
        return np.column_stack([np.ones(len(z)), z, z[:, first] * z[:, second]])

    def _folds(self) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        for values in np.array_split(self.history.values, FOLDS):
            yield self._design(values[:, :-1]), values[:, -1] - self.history.median[-1]

    def _moments(self) -> tuple[np.ndarray, np.ndarray]:
        """Each fold's normal equations."""
        grams, targets = zip(*((design.T @ design, design.T @ y) for design, y in self._folds()))
        return np.array(grams), np.array(targets)

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return _solve(*(moment.sum(axis=0) for moment in self._moments()))

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.history.median[-1] + self._design(x) @ self._coefficients

    def gradient(self, x: np.ndarray) -> np.ndarray:
        k = len(self.used)
        curvature = np.zeros((k, k))
        curvature[self._products] = self._coefficients[k + 1 :]
        slopes = self._coefficients[1 : k + 1] + self._standardized(x) @ (curvature + curvature.T)
        gradient = np.zeros(x.shape)
        gradient[:, self.used] = slopes / self.history.spread[self.used]
        return gradient

    def held_out(self, rows: np.ndarray) -> np.ndarray:
        """Each row's loss as predicted from the contiguous folds that it is not in."""
        grams, targets = self._moments()
        # The moments are the costly part and too large to keep, so solve the whole fit now too.
        self.__dict__["_coefficients"] = _solve(grams.sum(axis=0), targets.sum(axis=0))
        predictions = [
            design
            @ _solve(np.delete(grams, k, 0).sum(axis=0), np.delete(targets, k, 0).sum(axis=0))
            for k, (design, _) in enumerate(self._folds())
        ]
        return self.history.median[-1] + np.concatenate(predictions)[rows]

    def band(self, move: np.ndarray) -> np.ndarray:
        design, row = self._design(self.history.x), self._design(move[None])[0]
        residuals = self.history.loss - self.predict(self.history.x)
        freedom = len(design) - design.shape[1]
        variance = residuals @ residuals / freedom * (1 + row @ _solve(design.T @ design, row))
        half = stats.t.ppf(0.975, freedom) * np.sqrt(variance)
        return self.predict(move[None])[0] + np.array([0, -half, half])


def _solve(gram: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Solve normal equations scaled to a unit diagonal, ignoring directions that are collinear."""
    size = np.sqrt(np.diag(gram))
    size[size == 0] = 1
    values, vectors = np.linalg.eigh(gram / np.outer(size, size))
    kept = values > 1e-13 * values[-1]
    return vectors[:, kept] @ (vectors[:, kept].T @ (target / size) / values[kept]) / size
