"""A portfolio's rows as one array, with the summaries that laws, maps and searches share."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Hashable

import numpy as np
from scipy import special, stats

from rvst.data.portfolio import Portfolio, overlap_span
from rvst.limits import NARROW, ROWS_PER_VARIABLE

#: The ranks of this many leading rows are tried first when the factors are put in order.
_FIRST_ROWS = 6
#: Losses that differ by this share of a usual loss differ only by rounding.
_ROUNDING = 1e-6


@dataclass(frozen=True, eq=False)
class History:
    """The moves and losses.

    `values` has shape (n, d + 1); the loss is last in it and in `names`.

    Where periods overlap, `span` rows hold about as much as one period that does not. In a
    resampled history, `origins` has each row's number in the original.
    """

    values: np.ndarray
    names: tuple[Hashable, ...]
    span: int = 1
    origins: np.ndarray | None = None

    @classmethod
    def of(cls, book: Portfolio) -> History:
        """The rows of a checked portfolio."""
        values = np.column_stack([book.factors.to_numpy(), book.loss.to_numpy()])
        values.flags.writeable = False
        return cls(values, (*book.factors.columns, book.loss.name), overlap_span(book))

    def rows(self, numbers: np.ndarray) -> History:
        origins = np.arange(len(self.values)) if self.origins is None else self.origins
        return replace(self, values=self.values[numbers], origins=origins[numbers])

    def stretches(self, count: int) -> np.ndarray:
        """Cut time into `count` equal blocks, and return the block of each row.

        In a resampled history, all the copies of a row fall in the same block.
        """
        origins = np.arange(len(self.values)) if self.origins is None else self.origins
        return origins * count // (origins.max() + 1)

    @property
    def is_short(self) -> bool:
        """Whether it has too few rows for a parameter for each pair of variables."""
        return np.ceil(self.effective_rows) < ROWS_PER_VARIABLE * (self.d + 1)

    @property
    def is_wide(self) -> bool:
        return self.d > NARROW or self.is_short

    @property
    def d(self) -> int:
        return len(self.names) - 1

    @property
    def effective_rows(self) -> float:
        return len(self.values) / self.span

    @property
    def x(self) -> np.ndarray:
        return self.values[:, :-1]

    @property
    def loss(self) -> np.ndarray:
        return self.values[:, -1]

    def has_losses(self, losses: np.ndarray) -> bool:
        """Whether these are the rows' own losses, apart from rounding."""
        return bool(np.allclose(losses, self.loss, 0, _ROUNDING * self.spread[-1]))

    @property
    def distinct_names(self) -> list[Hashable]:
        """`names`, with " (loss)" added to the loss's name if a factor has the same name."""
        *factors, loss = self.names
        return [*factors, f"{loss} (loss)" if loss in factors else loss]

    @cached_property
    def ranks(self) -> np.ndarray:
        """The pseudo-observations: each column's ranks, averaged over ties and divided by n + 1."""
        return stats.rankdata(self.values, axis=0) / (len(self.values) + 1)

    @cached_property
    def order(self) -> list[int]:
        """A canonical order of the variables, which their positions, names and units do not affect.

        Fits and searches use it, so that reordering the columns changes neither how ties are broken
        nor which random numbers are drawn. The factors are sorted by the bytes of their columns of
        `ranks`, and the loss is last. The first few rows nearly always decide the order, and
        ranking only those is far quicker for a wide book.
        """
        x = self.x
        doubled = [(x < row).sum(axis=0) + (x <= row).sum(axis=0) + 1 for row in x[:_FIRST_ROWS]]
        keys = [column.tobytes() for column in np.transpose(doubled) / 2 / (len(x) + 1)]
        if len(set(keys)) < self.d:
            keys = [column.tobytes() for column in self.ranks.T]
        return sorted(range(self.d), key=keys.__getitem__) + [self.d]

    @cached_property
    def median(self) -> np.ndarray:
        return np.median(self.values, axis=0)

    @cached_property
    def spread(self) -> np.ndarray:
        """Each variable's mean absolute deviation from its median, which is positive despite
        ties.
        """
        return np.abs(self.values - self.median).mean(axis=0)

    @cached_property
    def correlation(self) -> np.ndarray:
        """The correlation matrix of the variables' normal scores."""
        return np.corrcoef(special.ndtri(self.ranks), rowvar=False)
