"""Check a Portfolio's fields other than its rows, and put them in the order of its factors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.arguments import as_tuple, checked_prices, finite_numbers, places_of
from rvst.book.arguments import series_by_factor
from rvst.book.positions import Positions
from rvst.data.backfill.record import Backfill
from rvst.data.portfolio import CHANGES, Portfolio
from rvst.data.positions import holding
from rvst.errors import InputError, require_choice, require_count
from rvst.text.names import row_name

UNGROUPED = "other"


def with_checked_fields(book: Portfolio) -> Portfolio:
    """Return the portfolio with checked copies of its fields. Its factors are already checked."""
    labels = book.factors.columns
    horizon: Any = book.horizon
    if horizon is not None:
        is_whole = isinstance(horizon, float) and horizon.is_integer()
        horizon = require_count("horizon", int(horizon) if is_whole else horizon)
    if not isinstance(book.overlap, (bool, np.bool_)):
        raise InputError(f"overlap must be True or False, not {book.overlap!r}.")
    if book.overlap and horizon is None:
        raise InputError("overlap=True needs a horizon: the number of rows that a period spans.")
    notes = as_tuple(book.notes)
    if not all(isinstance(note, str) for note in notes):
        raise InputError(f"notes must be a tuple of texts, not {book.notes!r}.")
    absolute = places_of(as_tuple(book.absolute), labels, "absolute")
    book = replace(
        book,
        horizon=horizon,
        prices=checked_prices(book.prices, labels),
        changes=None if book.changes is None else require_choice("changes", book.changes, CHANGES),
        notes=notes,
        absolute=tuple(labels[np.sort(absolute)]),
        overlap=bool(book.overlap) and horizon != 1,
        steps=None if book.steps is None else _steps(book.steps, book.factors),
        groups=_groups(book.groups, labels),
    )
    positions = Positions.of(book)
    if positions is not None and not positions.netted:
        raise InputError("The positions hold no exposure other than zero, so there is no loss.")
    if book.backfill is not None:
        _require_own_backfill(book, positions is not None)
    return holding(book, positions)


def _require_own_backfill(book: Portfolio, has_positions: bool) -> None:
    record = book.backfill
    if not isinstance(record, Backfill):
        raise InputError(
            "A Portfolio's backfill must be one that read_portfolio made, or None. To estimate "
            "early moves, call read_portfolio with backfill=True."
        )
    named = {*record.fits, *record.proxies.values()} - set(record.outside.columns)
    if not has_positions or not named <= set(book.factors.columns):
        raise InputError(
            "A backfilled portfolio needs its positions, its filled factors and their proxies. To "
            "change those, call read_portfolio again."
        )


def _groups(given: Any, labels: pd.Index) -> pd.Series | None:
    if given is None:
        return None
    series = series_by_factor(given, labels, "groups").dropna()
    names = np.full(len(labels), UNGROUPED, dtype=object)
    names[places_of(series.index, labels, "groups")] = [str(name) for name in series]
    return pd.Series(names, labels, name="group")


def _steps(given: Any, factors: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame) or list(given.columns) != list(factors.columns):
        raise InputError("steps must be a DataFrame with the same columns as the factors.")
    absent = ~factors.index.isin(given.index)
    if absent.any():
        raise InputError(
            f"steps lacks {row_name(factors.index[absent][0])}, where a period of the factors ends."
        )
    return pd.DataFrame(finite_numbers(given, "steps"), given.index.copy(), factors.columns)
