"""Read a hedge's instruments, costs and bounds from a list of factors, a mapping or a table."""

from __future__ import annotations

import os
from dataclasses import replace
from numbers import Real
from typing import Any, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.book.labels import NAME
from rvst.book.positions import Positions
from rvst.book.valuations import premium
from rvst.book.views import each_grid
from rvst.data.instruments import Instruments
from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError
from rvst.limits import MOST_INSTRUMENTS
from rvst.reading.positions.instrument_table import InstrumentTable, read_instrument_table
from rvst.reading.history.table import Dialect
from rvst.reading.portfolio import statement_in
from rvst.reading.positions.request import Request
from rvst.reading.positions.values import placed_in
from rvst.text.names import find_name, folded, listed

#: A text with one of these endings is taken for a file's name, even if there is no such file.
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")
#: The label of a hedge's trades, in each column that their own table does not fill.
_HEDGE = "(hedge)"
#: A part of the book, such as a desk, may be cut by up to all of it, unless bounds say otherwise.
_CUT_ONLY = (-1.0, 0.0)


def read_instruments(
    book: Portfolio, using: Any, costs: Any = None, bounds: Any = None, **reading: Any
) -> Instruments:
    """See `StressModel.hedge`. `costs` and `bounds` take the place of a table's own."""
    table, premiums = InstrumentTable({}), {}
    if (parts := _parts_of_the_book(book, using)) is not None:
        names = list(parts)
        _check_names(names)
        units = [(part, list[Caution]()) for part in parts.values()]
        table = InstrumentTable({}, bounds=dict.fromkeys(names, _CUT_ONLY))
    else:
        if isinstance(using, (os.PathLike, pd.DataFrame)) or _is_file(using, book.factors.columns):
            table = read_instrument_table(using, reading.get("decimal"), reading.get("encoding"))
            using, reading = table.positions, {**reading, "decimal": table.decimal}
        held = using if isinstance(using, Mapping) else _units_of_exposure(book, using)
        names, request = list(held), _request(book, **reading)
        _check_names(names)
        units = [_unit(book, name, held[name], request, table) for name in names]
        paid = {name: premium(unit) for name, (unit, _) in zip(names, units)}
        premiums = {name: cost for name, cost in paid.items() if cost is not None}
    costs = {**premiums, **table.costs, **_by_instrument("costs", costs, names)}
    bounds = {**table.bounds, **_by_instrument("bounds", bounds, names)}
    lower, upper = np.transpose([_ends(name, bounds.get(name, (None, None))) for name in names])
    return Instruments(
        pd.Index(names, name="instrument", tupleize_cols=False),
        tuple(unit for unit, _ in units),
        np.array([_cost(name, costs.get(name, 1.0)) for name in names]),
        lower,
        upper,
        (*table.warnings, *(caution for _, found in units for caution in found)),
    )


def _is_file(using: Any, labels: pd.Index) -> bool:
    if not isinstance(using, str) or using in labels:
        return False
    return os.path.isfile(using) or using.lower().endswith(_TABLES)


def _among(wanted: Any, names: Sequence[Any], noun: str, source: str) -> Any:
    """Return the one of `names` that `wanted` refers to. The names need not be texts."""
    spelled = {str(name): name for name in names}
    return spelled[find_name(str(wanted), spelled, noun, source)]


def _factor(wanted: Any, labels: pd.Index) -> Any:
    try:
        return _among(wanted, list(labels), "factor", "The model")
    except InputError as error:
        raise InputError(
            f"{error} To hedge with another series, fit again with factors= (--factors) listing it."
        ) from None


def _check_names(names: list[Any]) -> None:
    if not names:
        raise InputError("There is nothing to hedge with. Name at least one factor or instrument.")
    if len(names) > MOST_INSTRUMENTS:
        raise InputError(
            f"There are {len(names):,} instruments, and the limit is {MOST_INSTRUMENTS}. Choose "
            "fewer, or join some into baskets."
        )
    spelled = pd.Index([str(name) for name in names])
    if spelled.has_duplicates:
        twice = listed(spelled[spelled.duplicated()].unique())
        raise InputError(f"The instruments name {twice} more than once. Name each one once.")


def _parts_of_the_book(book: Portfolio, using: Any) -> dict[str, Positions] | None:
    """If `using` heads a column of the positions, such as "desk", return each label's positions."""
    positions = book.ledger
    if positions is None or not isinstance(using, str) or _is_file(using, book.factors.columns):
        return None
    is_factor = folded(using) in map(folded, book.factors.columns)
    if is_factor or folded(using) not in map(folded, positions.labels.columns):
        return None
    return {label: positions.only(using, label) for label in positions.split(using).names}


def _units_of_exposure(book: Portfolio, using: Any) -> dict[Any, dict[Any, float]]:
    given = using if isinstance(using, Iterable) and not isinstance(using, str) else [using]
    names = [_factor(name, book.factors.columns) for name in given]
    _check_names(names)
    return {name: {name: 1.0} for name in names}


def _request(
    book: Portfolio,
    decimal: str | None = None,
    encoding: str | None = None,
    date_order: str | None = None,
    **stated: Any,
) -> Request:
    """Return the options with which the book was read, plus any `stated` for its instruments."""
    dialect, positions = Dialect(encoding, decimal, date_order), book.ledger
    usual = {} if positions is None else {"base": positions.currency or None, **positions.read_with}
    borrowed, own = (Request.with_conventions(dialect, each) for each in (usual, stated))
    if own.base and borrowed.base not in (None, own.base):
        raise InputError(
            f"The book's loss is in {borrowed.base}, so its instruments cannot be valued in "
            f"{own.base}. Leave base out."
        )
    return replace(
        borrowed.declaring(stated),
        columns=borrowed.columns | own.columns,
        units=borrowed.units | own.units,
        base=own.base or borrowed.base,
        is_borrowed=True,
    )


def _unit(
    book: Portfolio, name: Any, held: Any, request: Request, table: InstrumentTable
) -> tuple[Positions, list[Caution]]:
    """Return the positions of one unit of an instrument, and the warnings from reading them.

    A grid that loses at a move of zero is taken to include the premium, and draws no warning.
    """

    def named(message: str) -> str:
        return f"Instrument {listed([name])}: {table.located(name, message)}"

    try:
        statement = statement_in(book, held, request)
        unit = placed_in(book, statement)
    except InputError as error:
        raise InputError(named(str(error))) from None
    positions, found = unit.ledger, list(dict.fromkeys(statement.warnings))
    assert positions is not None
    if any(np.interp(0, grid.index, grid) < 0 for _, grid in each_grid(unit.grids)):
        found = [caution for caution in found if caution.code != "grid-not-at-zero"]
    if positions.currency and request.base is None:
        text = (
            f"its gains are in {positions.currency}, and were added to the book's loss, whose "
            "currency is not known. State that with --base (base= in Python)."
        )
        found.append(Caution("mixed-currencies", text))
    return _as_trade(positions, name, book), [Caution(c.code, named(c)) for c in found]


def _as_trade(unit: Positions, name: Any, book: Portfolio) -> Positions:
    """Label a unit as a hedge, so that a split of the hedged book shows it apart from the rest."""
    labels = {NAME: f"{name} {_HEDGE}"}
    own = {folded(heading): cells for heading, cells in unit.labels.items()}
    for heading in (
        () if book.ledger is None else book.ledger.labels.columns.drop(NAME, errors="ignore")
    ):
        cells = own.get(folded(heading))
        labels[heading] = _HEDGE if cells is None else cells.mask(cells == "", _HEDGE)
    return replace(unit, labels=pd.DataFrame(labels, unit.labels.index, dtype=object))


def _by_instrument(argument: str, given: Any, names: list[Any]) -> dict[Any, Any]:
    """Return a value for each instrument named in a mapping, or one value for all of them."""
    if given is None:
        return {}
    if not isinstance(given, (Mapping, pd.Series)):
        return dict.fromkeys(names, given)
    try:
        return {_among(key, names, "instrument", "The hedge"): v for key, v in given.items()}
    except InputError as error:
        raise InputError(f"In {argument}: {error}") from None


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool) and value == value


def _cost(name: Any, value: Any) -> float:
    if not _is_number(value) or not 0 <= value < 1e100:
        raise InputError(
            f"The cost of {listed([name])} must be a finite number, zero or more, not {value!r}. "
            "It is paid for each unit, bought or sold. Give costs by name: {name: cost}."
        )
    return float(value)


def _ends(name: Any, given: Any) -> tuple[float, float]:
    ends = list(given) if isinstance(given, (tuple, list, np.ndarray)) else []
    if len(ends) == 2:
        ends = [open_ if end is None else end for end, open_ in zip(ends, (-np.inf, np.inf))]
    if len(ends) != 2 or not all(map(_is_number, ends)) or ends[0] > 1e100 or ends[1] < -1e100:
        raise InputError(
            f"The bounds of {listed([name])} must be (lower, upper) in units, with None for an "
            f"open end, not {given!r}."
        )
    if ends[0] > ends[1]:
        raise InputError(
            f"The bounds of {listed([name])} cross: the lower, {ends[0]:g}, is above the upper, "
            f"{ends[1]:g}. Swap them."
        )
    return float(ends[0]), float(ends[1])
