"""Check the P&L grids of a positions file, and work out which rows belong to each."""

from __future__ import annotations

from typing import Any, Iterator, Mapping

import numpy as np
import pandas as pd

from rvst.book.factors import Factors
from rvst.book.instruments.grid import Grid, Points
from rvst.errors import Caution, InputError
from rvst.text.display import figure
from rvst.text.names import listed

# A grid draws a warning if its P&L at a move of zero is over this share of its largest P&L.
_MAX_SHARE_AT_ZERO = 0.01


def first_rows(points: pd.DataFrame, labels: Mapping[str, np.ndarray]) -> pd.Series:
    """Return, for each point, the first row of the grid to which it belongs.

    The points of a grid share one factor, name and desk. A column does not separate grids if one of
    its labels covers only a single move, as in a column that names the scenarios.
    """
    keys = [points.j.to_numpy()]
    rows = points.row.to_numpy()
    for cells in (points.name.to_numpy(), *(column[rows] for column in labels.values())):
        counts = points.move.groupby([*keys, cells]).transform("nunique")
        tells_apart = counts.groupby(keys[0]).transform("min") > 1
        keys.append(np.where(tells_apart, cells, ""))
    return points.row.groupby(keys).transform("min")


def grids_of(points: pd.DataFrame, factors: Factors, warnings: list[Caution]) -> Iterator[Grid]:
    """Yield the grids of terms with a `position`, a factor's index `j`, a `move` and an
    `amount`.
    """
    found: list[tuple[int, Any, Points, int]] = []
    for j, of_factor in points.groupby("j"):
        where = f"The grid of {listed([factors.labels[j]])}"
        for pool in _pools(of_factor):
            moves = _checked_moves(pool, where, factors.changes[j], warnings)
            number = len(found)
            for position, own in pool.groupby("position"):
                gains = np.bincount(np.searchsorted(moves, own.move), own.amount, len(moves))
                found.append(
                    (position, factors.labels[j], Points(tuple(moves), tuple(gains)), number)
                )
    if found:
        positions, names, curves, pools = zip(*found)
        yield Grid.of(factors, positions, 1.0, factor=names, points=curves, pool=np.array(pools))


def _pools(points: pd.DataFrame) -> list[pd.DataFrame]:
    """Split one factor's points into pools, within which P&Ls at the same move are added.

    Positions that were priced at other moves stay apart. But if their moves do not overlap at all,
    they are the parts of one grid, such as its falls and its rises.
    """
    moves = points.groupby("position").move.agg(lambda own: tuple(np.unique(own)))
    distinct = sorted(set(moves))
    if all(left[-1] < right[0] for left, right in zip(distinct, distinct[1:])):
        return [points]
    return [
        points[points.position.isin(moves.index[[m == own for m in moves]])] for own in distinct
    ]


def _checked_moves(
    points: pd.DataFrame, where: str, changes: str | None, warnings: list[Caution]
) -> np.ndarray:
    """Check a grid's points, and return its distinct moves in rising order, including zero."""
    moves, at, counts = np.unique(points.move, return_inverse=True, return_counts=True)
    gains = np.bincount(at, points.amount)
    if np.ptp(counts):
        raise InputError(
            f"{where} has the move {moves[counts.argmax()]:g} more often than the move "
            f"{moves[counts.argmin()]:g}. Give one P&L for each move."
        )
    if changes == "relative" and moves[0] < -1:
        raise InputError(
            f"{where} has the move {moves[0]:g}, a fall of over 100%. Write moves in the "
            "factor's own changes: -0.1 or -10% for a fall of a tenth."
        )
    if len(moves) < 2:
        raise InputError(f"{where} has only one move. Give a row for each of several moves.")
    at_rest = np.abs(moves) <= 1e-9 * np.ptp(moves)
    if not at_rest.any():  # add a move of zero, which has no P&L
        return np.insert(moves, np.searchsorted(moves, 0), 0)
    if abs(gain := gains[at_rest][0]) > _MAX_SHARE_AT_ZERO * np.abs(gains).max():
        warnings.append(
            Caution(
                "grid-not-at-zero",
                f"{where} gains {figure(gain)} when the factor does not move, and so will "
                "every period. If the grid holds values, subtract today's value from each.",
            )
        )
    return moves
