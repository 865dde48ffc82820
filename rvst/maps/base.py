"""The interface of a loss map. Moves have shape (m, d), and losses shape (m,)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvst.data.history import History
from rvst.errors import InputError
from rvst.laws.base import Density, Law, Plane
from rvst.maps.bends import Residuals

TAIL_SHARE = 0.05
#: An error smaller than this share of the large losses is too small to matter.
NEGLIGIBLE = 0.001
#: Residuals smaller than this share of the loss's standard deviation are not tested for curvature.
_NEGLIGIBLE_RESIDUAL = 0.01


@dataclass(frozen=True, eq=False)
class LossMap(ABC):
    """A map from moves to losses. `history` holds the rows that it is fitted to and judged on."""

    history: History
    name: str

    #: The advice that a warning gives when the map fits badly.
    remedy = (
        "Do not rely on this scenario. Try the other loss maps (the method 'auto' does), give the "
        "true one, or look for regimes and missing factors."
    )
    #: Whether it came from the user, and so may have the wrong sign or units.
    is_given = False
    #: Whether it is slow to evaluate, and much slower to fit again.
    is_slow = False

    @abstractmethod
    def predict(self, x: np.ndarray) -> np.ndarray:
        """The losses."""

    @abstractmethod
    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The gradient of the loss at each move, of shape (m, d)."""

    def reported(self, x: np.ndarray) -> np.ndarray:
        """The losses as they are reported in results, which may be computed more exactly."""
        return self.predict(x)

    def terms(
        self, law: Law, x: np.ndarray, gradient: bool
    ) -> tuple[Density, np.ndarray, np.ndarray]:
        """The law's density with the losses and, if asked for, their gradients."""
        return law.density(x), self.predict(x), self.gradient(x) if gradient else np.zeros(x.shape)

    @property
    def is_linear(self) -> bool:
        return False

    @property
    def is_costly(self) -> bool:
        """Whether `auto` should try it only on evidence that a simpler map will not do."""
        return False

    def tangent(self, move: np.ndarray, loss: float) -> Plane:
        """The plane on which the map's linear approximation at `move` equals `loss`."""
        slopes = self.gradient(move[None])[0]
        return Plane(slopes, loss - self.predict(move[None])[0] + slopes @ move)

    def band(self, move: np.ndarray) -> np.ndarray:
        """The loss at one move, and the ends of its 95% prediction band."""
        return np.repeat(self.reported(move[None]), 3)

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        """The factors in which one move leaves a pricer's grid."""
        return []

    @cached_property
    def fitted(self) -> np.ndarray:
        """Its loss at each row of the history."""
        predicted = self.predict(self.history.x)
        if not np.isfinite(predicted).all():
            raise InputError(
                f"loss_map is not finite on {np.sum(~np.isfinite(predicted))} of the historical "
                "rows. It must give a finite loss for every move that has been seen."
            )
        return predicted

    @cached_property
    def held_out(self) -> np.ndarray:
        """Each row's loss, predicted by a fit that leaves out that row's fold.

        A map that the user gave was not fitted to any row, so this is just its prediction.
        """
        return self.fitted

    def curved_in(self, x: np.ndarray) -> np.ndarray:
        """The values at `x` of the variables in which the map has a spline, a column for each."""
        return np.empty((len(x), 0))

    def refitted_losses(self, move: np.ndarray) -> np.ndarray:
        """The loss at one move, by the map as fitted without each fold."""
        return self.predict(move[None])

    @cached_property
    def leaves_shape(self) -> bool:
        """Whether the residuals still depend on the factors nonlinearly, beyond noise."""
        history, fitted = self.history, self.fitted
        if np.std(history.loss - fitted) <= _NEGLIGIBLE_RESIDUAL * history.loss.std():
            return False
        z = (history.x - history.median[:-1]) / history.spread[:-1]
        residuals = Residuals(z, history.loss - fitted, history.span)
        return residuals.ripple(self.curved_in(history.x)) or residuals.has_shape(fitted)


def largest(losses: np.ndarray) -> np.ndarray:
    """The row numbers of the largest `TAIL_SHARE` of the losses, and of at least five."""
    return np.argsort(losses, kind="stable")[-max(5, round(TAIL_SHARE * len(losses))) :]


def tail_height(history: History) -> float:
    """How far the largest losses lie above the median, on average."""
    height = history.loss[largest(history.loss)].mean() - history.median[-1]
    return float(max(height, 1e-9 * history.spread[-1]))
