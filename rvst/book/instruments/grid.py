"""Grids: instruments known by a pricer's P&L at a few moves of one factor."""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple, Sequence

import numpy as np
import pandas as pd

from rvst.book.instruments.base import Days, Kind
from rvst.book.instruments.grid_curves import Curves


class Points(NamedTuple):
    """Rising moves, and the gain of one unit at each."""

    moves: tuple[float, ...]
    gains: tuple[float, ...]


class Grid(Kind):
    """Each gains its `amount` times a smooth curve through its `points`, in its `factor`'s move.

    Grids with the same `pool` have the same factor and moves. They are added point by point, and
    one curve is drawn through the sums, so that a book's loss does not depend on how its rows are
    labelled. Between the points that curve differs a little from the sum of the grids' own curves.
    Each grid takes a share of the difference, in proportion to how much it bends.
    """

    name = "grid"
    columns = ("factor", "points", "pool")

    @classmethod
    def joined(cls, parts: Sequence[Grid]) -> Grid:
        """Join several books' grids. Their pools stay apart, so that the gains add exactly."""
        firsts = np.cumsum([0, *map(len, parts)])
        return super().joined(
            [part.changed(pool=k + part._pools) for k, part in zip(firsts, parts)]
        )

    @cached_property
    def _places(self) -> np.ndarray:
        return self.factors.places(self.terms.factor)

    @cached_property
    def _pools(self) -> np.ndarray:
        """Each grid's pool, numbered from 0 in the order of the factors."""
        order = np.argsort(self._places, kind="stable")
        return pd.factorize(self.terms.pool.to_numpy()[order])[0][np.argsort(order)]

    @cached_property
    def _own_points(self) -> list[tuple[np.ndarray, np.ndarray]]:
        each = zip(self.amounts, self.terms.points)
        return [(np.array(moves), amount * np.array(gains)) for amount, (moves, gains) in each]

    @cached_property
    def pooled_points(self) -> list[tuple[int, tuple[np.ndarray, np.ndarray]]]:
        """For each pool, the index of its factor, and its moves and summed gains."""
        found: dict[int, tuple[int, tuple[np.ndarray, np.ndarray]]] = {}
        for pool, place, (moves, gains) in zip(self._pools, self._places, self._own_points):
            found[pool] = place, (moves, gains + found[pool][1][1] if pool in found else gains)
        return [found[pool] for pool in sorted(found)]

    @cached_property
    def _pooled_places(self) -> np.ndarray:
        return np.array([place for place, _ in self.pooled_points])

    @cached_property
    def _curves(self) -> Curves:
        return Curves.through([points for _, points in self.pooled_points])

    @property
    def held(self) -> np.ndarray:
        return np.unique([j for j, (_, gains) in self.pooled_points if gains.any()]).astype(int)

    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        pooled = self._curves.values(x[:, self._pooled_places])
        if len(self.pooled_points) == len(self):
            return pooled[:, self._pools]
        own = Curves.through(self._own_points).values(x[:, self._places])
        np.subtract.at(pooled.T, self._pools, own.T)
        bends = [np.abs(np.diff(np.diff(y) / np.diff(at))).sum() for at, y in self._own_points]
        shares = np.array(bends) + np.finfo(float).tiny
        return own + pooled[:, self._pools] * (
            shares / np.bincount(self._pools, shares)[self._pools]
        )

    def gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._curves.values(x[:, self._pooled_places]).sum(axis=1)

    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._by_factor(self._curves.derivatives(x[:, self._pooled_places]))

    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        return self._by_factor(self._curves.values(x[:, self._pooled_places]))

    def _by_factor(self, by_pool: np.ndarray) -> np.ndarray:
        sums = np.zeros((len(by_pool), len(self.factors.labels)))
        np.add.at(sums.T, self._pooled_places, by_pool.T)
        return sums

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        return self._pooled_places[self._curves.beyond(move[self._pooled_places])].tolist()

    def turning_multiples(self, move: np.ndarray) -> np.ndarray:
        found = [moves / move[j] for j, (moves, _) in self.pooled_points if move[j]]
        return np.concatenate([np.empty(0), *found])

    def _as_units(self) -> tuple[Grid, np.ndarray, np.ndarray]:
        """Treat each grid as its own unit, because its gain depends on the others in its pool."""
        return self, np.arange(len(self)), np.ones(len(self))
