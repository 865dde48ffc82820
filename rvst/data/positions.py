"""The exact loss of a book known by its exposures, gammas and P&L grids."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from rvst.data.curves import Curves
from rvst.data.portfolio import Portfolio


@dataclass(frozen=True, eq=False)
class Positions:
    """The gain from a move x is exposures'x + x'Gx / 2 + the sum of each grid's curve at its x.

    Attributes
    ----------
    exposures : array of shape (d,)
    gammas : sparse matrix of shape (d, d), or None
        G, which is symmetric.
    gridded : array of int
        The factors that have a grid.
    curves : Curves or None
        A curve for each of those.
    """

    exposures: np.ndarray
    gammas: sparse.csr_matrix | None
    gridded: np.ndarray
    curves: Curves | None

    @classmethod
    def of(cls, book: Portfolio) -> Positions | None:
        """A checked portfolio's positions, in the order of its factors; None if it has none."""
        if book.exposures is None:
            return None
        place = {label: j for j, label in enumerate(book.factors.columns)}
        gammas = None
        if book.gammas is not None:
            held = np.array([place[label] for label in book.gammas.columns])
            cells = sparse.coo_matrix(book.gammas.to_numpy())
            shape = (len(place), len(place))
            gammas = sparse.csr_matrix((cells.data, (held[cells.row], held[cells.col])), shape)
        grids = book.grids or {}
        points = [(grid.index.to_numpy(float), grid.to_numpy(float)) for grid in grids.values()]
        return cls(
            np.array(book.exposures, dtype=float),
            gammas,
            np.array([place[label] for label in grids], dtype=int),
            Curves.through(points) if points else None,
        )

    @property
    def is_linear(self) -> bool:
        return self.gammas is None and self.curves is None

    def loss(self, x: np.ndarray) -> np.ndarray:
        """The loss at each row of `x`, which has shape (m, d)."""
        gain = x @ self.exposures
        if self.gammas is not None:
            gain += np.einsum("ij,ji->i", x, self.gammas @ x.T) / 2
        if self.curves is not None:
            gain += self.curves.values(x[:, self.gridded]).sum(axis=1)
        return 0 - gain

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The loss's gradient at each row of `x`, of shape (m, d)."""
        slopes = np.tile(self.exposures, (len(x), 1))
        if self.gammas is not None:
            slopes += (self.gammas @ x.T).T
        if self.curves is not None:
            slopes[:, self.gridded] += self.curves.derivatives(x[:, self.gridded])
        return 0 - slopes

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        """The factors whose part of one `move` lies outside their grid."""
        if self.curves is None:
            return []
        return self.gridded[self.curves.beyond(np.asarray(move)[self.gridded])].tolist()
