"""The rows and values that a user passes to a fitted model's functions, checked."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.errors import InputError


def moves_of(x: Any, columns: pd.Index) -> tuple[np.ndarray, pd.Index]:
    """`x` as an array of shape (m, d), and its rows' labels. Labelled input is matched by name."""
    if isinstance(x, dict):
        x = pd.Series(x) if all(np.ndim(v) == 0 for v in x.values()) else pd.DataFrame(x)
    if isinstance(x, pd.Series):
        one_factor = len(columns) == 1 and columns[0] not in x.index
        x = x.to_frame(columns[0]) if one_factor else x.to_frame().T.reset_index(drop=True)
    index = None
    if isinstance(x, pd.DataFrame):
        labels, index = list(x.columns), x.index
        for name in columns:
            if labels.count(name) != 1:
                raise InputError(
                    f"x has {labels.count(name)} columns named {name!r}. It needs one for each "
                    f"factor: {', '.join(map(repr, columns))}."
                )
        x = x.iloc[:, [labels.index(name) for name in columns]]
    values = _finite("x", x)
    if values.ndim < 2:
        values = values.reshape(-1, 1) if len(columns) == 1 else values.reshape(1, -1)
    if values.ndim != 2 or values.shape[1] != len(columns):
        raise InputError(
            f"x has shape {values.shape}. It needs {len(columns)} columns, one per factor."
        )
    return values, pd.RangeIndex(len(values)) if index is None else index


def paired(
    argument: str, given: Any, x: Any, columns: pd.Index
) -> tuple[np.ndarray, np.ndarray, pd.Index]:
    """Return a value for each move, the moves and their labels.

    A single value is repeated for every row of `x`, and a single row for every value.
    """
    moves, index = moves_of(x, columns)
    values = np.atleast_1d(_finite(argument, given))
    if values.ndim == 1 and len(moves) == 1 and len(values) != 1:
        moves, index = np.repeat(moves, len(values), axis=0), pd.RangeIndex(len(values))
    elif values.shape not in ((1,), (len(moves),)):
        raise InputError(
            f"{argument} has shape {values.shape}. Give one value, or one for each of the "
            f"{len(moves)} rows of x."
        )
    elif isinstance(given, pd.Series) and isinstance(x, pd.DataFrame) and len(values) > 1:
        if not given.index.equals(index):
            raise InputError(
                f"The indexes of {argument} and x do not line up. Align them, or pass an array."
            )
    return np.broadcast_to(values, len(moves)), moves, index


def _finite(argument: str, given: Any) -> np.ndarray:
    try:
        values = np.array(given, dtype=float)
    except (TypeError, ValueError):
        raise InputError(
            f"{argument} has values that are missing or are not numbers. Remove them."
        ) from None
    if not np.isfinite(values).all():
        raise InputError(f"{argument} has missing or infinite values. Remove them.")
    return values
