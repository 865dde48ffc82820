"""The book as it was understood: each position, its factor, and its P&L for a small move."""

from __future__ import annotations

import zlib
from dataclasses import replace

import numpy as np
import pandas as pd

from rvst.data.fields import with_checked_fields
from rvst.data.portfolio import Ledger, Portfolio
from rvst.data.positions import Positions
from rvst.errors import InputError

SMALL_MOVE = 0.01
TEXTS = ("position", "factor", "read as", "currency", "move")
COLUMNS = ["position", "factor", "read as", "amount", "currency", "move", "pnl", "currency pnl"]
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
        currency of the gains, or is empty. Positions that were not read, such as those of a
        hedged book, have a row for each factor.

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
    ledger = book.ledger
    if ledger is None or not np.isclose(ledger.check, _check(book, positions), rtol=1e-9, atol=0):
        ledger = Ledger(_by_factor(book, positions), "", 0.0)
    rows = ledger.rows
    gains = rows[["pnl", "currency pnl"]]
    totals = pd.DataFrame([gains.abs().sum(), gains.sum()])
    totals = totals.assign(**dict.fromkeys(TEXTS, "")).assign(position=TOTALS)
    table = pd.concat([rows, totals])[COLUMNS].astype(dict.fromkeys(TEXTS, str))
    table = table.set_index("position")
    table = table.drop(columns=[c for c in ("currency", "currency pnl") if not any(rows[c])])
    table.attrs["currency"] = ledger.currency
    return table


def with_ledger(book: Portfolio, terms: pd.DataFrame, currency: str) -> Portfolio:
    """The portfolio with a ledger, from terms that have the `COLUMNS` and three more.

    Those of one `row` and factor are one position. A point of a grid has its factor's place in
    `grid`, and gains what the whole grid does at the move `x`; other terms have -1 there.
    """
    positions = Positions.of(book)
    assert positions is not None
    is_point = terms.grid >= 0
    terms = terms[~(is_point & terms.duplicated("grid"))].copy()
    if positions.curves is not None:
        first = terms[terms.grid >= 0].reset_index().set_index("grid").loc[positions.gridded]
        terms.loc[first["index"], "pnl"] = positions.curves.values(first.x.to_numpy()[None])[0]
    keys = terms.groupby([terms.row, terms.factor, terms.grid], sort=False).ngroup().to_numpy()
    rows = terms[COLUMNS][~pd.Series(keys).duplicated().to_numpy()].reset_index(drop=True)
    for name in ("pnl", "currency pnl"):
        rows[name] = np.bincount(keys, terms[name])
    rows.loc[np.bincount(keys) > 1, "read as"] += " and gamma"
    return replace(book, ledger=Ledger(rows, currency, _check(book, positions)))


def _check(book: Portfolio, positions: Positions) -> float:
    """A number that changes with any position, whatever the order of the factors."""
    move = [SMALL_MOVE * (1 + zlib.crc32(str(n).encode()) / 2**32) for n in book.factors.columns]
    gains = positions.pnl_by_factor(np.array([move]))
    return float(np.abs(gains).sum() + gains.sum() / 2)


def _by_factor(book: Portfolio, positions: Positions) -> pd.DataFrame:
    held, labels = positions.held, book.factors.columns
    kinds = np.array([book.changes_of(label) for label in labels[held]], dtype=object)
    sizes = np.where(kinds == "log", np.log1p(SMALL_MOVE), SMALL_MOVE)
    gains = [-positions.loss(x * np.eye(1, len(labels), j))[0] for j, x in zip(held, sizes)]
    gains = np.array(gains) + positions.loss(np.zeros((1, len(labels))))
    names = [str(label) for label in labels[held]]
    is_ratio = (kinds == "log") | (kinds == "relative")
    return pd.DataFrame(
        {
            "position": names,
            "factor": names,
            "read as": "exposure" if positions.is_linear else "all in this factor",
            "amount": positions.exposures[held] if positions.is_linear else np.nan,
            "currency": "",
            "move": np.where(is_ratio, f"+{SMALL_MOVE:.0%}", f"+{SMALL_MOVE:g}"),
            "pnl": gains,
            "currency pnl": 0.0,
        }
    )
