"""A linear change of the moves, which gives them other correlations and volatilities."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Reshaping:
    """A move x becomes centre + ((x - centre) @ mixing) * multiples.

    `mixing` gives the moves the matrix `correlation` and keeps their volatilities. Both are None
    if the correlations do not change.
    """

    centre: np.ndarray
    multiples: np.ndarray
    mixing: np.ndarray | None = None
    correlation: np.ndarray | None = None

    @property
    def changes_nothing(self) -> bool:
        return self.mixing is None and bool((self.multiples == 1).all())

    @property
    def matrix(self) -> np.ndarray:
        return np.diag(self.multiples) if self.mixing is None else self.mixing * self.multiples

    def applied(self, x: np.ndarray) -> np.ndarray:
        """A factor that is neither mixed nor multiplied keeps its values to the last digit."""
        gaps = x - self.centre
        mixed = gaps if self.mixing is None else gaps @ self.mixing
        return x + (mixed * self.multiples - gaps)
