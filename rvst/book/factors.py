"""The risk factors as instruments see them: their names, kinds of change, last levels and date."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Iterable

import numpy as np
import pandas as pd

from rvst.book.arguments import as_tuple, checked_prices, places_of
from rvst.book.dates import dates_of, days_per_row
from rvst.errors import InputError
from rvst.text.names import listed


@dataclass(frozen=True, eq=False)
class Factors:
    """The d factors of one portfolio.

    Attributes
    ----------
    labels : Index
    changes : array of shape (d,)
        Each one's kind of change: "relative", "log", "absolute", or None if it was never stated.
    levels : array of shape (d,)
        Each one's last level, or NaN if that is not known.
    rows : Index
        The labels of the history's rows.
    horizon : int
        How many rows of the source one row spans.
    overlap : bool
        Whether a row begins at every row of the source.
    """

    labels: pd.Index
    changes: np.ndarray
    levels: np.ndarray
    rows: pd.Index
    horizon: int = 1
    overlap: bool = False

    @classmethod
    def of(cls, book: Any) -> Factors:
        """Return the factors of a `Portfolio`."""
        labels = book.factors.columns
        changes = np.full(len(labels), book.changes, dtype=object)
        changes[places_of(as_tuple(book.absolute), labels, "absolute")] = "absolute"
        prices = checked_prices(book.prices, labels)
        levels = np.full(len(labels), np.nan) if prices is None else prices.to_numpy()
        return cls(labels, changes, levels, book.factors.index, book.horizon or 1, book.overlap)

    @cached_property
    def is_log(self) -> np.ndarray:
        return self.changes == "log"

    @cached_property
    def full_changes(self) -> np.ndarray:
        """The change that is 100% of each factor's level: the level for differences, or else 1."""
        is_usable = (self.changes == "absolute") & np.isfinite(self.levels) & (self.levels != 0)
        return np.where(is_usable, self.levels, 1)

    @cached_property
    def date(self) -> pd.Timestamp | None:
        """The valuation date, which is the history's last. None if the rows have no dates."""
        dates = dates_of(self.rows)
        return None if dates is None or dates.isna().all() else dates.max().normalize()

    @cached_property
    def days(self) -> float:
        """The calendar days that one row spans, on average."""
        return days_per_row(self.rows, self.horizon, self.overlap)

    def places(self, names: Iterable[Any]) -> np.ndarray:
        """Return the index in `labels` of each named factor."""
        try:
            return np.array([self._place[name] for name in names], dtype=int)
        except KeyError as error:
            raise InputError(
                f"The positions hold {listed(error.args)}, which is not among the factors, "
                f"{listed(self.labels)}. Add it to the factors, or read the positions without it."
            ) from None

    @cached_property
    def _place(self) -> dict[Any, int]:
        return {label: j for j, label in enumerate(self.labels)}

    def is_like(self, other: Factors) -> bool:
        return other is self or (
            self.labels.equals(other.labels)
            and np.array_equal(self.changes, other.changes)
            and np.array_equal(self.levels, other.levels, equal_nan=True)
            and (self.horizon, self.overlap) == (other.horizon, other.overlap)
            and self.rows.equals(other.rows)
        )
