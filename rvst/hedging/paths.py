"""A hedge over the rows ahead, whose draws are further simulated paths and not a law's.

If each path's loss is measured at its worst point, that point depends on the trades. So the pool
keeps the same paths throughout, and collects on each the points that were worst for the trades of
each round.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from rvst.book.positions import Positions
from rvst.data.instruments import Instruments
from rvst.errors import OutOfReach
from rvst.hedging.books import Books
from rvst.hedging.pool import Pool
from rvst.maps.noise import Noise
from rvst.model.ahead import AheadModel
from rvst.model.learnt_positions import with_positions
from rvst.model.model import Model
from rvst.model.repositioning import repositioned
from rvst.paths.horizon import MOST_NUMBERS
from rvst.paths.simulation import Paths
from rvst.paths.valuation import Outcomes, Valuation
from rvst.paths.valued import ValuedPaths
from rvst.sampling.region import Draws, LossLaw, Points

#: The number of paths that should lie in the tail that is asked about, and the fewest allowed.
_WANTED_TAIL_PATHS, _FEWEST_BEYOND = 1_000, 100
#: Limits on the number of paths, and on paths x rows x factors, unless the model itself has more.
_MOST_PATHS, _MOST_MOVES = 400_000, 200_000_000
#: A hedge's paths use random-number streams from this one on, so that they differ from a tail's.
_FIRST_STREAM = 1_000_000
#: The outcomes of this many sets of trades are kept: those before a hedge, and those after it.
_KEPT_OUTCOMES = 2


def first_pool(
    model: Model, instruments: Instruments, p: float, seed: int, rng: np.random.Generator
) -> Pool:
    """The draws from which a hedge of probability `p` starts: a law's, or simulated paths."""
    if not isinstance(model, AheadModel):
        return Pool.of(Books(model, instruments), rng)
    # One row ahead, the paths are the history's own rows, and no more can be simulated.
    if model.horizon.periods == 1:
        return Pool.of(AheadBooks(model, instruments), rng)
    return PathPool.of_paths(PathBooks.of(model, instruments, p, seed), rng)


@dataclass(frozen=True, eq=False)
class AheadBooks(Books):
    """The trades are made in the model of single rows, and that book is held over the horizon."""

    model: AheadModel

    @cached_property
    def _noise(self) -> Noise | None:
        if self.model.book.valuation.residuals is None:
            return None
        return Noise.left_by(self.model.plain_map, self.model.history, least=0)

    def hedged_model(self, trades: np.ndarray) -> Model:
        """The model of the hedged book, on the same paths.

        A book that was known only by its P&L gets its learnt positions, and keeps its residuals.
        """
        model, parent = self.model, self.model.parent
        if not trades.any():
            return model
        if parent.book.positions is None:
            learnt = with_positions(parent.book, model.horizon.periods)
            known = repositioned(parent, replace(learnt, loss=parent.portfolio.loss))
            parent = replace(known, warnings=parent.warnings)
        hedged = Books(parent, self.instruments).hedged_model(trades)
        return model.of_book(hedged, are_shared=False)


@dataclass(frozen=True, eq=False)
class PathBooks(AheadBooks):
    """The trades are chosen on the paths for `choosing`, and judged on the `fresh` ones."""

    choosing: Paths
    fresh: Paths
    _outcomes: dict[bytes, Outcomes] = field(default_factory=dict, init=False, repr=False)

    basis = "simulated paths"

    @classmethod
    def of(cls, model: AheadModel, instruments: Instruments, p: float, seed: int) -> PathBooks:
        d, own = model.history.d, model.paths.count
        most = min(_MOST_PATHS, _MOST_MOVES // (d * model.horizon.periods))
        most = max(min(most, MOST_NUMBERS // max(d, 5 * len(instruments.names))), own)
        if most * p < _FEWEST_BEYOND:
            raise OutOfReach(
                f"A probability of {p:g} is too small to hedge on simulated paths: {most:,} of "
                f"them resolve {_FEWEST_BEYOND / most:.2g}. Ask about a more common loss, or give "
                "ahead more paths."
            )
        count, stream = int(np.clip(_WANTED_TAIL_PATHS / p, own, most)), _FIRST_STREAM + 2 * seed
        return cls(model, instruments, *(model.paths.other(stream + k, count) for k in range(2)))

    def loss_law(self, trades: np.ndarray) -> LossLaw:
        return self.model.loss_law(self.loss_map(trades))

    def valuation(self, trades: np.ndarray) -> Valuation:
        """The valuation along paths of the book with these trades added."""
        own = self.model.book.valuation
        if not trades.any():
            return own
        parts = [own.positions, self.instruments.traded(trades)]
        return replace(own, positions=Positions.combined(parts, [1, 1]))

    def draws(
        self, trades: np.ndarray, start: float, rng: np.random.Generator, share: float = 1
    ) -> Draws:
        """The fresh paths that lose `start` or more. The same paths are used for any trades."""
        kept, key = self._outcomes, trades.tobytes()
        if key not in kept:
            if len(kept) == _KEPT_OUTCOMES:
                del kept[next(iter(kept))]
            kept[key] = ValuedPaths(self.fresh, self.valuation(trades)).outcomes
        _, moves, losses, _ = kept[key]
        points = Points(moves, moves, losses).rows(losses >= start)
        return Draws.weighted(points, np.ones(len(points.losses)), self.fresh.count)

    def points(self, trades: np.ndarray | None) -> tuple[np.ndarray, np.ndarray]:
        """The unhedged loss, and the gain on a unit of each instrument, on each `choosing` path.

        Both are taken on the row where the book with these trades has its loss measured. If
        `trades` is None, they are taken at the path's end.
        """
        book = self.model.book.valuation
        counted = replace(book, within=False) if trades is None else self.valuation(trades)
        units = [Valuation(unit, book.periods, book.days) for unit in self.instruments.units]
        rows = {row for each in (counted, *units) for row in each.rows_needed}
        losses, gains = [], []
        for batch, at in counted.each(ValuedPaths(self.choosing, book).batches(list(rows))):
            losses.append(book.losses(batch, at.rows, at.moves))
            gains.append(
                np.column_stack([-unit.losses(batch, at.rows, at.moves) for unit in units])
            )
        return np.concatenate(losses), np.vstack(gains)


@dataclass(frozen=True, eq=False, kw_only=True)
class PathPool(Pool):
    """A pool of simulated paths.

    Each entry of `points` has the unhedged loss and the instruments' gains at one point of every
    path. The first entry is for the paths' ends.
    """

    books: PathBooks
    points: tuple[tuple[np.ndarray, np.ndarray], ...]

    @classmethod
    def of_paths(cls, books: PathBooks, rng: np.random.Generator) -> PathPool:
        pool = cls(books=books, points=(books.points(None),))
        return pool.with_tail(0 * books.instruments.costs, 0, rng)

    def with_tail(self, trades: np.ndarray, p: float, rng: np.random.Generator) -> PathPool:
        if not self.books.model.horizon.within:
            return self
        return replace(self, points=(*self.points, self.books.points(trades)))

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
        return np.full(len(self.losses), 1 / len(self.losses))

    def hedged(self, trades: np.ndarray) -> np.ndarray:
        return np.max([losses - gains @ trades for losses, gains in self.points], axis=0)

    def gains_at(self, trades: np.ndarray, rows: np.ndarray) -> np.ndarray:
        losses, gains = (np.array([each[rows] for each in part]) for part in zip(*self.points))
        return gains[(losses - gains @ trades).argmax(axis=0), np.arange(len(rows))]
