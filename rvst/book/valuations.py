"""What is shown and said about a book's options, bonds and swaps."""

from __future__ import annotations

from typing import Callable

import pandas as pd

from rvst.book.instruments.option import Option
from rvst.book.positions import Positions
from rvst.text.display import figure, plain

#: The columns that priced instruments add to the table of positions, and how each is formatted.
VALUATIONS: dict[str, Callable[[float], str]] = {
    "value": figure,
    "price": "{:.6g}".format,
    "volatility": "{:.2%}".format,
    "delta": figure,
    "gamma": figure,
    "vega": figure,
    "theta": figure,
    "spread": lambda spread: f"{round(spread, 5) + 0.0:.3%}",
    "dv01": figure,
}
_MEANINGS = {
    "value": "The value is that of the whole position, in the currency of the P&L.",
    "delta": "An option's price is for one unit of its underlying. Delta is in such units, and "
    "gamma is the change in delta when the underlying rises by 1. Vega is the gain from one more "
    "point of volatility, and theta the gain from one calendar day.",
    "spread": "A bond's price is for 100 of its face value and leaves out accrued interest, which "
    "its value includes. Its spread is over its curve.",
    "dv01": "DV01 is the gain if every zero rate falls by one basis point.",
}


def spelled_valuations(table: pd.DataFrame) -> tuple[pd.DataFrame, str]:
    """The priced rows of a table of positions as text, and what their columns mean."""
    priced = table[[name for name in VALUATIONS if name in table]].dropna(how="all")
    priced = priced.dropna(axis=1, how="all")
    cells = {
        name: ["" if pd.isna(value) else VALUATIONS[name](value + 0.0) for value in priced[name]]
        for name in priced
    }
    meaning = " ".join(text for name, text in _MEANINGS.items() if name in priced)
    return pd.DataFrame(cells, list(map(plain, priced.index))), meaning


def premium(unit: Positions) -> float | None:
    """What is paid or received for a book that holds only options; None for any other book."""
    options = unit.kind(Option)
    return None if options is None or len(unit.netted) > 1 else abs(float(options.values.sum()))


def backtest_notes(positions: Positions | None) -> list[str]:
    """How a backtest treats instruments that did not exist in the periods that it tests."""
    if positions is None or not positions.is_priced:
        return []
    return [
        "Each past move is applied to the book as it is today. In every period tested, each option "
        "has today's moneyness, volatility and time to expiry, and each bond or swap has today's "
        "rates and time to maturity. The losses are not those of a book that was held through "
        "the history."
    ]
