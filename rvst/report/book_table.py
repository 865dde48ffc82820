"""The book as it was understood, as a table of text."""

from __future__ import annotations

from typing import Any, NamedTuple

import pandas as pd

from rvst.data.ledger import TOTALS, position_table
from rvst.report.analysis import Analysis
from rvst.report.blocks import Cells
from rvst.report.sentences import amount
from rvst.report.tables import from_columns
from rvst.text.display import plain
from rvst.text.leading import largest

_HEADINGS = {"pnl": "P&L", "currency pnl": "Currency P&L"}
#: The positions that are shown of a book with too many to list.
_OF_MANY = 10


class Understood(NamedTuple):
    """`currency` is that of the P&L, or is empty."""

    table: Cells
    meaning: str
    currency: str


def understood(analysis: Analysis) -> Understood | None:
    """None unless the positions were given. Of many, those with the largest P&L."""
    simulation = analysis.simulation
    if (analysis.book if simulation is None else simulation.parent.portfolio).exposures is None:
        return None
    whole = position_table(analysis.book)
    count, currency = len(whole) - len(TOTALS), whole.attrs["currency"]
    rows = largest(whole["pnl"].to_numpy()[:count], _OF_MANY)
    shown = whole.iloc[[*rows, *range(count, len(whole))]]
    columns = [(_HEADINGS.get(name, name.capitalize()), map(_cell, shown[name])) for name in shown]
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
    return Understood(table, meaning, currency)


def _cell(value: Any) -> str:
    return plain(value) if isinstance(value, str) else "" if pd.isna(value) else amount(value)
