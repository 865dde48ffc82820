"""What is asked of a loss map. Moves have shape (m, d), and losses shape (m,)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rvst.data.history import History
from rvst.errors import InputError
from rvst.laws.base import Density, Law, Plane

TAIL_SHARE = 0.05


class Trial(NamedTuple):
    """Predicted and actual losses: the `tail` largest, then one in `stride` of the others."""

    predicted: np.ndarray
    actual: np.ndarray
    tail: int
    stride: int


@dataclass(frozen=True, eq=False)
class LossMap(ABC):
    """A map from moves to losses. `history` holds the rows that it is fitted to and judged on."""

    history: History
    name: str

    #: What to do when it fits badly.
    remedy = (
        "Do not rely on this scenario. Try the other loss maps (the method 'auto' does), give the "
        "true one, or look for regimes and missing factors."
    )
    #: A map that is slow to evaluate is tried on only so many of the rows with no large loss.
    quiet_rows = np.inf

    @abstractmethod
    def predict(self, x: np.ndarray) -> np.ndarray:
        """The losses."""

    @abstractmethod
    def gradient(self, x: np.ndarray) -> np.ndarray:
        """Their gradients, of shape (m, d)."""

    def reported(self, x: np.ndarray) -> np.ndarray:
        """The losses as results state them."""
        return self.predict(x)

    def terms(
        self, law: Law, x: np.ndarray, gradient: bool
    ) -> tuple[Density, np.ndarray, np.ndarray]:
        """The law's density with the losses and, if asked for, their gradients."""
        return law.density(x), self.predict(x), self.gradient(x) if gradient else np.zeros(x.shape)

    @property
    def is_linear(self) -> bool:
        return False

    def tangent(self, move: np.ndarray, loss: float) -> Plane:
        """Where the map reaches `loss`, if it goes on from `move` in a straight line."""
        slopes = self.gradient(move[None])[0]
        return Plane(slopes, loss - self.predict(move[None])[0] + slopes @ move)

    def band(self, move: np.ndarray) -> np.ndarray:
        """The loss at one move, and the ends of its 95% prediction band."""
        return np.repeat(self.reported(move[None]), 3)

    def held_out(self, rows: np.ndarray) -> np.ndarray:
        """Predictions of these rows of the history, made without them if the map can do that."""
        return self.predict(self.history.x[rows])

    @cached_property
    def trial(self) -> Trial:
        loss = self.history.loss
        tail = np.argsort(loss, kind="stable")[-max(5, round(TAIL_SHARE * len(loss))) :]
        quiet = np.setdiff1d(np.arange(len(loss)), tail)
        stride = 1 + int(len(quiet) // self.quiet_rows)
        rows = np.concatenate([tail, quiet[::stride]])
        predicted = self.held_out(rows)
        if not np.isfinite(predicted).all():
            raise InputError(
                f"loss_map is not finite on {np.sum(~np.isfinite(predicted))} of the historical "
                "rows. It must give a finite loss for every move that has been seen."
            )
        return Trial(predicted, loss[rows], len(tail), stride)
