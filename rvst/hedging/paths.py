"""A hedge over the rows ahead, whose draws are further simulated paths and not a law's.

Where each path counts at its worst point, that point depends on the trades. So the pool keeps the
same paths, and gathers on each one the points that were worst for the trades of each round.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rvst.data.instruments import Instruments
from rvst.errors import OutOfReach
from rvst.hedging.books import Books
from rvst.hedging.pool import Pool
from rvst.model.ahead import AheadModel
from rvst.paths.horizon import MOST_NUMBERS
from rvst.sampling.region import Draws, LossLaw, Points

#: Of the paths, so many should lie in the tail that is asked about, and so many must.
_WANTED_BEYOND, _FEWEST_BEYOND = 1_000, 100
#: Unless the model itself has more, the paths are at most so many, with so many moves in all.
_MOST_PATHS, _MOST_MOVES = 400_000, 200_000_000


@dataclass(frozen=True, eq=False)
class PathBooks(Books):
    """Each set of draws has `count` paths."""

    model: AheadModel
    count: int

    @property
    def basis(self) -> str:
        return "simulated paths"

    @classmethod
    def of(cls, model: AheadModel, instruments: Instruments, p: float) -> PathBooks:
        d, own = model.history.d, model.paths.count
        most = min(_MOST_PATHS, _MOST_MOVES // (d * model.horizon.periods))
        most = max(min(most, MOST_NUMBERS // max(d, 5 * len(instruments.names))), own)
        if most * p < _FEWEST_BEYOND:
            raise OutOfReach(
                f"A probability of {p:g} is too small to hedge on simulated paths: {most:,} of "
                f"them resolve {_FEWEST_BEYOND / most:.2g}. Ask about a more common loss, or give "
                "ahead more paths."
            )
        return cls(model, instruments, int(np.clip(_WANTED_BEYOND / p, own, most)))

    def loss_law(self, trades: np.ndarray) -> LossLaw:
        return replace(self.model.loss_law(), loss_map=self.loss_map(trades))

    def moves(self, trades: np.ndarray | None, seed: int) -> np.ndarray:
        """Where each path counts for the book with these trades; with None, at its end."""
        paths = replace(self.model.paths, count=self.count, seed=seed)
        if trades is None or not self.model.horizon.within:
            return paths.ends()
        return paths.worst_points(self.loss_map(trades).predict)

    def draws(
        self, trades: np.ndarray, start: float, rng: np.random.Generator, share: float = 1
    ) -> Draws:
        moves = self.moves(trades, int(rng.integers(2**62)))
        losses = self.loss_map(trades).predict(moves)
        kept = Points(moves, moves, losses).rows(losses >= start)
        return Draws.weighted(kept, np.ones(len(kept.losses)), self.count)


@dataclass(frozen=True, eq=False, kw_only=True)
class PathPool(Pool):
    """Each of the `points` has the loss and the gains at one point of every path: first its end."""

    books: PathBooks
    seed: int
    points: tuple[tuple[np.ndarray, np.ndarray], ...] = ()

    @classmethod
    def of_paths(cls, books: PathBooks, rng: np.random.Generator) -> PathPool:
        pool = cls(books=books, seed=int(rng.integers(2**62)))._with_points(None)
        return pool.with_tail(0 * books.instruments.costs, 0, rng)

    def _with_points(self, trades: np.ndarray | None) -> PathPool:
        books, moves = self.books, self.books.moves(trades, self.seed)
        more = books.model.plain_map.predict(moves), books.instruments.gains(moves)
        return replace(self, points=(*self.points, more))

    def with_tail(self, trades: np.ndarray, p: float, rng: np.random.Generator) -> PathPool:
        return self._with_points(trades) if self.books.model.horizon.within else self

    @property
    def is_linear(self) -> bool:
        return len(self.points) == 1

    @cached_property
    def losses(self) -> np.ndarray:
        return self.points[0][0]

    @cached_property
    def gains(self) -> np.ndarray:
        return self.points[0][1]

    @cached_property
    def weights(self) -> np.ndarray:
        return np.full(self.books.count, 1 / self.books.count)

    def hedged(self, trades: np.ndarray) -> np.ndarray:
        return np.max([losses - gains @ trades for losses, gains in self.points], axis=0)

    def gains_at(self, trades: np.ndarray, rows: np.ndarray) -> np.ndarray:
        losses, gains = (np.array([each[rows] for each in part]) for part in zip(*self.points))
        return gains[(losses - gains @ trades).argmax(axis=0), np.arange(len(rows))]
