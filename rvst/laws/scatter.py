"""A positive definite matrix S, held whole or as a diagonal plus a low rank. Vectors are rows."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg


class Metric(ABC):
    """What `rvst.laws.nearest` needs of S."""

    @abstractmethod
    def times(self, v: np.ndarray) -> np.ndarray:
        """v S."""

    @abstractmethod
    def rows(self, numbers: np.ndarray) -> np.ndarray:
        """Those rows of S."""


class Scatter(Metric):
    """The further operations on S that a law needs of its scatter matrix."""

    @property
    @abstractmethod
    def deviations(self) -> np.ndarray:
        """The square roots of its diagonal."""

    @property
    @abstractmethod
    def log_volume(self) -> float:
        """Half its log determinant."""

    @abstractmethod
    def solved(self, v: np.ndarray) -> np.ndarray:
        """v S^-1."""

    @abstractmethod
    def squared_lengths(self, v: np.ndarray) -> np.ndarray:
        """v S^-1 v' for each row."""

    @abstractmethod
    def coloured(self, z: np.ndarray) -> np.ndarray:
        """Rows of unit covariance, turned into rows of covariance S."""

    @abstractmethod
    def whitened(self, v: np.ndarray) -> np.ndarray:
        """The inverse of `coloured`."""

    @abstractmethod
    def reordered(self, order: np.ndarray) -> Scatter:
        """With its rows and columns in this order."""

    @abstractmethod
    def scaled(self, multiples: np.ndarray) -> Scatter:
        """With its `deviations` multiplied by these."""


@dataclass(frozen=True, eq=False)
class Dense(Scatter):
    scale: np.ndarray

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(self.scale)

    @cached_property
    def deviations(self) -> np.ndarray:
        return np.sqrt(np.diag(self.scale))

    @property
    def log_volume(self) -> float:
        return np.log(np.diag(self._root)).sum()

    def times(self, v: np.ndarray) -> np.ndarray:
        return v @ self.scale

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        return self.scale[numbers]

    def solved(self, v: np.ndarray) -> np.ndarray:
        return _divided(self._root, self.whitened(v), "T")

    def squared_lengths(self, v: np.ndarray) -> np.ndarray:
        return (self.whitened(v) ** 2).sum(axis=1)

    def coloured(self, z: np.ndarray) -> np.ndarray:
        return z @ self._root.T

    def whitened(self, v: np.ndarray) -> np.ndarray:
        return _divided(self._root, v)

    def reordered(self, order: np.ndarray) -> Dense:
        return Dense(self.scale[np.ix_(order, order)])

    def scaled(self, multiples: np.ndarray) -> Dense:
        return Dense(self.scale * np.outer(multiples, multiples))


@dataclass(frozen=True, eq=False)
class LowRank(Scatter):
    """S = diag(diagonal) + loadings' loadings, where `loadings` has shape (rank, d).

    With V the loadings divided by the square roots of the diagonal, Woodbury's identity reduces
    every operation to one on the small matrix I + V V'.
    """

    diagonal: np.ndarray
    loadings: np.ndarray

    @cached_property
    def _own(self) -> np.ndarray:
        return np.sqrt(self.diagonal)

    @cached_property
    def _v(self) -> np.ndarray:
        return self.loadings / self._own

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(np.eye(len(self._v)) + self._v @ self._v.T)

    @cached_property
    def deviations(self) -> np.ndarray:
        return np.sqrt(self.diagonal + np.einsum("kj,kj->j", self.loadings, self.loadings))

    @property
    def log_volume(self) -> float:
        return np.log(self._own).sum() + np.log(np.diag(self._root)).sum()

    def times(self, v: np.ndarray) -> np.ndarray:
        return v * self.diagonal + (v @ self.loadings.T) @ self.loadings

    def rows(self, numbers: np.ndarray) -> np.ndarray:
        rows = self.loadings[:, numbers].T @ self.loadings
        rows[np.arange(len(numbers)), numbers] += self.diagonal[numbers]
        return rows

    def solved(self, v: np.ndarray) -> np.ndarray:
        y = v / self._own
        common = _divided(self._root, _divided(self._root, y @ self._v.T), "T")
        return (y - common @ self._v) / self._own

    def squared_lengths(self, v: np.ndarray) -> np.ndarray:
        y = v / self._own
        common = _divided(self._root, y @ self._v.T)
        return np.maximum((y**2).sum(axis=1) - (common**2).sum(axis=1), 0)

    # With L L' = I + V V', the matrix I + V' (I + L)^-1 V is a square root of I + V'V.

    def coloured(self, z: np.ndarray) -> np.ndarray:
        lifted = self._root + np.eye(len(self._root))
        return (z + _divided(lifted, z @ self._v.T) @ self._v) * self._own

    def whitened(self, v: np.ndarray) -> np.ndarray:
        y, lifted = v / self._own, self._root + np.eye(len(self._root))
        return y - _divided(lifted, _divided(self._root, y @ self._v.T), "T") @ self._v

    def reordered(self, order: np.ndarray) -> LowRank:
        return LowRank(self.diagonal[order], self.loadings[:, order])

    def scaled(self, multiples: np.ndarray) -> LowRank:
        return LowRank(self.diagonal * multiples**2, self.loadings * multiples)


def _divided(lower: np.ndarray, v: np.ndarray, transposed: str = "N") -> np.ndarray:
    return linalg.solve_triangular(lower, v.T, transposed, lower=True, check_finite=False).T
