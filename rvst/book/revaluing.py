"""Check moves that a user gives, and revalue a book under them."""

from __future__ import annotations

from numbers import Real
from typing import Any, Mapping

import numpy as np
import pandas as pd

from rvst.book.arguments import finite_numbers, places_of
from rvst.book.factors import Factors
from rvst.book.positions import Positions
from rvst.errors import InputError
from rvst.text.names import listed


def revalued(positions: Positions | None, moves: Any, days: Any, by: Any) -> Any:
    """See `Portfolio.revalue`."""
    if positions is None:
        raise InputError(
            "This portfolio has losses but no positions, so it cannot be revalued. Read it with "
            "positions=."
        )
    if isinstance(days, bool) or not isinstance(days, Real) or not 0 <= float(days) < np.inf:
        raise InputError(f"days must be a number of calendar days, zero or more, not {days!r}.")
    x, index = whole_moves(moves, positions.factors)
    if by is None:
        return pd.Series(0 - positions.loss(x, float(days)), index, name="pnl")
    return positions.pnl_by(by, x, float(days)).set_axis(index)


def whole_moves(moves: Any, factors: Factors) -> tuple[np.ndarray, pd.Index]:
    """Moves of some of the factors as an array of shape (m, d), and the labels of its rows."""
    if isinstance(moves, Mapping):
        is_one = all(np.ndim(value) == 0 for value in moves.values())
        moves = pd.DataFrame([moves] if is_one else moves)
    elif isinstance(moves, pd.Series):
        moves = moves.to_frame().T.reset_index(drop=True)
    if not isinstance(moves, pd.DataFrame):
        raise InputError(
            "moves must be a DataFrame with a column for each factor that moves, or a dict by "
            f"factor, not a {type(moves).__name__}."
        )
    x = np.zeros((len(moves), len(factors.labels)))
    x[:, places_of(moves.columns, factors.labels, "moves")] = finite_numbers(moves, "moves")
    if (is_ruined := (factors.changes == "relative") & (x < -1).any(axis=0)).any():
        raise InputError(
            f"moves has a fall of over 100% in {listed(factors.labels[is_ruined], 5)}. A relative "
            "change is a fraction: write -0.1 for a fall of 10%."
        )
    return x, moves.index
