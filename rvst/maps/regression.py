"""Regressions of the loss on the factors: linear, quadratic and smooth."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from rvst.laws.t_quantile import t_quantile
from rvst.maps import pursuit
from rvst.maps.base import LossMap
from rvst.maps.least_squares import folds, solve
from rvst.maps.ridges import RidgeSum
from rvst.maps.scoring import error_at

#: Normal equations are cheap up to this many rows x coefficients^2: about a second.
_MAX_CHEAP_WORK = 1.5e9


@dataclass(frozen=True, eq=False)
class Regression(LossMap):
    """Least squares on the factors in `used`, with them and the loss in standardized units."""

    used: list[int]

    @abstractmethod
    def _design(self, z: np.ndarray) -> np.ndarray:
        """The design matrix of the linear regression that is refitted without each fold."""

    def _penalties(self, size: int) -> np.ndarray:
        return np.zeros(size)

    def _standardized(self, x: np.ndarray) -> np.ndarray:
        return (x[:, self.used] - self.history.median[self.used]) / self.history.spread[self.used]

    @cached_property
    def _unit(self) -> float:
        return float(self.history.loss.std())

    @property
    def _y(self) -> np.ndarray:
        return (self.history.loss - self.history.median[-1]) / self._unit

    def _losses(self, y: np.ndarray) -> np.ndarray:
        return self.history.median[-1] + self._unit * y

    def _in_own_units(self, slopes: np.ndarray) -> np.ndarray:
        gradient = np.zeros((len(slopes), self.history.d))
        gradient[:, self.used] = slopes * (self._unit / self.history.spread[self.used])
        return gradient

    def _fold_design(self, fold: slice) -> np.ndarray:
        return self._design(self._standardized(self.history.x[fold]))

    @cached_property
    def _moments(self) -> tuple[list[np.ndarray], list[np.ndarray]]:
        """Each fold's normal equations."""
        y, grams, targets = self._y, [], []
        for fold in folds(len(y)):
            design = self._fold_design(fold)
            grams.append(design.T @ design)
            targets.append(y[fold] @ design)
        return grams, targets

    @cached_property
    def _gram(self) -> np.ndarray:
        gram = sum(self._moments[0][1:], self._moments[0][0])
        return gram + np.diag(self._penalties(len(gram)))

    @cached_property
    def _coefficients(self) -> np.ndarray:
        return solve(self._gram, np.sum(self._moments[1], axis=0))

    @cached_property
    def _without_folds(self) -> list[np.ndarray]:
        whole = np.sum(self._moments[1], axis=0)
        found = [solve(self._gram - gram, whole - target) for gram, target in zip(*self._moments)]
        # The moments are the costly part and too large to keep, so solve the whole fit now too.
        self._coefficients
        del self.__dict__["_moments"]
        return found

    @cached_property
    def held_out(self) -> np.ndarray:
        fits = zip(folds(len(self.history.loss)), self._without_folds)
        return self._losses(np.concatenate([self._fold_design(fold) @ fit for fold, fit in fits]))

    def refitted_losses(self, move: np.ndarray) -> np.ndarray:
        row = self._design(self._standardized(move[None]))[0]
        return self._losses(np.array(self._without_folds) @ row)


@dataclass(frozen=True, eq=False)
class Polynomial(Regression):
    """A polynomial of degree 1 or 2. Unless `crossed` is set, a quadratic has no cross terms."""

    degree: int
    crossed: bool = True

    @property
    def is_linear(self) -> bool:
        return self.degree == 1

    @cached_property
    def _squares(self) -> Polynomial:
        return replace(self, crossed=False)

    @cached_property
    def _has_cross_terms(self) -> bool:
        """Whether the quadratic includes the products of different factors.

        They need ten rows for each coefficient. If they are costly to fit, a fit with squares alone
        must also have left curvature in its residuals.
        """
        k = len(self.used)
        size = (k + 1) * (k + 2) / 2
        if self.degree == 1 or not self.crossed or self.history.effective_rows < 10 * size:
            return False
        return len(self.history.loss) * size**2 <= _MAX_CHEAP_WORK or self._squares.leaves_shape

    @property
    def is_costly(self) -> bool:
        size = 1 + len(self.used) + len(self._products[0])
        return len(self.history.loss) * size**2 > _MAX_CHEAP_WORK

    @cached_property
    def _products(self) -> tuple[np.ndarray, np.ndarray]:
        """The two factors in each quadratic term, as two arrays of indices."""
        if self._has_cross_terms:
            first, second = np.triu_indices(len(self.used))
            return first, second
        squares = np.arange(len(self.used) if self.degree == 2 else 0)
        return squares, squares

    def _design(self, z: np.ndarray) -> np.ndarray:
        first, second = self._products
        return np.column_stack([np.ones(len(z)), z, z[:, first] * z[:, second]])

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self._losses(self._design(self._standardized(x)) @ self._coefficients)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        k = len(self.used)
        slopes = np.tile(self._coefficients[1 : k + 1], (len(x), 1))
        if self.degree == 2:
            curvature = np.zeros((k, k))
            curvature[self._products] = self._coefficients[k + 1 :]
            slopes += self._standardized(x) @ (curvature + curvature.T)
        return self._in_own_units(slopes)

    def band(self, move: np.ndarray) -> np.ndarray:
        history, row = self.history, self._design(self._standardized(move[None]))[0]
        residuals = history.loss - self.fitted
        freedom = max(history.effective_rows - len(row), 1)
        leverage = history.span * row @ solve(self._gram, row)
        variance = residuals @ residuals / history.span / freedom * (1 + leverage)
        half = t_quantile(0.975, freedom) * np.sqrt(variance)
        return self.predict(move[None])[0] + np.array([0, -half, half])


@dataclass(frozen=True, eq=False)
class Smooth(Regression):
    """A line, plus splines in single factors and in combinations of them.

    Given a `start`, it keeps that map's knots and smoothness, and its standardized units.
    """

    start: Smooth | None = None

    is_costly = True

    @cached_property
    def fit(self) -> RidgeSum:
        z = self._standardized(self.history.x)
        if self.start is None:
            return pursuit.selected(z, self._y, self.history.span)
        return pursuit.estimated(self.start.fit, z, self._y)

    def _standardized(self, x: np.ndarray) -> np.ndarray:
        return super()._standardized(x) if self.start is None else self.start._standardized(x)

    def _in_own_units(self, slopes: np.ndarray) -> np.ndarray:
        if self.start is None:
            return super()._in_own_units(slopes)
        return self.start._in_own_units(slopes * (self._unit / self.start._unit))

    def _design(self, z: np.ndarray) -> np.ndarray:
        """The design, with columns that let each fold re-estimate the directions to first order."""
        return self.fit.linearized(z)

    def curved_in(self, x: np.ndarray) -> np.ndarray:
        directions = np.reshape([each.direction for each in self.fit.ridges], (-1, len(self.used)))
        return self._standardized(x) @ directions.T

    def _penalties(self, size: int) -> np.ndarray:
        noise = float(np.var(self.history.loss - self.fitted)) / self._unit**2
        return pursuit.linearized_penalties(self.fit, size, noise)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self._losses(self.fit.values(self._standardized(x)))

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._in_own_units(self.fit.gradient(self._standardized(x)))

    def band(self, move: np.ndarray) -> np.ndarray:
        """The loss and its 95% band, from a normal distribution with the map's local error."""
        loss = self.predict(move[None])[0]
        return loss + stats.norm.ppf([0.5, 0.025, 0.975]) * error_at(self, move, loss)
