"""The command-line flags that say how files become a Portfolio."""

from __future__ import annotations

from pathlib import Path
from typing import Any, Callable, TypeVar

import click

from rvst.cli.analysis_options import flag_name
from rvst.data.portfolio import CHANGES, Portfolio
from rvst.reading import read_portfolio
from rvst.reading.cells.dates import DATE_ORDERS
from rvst.reading.history.calendar import PERIODS

Command = TypeVar("Command", bound=Callable[..., Any])

_PATH: dict[str, Any] = {"metavar": "FILE", "type": click.Path(readable=False)}
_FLAGS: dict[str, tuple[dict[str, Any], str]] = {
    "loss": ({"metavar": "COLUMN"}, "Column of losses: positive when money is lost."),
    "pnl": ({"metavar": "COLUMN"}, "Column of profit and loss: positive for a gain."),
    "value": ({"metavar": "COLUMN"}, "Column of the portfolio's value: a fall is a loss."),
    "positions": (
        _PATH,
        "File with a factor and its exposure, market value or shares on each row; or gammas, P&L "
        "grids, options, bonds and swaps. `rvst positions` shows how it is read.",
    ),
    "position_columns": (
        {"metavar": "ROLE=NAME,..."},
        'Headings in the positions file, such as factor=Ticker,exposure="Net USD".',
    ),
    "position_units": (
        {"metavar": "NAME=UNIT,...", "multiple": True},
        "The shift, scale or currency of a column of the positions: Delta=1%, DV01=-0.01, "
        "Contracts=x100, Value=EUR or Coupon=percent. Or one position's multiplier: ES=x50.",
    ),
    "position_rows": (
        {"metavar": "NAME=A|B,...", "multiple": True},
        "Keep the positions with these values in a column, or with != drop them: Desk=Rates.",
    ),
    "base": (
        {"metavar": "CODE"},
        "Value the positions in this currency, by rates in FILE with names such as EURUSD.",
    ),
    "exchange_rates": (
        {"metavar": "NAME=PAIR,...", "multiple": True},
        "The currency pair that a column holds, where its name does not say: DEXUSEU=EURUSD.",
    ),
    "curves": (
        {"metavar": "NAME=FACTOR:YEARS,...", "multiple": True},
        "A yield curve for bonds and swaps, with each factor's maturity: UK=UK2Y:2,UK10Y:10. Its "
        "rates are in percent, unless you add unit:fraction or unit:bp. Repeat for each curve.",
    ),
    "loss_file": (_PATH, "Take the loss, P&L or value column from this file, joined on dates."),
    "prices": (
        {"is_flag": False, "flag_value": "relative", "metavar": f"[{'|'.join(CHANGES)}]"},
        "The factors are levels: turn them into changes. Alone it means relative; yields need "
        "absolute.",
    ),
    "changes": (
        {"type": click.Choice(CHANGES)},
        "The factors are already changes of this kind, which decides how --horizon compounds them.",
    ),
    "absolute": (
        {"metavar": "A,B,...", "multiple": True},
        "Factors whose changes are differences, such as yields among prices.",
    ),
    "factors": (
        {"metavar": "A,B,...", "multiple": True},
        "Columns to use as factors.  [default: those in the positions, or all the others]",
    ),
    "start": ({"metavar": "DATE"}, "First date to use: 2020-12-31, 2020-12 or 2020."),
    "end": ({"metavar": "DATE"}, "Last date to use."),
    "every": ({"type": click.Choice(list(PERIODS))}, "Keep the last row of each such period."),
    "backfill": (
        {"is_flag": True},
        "Keep the years before some factors begin, and estimate their missing moves.",
    ),
    "proxies": (
        {"metavar": "NEW=OLD,...", "multiple": True},
        "Backfill the young factor NEW from the column OLD, which the book need not hold.",
    ),
    "backfill_seed": (
        {"metavar": "N", "type": int, "default": 0, "show_default": True},
        "Seed of the residuals that --backfill draws.",
    ),
    "horizon": (
        {"metavar": "N", "type": int, "default": 1, "show_default": True},
        "Compound N rows into each period.",
    ),
    "overlap": ({"is_flag": True}, "With --horizon, begin a period at every row."),
    "field": (
        {"metavar": "NAME"},
        "Which of each ticker's fields to use.  [default: the adjusted close, or else the close]",
    ),
    "sheet": (
        {"metavar": "NAME"},
        "Sheet or R object in FILE.  [default: the first table, or one for each ticker]",
    ),
    "loss_sheet": ({"metavar": "NAME"}, "Sheet that holds the loss, P&L or value column."),
    "header_line": ({"metavar": "N", "type": int}, "Line of FILE that names the columns."),
    "date_column": ({"metavar": "COLUMN"}, "Column that dates the rows, in each file with it."),
    "date_order": (
        {"type": click.Choice(list(DATE_ORDERS))},
        "Order of day, month and year, where 01/02/2020 is ambiguous.",
    ),
    "decimal": ({"type": click.Choice([".", ","])}, "Decimal mark, where 1,234 is ambiguous."),
    "encoding": ({"metavar": "NAME"}, "Code page of files that are not Unicode, such as cp1250."),
}


def reading_options(command: Command) -> Command:
    """Add the FILE arguments and every reading flag to a Click command."""
    for name, (settings, text) in reversed(_FLAGS.items()):
        command = click.option(flag_name(name), name, help=text, **settings)(command)
    # FILE is not marked as required, because a bare --prices takes a FILE that follows it as its
    # own value. `portfolio_from_options` puts that right.
    return click.argument("file", nargs=-1, type=_PATH["type"], metavar="FILE...")(command)


def portfolio_from_options(options: dict[str, Any]) -> tuple[Portfolio, list[Path]]:
    """Read the Portfolio that a command's options describe, and list the files that it came from.

    The reading options are removed from `options`, which keeps the command's own. Warnings about
    the files are given here; those about likely mistakes in the data are left to `fit`.
    """
    files = list(options.pop("file"))
    keywords = {name: options.pop(name) for name in _FLAGS}
    kind = keywords["prices"]
    if kind not in (None, *CHANGES) and (not files or Path(kind).exists()):
        files, keywords["prices"] = [kind, *files], "relative"
    if not files:
        raise click.UsageError("Missing argument 'FILE'.", click.get_current_context(silent=True))
    for name in ("factors", "position_units", "position_rows", "curves", "exchange_rates"):
        keywords[name] = keywords[name] or None
    paths = [*files, keywords["loss_file"], keywords["positions"]]
    book = read_portfolio(files, check=False, **keywords)
    return book, [Path(path) for path in paths if isinstance(path, (str, Path))]
