"""What options, bonds and swaps share: a value in their own currency, which is then converted."""

from __future__ import annotations

from abc import abstractmethod
from functools import cached_property
from typing import Any, ClassVar, TypeVar

import numpy as np
import pandas as pd

from rvst.book.instruments.base import Days, Kind
from rvst.book.instruments.holding import Holding

AnyPriced = TypeVar("AnyPriced", bound="Priced")
#: If labels average at least this many instruments, each label is valued as a book of its own.
_MANY_FOR_A_LABEL = 20


class Priced(Kind):
    """Instruments that are valued in full, and age.

    `exchange` is today's worth of one unit of an instrument's currency in that of the book, and
    `route` has the legs by which that worth moves. An instrument that is worth V today, and gains
    G at today's rate of exchange, gains G + (V + G) r when its currency rises by the share r.

    The methods whose names begin with `_local` leave out r. They are called only on instruments
    that are alike in the columns `shared`.
    """

    shared: ClassVar[tuple[str, ...]] = ("route",)

    @abstractmethod
    def _local_prices(self) -> np.ndarray:
        """Today's value of one unit of each, in its own currency."""

    @abstractmethod
    def _local_held(self) -> np.ndarray:
        """See `held`."""

    @abstractmethod
    def _local_gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        """See `gains`."""

    @abstractmethod
    def _local_gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        """See `gain`."""

    @abstractmethod
    def _local_gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        """See `gradient`."""

    @abstractmethod
    def _local_gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """See `gains_by_factor`."""

    @abstractmethod
    def _local_details(self) -> dict[str, np.ndarray]:
        """The columns of `details` that follow the value."""

    def __getstate__(self) -> dict[str, Any]:
        """Pickle only the terms and factors. The cached values are large and quick to recompute."""
        return {"terms": self.terms, "factors": self.factors}

    def column(self, name: str) -> np.ndarray:
        """A column of numbers."""
        return self.terms[name].to_numpy(dtype=float)

    @cached_property
    def sizes(self) -> np.ndarray:
        """What each gains, in the book's currency, if its price rises by 1."""
        return self.amounts * self.column("exchange")

    @cached_property
    def values(self) -> np.ndarray:
        """Each one's value today, in the book's currency."""
        values = np.zeros(len(self))
        for rows, part in self._parts:
            values[rows] = part.sizes * part._local_prices()
        return values

    @cached_property
    def _parts(self: AnyPriced) -> list[tuple[np.ndarray, AnyPriced]]:
        """The sets of instruments that are alike in `shared`, each with its rows in `terms`."""
        groups = rows_alike(*(self.terms[name].to_numpy() for name in self.shared))
        return [(rows, self if len(groups) == 1 else self.only(rows)) for rows in groups]

    @cached_property
    def _currency(self) -> Holding | None:
        """The foreign currency of one of the `_parts`, as a holding that is worth 1, or None."""
        route = self.terms["route"].iloc[0]
        return Holding.of(self.factors, [0], 1.0, legs=[route]) if route else None

    @property
    def held(self) -> np.ndarray:
        held = [part._local_held() for _, part in self._parts]
        held += [part._currency.held for _, part in self._parts if part._currency is not None]
        return np.unique(np.concatenate([np.empty(0, dtype=int), *held]))

    def gains(self, x: np.ndarray, days: Days) -> np.ndarray:
        gains = np.empty((len(x), len(self)))
        for rows, part in self._parts:
            own = part._local_gains(x, days)
            if part._currency is not None:
                own += (part.values + own) * part._currency.gains(x, days)
            gains[:, rows] = own
        return gains

    def gain(self, x: np.ndarray, days: Days) -> np.ndarray:
        total = np.zeros(len(x))
        for _, part in self._parts:
            total += (own := part._local_gain(x, days))
            if part._currency is not None:
                total += (part.values.sum() + own) * part._currency.gains(x, days)[:, 0]
        return total

    def gradient(self, x: np.ndarray, days: Days) -> np.ndarray:
        total = np.zeros(x.shape)
        for _, part in self._parts:
            total += (own := part._local_gradient(x, days))
            if (currency := part._currency) is not None:
                worth = part.values.sum() + part._local_gain(x, days)[:, None]
                total += own * currency.gains(x, days) + worth * currency.gradient(x, days)
        return total

    def gains_by_factor(self, x: np.ndarray, days: Days) -> np.ndarray:
        """Split the gain by factor. The currency gets half of the cross term G r."""
        total = np.zeros(x.shape)
        for _, part in self._parts:
            total += (own := part._local_gains_by_factor(x, days))
            if (currency := part._currency) is not None:
                worth = part.values.sum() + own.sum(axis=1, keepdims=True) / 2
                total += own * currency.gains(x, days) / 2
                total += worth * currency.gains_by_factor(x, days)
        return total

    def gains_by_label(
        self, codes: np.ndarray, count: int, x: np.ndarray, days: Days, weights: Any = None
    ) -> np.ndarray:
        """Sum the gains by label. Large labels are valued whole, which is much quicker."""
        own = codes[self.positions]
        if len(groups := rows_alike(own)) * _MANY_FOR_A_LABEL > len(self):
            return super().gains_by_label(codes, count, x, days, weights)
        gains = np.zeros((len(x), count))
        for rows in groups:
            gains[:, own[rows[0]]] = self.only(rows).gain(x, days)
        return gains if weights is None else (weights @ gains)[None]

    def details(self) -> pd.DataFrame:
        tables = [
            pd.DataFrame({"value": part.values, **part._local_details()}, rows)
            for rows, part in self._parts
        ]
        return pd.concat(tables).sort_index()


def rows_alike(*columns: np.ndarray) -> list[np.ndarray]:
    """Group the rows that agree in every column, and return each group's row numbers."""
    which = np.zeros(len(columns[0]), dtype=np.int64)
    for cells in columns:
        which = pd.factorize(which * (len(cells) + 1) + pd.factorize(cells)[0] + 1)[0]
    ends = np.cumsum(np.bincount(which))
    return np.split(np.argsort(which, kind="stable"), ends)[:-1]
