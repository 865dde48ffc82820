"""Checks of what a user gives by factor: names that must exist, and numbers that must be finite."""

from __future__ import annotations

from typing import Any, Iterable, Mapping

import numpy as np
import pandas as pd

from rvst.errors import InputError
from rvst.text.names import listed


def as_tuple(given: Any) -> tuple[Any, ...]:
    if isinstance(given, Iterable) and not isinstance(given, str):
        return tuple(given)
    return () if given is None else (given,)


def places_of(named: Iterable[Any], labels: pd.Index, field: str) -> np.ndarray:
    """Return the index in `labels` of each named factor. Unknown or repeated names are errors."""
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


def finite_numbers(data: Any, field: str, missing: bool = False) -> np.ndarray:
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


def series_by_factor(given: Any, labels: pd.Index, field: str) -> pd.Series:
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


def checked_prices(given: Any, labels: pd.Index) -> pd.Series | None:
    if given is None:
        return None
    series = series_by_factor(given, labels, "prices")
    known = set(labels)
    # Ignore the levels of anything that is not a factor.
    series = series[[label in known for label in series.index]]
    values = np.full(len(labels), np.nan)
    values[places_of(series.index, labels, "prices")] = finite_numbers(
        series, "prices", missing=True
    )
    if np.isnan(values).all():
        raise InputError(f"prices has a level for none of the factors, {listed(labels)}.")
    return pd.Series(values, labels, name=series.name)
