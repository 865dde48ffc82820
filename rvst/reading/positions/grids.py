"""A pricer's P&L at a few moves of a factor, checked."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.text.display import figure
from rvst.text.names import listed

_AT_REST = 0.01  # of a grid's largest P&L: more than this at a move of zero draws a warning


def grids_of(
    points: pd.DataFrame, book: Portfolio, warnings: list[Caution]
) -> dict[Any, pd.Series]:
    """The grid of each factor, by its place `j`, from terms with a `move` and an `amount`."""
    labels = book.factors.columns
    return {
        j: _grid(own, labels[j], book.changes_of(labels[j]), warnings)
        for j, own in points.groupby("j")
    }


def _grid(
    points: pd.DataFrame, name: Any, changes: str | None, warnings: list[Caution]
) -> pd.Series:
    where = f"The grid of {listed([name])}"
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
    if not at_rest.any():  # no move, no gain
        j = np.searchsorted(moves, 0)
        moves, gains = np.insert(moves, j, 0), np.insert(gains, j, 0)
    elif abs(gain := gains[at_rest][0]) > _AT_REST * np.abs(gains).max():
        warnings.append(
            Caution(
                "grid-not-at-zero",
                f"{where} gains {figure(gain)} when the factor does not move, and so will "
                "every period. If the grid holds values, subtract today's value from each.",
            )
        )
    return pd.Series(gains, pd.Index(moves, name="move"), name="pnl")
