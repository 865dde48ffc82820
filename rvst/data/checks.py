"""Turn what a caller passes into a Portfolio that can be fitted, or refuse it by name."""

from __future__ import annotations

import numbers
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from rvst.data.mistakes import likely_mistakes
from rvst.data.portfolio import Portfolio
from rvst.data.wording import counted, listed, row_name
from rvst.errors import Caution, InputError

MAX_FACTORS = 500
MAX_ROWS = 1_000_000
MIN_ROWS = 30
ROWS_PER_VARIABLE = 3
# Sums of squares and products of such values stay well inside the range of a float.
LARGEST, SMALLEST = 1e100, 1e-100


def checked(factors: Any, loss: Any = None) -> tuple[Portfolio, tuple[Caution, ...]]:
    """Return a private float64 copy of the data, and the warnings that the caller should give.

    Parameters
    ----------
    factors : Portfolio, or DataFrame or array-like of shape (n, d)
        Columns without labels are named X1 to Xd.
    loss : Series or array-like of shape (n,)
        Left out when `factors` is a Portfolio.

    Raises
    ------
    InputError
        If no model can be fitted to the data.
    """
    if isinstance(factors, Portfolio):
        if loss is not None:
            raise InputError("A Portfolio holds its own loss: pass it alone, or pass its .factors.")
        book = factors
    elif loss is None:
        raise InputError("loss is missing: pass the factors and the loss, or one Portfolio.")
    else:
        book = Portfolio(factors, loss)

    x, y = _frame(book.factors, "factors"), _frame(book.loss, "loss")
    _check_shapes(x, y)
    index = _shared_index(book.factors, book.loss, len(x))
    if not _has_labels(book.factors):
        x.columns = [f"X{j + 1}" for j in range(x.shape[1])]
    repeated = x.columns.duplicated() | pd.Index([str(c) for c in x.columns]).duplicated()
    if repeated.any():
        raise InputError(
            f"More than one factor is named {listed(x.columns[repeated].unique())}. "
            "Give each column its own name."
        )

    names = [f"Factor {listed([label])}" for label in x.columns] + ["The loss"]
    columns = [x.iloc[:, j] for j in range(x.shape[1])] + [y.iloc[:, 0]]
    values = [_floats(column, name, index) for column, name in zip(columns, names)]
    book = replace(
        book,
        factors=pd.DataFrame(np.column_stack(values[:-1]), index=index, columns=x.columns.copy()),
        loss=pd.Series(
            values[-1].copy(), index, name=y.columns[0] if _has_labels(book.loss) else "loss"
        ),
        prices=None if book.prices is None else book.prices.copy(),
        exposures=None if book.exposures is None else book.exposures.copy(),
    )
    return book, likely_mistakes(book)


def _has_labels(data: Any) -> bool:
    if isinstance(data, pd.Series):
        return data.name is not None
    if isinstance(data, list):
        return bool(data) and isinstance(data[0], (dict, pd.Series))
    return isinstance(data, (pd.DataFrame, dict)) or bool(
        isinstance(data, np.ndarray) and data.dtype.names
    )


def _frame(data: Any, argument: str) -> pd.DataFrame:
    try:
        return pd.DataFrame(data).copy(deep=False)
    except (ValueError, TypeError) as error:
        shape = "a DataFrame or an array of shape (rows, factors)"
        wanted = shape if argument == "factors" else "a Series or an array with a value per row"
        hint = " To read a file, use rvst.read_portfolio." if isinstance(data, str) else ""
        raise InputError(
            f"{argument} must be {wanted}; this {type(data).__name__} is not.{hint}"
        ) from error


def _check_shapes(x: pd.DataFrame, y: pd.DataFrame) -> None:
    n, d = x.shape
    if d == 0:
        raise InputError("factors has no columns. Give at least one risk factor.")
    if y.shape[1] != 1 and len(y):
        raise InputError(f"loss must be one column, but has shape {y.shape}.")
    if len(y) != n:
        raise InputError(
            f"factors has {counted(n, 'row')} but loss has {len(y):,}. Give one loss for each row."
        )
    if d > MAX_FACTORS or n > MAX_ROWS:
        raise InputError(
            f"factors has {counted(n, 'row')} and {counted(d, 'column')}; the limits are "
            f"{MAX_ROWS:,} rows and {MAX_FACTORS} factors. Select fewer."
        )
    needed = max(MIN_ROWS, ROWS_PER_VARIABLE * (d + 1))
    if n < needed:
        raise InputError(
            f"Too few rows: {n}, where {counted(d, 'factor')} and the loss need at least {needed} "
            f"({MIN_ROWS}, and {ROWS_PER_VARIABLE} for each variable). Use a longer history"
            + (" or fewer factors." if needed > MIN_ROWS else ".")
        )


def _shared_index(factors: Any, loss: Any, n: int) -> pd.Index:
    indexes = [a.index for a in (factors, loss) if isinstance(a, (pd.Series, pd.DataFrame))]
    if len(indexes) == 2 and not indexes[0].equals(indexes[1]):
        pairs = (f" ({a} against {b})" for a, b in zip(*indexes) if str(a) != str(b))
        raise InputError(
            f"The indexes of factors and loss do not line up{next(pairs, '')}. Align them, as with "
            "factors.align(loss, join='inner', axis=0), or pass loss.to_numpy() to pair the rows "
            "by position."
        )
    return indexes[0].copy() if indexes else pd.RangeIndex(n)


def _floats(column: pd.Series, name: str, index: pd.Index) -> np.ndarray:
    """One column as new, finite floats that vary."""
    missing = column.isna().to_numpy()
    if column.dtype.kind not in "fiub":
        for label, value in zip(index[~missing], column[~missing]):
            if not isinstance(value, (numbers.Real, Decimal, np.bool_)):
                found = f"text ({value[:40]!r}" if isinstance(value, str) else f"({value!r}"
                raise InputError(
                    f"{name} holds {found} at {row_name(label)}), not real numbers. Convert the "
                    "column or leave it out; dates belong in the index."
                )
    _refuse_rows(missing, name, "missing value", index)
    try:
        values = np.array(column, dtype=np.float64)
    except OverflowError as error:
        raise InputError(f"{name} holds a number too large for a float. Rescale it.") from error
    _refuse_rows(~np.isfinite(values), name, "infinite value", index)

    size = np.abs(values).max()
    if size > LARGEST or 0 < size < SMALLEST:
        raise InputError(
            f"{name} is too {'large' if size > 1 else 'small'} to compute with: its largest value "
            f"is {size:.3g}. Change its units to bring that between {SMALLEST:g} and {LARGEST:g}."
        )
    if np.ptp(values) <= 1e-13 * size:
        remedy = "Check the loss column." if name == "The loss" else "Leave it out."
        raise InputError(f"{name} is constant (always {values[0]:g}). {remedy}")
    return values


def _refuse_rows(bad: np.ndarray, name: str, noun: str, index: pd.Index) -> None:
    if bad.any():
        raise InputError(
            f"{name} has {counted(int(bad.sum()), noun)}, the first at "
            f"{row_name(index[bad.argmax()])}. Correct those rows, or drop them from both the "
            "factors and the loss."
        )
