"""The book as it was understood, as a table of text."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from rvst.book.valuations import VALUATIONS, spelled_valuations
from rvst.data.position_table import TOTALS, position_table
from rvst.report.analysis import Analysis
from rvst.report.blocks import Cells
from rvst.report.sentences import amount
from rvst.report.tables import from_columns
from rvst.text.display import plain
from rvst.text.leading import largest

_HEADINGS = {"pnl": "P&L", "currency pnl": "Currency P&L", "dv01": "DV01"}
#: How many positions are shown when a book has too many to list.
_OF_MANY = 10


class Understood(NamedTuple):
    """The tables that show how the positions were read, each with the text that explains it.

    `currency` is the currency of the P&L, or is empty. `valuations` lists the options, bonds and
    swaps among the rows shown, and is empty if there are none.
    """

    table: Cells
    meaning: str
    currency: str
    valuations: Cells
    valuations_meaning: str


def understood(analysis: Analysis) -> Understood | None:
    """The table of positions, or None if the book has only a P&L history.

    A long book is cut to the positions with the largest P&L.
    """
    simulation = analysis.simulation
    if (analysis.book if simulation is None else simulation.parent.portfolio).exposures is None:
        return None
    whole = position_table(analysis.book)
    count, currency = len(whole) - len(TOTALS), whole.attrs["currency"]
    rows = largest(whole["pnl"].to_numpy()[:count], _OF_MANY)
    shown = whole.iloc[[*rows, *range(count, len(whole))]]
    columns = [
        (_heading(name), map(_cell, shown[name])) for name in shown if name not in VALUATIONS
    ]
    meaning = (
        f"Each position as it was understood, with its P&L{f' in {currency}' * bool(currency)} if "
        "its factor alone makes the small move shown. Check the signs and sizes."
    )
    if "currency pnl" in shown:
        meaning += " Currency P&L is its gain if its own currency rises by 1%."
    if count > len(rows):
        meaning += (
            f" These are the {len(rows)} largest of {count:,}, and the totals are of them all. "
            "The command rvst positions lists every one."
        )
    table = from_columns([("Position", map(plain, shown.index)), *columns])
    priced, of_priced = spelled_valuations(shown)
    valued = [("Position", priced.index), *((_heading(name), priced[name]) for name in priced)]
    valuations = from_columns(valued) if len(priced) else []
    return Understood(table, meaning, currency, valuations, of_priced)


def _heading(column: str) -> str:
    return _HEADINGS.get(column, column.capitalize())


def _cell(value: Any) -> str:
    return plain(value) if isinstance(value, str) else "" if pd.isna(value) else amount(value)
