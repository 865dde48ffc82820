"""The positions' names and labels, such as their desks, and a book split by one column of them."""

from __future__ import annotations

from typing import Any, Mapping, NamedTuple

import numpy as np
import pandas as pd

from rvst.errors import InputError
from rvst.text.names import find_name

#: The column of the positions' own names.
NAME = "position"


class Split(NamedTuple):
    """The distinct labels of a column, and the number of each position's label among them."""

    names: pd.Index
    codes: np.ndarray


def labels_table(columns: Mapping[str, Any]) -> pd.DataFrame:
    """Return a table of text columns, with dtype object under every version of pandas."""
    return pd.DataFrame({k: pd.Series(list(v), dtype=object) for k, v in columns.items()})


def split_by(labels: pd.DataFrame, column: Any) -> Split:
    """Split the positions by a column, with labels in order of appearance. Blanks share a label."""
    if labels.columns.empty:
        raise InputError(
            "This model was saved without its positions' names, so its loss cannot be split by "
            f"{column!r}. Give it the positions file again, with model.with_positions(FILE) or "
            "by a new run with --positions, and save it anew."
        )
    if not isinstance(column, str):
        raise InputError(f"by must be one column's heading, such as 'desk', not {column!r}.")
    heading = find_name(column, labels.columns, "text column", "The table of positions")
    cells = labels[heading].to_numpy()
    codes, names = pd.factorize(np.where(cells == "", f"(no {heading.lower()})", cells))
    return Split(pd.Index(names, dtype=object, name=heading), codes)


def cannot_split(column: Any, has_positions: bool = False) -> InputError:
    """Return the error for splitting a loss that was not computed from positions."""
    if has_positions:
        return InputError(
            f"This loss was not taken from the positions, so it cannot be split by {column!r}. "
            "Ask again without loss_map."
        )
    return InputError(
        f"The loss cannot be split by {column!r}, because the positions are not known. Give them "
        "with --positions (in Python, positions= or model.with_positions)."
    )
