"""What is said when a history is cut to the dates that all its series cover."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.text.display import figure
from rvst.text.names import listed, row_name


def larger_moves_cut(moves: pd.DataFrame, first_kept: int, are_ratios: np.ndarray) -> str:
    """A sentence on whether the rows before `first_kept` held larger moves than those after."""
    sizes = np.nan_to_num(np.abs(moves.to_numpy(dtype=float)), posinf=0)
    cut, kept = sizes[:first_kept].max(axis=0), sizes[first_kept:].max(axis=0, initial=0)
    larger = (cut > kept) & (kept > 0)
    if not larger.any():
        return "The rows that were cut held no larger move than those that stay."
    j = np.flatnonzero(larger)[(cut[larger] / kept[larger]).argmax()]
    row = sizes[:first_kept, j].argmax()
    move = moves.to_numpy()[row, j]
    then, since = (
        (f"{move:+.1%}", f"{kept[j]:.1%}") if are_ratios[j] else map(figure, (move, kept[j]))
    )
    return (
        f"The rows that were cut held larger moves of {listed(moves.columns[larger], 5)} than any "
        f"that stay: {listed([moves.columns[j]])} moved by {then} at {row_name(moves.index[row])}, "
        f"and by at most {since} since."
    )


def ends_early(present: pd.DataFrame, last_kept: pd.Timestamp) -> list[Caution]:
    """Warn if the history that is kept ends before the last row that has any value.

    `present` says which series have a value in which rows.
    """
    latest, lacking = present.index[-1], present.columns[~present.iloc[-1].to_numpy()]
    if last_kept == latest or lacking.empty:
        return []
    text = (
        f"{listed(lacking, 8)} {'has' if len(lacking) == 1 else 'have'} no value at "
        f"{row_name(latest)}, the last date of the other series. So the history ends at "
        f"{row_name(last_kept)}, and that is the date of today's conditions and levels. Add the "
        "missing values, or give that date as --end (end= in Python)."
    )
    return [Caution("ends-early", text)]
