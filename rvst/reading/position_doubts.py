"""Signs that the rows of a positions file mean something other than what was read."""

from __future__ import annotations

from typing import Iterator

import numpy as np
import pandas as pd

from rvst.errors import Caution
from rvst.reading.numerals import Numerals
from rvst.reading.position_columns import AMOUNTS, is_scaled
from rvst.text.names import listed

_SHORT = {"short", "sell", "sold"}
_SIDES = {"b", "l", "s", ""}  # an S means short only among these


def doubts(
    source: str, columns: dict[str, Numerals], used: dict[str, str], rows: pd.DataFrame
) -> Iterator[Caution]:
    """`columns` are the file's, by heading, and `used` gives the role of each that was read."""
    others = {name: column for name, column in columns.items() if name and name not in used}
    groups = {name: columns[name] for name, role in used.items() if role == "group"}
    amounts = {name: columns[name] for name, role in used.items() if role in AMOUNTS}
    yield from _unused_numbers(source, others)
    yield from _unsigned(source, others, rows)
    yield from _scaled(source, list(used))
    yield from _unknown_deltas(source, amounts, rows)
    yield from _interleaved(source, groups | others, rows)


def _unused_numbers(source: str, others: dict[str, Numerals]) -> Iterator[Caution]:
    if numeric := [name for name, column in others.items() if column.is_numeric]:
        yield Caution(
            "position-columns-unused",
            f"{source}: the numbers in {listed(numeric, most=8)} were not used. If the loss "
            "depends on them, give their role with --position-columns (position_columns= in "
            "Python), or fold them into the exposures.",
        )


def _unsigned(source: str, others: dict[str, Numerals], rows: pd.DataFrame) -> Iterator[Caution]:
    long = (rows.exposure > 0) | (rows.value > 0) | (rows.shares > 0)
    for name, column in others.items():
        words = pd.Series([cell.lower() for cell in column.cells], dtype=object)
        short = words.isin(_SHORT) | (words == "s") & (set(words) <= _SIDES)
        for i in np.flatnonzero(long & short)[:1]:
            yield Caution(
                "unsigned-position",
                f"{source}: column {name!r} says {column.quote(i)}, but the amount is positive, "
                "and was taken as it is. Give a short position a minus sign.",
            )


def _scaled(source: str, headings: list[str]) -> Iterator[Caution]:
    if scaled := list(filter(is_scaled, headings)):
        yield Caution(
            "position-unit",
            f"{source}: the unit of {listed(scaled)} was not applied. Amounts are taken as money "
            "per whole unit of the factor's change, and moves as that change itself. If these are "
            "not, rescale them.",
        )


def _interleaved(source: str, labels: dict[str, Numerals], rows: pd.DataFrame) -> Iterator[Caution]:
    """Warn where a label parts a factor's points into grids that overlap, at different moves."""
    for name, column in labels.items() if rows.move.notna().any() else ():
        points = rows.assign(label=list(column.cells))[rows.move.notna()]
        for factor, own in points.groupby("factor", sort=False):
            grids = {frozenset(moves) for _, moves in own.groupby("label").move if len(moves) > 1}
            if len(grids) > 1 and max(min(g) for g in grids) < min(max(g) for g in grids):
                yield Caution(
                    "grids-interleaved",
                    f"{source}: the rows of {factor!r} were read as the points of one grid, though "
                    f"column {name!r} parts them. If they are several grids, give each the same "
                    "moves, and they will be added.",
                )
                return


def _unknown_deltas(
    source: str, amounts: dict[str, Numerals], rows: pd.DataFrame
) -> Iterator[Caution]:
    """R writes an empty cell as NA, but so does a pricer that failed."""
    only_gamma = rows.gamma.notna() & (rows.factor2 == "")
    only_gamma &= rows.exposure.isna() & rows.value.isna() & rows.shares.isna()
    for name, column in amounts.items():
        spelled = np.array([any(map(str.isalpha, cell)) for cell in column.cells], dtype=bool)
        for i in np.flatnonzero(only_gamma & spelled)[:1]:
            yield Caution(
                "unknown-delta",
                f"{source}: column {name!r} has {column.quote(i)}, beside a gamma. It was taken "
                "for zero. If that is right, write 0.",
            )
