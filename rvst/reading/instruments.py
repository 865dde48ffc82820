"""A hedge's instruments from a list of factors, a mapping or a table, with costs and bounds."""

from __future__ import annotations

import os
from dataclasses import replace
from numbers import Real
from typing import Any, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.data.instruments import Instruments
from rvst.data.portfolio import POSITION_FIELDS, Portfolio, each_grid
from rvst.errors import Caution, InputError, collected
from rvst.limits import MOST_INSTRUMENTS
from rvst.reading.positions.instrument_table import InstrumentTable, read_instrument_table
from rvst.reading.portfolio import positioned
from rvst.text.names import find_name, listed

#: A text that ends so is a file's name, even if there is no such file.
_TABLES = (".csv", ".tsv", ".txt", ".xls", ".xlsx")


def read_instruments(
    book: Portfolio, using: Any, costs: Any = None, bounds: Any = None, **reading: Any
) -> Instruments:
    """See `StressModel.hedge`. `costs` and `bounds` take the place of a table's own."""
    labels, table = book.factors.columns, InstrumentTable({})
    if isinstance(using, (os.PathLike, pd.DataFrame)) or _is_file(using, labels):
        table = read_instrument_table(using, reading.get("decimal"), reading.get("encoding"))
        using, reading = table.positions, {**reading, "decimal": table.decimal}
    if isinstance(using, Mapping):
        names = list(using)
    else:
        given = using if isinstance(using, Iterable) and not isinstance(using, str) else [using]
        names = [_factor(name, labels) for name in given]
    _check_names(names)
    if isinstance(using, Mapping):
        units = [_unit(book, name, using[name], reading, table) for name in names]
    else:
        units = [(_unit_of_exposure(book, name), []) for name in names]
    costs = {**table.costs, **_by_instrument("costs", costs, names)}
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
    """The one of `names`, which need not be texts, that `wanted` means."""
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


def _unit_of_exposure(book: Portfolio, factor: Any) -> Portfolio:
    labels = book.factors.columns
    exposures = pd.Series([float(label == factor) for label in labels], labels)
    fields: dict[str, Any] = {**dict.fromkeys(POSITION_FIELDS), "exposures": exposures}
    return replace(book, **fields)


def _unit(
    book: Portfolio, name: Any, positions: Any, reading: dict[str, Any], table: InstrumentTable
) -> tuple[Portfolio, list[Caution]]:
    """With its warnings. A grid that loses at rest holds the unit's premium, and draws none."""

    def named(message: str) -> str:
        return f"Instrument {listed([name])}: {table.located(name, message)}"

    try:
        with collected() as found:
            unit = positioned(book, positions, **reading)
    except InputError as error:
        raise InputError(named(str(error))) from None
    if any(np.interp(0, grid.index, grid) < 0 for _, grid in each_grid(unit.grids)):
        found = [caution for caution in found if caution.code != "grid-not-at-zero"]
    return unit, [Caution(caution.code, named(caution)) for caution in found]


def _by_instrument(argument: str, given: Any, names: list[Any]) -> dict[Any, Any]:
    """Anything but a mapping is one value for them all."""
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
