"""A Portfolio's fields beside its rows, checked and put in the order of its factors."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Iterable, Mapping

import numpy as np
import pandas as pd

from rvst.data.holdings import COLUMNS, as_table, from_table
from rvst.data.portfolio import CHANGES, Ledger, Portfolio, each_grid, grids_by_factor
from rvst.errors import InputError, require_choice, require_count
from rvst.text.names import listed, row_name

UNGROUPED = "other"
MAX_POWER = 4
_POWERS = f"whole powers from -{MAX_POWER} to {MAX_POWER}, other than zero"


def with_checked_fields(book: Portfolio) -> Portfolio:
    """A portfolio whose factors are already checked, with private copies of its other fields."""
    labels = book.factors.columns
    horizon: Any = book.horizon
    if horizon is not None:
        is_whole = isinstance(horizon, float) and horizon.is_integer()
        horizon = require_count("horizon", int(horizon) if is_whole else horizon)
    if not isinstance(book.overlap, (bool, np.bool_)):
        raise InputError(f"overlap must be True or False, not {book.overlap!r}.")
    if book.overlap and horizon is None:
        raise InputError("overlap=True needs a horizon: the number of rows that a period spans.")
    notes = _items(book.notes)
    if not all(isinstance(note, str) for note in notes):
        raise InputError(f"notes must be a tuple of texts, not {book.notes!r}.")
    if book.ledger is not None and not isinstance(book.ledger, Ledger):
        raise InputError("ledger must be one that read_portfolio made, or None.")
    absolute = _places(_items(book.absolute), labels, "absolute")
    gammas, grids = _gammas(book.gammas, labels), _grids(book.grids, labels)
    holdings = _holdings(book.holdings, labels, book.changes, absolute)
    curved = any(part is not None for part in (gammas, grids, holdings))
    return replace(
        book,
        horizon=horizon,
        prices=_prices(book.prices, labels),
        changes=None if book.changes is None else require_choice("changes", book.changes, CHANGES),
        exposures=_exposures(book.exposures, labels, curved),
        notes=notes,
        absolute=tuple(labels[np.sort(absolute)]),
        overlap=bool(book.overlap) and horizon != 1,
        steps=None if book.steps is None else _steps(book.steps, book.factors),
        gammas=gammas,
        grids=grids,
        groups=_groups(book.groups, labels),
        holdings=holdings,
    )


def _items(given: Any) -> tuple[Any, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(given)
    return () if given is None else (given,)


def _places(named: Iterable[Any], labels: pd.Index, field: str) -> np.ndarray:
    """Where each of the factors that a field names stands among all of them."""
    places = {label: j for j, label in enumerate(labels)}
    found: dict[int, None] = {}
    for name in named:
        try:
            place = places[name]
        except (KeyError, TypeError):
            raise InputError(
                f"{field} names the factor {listed([name])}, which the portfolio lacks. Its "
                f"factors are {listed(labels)}. Add it to the factors, or remove it from {field}."
            ) from None
        if place in found:
            raise InputError(f"{field} names the factor {listed([name])} more than once.")
        found[place] = None
    return np.array(list(found), dtype=int)


def _floats(data: Any, field: str, missing: bool = False) -> np.ndarray:
    try:
        array = data.to_numpy()
        if array.dtype.kind == "O" and not any(isinstance(cell, str) for cell in array.flat):
            array = np.where(pd.isna(array), np.nan, array).astype(float)
        values = array.astype(float, casting="same_kind")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{field} must hold real numbers only.") from None
    faulty = np.isinf(values) if missing else ~np.isfinite(values)
    if faulty.any():
        at = tuple(np.argwhere(faulty)[0])
        raise InputError(
            f"{field} must hold a finite number everywhere, but has {values[at]} at "
            f"{listed([data.index[at[0]]])}."
        )
    return values


def _by_factor(given: Any, labels: pd.Index, field: str) -> pd.Series:
    if isinstance(given, pd.Series):
        return given
    if isinstance(given, Mapping):
        return pd.Series(list(given.values()), pd.Index(list(given), tupleize_cols=False), object)
    if isinstance(given, (list, tuple, np.ndarray)) and np.shape(given) == (len(labels),):
        return pd.Series(given, labels)
    raise InputError(
        f"{field} must be a Series or a dict by factor, or have one value for each of the "
        f"{len(labels):,} factors; this {type(given).__name__} does not."
    )


def _prices(given: Any, labels: pd.Index) -> pd.Series | None:
    if given is None:
        return None
    series = _by_factor(given, labels, "prices")
    known = set(labels)
    series = series[[label in known for label in series.index]]  # other levels do no harm
    values = np.full(len(labels), np.nan)
    values[_places(series.index, labels, "prices")] = _floats(series, "prices", missing=True)
    if np.isnan(values).all():
        raise InputError(f"prices has a level for none of the factors, {listed(labels)}.")
    return pd.Series(values, labels, name=series.name)


def _exposures(given: Any, labels: pd.Index, curved: bool) -> pd.Series | None:
    values = np.zeros(len(labels))
    if given is None:
        return pd.Series(values, labels, name="exposure") if curved else None
    series = _by_factor(given, labels, "exposures")
    amounts = _floats(series, "exposures")
    values[_places(series.index[amounts != 0], labels, "exposures")] = amounts[amounts != 0]
    if not curved and not values.any():
        raise InputError("The positions hold no exposure other than zero, so there is no loss.")
    return pd.Series(values, labels, name=series.name)


def _gammas(given: Any, labels: pd.Index) -> pd.DataFrame | None:
    if given is None:
        return None
    if not isinstance(given, pd.DataFrame) or set(given.index) != set(given.columns):
        raise InputError("gammas must be a DataFrame with the same factors as rows and as columns.")
    rows, columns = (_places(axis, labels, "gammas") for axis in given.axes)
    matrix = _floats(given, "gammas")[np.ix_(np.argsort(rows), np.argsort(columns))]
    if not np.array_equal(matrix, matrix.T):
        if not np.allclose(matrix, matrix.T, rtol=1e-10, atol=0):
            raise InputError("gammas must be symmetric: give a cross gamma on both sides.")
        matrix = (matrix + matrix.T) / 2
    held = labels[np.sort(rows)]
    return pd.DataFrame(matrix, held, held) if matrix.any() else None


def _grids(given: Any, labels: pd.Index) -> dict[Any, Any] | None:
    if given is None:
        return None
    if not isinstance(given, Mapping):
        raise InputError("grids must be a dict that gives a factor's P&L as a Series by move.")
    grids = []
    for j, grid in each_grid(dict(sorted(zip(_places(given, labels, "grids"), given.values())))):
        field = f"The grid of {listed([labels[j]])}"
        if not isinstance(grid, pd.Series) or len(grid) < 2:
            raise InputError(f"{field} must be a Series of the P&L at two moves or more.")
        moves, gains = _floats(pd.Series(grid.index), field + "'s index"), _floats(grid, field)
        order = np.argsort(moves)
        if not np.diff(moves[order]).all():
            raise InputError(f"{field} has the same move more than once.")
        curve = pd.Series(gains[order], pd.Index(moves[order], name="move"), name="pnl")
        grids.append((labels[j], curve))
    return grids_by_factor(grids)


def _holdings(
    given: Any, labels: pd.Index, changes: str | None, absolute: np.ndarray
) -> pd.DataFrame | None:
    if given is None:
        return None
    if not isinstance(given, pd.DataFrame) or set(given.columns) != set(COLUMNS):
        raise InputError(f"holdings must be a DataFrame with the columns {listed(COLUMNS)}.")
    value, power, level = _floats(given[["value", "power", "level"]], "holdings").T
    named = list(dict.fromkeys(given.factor))
    place = dict(zip(named, _places(named, labels, "holdings")))
    places = np.array([place[name] for name in given.factor], dtype=int)
    in_ratios = ~np.isin(places, absolute) & (changes != "absolute")
    rows = pd.DataFrame({"holding": given.holding.to_numpy(), "value": value, "place": places})
    for faulty, need in (
        ((power != power.round()) | (power == 0) | (abs(power) > MAX_POWER), _POWERS),
        (level == 0, "a level other than zero"),
        (in_ratios & (level != 1), "a level of 1, unless the factor changes by differences"),
        (rows.duplicated(["holding", "place"]), "each factor once in a holding"),
        (value != rows.groupby("holding").value.transform("first"), "one value for a holding"),
    ):
        for j in places[np.asarray(faulty)][:1]:
            raise InputError(
                f"holdings must have {need}. Correct the row of {listed([labels[j]])}."
            )
    return as_table(from_table(given.assign(value=value, power=power.astype(int), level=level)))


def _groups(given: Any, labels: pd.Index) -> pd.Series | None:
    if given is None:
        return None
    series = _by_factor(given, labels, "groups").dropna()
    names = np.full(len(labels), UNGROUPED, dtype=object)
    names[_places(series.index, labels, "groups")] = [str(name) for name in series]
    return pd.Series(names, labels, name="group")


def _steps(given: Any, factors: pd.DataFrame) -> pd.DataFrame:
    if not isinstance(given, pd.DataFrame) or list(given.columns) != list(factors.columns):
        raise InputError("steps must be a DataFrame with the same columns as the factors.")
    absent = ~factors.index.isin(given.index)
    if absent.any():
        raise InputError(
            f"steps lacks {row_name(factors.index[absent][0])}, where a period of the factors ends."
        )
    return pd.DataFrame(_floats(given, "steps"), given.index.copy(), factors.columns)
