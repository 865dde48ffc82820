"""Turn a caller's data into a Portfolio that can be fitted, or raise an error that says why not."""

from __future__ import annotations

import numbers
from dataclasses import replace
from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from rvst.data.fields import with_checked_fields
from rvst.data.flat import FLAT, with_slight_exposure
from rvst.data.history import History
from rvst.data.mistakes import likely_mistakes
from rvst.data.portfolio import Portfolio, overlap_span
from rvst.errors import Caution, InputError
from rvst.limits import MAX_FACTORS, MAX_ROWS, MIN_ROWS, ROWS_PER_VARIABLE
from rvst.text.names import column_name, counted, listed, row_name

# Sums of squares and products of such values stay well inside the range of a float.
LARGEST, SMALLEST = 1e100, 1e-100
_LOOK_AHEAD = (
    " Or simulate the horizon from single rows: give --ahead in place of --horizon (in Python, fit "
    "with no horizon and call model.ahead)."
)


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
    reason = f"a model needs at least {MIN_ROWS}. Use a longer history."
    is_long = isinstance(book.horizon, numbers.Real) and float(book.horizon) > 1
    _require_rows(len(x), 1, MIN_ROWS, reason + _LOOK_AHEAD * is_long)
    index = _shared_index(book.factors, book.loss, len(x))
    if not _has_labels(book.factors):
        x.columns = [f"X{j + 1}" for j in range(x.shape[1])]
    repeated = x.columns.duplicated() | pd.Index([str(c) for c in x.columns]).duplicated()
    if repeated.any():
        raise InputError(
            f"More than one factor is named {listed(x.columns[repeated].unique())}. "
            "Give each column its own name."
        )

    values = np.empty((len(x), x.shape[1] + 1), order="F")
    for frame, start in ((x, 0), (y, x.shape[1])):
        _fill(values, frame, start, x.columns, index)
    loss_ends = values[:, -1].min(), values[:, -1].max()
    is_flat = book.exposures is not None and bool(_is_constant(*loss_ends))
    _check_values(values[:, :-1] if is_flat else values, x.columns, index)
    name = y.columns[0] if _has_labels(book.loss) else "loss"
    book = replace(
        book,
        factors=pd.DataFrame(values[:, :-1], index, x.columns.copy(), copy=False),
        loss=pd.Series(values[:, -1].copy(), index, name=name),
    )
    book = with_checked_fields(book)
    book = with_slight_exposure(book) if is_flat else book
    _require_rows(len(book.loss), overlap_span(book), MIN_ROWS, reason)
    return book, (FLAT,) * is_flat + likely_mistakes(book)


def reading_cautions(book: Portfolio) -> tuple[Caution, ...]:
    """The warnings that were given when the portfolio was read, which are among its notes.

    A result lists them with its own warnings, but does not emit them a second time.
    """
    return tuple(note for note in book.notes if isinstance(note, Caution))


def require_rows_per_variable(history: History) -> None:
    """Refuse a history too short for a model with a parameter for each pair of variables."""
    needed = ROWS_PER_VARIABLE * (history.d + 1)
    reason = (
        f"{counted(history.d, 'factor')} and the loss need at least {needed:,} "
        f"({ROWS_PER_VARIABLE} for each variable). Use a longer history or fewer factors. With "
        "known positions, law='t' and the default method and loss map need fewer rows."
    )
    _require_rows(len(history.values), history.span, needed, reason)


def _require_rows(rows: int, span: int, needed: int, reason: str) -> None:
    if (periods := -(-rows // span)) < needed:
        found = f"{periods:,}" + " periods that do not overlap" * (span > 1)
        raise InputError(f"Too few rows: {found}, where {reason}{_LOOK_AHEAD * (span > 1)}")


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
            f"{MAX_ROWS:,} rows and {MAX_FACTORS:,} factors. Select fewer."
        )


def _shared_index(factors: Any, loss: Any, n: int) -> pd.Index:
    indexes = [a.index for a in (factors, loss) if isinstance(a, (pd.Series, pd.DataFrame))]
    if len(indexes) == 2 and not _same(*indexes):
        pairs = (f" ({a} against {b})" for a, b in zip(*indexes) if str(a) != str(b))
        raise InputError(
            f"The indexes of factors and loss do not line up{next(pairs, '')}. Align them, as with "
            "factors.align(loss, join='inner', axis=0), or pass loss.to_numpy() to pair the rows "
            "by position."
        )
    return indexes[0].copy() if indexes else pd.RangeIndex(n)


def _same(first: pd.Index, second: pd.Index) -> bool:
    if isinstance(first, pd.DatetimeIndex) and isinstance(second, pd.DatetimeIndex):
        # pandas 2 holds dates in several units, and `equals` can tell those apart.
        if (first.tz is None) == (second.tz is None):
            return np.array_equal(first.values, second.values, equal_nan=True)
    return first.equals(second)


def _fill(
    values: np.ndarray, frame: pd.DataFrame, start: int, labels: pd.Index, index: pd.Index
) -> None:
    """Copy a frame into the columns of `values` from `start` on. Missing values become NaN."""
    plain = np.array([isinstance(t, np.dtype) and t.kind in "fiub" for t in frame.dtypes])
    if plain.all():
        values[:, start : start + len(plain)] = frame.to_numpy(np.float64)
        return
    values[:, start + np.flatnonzero(plain)] = frame.loc[:, plain].to_numpy(np.float64)
    for j in np.flatnonzero(~plain):
        values[:, start + j] = _floats(frame.iloc[:, j], column_name(labels, start + j), index)


def _floats(column: pd.Series, name: str, index: pd.Index) -> np.ndarray:
    """Convert a column of objects, or of a pandas extension type, to floats."""
    present = column.notna().to_numpy()
    if column.dtype.kind not in "fiub":
        for row, value in zip(np.flatnonzero(present), column[present]):
            if not isinstance(value, (float, numbers.Real, Decimal, np.bool_)):
                found = f"text ({value[:40]!r}" if isinstance(value, str) else f"({value!r}"
                raise InputError(
                    f"{name} holds {found} at {row_name(index[row])}), not real numbers. Convert "
                    "the column or leave it out; dates belong in the index."
                )
    values = np.full(len(column), np.nan)
    try:
        values[present] = np.array(column[present], dtype=np.float64)
    except OverflowError as error:
        raise InputError(f"{name} holds a number too large for a float. Rescale it.") from error
    return values


def _is_constant(low: np.ndarray, high: np.ndarray) -> np.ndarray:
    sizes = np.maximum(-low, high)
    return (high <= low + 1e-13 * np.minimum(sizes, LARGEST)) & (sizes <= LARGEST)


def _check_values(values: np.ndarray, labels: pd.Index, index: pd.Index) -> None:
    """Raise InputError for the first column that is not finite, too large, too small or
    constant.
    """
    low, high = values.min(axis=0), values.max(axis=0)
    sizes = np.maximum(-low, high)
    constant = _is_constant(low, high)
    for j in np.flatnonzero(constant | ~((SMALLEST <= sizes) & (sizes <= LARGEST)))[:1]:
        name, size = column_name(labels, j), sizes[j]
        _refuse_rows(np.isnan(values[:, j]), name, "missing value", index)
        _refuse_rows(np.isinf(values[:, j]), name, "infinite value", index)
        if size > LARGEST or 0 < size < SMALLEST:
            raise InputError(
                f"{name} is too {'large' if size > 1 else 'small'} to compute with: its largest "
                f"value is {size:.3g}. Change its units to bring that between {SMALLEST:g} and "
                f"{LARGEST:g}."
            )
        remedy = "Check the loss column." if j == len(labels) else "Leave it out."
        others = labels[constant[: len(labels)]][1:]
        also = f" So are {listed(others, most=8)}." if len(others) else ""
        raise InputError(f"{name} is constant (always {low[j]:g}). {remedy}{also}")


def _refuse_rows(bad: np.ndarray, name: str, noun: str, index: pd.Index) -> None:
    if bad.any():
        raise InputError(
            f"{name} has {counted(int(bad.sum()), noun)}, the first at "
            f"{row_name(index[bad.argmax()])}. Correct those rows, or drop them from both the "
            "factors and the loss."
        )
