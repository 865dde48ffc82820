"""`position_table`: a portfolio's positions, as they were understood."""

from __future__ import annotations

import pandas as pd

from rvst.book.labels import NAME
from rvst.book.positions import Positions
from rvst.book.table import TEXTS, position_rows
from rvst.data.fields import with_checked_fields
from rvst.data.portfolio import Portfolio
from rvst.errors import InputError

TOTALS = ("Gross", "Net")


def position_table(book: Portfolio) -> pd.DataFrame:
    """Show each position as it was understood, with its P&L for a small move.

    Look at it before any fit: a wrong sign, unit or currency stands out here. It needs no R.

    Parameters
    ----------
    book : Portfolio
        One whose positions are known.

    Returns
    -------
    DataFrame
        A row for each position, by its name, and then ``Gross`` and ``Net``. It has the
        ``factor``; what the ``amount`` was ``read as``; the ``currency``, if the positions state
        one; and the ``pnl`` if that factor alone makes the ``move``. With foreign holdings,
        ``currency pnl`` is the gain if their currency rises by 1%. ``attrs["currency"]`` is the
        currency of the gains, or is empty. A portfolio that was given only its sums by factor,
        such as `exposures`, has a row for each factor.

        Options, bonds and swaps add their ``value``. An option has its ``price``, ``volatility``,
        ``delta``, ``gamma``, ``vega`` and ``theta``. A bond has its clean ``price``, ``spread`` and
        ``dv01``, and a swap its ``dv01``. Volatilities and spreads are fractions.

    Raises
    ------
    InputError
        If the positions are not known.

    Examples
    --------
    >>> import pandas as pd
    >>> from rvst.reading import position_table, read_portfolio
    >>> days = pd.bdate_range("2024-01-08", periods=3)
    >>> levels = pd.DataFrame({"A": [190, 210, 200], "B": [52, 49, 50]}, days)
    >>> held = pd.DataFrame({"ticker": ["A", "B"], "shares": [100, 300], "side": ["long", "short"]})
    >>> position_table(read_portfolio(levels, prices=True, positions=held))["pnl"].to_dict()
    {'A': 200.0, 'B': -150.0, 'Gross': 350.0, 'Net': 50.0}
    """
    if not isinstance(book, Portfolio):
        raise InputError(f"book must be a Portfolio, not a {type(book).__name__}.")
    book = with_checked_fields(book)
    if (positions := Positions.of(book)) is None:
        raise InputError(
            "This portfolio has losses but no positions. Give them with --positions (positions= "
            "in Python)."
        )
    rows = position_rows(positions)
    gains = rows[["pnl", "currency pnl"]]
    totals = pd.DataFrame([gains.abs().sum(), gains.sum()])
    totals = totals.assign(**dict.fromkeys(TEXTS, "")).assign(position=TOTALS)
    table = pd.concat([rows, totals]).astype(dict.fromkeys(TEXTS, str)).set_index(NAME)
    table = table.drop(columns=[c for c in ("currency", "currency pnl") if not any(rows[c])])
    table.attrs["currency"] = positions.currency
    return table
