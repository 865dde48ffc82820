"""A book's positions: named and labelled instruments, which can be summed, scaled and split."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Iterable, Mapping, Sequence, TypeVar

import numpy as np
import pandas as pd
from scipy import sparse

from rvst.book.factors import Factors
from rvst.book.instruments.base import Days, Kind
from rvst.book.instruments.gamma import Gamma
from rvst.book.instruments.linear import Linear
from rvst.book.instruments.priced import Priced
from rvst.book.labels import NAME, Split, labels_table, split_by
from rvst.book.views import VIEWED_KINDS, Views
from rvst.errors import InputError
from rvst.text.names import find_name

AnyKind = TypeVar("AnyKind", bound=Kind)


@dataclass(frozen=True, eq=False, repr=False)
class Positions:
    """The instruments of p positions, in one market. Moves `x` have shape (m, d).

    Where a method takes `days`, it is the calendar days that pass during the move. By default it
    is the length of one row of the history.

    Attributes
    ----------
    factors : Factors
    kinds : tuple of Kind
        At most one of each class, and none that is empty.
    labels : DataFrame of p rows
        Each position's name, under "position", and its other texts, such as its desk. It has no
        column if the book comes from a saved model that kept no names.
    stated : DataFrame of p rows, or None
        How each position was stated, in the columns of `rvst.book.table.STATED`. None if the book
        was given only as sums by factor.
    currency : str
        That of the gains, or empty if it is not known.
    read_with : mapping
        The keywords of `read_portfolio` that said how to understand the positions. A hedge's
        instruments are read with the same.
    pegged : mapping
        The level of each rate of exchange that converted amounts, but never moves and is no factor.
    saved_table : DataFrame or None
        The table of positions, from a saved model that kept that table in place of instruments.
    """

    factors: Factors
    kinds: tuple[Kind, ...]
    labels: pd.DataFrame
    stated: pd.DataFrame | None = None
    currency: str = ""
    read_with: Mapping[str, Any] = field(default_factory=dict)
    pegged: Mapping[Any, float] = field(default_factory=dict)
    saved_table: pd.DataFrame | None = None

    def __deepcopy__(self, memo: Any) -> Positions:
        return self  # It never changes, and may be large.

    def __repr__(self) -> str:
        return f"<{len(self.labels):,} positions: see rvst.position_table>"

    @classmethod
    def of(cls, book: Any) -> Positions | None:
        """Return a `Portfolio`'s positions, in the order of its factors, or None if it has none.

        They are its `ledger`, unless its exposures, gammas, grids or holdings are no longer that
        ledger's. Those fields then take the place of the instruments that they describe.
        """
        ledger, factors = book.ledger, Factors.of(book)
        if ledger is not None and not isinstance(ledger, Positions):
            raise InputError("ledger must be one that read_portfolio made, or None.")
        kinds = () if ledger is None else ledger.kinds
        others = [kind for kind in kinds if not isinstance(kind, VIEWED_KINDS)]
        views = Views.stated_in(book, factors)
        if views is None:
            return None
        if ledger is not None and (ledger := ledger._in(factors))._has_views(views):
            return ledger
        instruments, names = views.instruments(factors)
        summed = cls.holding(factors, instruments, labels_table({NAME: names}))
        if ledger is None or not others:
            return summed
        kept = ledger._only(np.concatenate([kind.positions for kind in others]))
        kept = kept._with(kind for kind in kept.kinds if not isinstance(kind, VIEWED_KINDS))
        return cls.combined([kept, summed], [1, 1])

    @classmethod
    def holding(
        cls, factors: Factors, instruments: Iterable[Kind], labels: pd.DataFrame, **fields: Any
    ) -> Positions:
        """Make positions from sets of instruments, whose `position` numbers are rows of
        `labels`.
        """
        return cls(factors, _by_class(instruments), labels, **fields)

    @classmethod
    def combined(cls, books: Sequence[Positions], weights: Iterable[float]) -> Positions:
        """The weighted sum of books in the first one's market. Each position keeps its labels."""
        parts = [(float(w), book) for w, book in zip(weights, books, strict=True) if w]
        parts = [(w, book._in(books[0].factors)) for w, book in parts] or [(0.0, books[0])]
        firsts = np.cumsum([0, *(len(book.labels) for _, book in parts)])
        instruments = [
            kind.changed(position=first + kind.positions, amount=weight * kind.amounts)
            for first, (weight, book) in zip(firsts, parts)
            for kind in book.kinds
        ]
        labels = pd.concat([book.labels for _, book in parts], ignore_index=True).fillna("")
        if any(book.labels.columns.empty for _, book in parts):
            labels = labels[[]]
        tables = [_scaled(book.stated, w) for w, book in parts if book.stated is not None]
        stated = pd.concat(tables, ignore_index=True) if len(tables) == len(parts) else None
        return books[0]._with(instruments, labels=labels, stated=stated)

    def with_instruments(self, more: Kind) -> Positions:
        """Return a copy with more instruments, which belong to positions that already exist."""
        return self._with([*self.kinds, more])

    def _with(self, instruments: Iterable[Kind], **fields: Any) -> Positions:
        return replace(self, kinds=_by_class(instruments), saved_table=None, **fields)

    def _in(self, factors: Factors) -> Positions:
        """Return the same instruments, bound to factors that may differ in order or in history."""
        if factors.is_like(self.factors):
            return self
        kinds = tuple(replace(kind, factors=factors) for kind in self.kinds)
        return replace(self, factors=factors, kinds=kinds)

    def _has_views(self, views: Views) -> bool:
        try:
            return self.views().is_like(views)
        except InputError:  # It holds a factor that the portfolio no longer has.
            return False

    def views(self) -> Views:
        """New copies of the sums by factor."""
        return Views.of(self.netted, self.factors)

    @cached_property
    def netted(self) -> tuple[Kind, ...]:
        """The kinds, with equal instruments added up. The whole book is valued from these."""
        return tuple(filter(len, (kind.netted() for kind in self.kinds)))

    def kind(self, wanted: type[AnyKind]) -> AnyKind | None:
        """The netted instruments of one kind, if there are any."""
        return next((kind for kind in self.netted if isinstance(kind, wanted)), None)

    @property
    def exposures(self) -> np.ndarray:
        """The linear part of the gain, of shape (d,)."""
        linear = self.kind(Linear)
        return np.zeros(len(self.factors.labels)) if linear is None else linear.exposures

    @property
    def gammas(self) -> sparse.csr_array | None:
        gamma = self.kind(Gamma)
        return None if gamma is None else gamma.matrix

    @property
    def is_linear(self) -> bool:
        return all(kind.is_linear for kind in self.netted)

    @property
    def is_priced(self) -> bool:
        """Whether it holds options, bonds or swaps, which are valued in full and age."""
        return any(isinstance(kind, Priced) for kind in self.kinds)

    @property
    def held(self) -> np.ndarray:
        """The indices of the factors on which the loss depends, in rising order."""
        return np.unique(np.concatenate([np.empty(0, int), *(kind.held for kind in self.netted)]))

    def _days(self, days: Days | None) -> Days:
        return self.factors.days if days is None else days

    def loss(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        """The loss at each move."""
        return 0 - sum((k.gain(x, self._days(days)) for k in self.netted), np.zeros(len(x)))

    def gradient(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        """The loss's gradient at each move, of shape (m, d)."""
        return 0 - sum((k.gradient(x, self._days(days)) for k in self.netted), np.zeros(x.shape))

    def pnl_by_factor(self, x: np.ndarray, days: Days | None = None) -> np.ndarray:
        """Each factor's part of the gain, of shape (m, d)."""
        parts = (kind.gains_by_factor(x, self._days(days)) for kind in self.netted)
        return sum(parts, np.zeros(x.shape))

    def pnl_by(
        self, column: Any, x: np.ndarray, days: Days | None = None, weights: Any = None
    ) -> pd.DataFrame:
        """The gain at each move, with a column for each label of a column of the positions.

        With `weights`, which sum to 1, there is one row: the weighted mean over the moves.
        """
        split = self.split(column)
        count, total = len(split.names), np.zeros((len(x) if weights is None else 1, 1))
        for kind in self.kinds:
            total = total + kind.gains_by_label(split.codes, count, x, self._days(days), weights)
        return pd.DataFrame(total + np.zeros(count), columns=split.names)

    def split(self, column: Any) -> Split:
        return split_by(self.labels, column)

    def only(self, column: Any, label: Any) -> Positions:
        """The positions that have one label, such as those of one desk."""
        split = self.split(column)
        name = find_name(str(label), split.names, "label", f"The column {split.names.name!r}")
        return self._only(np.flatnonzero(split.codes == split.names.get_loc(name)))

    def _only(self, rows: np.ndarray) -> Positions:
        rows = np.unique(rows)
        kinds = [kind.only(np.isin(kind.positions, rows)) for kind in self.kinds]
        kinds = [kind.changed(position=np.searchsorted(rows, kind.positions)) for kind in kinds]
        labels = self.labels.iloc[rows].reset_index(drop=True)
        stated = None if self.stated is None else self.stated.iloc[rows].reset_index(drop=True)
        return self._with(kinds, labels=labels, stated=stated)

    def beyond_grids(self, move: np.ndarray) -> list[int]:
        """The factors whose part of one `move` lies outside their grid."""
        return sorted({j for kind in self.netted for j in kind.beyond_grids(np.asarray(move))})

    def turning_multiples(self, move: np.ndarray) -> np.ndarray:
        """The multiples of one move at which the loss may turn sharply."""
        return np.concatenate([np.empty(0), *(k.turning_multiples(move) for k in self.netted)])


def _by_class(instruments: Iterable[Kind]) -> tuple[Kind, ...]:
    """Join the instruments of each class. The classes keep one order, so that sums round alike."""
    found: dict[str, list[Kind]] = {kind.name: [] for kind in VIEWED_KINDS}
    for part in filter(len, instruments):
        found.setdefault(part.name, []).append(part)
    return tuple(own[0] if len(own) == 1 else own[0].joined(own) for own in found.values() if own)


def _scaled(stated: pd.DataFrame, weight: float) -> pd.DataFrame:
    return stated.assign(amount=weight * stated["amount"], abroad=weight * stated["abroad"])
