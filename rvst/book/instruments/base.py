"""What every kind of instrument provides, and what can be done with any of them."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, ClassVar, Iterator, Sequence, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from rvst.book.factors import Factors

#: The calendar days that have passed: one number, or one for each move.
Days = float | np.ndarray
AnyKind = TypeVar("AnyKind", bound="Kind")
#: Gains are worked out for at most about this many pairs of a move and an instrument at once.
_BLOCK_CELLS = 1_000_000


@dataclass(frozen=True, eq=False)
class Kind(ABC):
    """All of a book's n instruments of one kind, in a market of d factors.

    `terms` has a row for each instrument. Its `position` is a row of the book's labels, its gain
    is proportional to its `amount`, and the kind's own `columns` say what one unit is. Their cells
    must be hashable, and name factors by their labels. Moves `x` have shape (m, d).
    """

    terms: pd.DataFrame
    factors: Factors

    #: What the kind is called in saved models.
    name: ClassVar[str]
    columns: ClassVar[tuple[str, ...]]
    #: Whether the gain is proportional to the move.
    is_linear: ClassVar[bool] = False

    @classmethod
    def of(
        cls: type[AnyKind], factors: Factors, position: Any, amount: Any, **columns: Any
    ) -> AnyKind:
        """Make the instruments.

        `position` has an entry for each; other arguments may be scalars.
        """
        position = np.asarray(position, dtype=int)
        terms = {"position": position, "amount": np.asarray(amount, dtype=float) + 0 * position}
        terms |= {name: as_column(columns[name], len(position)) for name in cls.columns}
        return cls(pd.DataFrame(terms), factors)

    @property
    @abstractmethod
    def held(self) -> np.ndarray:
        """The indices of the factors on which the gains depend."""

    @abstractmethod
    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Each instrument's gain, of shape (m, n)."""

    @abstractmethod
    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        """The gradient of their summed gain, of shape (m, d)."""

    @abstractmethod
    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Their summed gain, shared among the factors: shape (m, d)."""

    def gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Their summed gain, of shape (m,)."""
        return np.concatenate([part.sum(axis=1) for _, part in self._gains_in_blocks(x, days)])

    @property
    def expiries(self) -> np.ndarray:
        """The days until each instrument expires and its gain is fixed, or infinity if never."""
        return np.full(len(self), np.inf)

    @property
    def legs(self) -> np.ndarray | None:
        """For a kind that is slow to price, the indices of the factors that each one depends on.

        The shape is (n, k), with the most important factor first and -1 for none. Along paths,
        instruments with the same legs are tabulated together.
        """
        return None

    def details(self) -> pd.DataFrame:
        """More columns for the table of positions, with a row for each instrument."""
        return pd.DataFrame(index=self.terms.index)

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        """Return the indices of the factors whose part of `move` lies outside a pricer's grid."""
        return []

    def turning_multiples(self, move: np.ndarray) -> np.ndarray:
        """The multiples of one move at which the gain may turn sharply."""
        return np.empty(0)

    def __len__(self) -> int:
        return len(self.terms)

    @cached_property
    def amounts(self) -> np.ndarray:
        return self.terms["amount"].to_numpy()

    @cached_property
    def positions(self) -> np.ndarray:
        return self.terms["position"].to_numpy()

    def only(self: AnyKind, kept: np.ndarray) -> AnyKind:
        """Return the instruments selected by a mask or by a list of row numbers."""
        return replace(self, terms=self.terms.iloc[kept].reset_index(drop=True))

    def changed(self: AnyKind, **columns: Any) -> AnyKind:
        return replace(self, terms=self.terms.assign(**columns))

    @classmethod
    def joined(cls: type[AnyKind], parts: Sequence[AnyKind]) -> AnyKind:
        """The instruments of several books in one market."""
        return replace(parts[0], terms=pd.concat([p.terms for p in parts], ignore_index=True))

    def netted(self: AnyKind) -> AnyKind:
        """Merge the instruments that have equal terms, and drop those whose amounts sum to zero."""
        first, which = self._alike
        amounts = np.bincount(which, self.amounts, len(first))
        return self.only(first[amounts != 0]).changed(amount=amounts[amounts != 0])

    def gains_by_label(
        self, codes: np.ndarray, count: int, x: np.ndarray, days: Days, weights: Any = None
    ) -> np.ndarray:
        """The gains summed by label, of shape (m, count); with `weights`, their mean, (1, count).

        `codes` has the number of each position's label.
        """
        units, which, amounts = self._as_units()
        held = sparse.csr_array((amounts, (codes[self.positions], which)), (count, len(units)))
        blocks = units._gains_in_blocks(x, days)
        if weights is not None:
            return (held @ sum(weights[rows] @ part for rows, part in blocks))[None]
        return np.vstack([(held @ part.T).T for _, part in blocks])

    def _as_units(self: AnyKind) -> tuple[AnyKind, np.ndarray, np.ndarray]:
        """Return one unit of each distinct instrument, and each row's unit number and amount."""
        first, which = self._alike
        return self.only(first).changed(amount=1.0), which, self.amounts

    @cached_property
    def _alike(self) -> tuple[np.ndarray, np.ndarray]:
        """Group the rows with equal terms. Gives each group's first row, and each row's group."""
        which = np.zeros(len(self), dtype=np.int64)
        for name in self.columns:
            codes = pd.factorize(self.terms[name].to_numpy())[0] + 1  # a missing cell has -1
            which = pd.factorize(which * (len(self) + 1) + codes)[0]
        return np.unique(which, return_index=True)[1], which

    def _gains_in_blocks(self, x: np.ndarray, days: Days) -> Iterator[tuple[slice, np.ndarray]]:
        size = max(_BLOCK_CELLS // max(len(self), 1), 1)
        for start in range(0, max(len(x), 1), size):
            rows = slice(start, start + size)
            yield rows, self.gains(x[rows], days[rows] if isinstance(days, np.ndarray) else days)


def as_column(values: Any, count: int) -> pd.Series:
    """Return a column of terms. Labels, even tuples, keep dtype object in every pandas version."""
    if isinstance(values, (pd.Series, pd.Index)):
        values = values.to_numpy() if values.dtype.kind in "fiub" else values.tolist()
    if isinstance(values, np.ndarray) and values.dtype.kind in "fiub":
        return pd.Series(values)
    if not isinstance(values, (list, tuple, np.ndarray)):
        kind = type(values) if isinstance(values, (bool, float)) else object
        return pd.Series([values] * count, dtype=kind)
    return pd.Series(np.fromiter(values, object, count), dtype=object)
