"""The book as it was understood: each position, its factor, and its P&L for a small move."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.book.instruments.base import as_column
from rvst.book.labels import NAME
from rvst.book.positions import Positions

SMALL_MOVE = 0.01
#: The columns that record how a position was stated, each with its default.
STATED: dict[str, Any] = {
    "factor": "",  # the text that is shown, such as "AAA x BBB" for a cross gamma
    "moved": (),  # the labels of the factors that make the small move together
    "is price": False,  # whether it takes its factor for a price, which then moves by 1%
    "read as": "exposure",
    "amount": np.nan,
    "currency": "",
    "abroad": 0.0,  # the value that it holds in a foreign currency, in the currency of the gains
}
TEXTS = (NAME, "factor", "read as", "currency", "move")
COLUMNS = [NAME, "factor", "read as", "amount", "currency", "move", "pnl", "currency pnl"]
#: The small moves are valued this many at a time.
_MOVES_AT_ONCE = 50


def stated_table(count: int, **columns: Any) -> pd.DataFrame:
    """Make the table `Positions.stated`. In the keywords, an underscore stands for a space."""
    given = {name.replace("_", " "): values for name, values in columns.items()}
    table = {k: as_column(given.get(k, [usual] * count), count) for k, usual in STATED.items()}
    return pd.DataFrame(table).astype({"is price": bool, "amount": float, "abroad": float})


def position_rows(positions: Positions) -> pd.DataFrame:
    """A row for each position, with the `COLUMNS` and any that its kind of instrument adds."""
    if positions.saved_table is not None:
        return positions.saved_table
    if (stated := positions.stated) is None or NAME not in positions.labels:
        return _factor_rows(positions)
    codes, moved = pd.factorize(stated["moved"].to_numpy())
    places = [positions.factors.places(names) for names in moved]
    is_price = np.zeros(len(positions.factors.labels), dtype=bool)
    for code in np.unique(codes[stated["is price"]]):
        is_price[places[code][:1]] = True
    steps, words = _small_moves(positions, is_price)
    rows = stated.assign(
        position=positions.labels[NAME],
        move=np.array([words[own[0]] if len(own) else "" for own in places], dtype=object)[codes],
        pnl=_gains(positions, codes, places, steps),
        **{"currency pnl": SMALL_MOVE * stated["abroad"]},
    )[COLUMNS]
    details = [kind.details().set_axis(kind.positions) for kind in positions.kinds]
    details = [table for table in details if not table.columns.empty]
    return rows.join(pd.concat(details).groupby(level=0).first()) if details else rows


def _small_moves(positions: Positions, is_price: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each factor's small move, and how it is written: 1% of a price, or else 0.01."""
    changes, levels = positions.factors.changes, positions.factors.levels
    is_difference = changes == "absolute"
    by_level = is_difference & is_price & np.isfinite(levels) & (levels != 0)
    steps = np.where(changes == "log", np.log1p(SMALL_MOVE), SMALL_MOVE)
    is_percent = by_level | ~is_difference & ~(pd.isna(changes) & np.isnan(levels))
    words = np.where(is_percent, f"+{SMALL_MOVE:.0%}", f"+{SMALL_MOVE:g}")
    return steps * np.where(by_level, levels, 1), words


def _gains(
    positions: Positions, codes: np.ndarray, places: list[np.ndarray], steps: np.ndarray
) -> np.ndarray:
    """Return each position's gain when only its factors, ``places[code]``, move by their steps."""
    gains = np.zeros(len(codes))
    for first in range(0, len(places), _MOVES_AT_ONCE):
        x = np.zeros((len(block := places[first : first + _MOVES_AT_ONCE]), len(steps)))
        for move, own in zip(x, block):
            move[own] = steps[own]
        for kind in positions.kinds:
            rows = codes[kind.positions] - first
            if (chosen := (rows >= 0) & (rows < len(x))).any():
                each = kind.only(chosen).gains(x, 0.0)[rows[chosen], np.arange(chosen.sum())]
                gains += np.bincount(kind.positions[chosen], each, len(codes))
    return gains


def _factor_rows(positions: Positions) -> pd.DataFrame:
    """For a book that was given as sums by factor: a row for each factor."""
    held, labels = positions.held, positions.factors.labels
    steps, words = _small_moves(positions, np.zeros(len(labels), dtype=bool))
    losses = [positions.loss(steps[j] * np.eye(1, len(labels), j), 0.0)[0] for j in held]
    names = [str(label) for label in labels[held]]
    return pd.DataFrame(
        {
            NAME: names,
            "factor": names,
            "read as": "exposure" if positions.is_linear else "all in this factor",
            "amount": positions.exposures[held] if positions.is_linear else np.nan,
            "currency": "",
            "move": words[held],
            "pnl": positions.loss(np.zeros((1, len(labels))), 0.0) - np.array(losses),
            "currency pnl": 0.0,
        }
    )
