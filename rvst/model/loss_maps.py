"""Loss maps: what a move of the factors is predicted to lose."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
import pandas as pd
from scipy import special

from rvst.errors import InputError
from rvst.model.fitted import Fitted, Terms
from rvst.model.regression import Polynomial

LossFunction = Callable[[pd.DataFrame], Any]


@dataclass(frozen=True, eq=False)
class LossMap(ABC):
    """A map from moves of shape (m, d) to losses of shape (m,)."""

    model: Fitted
    name: str

    @cached_property
    def memo(self) -> dict[Any, Any]:
        """For what is derived from this map alone."""
        return {}

    @abstractmethod
    def predict(self, x: np.ndarray) -> np.ndarray:
        """The losses."""

    @abstractmethod
    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Their gradients, of shape (m, d)."""

    def reported(self, x: np.ndarray) -> np.ndarray:
        """The losses as results state them: for the vine, by rvinecopulib and not the kernel."""
        return self.predict(x)

    def terms(self, x: np.ndarray, gradient: bool) -> Terms:
        """The factors' density together with this map's loss."""
        terms = self.model.terms(x)._replace(loss=self.predict(x))
        return terms._replace(loss_gradient=self.gradient(x)) if gradient else terms


class VineMedian(LossMap):
    """The conditional median under the regression vine."""

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.model.terms(x, np.zeros(len(x)), density=False).loss

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.model.terms(x, np.zeros(len(x)), density=False).loss_gradient

    def reported(self, x: np.ndarray) -> np.ndarray:
        return self.model.by_library("loss_quantile", np.full(len(x), 0.5), x)

    def terms(self, x: np.ndarray, gradient: bool) -> Terms:
        return self.model.terms(x, np.zeros(len(x)))


class VineMean(LossMap):
    """The conditional mean: Gauss-Hermite quadrature of the quantile in its normal score."""

    _SCORES, _WEIGHTS = special.roots_hermitenorm(13)

    def _average(self, x: np.ndarray, part: str) -> np.ndarray:
        nodes = len(self._SCORES)
        terms = self.model.terms(np.tile(x, (nodes, 1)), np.repeat(self._SCORES, len(x)), False)
        values = getattr(terms, part)
        return np.average(values.reshape(nodes, len(x), *values.shape[1:]), 0, self._WEIGHTS)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "loss")

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "loss_gradient")


@dataclass(frozen=True, eq=False)
class Regression(LossMap):
    """A linear or quadratic least-squares fit."""

    polynomial: Polynomial

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.polynomial.predict(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.polynomial.gradient(x)


@dataclass(frozen=True, eq=False)
class Positions(LossMap):
    """The exact loss of a book of known exposures."""

    exposures: np.ndarray

    def predict(self, x: np.ndarray) -> np.ndarray:
        return -x @ self.exposures

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return np.broadcast_to(-self.exposures, x.shape)


@dataclass(frozen=True, eq=False)
class UserFunction(LossMap):
    """The user's own function of a DataFrame of moves."""

    function: LossFunction
    columns: pd.Index

    def predict(self, x: np.ndarray) -> np.ndarray:
        try:
            answer = self.function(pd.DataFrame(x.copy(), columns=self.columns))
            if isinstance(answer, pd.Series) and set(answer.index) == set(range(len(x))):
                answer = answer.sort_index()
            losses = np.array(answer, dtype=float)
        except Exception as error:
            raise InputError(
                f"loss_map raised {type(error).__name__}: {error}. It must take a DataFrame with a "
                "column for each factor, and return a number for each row."
            ) from error
        if losses.shape not in ((len(x),), (len(x), 1)):
            raise InputError(
                f"loss_map returned shape {losses.shape} for {len(x)} rows. It must return one "
                "loss for each row of its DataFrame."
            )
        return losses.ravel()

    @cached_property
    def _step(self) -> float:
        """The shortest step at which differences settle: a function may round its losses."""
        x = self.model.history.x[np.argsort(self.model.history.loss)[-20:]]
        for step in 1e-5, 1e-3, 1e-2, 1e-1:
            short, long = (
                self._slopes(x, k * step) * self.model.history.spread[:-1] for k in (1, 3)
            )
            size = np.abs(long).max(axis=1)
            if (np.abs(short - long).max(axis=1) < max(1e-3, step / 2) * size).sum() >= 5:
                return step
        return 0.3

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._slopes(x, self._step)

    def _slopes(self, x: np.ndarray, relative_step: float) -> np.ndarray:
        step = relative_step * self.model.history.spread[:-1]
        d = len(step)
        moved = x[:, None, :] + np.concatenate([np.diag(step), -np.diag(step)])
        losses = self.predict(moved.reshape(-1, d)).reshape(len(x), 2, d)
        return (losses[:, 0] - losses[:, 1]) / (2 * step)
