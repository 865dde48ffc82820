"""Read a Portfolio from files or DataFrames."""

from __future__ import annotations

import os
import re
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from datetime import date
from functools import partial
from typing import Any, Callable, Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.book.instruments.priced import Priced
from rvst.book.positions import Positions
from rvst.data.checks import checked
from rvst.data.portfolio import CHANGES, Portfolio
from rvst.data.positions import with_own_loss
from rvst.errors import Caution, InputError, require_choice, require_count, warn
from rvst.reading.history.calendar import PERIODS
from rvst.reading.history.fields import FieldChoice
from rvst.reading.history.filling import fill, proxy_columns
from rvst.reading.history.loading import Source, load_table
from rvst.reading.positions.quoting import quoted_in
from rvst.reading.positions.request import Market, Request
from rvst.reading.positions.values import placed_in
from rvst.reading.positions.stated import Statement, declared_factors, read_statement
from rvst.reading.history.table import Dialect, Table
from rvst.reading.history.timeline import Timeline
from rvst.text.names import counted, listed

_GAIN = re.compile(r"pnl|p ?[&/] ?l|profit|\b(?:pl|pandl|guv|gains?|gewinn|ret|returns?)\b")


def read_portfolio(
    path: Source | Sequence[Source],
    loss: str | None = None,
    *,
    pnl: str | None = None,
    value: str | None = None,
    positions: str | os.PathLike | Mapping[str, float] | pd.Series | pd.DataFrame | None = None,
    position_columns: str | Mapping[str, str] | None = None,
    position_units: str | Sequence[str] | Mapping[str, str | float] | None = None,
    position_rows: str | Sequence[str] | Mapping[str, Any] | None = None,
    base: str | None = None,
    loss_file: Source | None = None,
    prices: bool | str | None = None,
    changes: str | None = None,
    absolute: str | Iterable[str] | None = None,
    factors: str | Iterable[str] | None = None,
    start: str | date | None = None,
    end: str | date | None = None,
    horizon: int = 1,
    overlap: bool = False,
    field: str | None = None,
    sheet: str | None = None,
    loss_sheet: str | None = None,
    header_line: int | None = None,
    date_column: str | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    check: bool = True,
    every: str | None = None,
    backfill: bool = False,
    proxies: Mapping[Any, Any] | str | Sequence[str] | None = None,
    backfill_seed: int = 0,
    curves: Mapping[str, Any] | str | Sequence[str] | None = None,
    exchange_rates: Mapping[str, str] | str | Sequence[str] | None = None,
) -> Portfolio:
    """Read factor moves and losses from files or DataFrames.

    Give exactly one of `loss`, `pnl`, `value` and `positions`. Columns are found whatever their
    case or padding. The result's `notes` say what was decided, and count every dropped row.

    Parameters
    ----------
    path : str, Path or DataFrame, or a list of them
        The history of the risk factors, wide or long: a text table, a workbook (xlsx or xls), a
        Parquet file, or an R data file (rds or RData), which must be one that you trust. Several
        are joined by date, and a file of one ticker's fields is named by the file.
    loss : str, optional
        The column of losses, which are positive when money is lost.
    pnl : str, optional
        The column of profit and loss, which is positive for a gain.
    value : str, optional
        The column of the portfolio's value. A fall is a loss.
    positions : str, Path, DataFrame or mapping, optional
        A table with a column that names the factor, and its exposure, delta, market value, weight
        or shares; perhaps with ``gamma`` and ``factor2``; or with a grid of ``move`` and ``pnl``.
        A mapping gives each factor's exposure. The gain from a move x is exposure * x +
        gamma * x**2 / 2 + the grid's P&L at x, with each rate as it is quoted. Shares and market
        values are revalued exactly. Calls, puts, bonds and swaps are priced in full from their
        terms. `position_table` shows how each row was understood.
    position_columns : mapping or str, optional
        The headings in the positions, by role, where they are not the usual ones or several would
        do: ``{"factor": "Ticker", "exposure": "Net USD"}``. Other roles include "market value",
        "shares", "multiplier", "side", "currency" and "date". An empty heading means that no column
        has the role.
    position_units : mapping or str, optional
        The unit of a column of the positions, by its heading or role: the shift that its amounts
        are the gain for ("1%", or -0.01 for a fall of that much in the level), a scale ("x100"),
        or a currency ("EUR"). A coupon or a volatility may be in "percent" or a "fraction". A key
        that is a position's name or type states those rows' multiplier: ``{"ES": "x50"}``.
    position_rows : mapping or str, optional
        The positions to keep, by a column's values: ``{"Desk": ["Rates", "FX"]}`` or
        ``"Desk=Rates|FX"``. ``"Type!=Cash"`` drops rows.
    base : str, optional
        The currency of the loss, such as "USD". A position in another is exposed to that currency
        too. The rates are columns of the history, whose names give their direction: ``EURUSD``,
        ``EUR/USD`` and ``EURUSD=X`` are dollars for a euro.
    loss_file : str, Path or DataFrame, optional
        Another table with the loss, P&L or value column. It is joined by date.
    prices : {True, "relative", "log", "absolute"}, optional
        The factors are levels, to be turned into changes of this kind. True means relative.
    changes : {"relative", "log", "absolute"}, optional
        The factors are already changes of this kind, which decides how they compound.
    absolute : list of str, optional
        The factors whose changes are differences, such as yields or volatilities among prices.
    factors : list of str, optional
        By default, the factors that the positions name, or else every other column of numbers.
    start, end : str or date, optional
        The first and last dates to use, as "2020-12-31", "2020-12" or "2020". Of positions on
        several dates, those of the last one up to `end` are read.
    horizon : int, default 1
        Rows to compound into each period.
    overlap : bool, default False
        Begin a period at every row, so that the result does not depend on where the history
        starts. Otherwise each period begins where the one before it ends.
    field : str, optional
        Which of a ticker's fields to take. By default, the adjusted close, or else the close; but
        a return comes first if the factors are not `prices`.
    sheet : str, optional
        The sheet of a workbook, or the object in an R data file. By default, the first table, or
        all of them if each holds the fields of one ticker.
    loss_sheet : str, optional
        The sheet or object that holds the loss, P&L or value column.
    header_line : int, optional
        The line of `path` that names the columns, counting from 1.
    date_column : str, optional
        The column that dates the rows where several could, in each of `path` and `loss_file` that
        has it.
    date_order : {"dmy", "mdy", "ymd"}, optional
        How to read 01/02/2020 in any of the files, if no date in the column decides it.
    decimal : {".", ","}, optional
        The decimal mark in 1,234 or 1.234 in any of the files, if no number decides it.
    encoding : str, optional
        The code page of files that are not Unicode. By default, Windows-1252.
    check : bool, default True
        Whether to warn now of likely mistakes in the data. `fit` does so in any case.
    every : {"day", "week", "month"}, optional
        Keep only the last row of each such period. Changes and losses are accumulated up to it.
    backfill : bool, default False
        Keep the rows before some factors begin, and estimate their missing moves from the older
        factors. It needs `positions`, and 60 real moves of each factor that has no proxy.
        `Portfolio.filled` marks the estimates. By default the history is cut to the dates that
        every factor has.
    proxies : mapping, optional
        For a young factor, the older column that it should follow: ``{"NEW": "OLD"}``. The book
        need not hold that column. With under 60 moves in common, the factor is assumed to move one
        for one with it. Giving proxies implies `backfill`.
    backfill_seed : int, default 0
        Of the residuals that are drawn for the estimates.
    curves : mapping or str, optional
        The yield curves on which bonds and swaps are priced. Each names its factors with their
        maturities in years: ``{"UK": {"UK2Y": 2, "UK10Y": 10}}``. The factors are taken to be
        continuously compounded zero rates in percent. If they are not, add to the curve a "unit"
        ("fraction" or "bp") or a "compounding" ("annual", "semiannual" or "quarterly").
    exchange_rates : mapping or str, optional
        The currency pair that a column holds, where its name does not say:
        ``{"DEXUSEU": "EURUSD", "JPY=": "USDJPY"}``. EURUSD is dollars for a euro.

    Returns
    -------
    Portfolio

    Raises
    ------
    InputError
        If a file cannot be read, or could be read in more than one way.

    Examples
    --------
    >>> import pandas as pd
    >>> from rvst import read_portfolio
    >>> levels = pd.DataFrame(
    ...     {"stock": [100.0, 125.0, 100.0], "yield": [4.0, 4.5, 4.25]},
    ...     index=pd.bdate_range("2024-01-08", periods=3),
    ... )
    >>> book = read_portfolio(
    ...     levels, prices=True, absolute=["yield"], positions={"stock": 1000, "yield": -80}
    ... )
    >>> book.loss.round().tolist()
    [-210.0, 180.0]
    """
    origin, column = _origin(loss=loss, pnl=pnl, value=value, positions=positions)
    priced, changes = _kinds(prices, changes)
    horizon = require_count("horizon", horizon)
    for name, switch in dict(overlap=overlap, backfill=backfill).items():
        if not isinstance(switch, (bool, np.bool_)):
            raise InputError(f"{name} must be True or False, not {switch!r}.")
    every = None if every is None else require_choice("every", every, PERIODS)
    backfill_seed = require_count("backfill_seed", backfill_seed, 0)
    separate = loss_file is not None or loss_sheet is not None
    if separate and origin == "positions":
        raise InputError("positions give the loss, so there is no use for loss_file or loss_sheet.")
    described = dict(position_columns=position_columns, position_units=position_units)
    declared = dict(curves=curves, exchange_rates=exchange_rates)
    for name, given in dict(described, position_rows=position_rows, base=base, **declared).items():
        if given is not None and origin != "positions":
            raise InputError(f"{name} describes the positions, but none are given.")
    dialect = Dialect(encoding, decimal, date_order)
    loaders = [partial(load_table, path, dialect, FieldChoice(field, priced), sheet, header_line)]
    if separate:
        source = path if loss_file is None else loss_file
        loaders.append(partial(load_table, source, dialect, FieldChoice(), loss_sheet))
    tables = _dated_by(date_column, loaders)
    table, other = tables[0], tables[-1]

    statement = None
    if origin == "positions":
        request = Request.of(dialect, position_columns, position_units, position_rows, base, end)
        request, market = request.declaring(declared), Market(table)
        on_curves = declared_factors(request, market)
        statement, column = read_statement(positions, request, market), None
        statement.declared = on_curves
    else:
        column = other.find(column)
    names = _factor_names(table, factors, statement, None if separate else column)
    followed = proxy_columns(proxies, table, names)
    outside = tuple(dict.fromkeys(name for name in followed.values() if name not in names))
    names += outside
    differenced = set(() if absolute is None else _listed_columns(table, absolute))
    absolute = tuple(name for name in names if name in differenced and changes != "absolute")
    levels = table.frame(names, whole=factors is None and statement is None)
    timeline = Timeline(levels, changes, absolute, priced, origin == "value", every)
    timeline.backfill, timeline.outside = bool(backfill or followed), outside
    if column is not None:
        timeline.loss = other.frame([column]).iloc[:, 0]
        if separate:
            timeline.join(timeline.loss)
    timeline.select(start, end)
    timeline.settle()

    if statement:
        _set_pegs_aside(timeline, statement)
    record = fill(timeline, followed, backfill_seed) if timeline.backfill else None
    book = _book(timeline, statement, origin, horizon, overlap and horizon > 1)
    parts: list[Any] = [*tables, *([statement] if statement else []), timeline]
    warnings = [*_sign_doubts(origin, column), *(text for part in parts for text in part.warnings)]
    notes = [f"Read {counted(len(t.index), 'row')} from {t.source}." for t in tables]
    # `positioned` relies on this order of the notes.
    notes += [*statement.notes, *statement.warnings] if statement else []
    notes += [_account(book, origin, column, other.source)]
    notes += [*(text for part in parts for text in part.notes), *warnings]
    book = replace(book, notes=tuple(dict.fromkeys(notes)), backfill=record)
    warn(*dict.fromkeys(warnings))
    if check:
        with suppress(InputError):  # data that cannot be fitted can still be read, and mended
            warn(*checked(book)[1])
    return book


def positioned(
    book: Portfolio,
    positions: str | os.PathLike | Mapping[Any, float] | pd.Series | pd.DataFrame,
    position_columns: str | Mapping[str, str] | None = None,
    *,
    position_units: str | Sequence[str] | Mapping[str, str | float] | None = None,
    position_rows: str | Sequence[str] | Mapping[str, Any] | None = None,
    base: str | None = None,
    end: str | date | None = None,
    date_order: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    curves: Mapping[str, Any] | str | Sequence[str] | None = None,
    exchange_rates: Mapping[str, str] | str | Sequence[str] | None = None,
) -> Portfolio:
    """Return a checked portfolio with these positions in place of any others, and their loss.

    The arguments are those of `read_portfolio`, but `end` only chooses among dated positions. The
    curves and rates of exchange that were declared for the earlier positions still hold.
    """
    dialect = Dialect(encoding, decimal, date_order)
    request = Request.of(dialect, position_columns, position_units, position_rows, base, end)
    request = request.declaring({} if book.ledger is None else book.ledger.read_with)
    request = request.declaring(dict(curves=curves, exchange_rates=exchange_rates))
    statement = statement_in(book, positions, request)
    book = with_own_loss(placed_in(book, statement))
    # Replace the notes on the earlier loss, which run from the "Read" notes to "The loss is".
    last = next((i for i, note in enumerate(book.notes) if note.startswith("The loss is ")), -1)
    notes = [note for note in book.notes[: last + 1] if note.startswith("Read ")]
    notes += [*statement.notes, *statement.warnings, _account(book, "positions", None, "")]
    warn(*dict.fromkeys(statement.warnings))
    return replace(book, notes=tuple(dict.fromkeys([*notes, *book.notes[last + 1 :]])))


def statement_in(book: Portfolio, positions: Any, request: Request) -> Statement:
    """Read positions that may name only the portfolio's factors and its pegged exchange rates."""
    pegged = {} if book.ledger is None else book.ledger.pegged
    columns: dict[Any, Any] = dict.fromkeys(book.factors.columns)
    table = Table("The fitted market", book.factors.index, [], [], columns)
    remedy = "To hold it, fit again with factors= (--factors) listing it."
    currency = "" if book.ledger is None else book.ledger.currency
    market = Market(table, remedy, tuple(pegged), currency, quoted_in(book.ledger))
    statement = read_statement(positions, request, market)
    statement.pegged = {name: pegged[name] for name in statement.rates if name in pegged}
    return statement


def _book(
    timeline: Timeline, statement: Statement | None, origin: str, horizon: int, overlap: bool
) -> Portfolio:
    """Build the Portfolio from a settled timeline: compound its periods and compute their
    losses.
    """
    steps = timeline.factors
    book = Portfolio(
        steps, timeline.loss, horizon, timeline.prices, timeline.changes, absolute=timeline.absolute
    )
    book = replace(book, overlap=horizon > 1)  # so that positions age over a whole period
    book = placed_in(book, statement) if statement else book
    positions = Positions.of(book)

    def loss_of(moves: pd.DataFrame, column: Any) -> pd.Series:
        if positions is not None:
            loss = positions.loss(moves[steps.columns].to_numpy())
            return pd.Series(loss, moves.index, name="loss")
        return column if origin == "loss" else column.rsub(0).rename("loss")

    if horizon == 1:
        timeline.name_large_losses(loss_of)
    else:
        timeline.compound(horizon, overlap, loss_of)
        book = replace(book, overlap=overlap, steps=steps if steps.index.is_unique else None)
    book = replace(book, factors=timeline.factors)
    positions = Positions.of(book)  # again, so that they age by the compounded periods' length
    return replace(book, loss=loss_of(timeline.factors, timeline.loss))


def _set_pegs_aside(timeline: Timeline, statement: Statement) -> None:
    """Take exchange rates that never move out of the factors. They still convert amounts."""
    rates = [name for name in statement.rates if name not in statement.named]
    pegs = [name for name in rates if not timeline.factors[name].any()]
    if pegs and timeline.prices is not None:
        statement.pegged = timeline.prices[pegs].to_dict()
        timeline.factors = timeline.factors.drop(columns=pegs)
        timeline.prices = timeline.prices.drop(pegs)
        timeline.absolute = tuple(name for name in timeline.absolute if name not in pegs)


def _dated_by(date_column: str | None, loaders: Sequence[Callable[..., Table]]) -> list[Table]:
    """Load each table, dated by `date_column` if it has that column. At least one must have it."""
    tables, lacking = [], []
    for load in loaders:
        try:
            tables.append(load(date_column=date_column))
        except InputError as error:
            if f"has no column {date_column!r}" not in str(error):
                raise
            lacking.append(str(error))
            if len(lacking) == len(loaders):
                raise InputError(" ".join(lacking)) from None
            tables.append(load())
    return tables


def _account(book: Portfolio, origin: str, column: Any, source: str) -> str:
    if origin != "positions":
        sign = {"loss": "", "pnl": "minus ", "value": "minus the change in "}[origin]
        return f"The loss is {sign}column {column!r} of {source}."
    gammas = "" if book.gammas is None else " + gamma x change^2 / 2"
    grids = "" if book.grids is None else " + the P&L of its grid"
    exact = "" if book.holdings is None else " + the change in each holding's value"
    kinds = () if book.ledger is None else book.ledger.kinds
    priced = " + each contract's gain when it is priced again" * any(
        isinstance(k, Priced) for k in kinds
    )
    terms = f"exposure x change{gammas}{grids}{exact}{priced}"
    return f"The loss is -sum({terms}), with each rate as it is quoted."


def _sign_doubts(origin: str, column: Any) -> Iterator[Caution]:
    """Warn if a column's name says the opposite of the keyword that it was given to."""
    name = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|[_\d]", " ", str(column)).lower()
    gain, loss = _GAIN.search(name), "loss" in name
    if origin == "loss" and gain and (not loss or re.search("profit|gain", name)):
        taken, meant = "losses", "pnl"
    elif origin == "pnl" and loss and not gain:
        taken, meant = "gains", "loss"
    else:
        return
    yield Caution(
        "loss-sign",
        f"Column {column!r} was read with its positive numbers as {taken}, but its name says the "
        f"opposite. If so, the scenario is that of a gain: use --{meant} ({meant}= in Python).",
    )


def _origin(**choices: Any) -> tuple[str, Any]:
    given = [(name, choice) for name, choice in choices.items() if choice is not None]
    if len(given) != 1:
        found = f", not {' and '.join(name for name, _ in given)}" if given else ""
        raise InputError(
            "Say where the loss comes from with exactly one of --loss, --pnl, --value and "
            f"--positions (loss=, pnl=, value=, positions= in Python){found}."
        )
    return given[0]


def _kinds(prices: bool | str | None, changes: str | None) -> tuple[bool, str | None]:
    """Whether the factors are levels, and the kind of their changes."""
    if prices is None or prices is False:
        return False, None if changes is None else require_choice("changes", changes, CHANGES)
    if changes is not None:
        raise InputError(
            "The factors are either levels (prices) or changes: give only one of them."
        )
    return True, require_choice("prices", "relative" if prices is True else prices, CHANGES)


def _listed_columns(table: Table, wanted: Any) -> list[Any]:
    """Return the columns named by a list, a comma-separated text, or a list of such texts."""
    entries = wanted if isinstance(wanted, Iterable) and not isinstance(wanted, str) else [wanted]
    return [
        table.find(part)
        for entry in entries
        for part in ([entry] if table.has(entry) else str(entry).strip(", ").split(","))
    ]


def _factor_names(table: Table, wanted: Any, statement: Statement | None, loss: Any) -> list[Any]:
    if wanted is not None:
        names = _listed_columns(table, wanted)
    else:
        names = statement.named if statement else [n for n in table.columns if n != loss]
    if statement:
        listed_already = set(names)
        names += [rate for rate in statement.rates if rate not in listed_already]
    if not names:
        raise InputError(f"There are no factors: {table.source} gives no column beside the loss.")
    if loss in names:
        raise InputError(f"Column {loss!r} gives the loss, so leave it out of the factors.")
    counts = Counter(names)
    if len(counts) < len(names):
        raise InputError(
            f"The factors name {listed(n for n in counts if counts[n] > 1)} more than once."
        )
    omitted = [name for name in statement.held if name not in counts] if statement else []
    if omitted:
        raise InputError(
            f"The positions hold {listed(omitted)}, which the factors leave out. Add them to the "
            "factors, or remove those positions."
        )
    return names
