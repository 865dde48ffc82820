"""A book's loss after every row of some paths, which says when each path is at its worst.

To price many options on every row of every path would take minutes. So the options that depend on
the same factors are priced together on a grid of moves for each row, and the paths are interpolated
in that table. Only the choice of the worst row rests on it: the loss on that row is priced in full.
"""

from __future__ import annotations

from itertools import product

import numpy as np

from rvst.book.instruments.base import Kind
from rvst.book.positions import Positions
from rvst.data.domain import LEAST_KEPT
from rvst.paths.batch import Batch

#: A table's nodes for the underlying, for the volatility, and for each further factor.
_PRICE_NODES, _VOLATILITY_NODES, _OTHER_NODES = 33, 7, 3
#: Options on the same factors get a table if there are this many, and the batch this many paths.
_FEWEST_OPTIONS, _FEWEST_PATHS = 4, 20
#: A table reaches this much further than the first batch of paths. Beyond, it is extrapolated.
_REACH = 1.2
#: An expiry this small a share of a row after the row's end is rounding.
_ROUNDING = 1e-6


def settlement_rows(kind: Kind, days: float) -> np.ndarray:
    """The first row that ends on or after each instrument's expiry. It may be infinite."""
    return np.maximum(np.ceil(kind.expiries / days - _ROUNDING), 1)


class RunningLoss:
    """Called with a batch, it gives an array of shape (periods, paths). See `Valuation`."""

    def __init__(
        self,
        positions: Positions,
        periods: int,
        days: float,
        residuals: np.ndarray | None,
        exact: bool,
    ) -> None:
        self.held, self.periods, self.residuals = positions.held, periods, residuals
        self.exposures = positions.exposures[self.held]
        self.parts: list[_Priced] = []
        for kind in positions.netted:
            if not kind.is_linear:
                self.parts += _parts(kind, self.held, periods, days, exact)

    @property
    def is_exact(self) -> bool:
        return not any(isinstance(part, _Tabled) for part in self.parts)

    def __call__(self, batch: Batch) -> np.ndarray:
        held = slice(None) if len(self.held) == len(batch.compounds) else self.held
        moves = np.empty((self.periods, batch.count, len(self.held)))
        for row in range(self.periods):
            moves[row] = batch.moves(row + 1, factors=held)
        gains = moves.reshape(self.periods * batch.count, len(self.held)) @ self.exposures
        gains = gains.reshape(self.periods, batch.count)
        for part in self.parts:
            gains += part.gains(moves, batch.compounds)
        return -gains if self.residuals is None else batch.running_total(self.residuals) - gains


def _parts(kind: Kind, held: np.ndarray, periods: int, days: float, exact: bool) -> list[_Priced]:
    if exact or kind.legs is None:
        return [_Priced(kind, held, periods, days)]
    _, groups, sizes = np.unique(kind.legs, axis=0, return_inverse=True, return_counts=True)
    groups, large = groups.ravel(), np.flatnonzero(sizes >= _FEWEST_OPTIONS)
    parts: list[_Priced] = [_Tabled(kind.only(groups == k), held, periods, days) for k in large]
    if (others := ~np.isin(groups, large)).any():
        parts.append(_Priced(kind.only(others), held, periods, days))
    return parts


class _Priced:
    """Instruments that are priced on every row. `held` has the factors of the moves' last axis."""

    def __init__(self, kind: Kind, held: np.ndarray, periods: int, days: float) -> None:
        self.kind, self.held, self.periods, self.days = kind, held, periods, days
        self.last_rows = settlement_rows(kind, days)

    def gains(self, moves: np.ndarray, compounds: np.ndarray) -> np.ndarray:
        """From moves of shape (periods, paths, held factors), the gains so far."""
        live, settling = self._priced(moves, self.held)
        return live + settling.cumsum(axis=0)

    def _priced(self, moves: np.ndarray, factors: np.ndarray) -> np.ndarray:
        """On each row, the gain of what lives on and of what is settled: (2, periods, moves)."""
        found = np.zeros((2, *moves.shape[:2]))
        x, last = np.zeros((moves.shape[1], len(self.kind.factors.labels))), self.last_rows
        for row in range(1, int(min(self.periods, last.max())) + 1):
            x[:, factors] = moves[row - 1]
            if row < last.min():
                found[0, row - 1] = self.kind.gain(x, row * self.days)
            else:
                marks = np.column_stack([last > row, last == row]).astype(float)
                found[:, row - 1] = (self.kind.gains(x, row * self.days) @ marks).T
        return found


class _Tabled(_Priced):
    """Options that all depend on the same few factors."""

    def __init__(self, kind: Kind, held: np.ndarray, periods: int, days: float) -> None:
        super().__init__(kind, held, periods, days)
        assert kind.legs is not None
        counts: dict[int, int] = {}
        for place, leg in enumerate(kind.legs[0]):
            if leg >= 0:
                counts.setdefault(
                    leg, (_PRICE_NODES, _VOLATILITY_NODES, _OTHER_NODES)[min(place, 2)]
                )
        self.legs, self.counts = np.array(list(counts)), np.array(list(counts.values()))
        self.table: np.ndarray | None = None

    def gains(self, moves: np.ndarray, compounds: np.ndarray) -> np.ndarray:
        own = [moves[:, :, j] for j in np.searchsorted(self.held, self.legs)]
        if self.table is None:
            if moves.shape[1] < _FEWEST_PATHS:
                return super().gains(moves, compounds)
            self._tabulate(np.stack(own), compounds[self.legs])
        assert self.table is not None
        # Each path's cell in its row's table, and how far across the cell it lies along each leg.
        cells, shares = np.arange(self.periods)[:, None], []
        for values, lowest, step, count in zip(own, self.lowest, self.steps, self.counts):
            place = (values - lowest) / step
            cell = np.clip(place, 0, count - 2).astype(np.intp)
            cells = cells * count + cell
            shares.append(place - cell)
        gains, rows = self._interpolated(self.table[0], cells, shares), self.settling_rows
        if len(rows):
            settled = np.zeros_like(gains)
            settled[rows] = self._interpolated(
                self.table[1], cells[rows], [s[rows] for s in shares]
            )
            gains += settled.cumsum(axis=0)
        return gains

    def _tabulate(self, own: np.ndarray, compounds: np.ndarray) -> None:
        """`own` has shape (legs, periods, paths)."""
        lowest, highest = (
            _REACH * end(own, axis=2, initial=0)[..., None] for end in (np.min, np.max)
        )
        lowest[compounds] = np.maximum(lowest[compounds], LEAST_KEPT - 1)
        widths = np.where(highest > lowest, highest - lowest, 1)
        self.lowest, self.steps = lowest, widths / (self.counts[:, None, None] - 1)
        nodes = np.array(list(product(*map(range, self.counts)))).T[:, None]
        grid = np.moveaxis(self.lowest + self.steps * nodes, 0, -1)
        self.table = self._priced(grid, self.legs).reshape(2, -1)
        last = self.last_rows
        self.settling_rows = np.unique(last[last <= self.periods]).astype(int) - 1

    def _interpolated(
        self, table: np.ndarray, cells: np.ndarray, shares: list[np.ndarray]
    ) -> np.ndarray:
        """Linearly along each leg in turn."""
        if not shares:
            return table.take(cells)
        stride = int(np.prod(self.counts[len(self.counts) - len(shares) + 1 :]))
        low, high = (
            self._interpolated(part, cells, shares[1:]) for part in (table, table[stride:])
        )
        high -= low
        high *= shares[0]
        high += low
        return high
