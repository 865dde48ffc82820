"""Positions as desks keep them: exposures, holdings, gammas and a pricer's P&L grids."""

from __future__ import annotations

import math
import numbers
from dataclasses import dataclass, field, replace
from datetime import date
from typing import Any, Mapping

import numpy as np
import pandas as pd

from rvst.data.fields import UNGROUPED
from rvst.data.holdings import Leg, as_table
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.reading.grid import as_cell
from rvst.reading.position_rows import COLUMNS, read_rows
from rvst.reading.table import Dialect, Table
from rvst.text.display import figure
from rvst.text.names import listed

_AT_REST = 0.01  # of a grid's largest P&L: more than this at a move of zero draws a warning


@dataclass
class Holdings:
    """A row for each position, with the `COLUMNS`, and factors named as the history names them."""

    rows: pd.DataFrame
    notes: list[str] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)

    @property
    def named(self) -> list[Any]:
        """Every factor, in the order of its first mention."""
        return _mentioned(self.rows)

    @property
    def held(self) -> list[Any]:
        """The factors on which the loss depends."""
        amounts = self.rows[["exposure", "value", "shares", "gamma", "pnl"]]
        return _mentioned(self.rows[amounts.fillna(0).ne(0).any(axis=1)])

    def placed_in(self, book: Portfolio) -> Portfolio:
        """The portfolio with these positions. Its loss is left as it was."""
        labels = book.factors.columns
        place = {label: j for j, label in enumerate(labels)}
        rows = self.rows[[name in place for name in self.rows.factor]]
        rows = rows.assign(
            j=[place[name] for name in rows.factor], k=[place.get(n, -1) for n in rows.factor2]
        )
        self._warn_of_repeats(rows, labels)
        exposures, values, shares = (
            np.bincount(rows.j, rows[name].fillna(0), len(labels))
            for name in ("exposure", "value", "shares")
        )
        kinds = np.array([book.changes_of(name) for name in labels])
        by_level = np.where(kinds == "absolute", values, shares) != 0
        levels = np.where(by_level, np.nan if book.prices is None else book.prices, 1)
        if (lacking := ~np.isfinite(levels) | (levels == 0)).any():
            raise InputError(
                f"The positions in {listed(labels[lacking], 8)} need the factors' levels. Give "
                "prices (--prices, or prices= in Python), or give exposures instead."
            )
        if shares.any():
            self.notes.append("Shares were valued at each factor's last level.")
        worth = np.where(kinds == "absolute", values / levels + shares, values + shares * levels)
        exposures += np.where(kinds == "log", 0, worth)
        logs = [(worth[j], (Leg(labels[j], 1),)) for j in np.flatnonzero(kinds == "log")]
        grids = {
            labels[j]: self._grid(points, labels[j], book.changes_of(labels[j]))
            for j, points in rows[rows.move.notna()].groupby("j")
        }
        return replace(
            book,
            exposures=pd.Series(exposures, labels, name="exposure"),
            gammas=_gammas(rows[rows.gamma.fillna(0) != 0], labels),
            grids=grids or None,
            holdings=as_table(logs),
            groups=self._groups(rows[rows.group != ""], labels),
        )

    def _warn_of_repeats(self, rows: pd.DataFrame, labels: pd.Index) -> None:
        single = rows.j[rows[["exposure", "value", "shares"]].fillna(0).ne(0).any(axis=1)]
        cross = np.sort(rows.loc[(rows.k >= 0) & rows.gamma.notna(), ["j", "k"]].to_numpy())
        points = rows.loc[rows.move.notna(), ["j", "move"]]
        pairs = cross[pd.DataFrame(cross).duplicated().to_numpy(dtype=bool)]
        for what, names in (
            ("", list(labels[single[single.duplicated()].unique()])),
            ("the cross gamma of ", [tuple(labels[pair]) for pair in pairs]),
            ("the grid of ", list(labels[points.j[points.duplicated()].unique()])),
        ):
            if names:
                text = f"The positions name {what}{listed(names, most=8)} more than once"
                self.warnings.append(Caution("repeated-position", f"{text}; they were added."))

    def _grid(self, points: pd.DataFrame, name: Any, changes: str | None) -> pd.Series:
        where = f"The grid of {listed([name])}"
        moves, at, counts = np.unique(points.move, return_inverse=True, return_counts=True)
        gains = np.bincount(at, points.pnl)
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
            self.warnings.append(
                Caution(
                    "grid-not-at-zero",
                    f"{where} gains {figure(gain)} when the factor does not move, and so will "
                    "every period. If the grid holds values, subtract today's value from each.",
                )
            )
        return pd.Series(gains, pd.Index(moves, name="move"), name="pnl")

    def _groups(self, rows: pd.DataFrame, labels: pd.Index) -> pd.Series | None:
        if rows.empty:
            return None
        first = rows.sort_values("k", kind="stable").drop_duplicates("j")
        groups = np.full(len(labels), UNGROUPED, dtype=object)
        groups[first.j] = first.group
        torn = rows.j[(rows.group != groups[rows.j]) & (rows.k < 0)].unique()
        if len(torn):
            self.notes.append(
                f"A factor counts in one group: the first one given for {listed(labels[torn], 8)}."
            )
        return pd.Series(groups, labels, name="group")


def read_holdings(
    positions: Any, columns: Any, table: Table, dialect: Dialect, remedy: str = ""
) -> Holdings:
    """Positions from a file, a frame or a mapping from factor to exposure."""
    if isinstance(positions, (Mapping, pd.Series)):
        if columns is not None:
            raise InputError("position_columns names the columns of a file or a DataFrame only.")
        holdings = Holdings(_from_mapping(positions))
    else:
        holdings = Holdings(*read_rows(positions, columns, table, dialect))

    dated = {as_cell(name): name for name in table.columns if isinstance(name, date)}

    def found(factor: Any) -> Any:
        try:
            return table.find(dated.get(factor, factor))
        except InputError as error:
            text = f"The positions name the factor {factor!r}. {error} {remedy}"
            raise InputError(text.strip()) from None

    names = {"": "", **{factor: found(factor) for factor in holdings.named}}
    for role in ("factor", "factor2"):
        holdings.rows[role] = pd.Series([names[n] for n in holdings.rows[role]], dtype=object)
    if not holdings.held:
        raise InputError("The positions hold no exposure other than zero, so there is no loss.")
    return holdings


def _from_mapping(positions: Any) -> pd.DataFrame:
    for factor, exposure in positions.items():
        if not isinstance(exposure, numbers.Real) or not math.isfinite(exposure):
            raise InputError(f"The exposure to {factor!r} must be a number, not {exposure!r}.")
    rows = pd.DataFrame(COLUMNS, index=range(len(positions)))
    rows["factor"] = pd.Series(list(positions.keys()), dtype=object)
    rows["exposure"] = [float(exposure) for _, exposure in positions.items()]
    return rows


def _mentioned(rows: pd.DataFrame) -> list[Any]:
    names = dict.fromkeys(name for pair in zip(rows.factor, rows.factor2) for name in pair)
    return [name for name in names if name != ""]


def _gammas(rows: pd.DataFrame, labels: pd.Index) -> pd.DataFrame | None:
    """G such that x'Gx / 2 adds up each gamma x^2 / 2, and each cross gamma x x2."""
    if rows.empty:
        return None
    pairs = np.array([rows.j, rows.k.where(rows.k >= 0, rows.j)])
    held, at = np.unique(pairs.ravel(), return_inverse=True)
    first, second = at.reshape(2, -1)
    matrix = np.zeros((len(held), len(held)))
    for cells in ((first, second), (second, first)):
        np.add.at(matrix, cells, np.where(rows.k >= 0, rows.gamma, rows.gamma / 2))
    return pd.DataFrame(matrix, labels[held], labels[held])
