"""Loss maps that are given and not fitted: a book's positions, or the user's function."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Callable

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.errors import InputError
from rvst.maps.base import LossMap

LossFunction = Callable[[pd.DataFrame], Any]
#: For finite differences, the user's function is given at most this many numbers in one call.
_MOST_NUMBERS = 5_000_000


@dataclass(frozen=True, eq=False)
class ExactBook(LossMap):
    """The exact loss of a book of known positions."""

    positions: Positions

    remedy = "Check the exposures against the history."
    is_given = True

    @property
    def is_linear(self) -> bool:
        return self.positions.is_linear

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        return self.positions.beyond_grids(move)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self.positions.loss(x)

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self.positions.gradient(x)


@dataclass(frozen=True, eq=False)
class UserFunction(LossMap):
    """The user's own function of a DataFrame of moves."""

    function: LossFunction
    columns: pd.Index

    remedy = "Check its sign and units against the history."
    is_given = True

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
        """The shortest relative step at which finite differences are stable.

        The user's function may round its losses, and then a very short step measures only rounding.
        """
        x = self.history.x[np.argsort(self.history.loss)[-20:]]
        for step in 1e-5, 1e-3, 1e-2, 1e-1:
            short, long = (self._slopes(x, k * step) * self.history.spread[:-1] for k in (1, 3))
            size = np.abs(long).max(axis=1)
            if (np.abs(short - long).max(axis=1) < max(1e-3, step / 2) * size).sum() >= 5:
                return step
        return 0.3

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._slopes(x, self._step)

    def _slopes(self, x: np.ndarray, relative_step: float) -> np.ndarray:
        step = relative_step * self.history.spread[:-1]
        d = len(step)
        signs, pieces = np.repeat([1, -1], d), -(-2 * d * d * len(x) // _MOST_NUMBERS)
        found = []
        for cases in np.array_split(np.arange(2 * d * len(x)), max(pieces, 1)):
            moved, j = x[cases // (2 * d)], cases % d
            moved[np.arange(len(cases)), j] += signs[cases % (2 * d)] * step[j]
            found.append(self.predict(moved))
        losses = np.concatenate(found).reshape(len(x), 2, d)
        return (losses[:, 0] - losses[:, 1]) / (2 * step)
