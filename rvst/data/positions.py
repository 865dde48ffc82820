"""The exact loss of a book known by its exposures, gammas, P&L grids and holdings."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from rvst.data.curves import Curves
from rvst.data.holdings import Products, as_table, from_table
from rvst.data.portfolio import Portfolio, each_grid, grids_by_factor


@dataclass(frozen=True, eq=False)
class Positions:
    """The gain from a move x is exposures'x + x'Gx / 2 + each grid's curve + each holding's gain.

    Attributes
    ----------
    exposures : array of shape (d,)
    gammas : sparse matrix of shape (d, d), or None
        G, which is symmetric.
    gridded : array of int
        The factor of each grid.
    curves : Curves or None
        A curve for each of those.
    products : Products or None
        The holdings.
    """

    exposures: np.ndarray
    gammas: sparse.csr_matrix | None
    gridded: np.ndarray
    curves: Curves | None
    products: Products | None = None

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
        grids, holdings = each_grid(book.grids), from_table(book.holdings)
        points = [(grid.index.to_numpy(float), grid.to_numpy(float)) for _, grid in grids]
        return cls(
            np.array(book.exposures, dtype=float),
            gammas,
            np.array([place[label] for label, _ in grids], dtype=int),
            Curves.through(points) if points else None,
            Products.of(holdings, book) if holdings else None,
        )

    @property
    def is_linear(self) -> bool:
        return self.gammas is None and self.curves is None and self.products is None

    @property
    def held(self) -> np.ndarray:
        """The places of the factors on which any position depends, in rising order."""
        parts = [np.flatnonzero(self.exposures)]
        if self.gammas is not None:
            parts.append(self.gammas.nonzero()[0])
        if self.curves is not None:
            parts.append(
                self.gridded[np.logical_or.reduceat(self.curves.y != 0, self.curves.first)]
            )
        if self.products is not None:
            parts.append(self.products.held)
        return np.unique(np.concatenate(parts))

    def loss(self, x: np.ndarray) -> np.ndarray:
        """The loss at each row of `x`, which has shape (m, d)."""
        gain = x @ self.exposures
        if self.gammas is not None:
            gain += np.einsum("ij,ji->i", x, self.gammas @ x.T) / 2
        if self.curves is not None:
            gain += self.curves.values(x[:, self.gridded]).sum(axis=1)
        if self.products is not None:
            gain += self.products.gains(x).sum(axis=1)
        return 0 - gain

    def pnl_by_factor(self, x: np.ndarray) -> np.ndarray:
        """Each factor's own gain, of shape (m, d). A cross term is shared evenly by its factors."""
        gains = x * self.exposures
        if self.gammas is not None:
            gains += x * (self.gammas @ x.T).T / 2
        if self.curves is not None:
            np.add.at(gains.T, self.gridded, self.curves.values(x[:, self.gridded]).T)
        if self.products is not None:
            gains += self.products.gains_by_factor(x)
        return gains

    def gradient(self, x: np.ndarray) -> np.ndarray:
        """The loss's gradient at each row of `x`, of shape (m, d)."""
        slopes = np.tile(self.exposures, (len(x), 1))
        if self.gammas is not None:
            slopes += (self.gammas @ x.T).T
        if self.curves is not None:
            np.add.at(slopes.T, self.gridded, self.curves.derivatives(x[:, self.gridded]).T)
        if self.products is not None:
            slopes += self.products.slopes(x)
        return 0 - slopes

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        """The factors whose part of one `move` lies outside their grid."""
        if self.curves is None:
            return []
        return np.unique(self.gridded[self.curves.beyond(np.asarray(move)[self.gridded])]).tolist()


def with_own_loss(book: Portfolio) -> Portfolio:
    """A portfolio that has positions, with the loss that they give in each of its rows."""
    positions = Positions.of(book)
    assert positions is not None
    loss = positions.loss(book.factors.to_numpy(dtype=float))
    return replace(book, loss=pd.Series(loss, book.factors.index, name="loss"))


def combined(books: Sequence[Portfolio], weights: Sequence[float] | np.ndarray) -> Portfolio:
    """The first book, with the weighted sum of all the books' positions, and its loss.

    Each book has positions, and the same factors and kinds of change. The sum is exact at any move.
    """
    parts = [(float(weight), book) for weight, book in zip(weights, books, strict=True) if weight]
    labels = books[0].factors.columns
    exposures = sum((w * np.asarray(book.exposures) for w, book in parts), np.zeros(len(labels)))
    holdings = [(w * v, legs) for w, book in parts for v, legs in from_table(book.holdings)]
    grids = [(factor, w * grid) for w, book in parts for factor, grid in each_grid(book.grids)]
    total = replace(
        books[0],
        exposures=pd.Series(exposures, labels, name="exposure"),
        gammas=_summed([w * book.gammas for w, book in parts if book.gammas is not None], labels),
        grids=grids_by_factor(grids),
        holdings=as_table(holdings),
    )
    return with_own_loss(total)


def _summed(gammas: list[pd.DataFrame], labels: pd.Index) -> pd.DataFrame | None:
    if not gammas:
        return None
    place = {label: j for j, label in enumerate(labels)}
    places = [[place[label] for label in part.columns] for part in gammas]
    held = np.unique(np.concatenate(places))
    matrix = np.zeros((len(held), len(held)))
    for own, part in zip(places, gammas):
        at = np.searchsorted(held, own)
        matrix[np.ix_(at, at)] += part.to_numpy()
    return pd.DataFrame(matrix, labels[held], labels[held]) if matrix.any() else None
