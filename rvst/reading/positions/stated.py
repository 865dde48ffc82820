"""Positions from a file, a frame or a mapping, with their factors found in a market."""

from __future__ import annotations

import math
import numbers
import os
from typing import Any, Mapping

import numpy as np
import pandas as pd

from rvst.book.money import major
from rvst.errors import Caution, InputError
from rvst.reading.positions.currencies import routes
from rvst.reading.cells.files import read_grid
from rvst.reading.cells.grid import Grid
from rvst.reading.cells.limits import require_within
from rvst.reading.positions.doubts import doubts
from rvst.reading.positions.headings import BASE, LOCAL
from rvst.reading.positions.identity import OPTIONS
from rvst.reading.positions.labels import labels_of, similar_labels
from rvst.reading.positions.layout import MAX_POSITIONS, sheet_of
from rvst.reading.positions.priced.contracts import points_in
from rvst.reading.positions.quoting import check_curve_currencies, follow_earlier_book
from rvst.reading.positions.request import Market, Request
from rvst.reading.positions.rows import Rows, frame_of
from rvst.reading.positions.selection import selected
from rvst.reading.positions.sheet import flag, mapped
from rvst.reading.positions.yields import Yields
from rvst.reading.positions.statement import Statement, is_held
from rvst.text.names import folded, listed

_NOTHING = "The positions hold no exposure other than zero, so there is no loss."
_FRAME = "The positions' DataFrame"


def read_statement(positions: Any, request: Request, market: Market) -> Statement:
    if isinstance(positions, (Mapping, pd.Series)):
        statement, hint = _from_mapping(positions, request), ""
    else:
        statement = _from_table(positions, request, market)
        hints = [caution for caution in statement.warnings if caution.code == "encoding"]
        hint = " ".join([*hints, f"To leave a row out, use {flag('rows', 'COLUMN!=VALUE')}."])
    terms, statement.read_with = statement.terms, request.conventions
    names = {"": "", **{name: market.find(name, hint) for name in statement.named}}
    for role in ("factor", "factor2"):
        terms[role] = pd.Series([names[name] for name in terms[role]], terms.index, object)
    if not is_held(terms).any():
        raise InputError(_NOTHING)
    named = ~terms.money.isin(["", BASE, LOCAL])
    terms["currency"] = terms.currency.mask((terms.currency == "") & named, terms.money)
    statement.earlier_currency = market.currency
    follow_earlier_book(statement, request, market)
    check_curve_currencies(statement, market)
    if request.base is not None:
        codes = set(terms.loc[is_held(terms), ["currency", "money", "worth_money"]].to_numpy().flat)
        foreign = [c for c in codes - {"", BASE, LOCAL} if major(c) != major(request.base)]
        try:
            statement.routes = routes(sorted(foreign), request.base, market.names, request.pair_in)
        except InputError as error:
            raise InputError(f"{error} {market.remedy}".strip()) from None
    return statement


def declared_factors(request: Request, market: Market) -> list[Any]:
    """Return the factors of every declared curve. A name that the history lacks is an error."""
    for name in request.exchange_rates:
        market.find(name, subject="exchange_rates names")
    return [label for curve in request.curves.values() for label in points_in(market, curve)]


def _from_table(source: Any, request: Request, market: Market) -> Statement:
    if isinstance(source, pd.DataFrame):
        require_within(_FRAME, len(source), MAX_POSITIONS, "rows of positions")
        grid = Grid.of_frame(source, _FRAME)
    elif isinstance(source, (str, os.PathLike)):
        grid = read_grid(source, request.dialect.encoding)
    else:
        raise InputError(
            "positions must be a file's path, a DataFrame, or a mapping from factor to exposure."
        )
    sheet = selected(sheet_of(grid, request.fitted_to(grid), market), market)
    if not len(sheet):
        raise InputError(" ".join([_NOTHING, *sheet.notes, *grid.warnings]))
    rows = Rows(sheet, market)
    terms = rows.terms()
    for caution in (*doubts(rows, terms), *similar_labels(sheet)):
        sheet.warn(caution)
    if list(map(folded, sheet.header)) != ["factor", "exposure"]:
        read = [f"{sheet.header[j]!r} ({role})" for role, j in sheet.roles.items()]
        others = [name for j, name in enumerate(sheet.header) if j not in sheet.roles.values()]
        unread = f" The others are {listed(filter(None, others), 12)}." * any(others)
        sheet.note(f"the positions are in the columns {', '.join(read)}.{unread}")
    if ((terms.factor == terms.factor2) & (terms.kind == "gamma")).any():
        sheet.note(
            "where factor2 is the factor itself, the gain is gamma x change^2, with no half. For a "
            "factor's own gamma, leave factor2 empty."
        )
    if np.isin(terms.instrument[terms.kind == "delta"], OPTIONS).any() and "strike" in sheet.roles:
        sheet.note(
            "options that have a delta were valued by their Greeks. To price them in full from "
            f"their terms, ignore that column with {flag('columns', 'delta=')}."
        )
    return Statement(
        grid.source,
        terms,
        request.base,
        sheet.notes,
        grid.warnings,
        labels=labels_of(sheet),
        contracts=rows.contracts,
        sheet=sheet,
        yields=Yields(rows.amounts),
    )


def _from_mapping(positions: Any, request: Request) -> Statement:
    if (request.columns or request.units or request.conditions) and not request.is_borrowed:
        raise InputError(
            "position_columns, position_units and position_rows need a file or a DataFrame."
        )
    for factor, exposure in positions.items():
        if not isinstance(exposure, numbers.Real) or not math.isfinite(exposure):
            raise InputError(f"The exposure to {factor!r} must be a number, not {exposure!r}.")
    factors = pd.Series(list(positions.keys()), dtype=object)
    terms = {
        "row": np.arange(len(factors)),
        "name": mapped(factors, str, object),
        "factor": factors,
        "amount": [float(exposure) for _, exposure in positions.items()],
    }
    statement = Statement("The positions", frame_of(terms, len(factors)), request.base)
    if factors.duplicated().any():
        text = f"The positions name {listed(factors[factors.duplicated()], 8)} more than once"
        statement.warnings.append(Caution("repeated-position", f"{text}; they were added."))
    return statement
