"""Files in, a Portfolio out."""

from __future__ import annotations

import os
from contextlib import suppress
from datetime import date
from typing import Any, Iterable, Mapping

import pandas as pd

from rvst.data.checks import checked
from rvst.data.portfolio import CHANGES, Portfolio
from rvst.data.wording import counted, folded, listed
from rvst.errors import InputError, require_choice, require_count, warn
from rvst.reading.positions import read_exposures
from rvst.reading.table import Dialect, Table, load_table
from rvst.reading.timeline import Timeline


def read_portfolio(
    path: str | os.PathLike,
    loss: str | None = None,
    *,
    pnl: str | None = None,
    value: str | None = None,
    positions: str | os.PathLike | Mapping[str, float] | pd.Series | None = None,
    loss_file: str | os.PathLike | None = None,
    prices: bool | str | None = None,
    changes: str | None = None,
    factors: str | Iterable[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    horizon: int = 1,
    sheet: str | None = None,
    loss_sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    check: bool = True,
) -> Portfolio:
    """Read factor moves and losses from CSV, TSV or xlsx files.

    Give exactly one of `loss`, `pnl`, `value` and `positions`. Columns are found whatever their
    case or padding. Every row that is dropped is counted in the result's `notes`.

    Parameters
    ----------
    path : str or Path
        The file of risk factors.
    loss, pnl, value : str, optional
        The column of losses, of profits, or of the portfolio's value.
    positions : str, Path or mapping, optional
        A file with the columns ``factor`` and ``exposure``, or a mapping from one to the other.
        The loss is -sum(exposure x change), with each rate as it is quoted.
    loss_file, loss_sheet : optional
        Another file, or another sheet, with the loss, P&L or value column. It is joined on dates.
    prices : {True, "relative", "log", "absolute"}, optional
        The factors are levels, to be turned into changes of this kind. True means relative.
    changes : {"relative", "log", "absolute"}, optional
        The factors are already changes of this kind, which decides how they compound.
    factors : list of str, optional
        By default, the factors that the positions name, or else every other column of numbers.
    start, end : str or date, optional
        The first and last dates to use, as "2020-12-31", "2020-12" or "2020".
    horizon : int
        Rows to compound into each period. Periods do not overlap.
    sheet, header_line, date_column
        As in `read_table`, for `path`.
    date_order, decimal, encoding
        As in `read_table`, for every file.
    check : bool
        Whether to warn now of likely mistakes in the data. `fit` does so in any case.

    Returns
    -------
    Portfolio
    """
    origin, column = _origin(loss=loss, pnl=pnl, value=value, positions=positions)
    prices, changes = _kinds(prices, changes)
    horizon = require_count("horizon", horizon)
    separate = loss_file is not None or loss_sheet is not None
    if separate and origin == "positions":
        raise InputError("positions give the loss, so there is no use for loss_file or loss_sheet.")
    dialect = Dialect(encoding, decimal, date_order)
    table = load_table(path, dialect, sheet, header_line, date_column)
    other = load_table(loss_file or path, dialect, loss_sheet) if separate else table

    exposures = read_exposures(positions, table, dialect) if origin == "positions" else None
    column = None if origin == "positions" else other.find(column)
    names = _factor_names(table, factors, exposures, None if separate else column)
    timeline = Timeline(table.frame(names, whole=factors is None and exposures is None), None)
    if separate:
        timeline.join(other.frame([column])[column])
    elif column is not None:
        timeline.loss = table.frame([column])[column]
    timeline.select(start, end)
    timeline.drop_repeats(strict=bool(prices) or origin == "value")
    timeline.trim(prices, origin == "value")
    if prices or origin == "value":
        timeline.difference(prices, origin == "value", changes)
    timeline.drop_incomplete()
    if horizon > 1:
        timeline.compound(horizon, changes)

    if exposures is not None:
        exposures = exposures.reindex(names, fill_value=0.0)
        losses = (0 - timeline.factors @ exposures).rename("loss")
        account = "The loss is -sum(exposure x change), with each rate as it is quoted."
    elif origin == "loss":
        losses, account = timeline.loss, f"The loss is column {column!r} of {other.source}."
    else:
        losses = pd.Series(timeline.loss).rsub(0).rename("loss")
        change = "the change in " if origin == "value" else ""
        account = f"The loss is minus {change}column {column!r} of {other.source}."

    tables = [table, other] if separate else [table]
    warnings = dict.fromkeys([*table.warnings, *other.warnings, *timeline.warnings])
    notes = [f"Read {counted(len(t.index), 'row')} from {t.source}." for t in tables]
    notes += [account, *(text for t in tables for text in t.notes), *timeline.notes, *warnings]
    book = Portfolio(
        timeline.factors, losses, horizon, timeline.prices, changes, exposures, tuple(notes)
    )
    warn(*warnings)
    if check:
        with suppress(InputError):  # data that cannot be fitted can still be read, and mended
            warn(*checked(book)[1])
    return book


def _origin(**choices: Any) -> tuple[str, Any]:
    given = [(name, choice) for name, choice in choices.items() if choice is not None]
    if len(given) != 1:
        found = f", not {' and '.join(name for name, _ in given)}" if given else ""
        raise InputError(
            "Say where the loss comes from with exactly one of --loss, --pnl, --value and "
            f"--positions (loss=, pnl=, value=, positions= in Python){found}."
        )
    return given[0]


def _kinds(prices: bool | str | None, changes: str | None) -> tuple[str | None, str | None]:
    """How levels become changes, if the factors are levels; and the kind of the changes."""
    if prices is None or prices is False:
        return None, None if changes is None else require_choice("changes", changes, CHANGES)
    if changes is not None:
        raise InputError(
            "The factors are either levels (prices) or changes: give only one of them."
        )
    kind = require_choice("prices", "relative" if prices is True else prices, CHANGES)
    return kind, kind


def _factor_names(
    table: Table, wanted: str | Iterable[str] | None, held: pd.Series | None, loss: str | None
) -> list[str]:
    if wanted is None:
        names = [n for n in table.columns if n != loss] if held is None else list(held.index)
    else:
        known = {folded(name) for name in table.columns}
        names = [
            table.find(part)
            for entry in (
                wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
            )
            for part in ([entry] if folded(entry) in known else str(entry).strip(", ").split(","))
        ]
    if not names:
        raise InputError(f"There are no factors: {table.source} gives no column beside the loss.")
    if loss in names:
        raise InputError(f"Column {loss!r} gives the loss, so leave it out of the factors.")
    if len(set(names)) < len(names):
        repeated = {name: None for name in names if names.count(name) > 1}
        raise InputError(f"The factors name {listed(repeated)} more than once.")
    omitted = [] if held is None else [n for n in held.index[held != 0] if n not in names]
    if omitted:
        raise InputError(
            f"The positions hold {listed(omitted)}, which the factors leave out. Add them to the "
            "factors, or remove those positions."
        )
    return names
