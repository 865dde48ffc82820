"""A history of factor moves and losses."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.dates import DAYS_A_YEAR, days_between_rows
from rvst.book.positions import Positions
from rvst.book.revaluing import revalued
from rvst.data.backfill.record import TABLE_COLUMNS, Backfill
from rvst.text.names import counted, listed, row_name

CHANGES = ("relative", "log", "absolute")
#: The fields of a Portfolio that make up its positions.
POSITION_FIELDS = ("exposures", "gammas", "grids", "holdings", "groups", "ledger")


@dataclass(frozen=True, eq=False, repr=False)
class Portfolio:
    """Factor moves and the losses that came with them, row by row.

    `read_portfolio` makes one from files or frames. To make one directly, only `factors` and
    `loss` are needed. `fit` checks every field, and works on a copy.

    Parameters
    ----------
    factors : DataFrame of shape (n, d)
        Changes in the risk factors.
    loss : Series of shape (n,)
        Losses, positive when money is lost.
    horizon : int, optional
        Rows of the source that one row spans, where that is known.
    prices : Series, optional
        The last level of each factor, where the factors were given as levels.
    changes : {"relative", "log", "absolute"}, optional
        How levels became changes.
    exposures : Series, optional
        The gain per unit of change in each factor, where the positions are known. A factor that
        it leaves out is not held.
    notes : tuple of str
        Where the data came from, and what was decided or dropped on the way.
    absolute : tuple
        The factors whose changes are differences, whatever `changes` says of the others.
    overlap : bool
        Whether a period begins at every row of the source, so that neighbours share
        ``horizon - 1`` of its rows.
    steps : DataFrame, optional
        The changes over single rows of the source, in time order, from which the periods were
        compounded. A period has the label of its last step.
    gammas : DataFrame, optional
        A symmetric matrix G, over the factors that have a gamma. A move x gains x'Gx / 2 more.
    grids : dict of Series, optional
        For a factor, its P&L indexed by move, which adds to the gain. It is interpolated
        smoothly, and continued in a straight line. A tuple of Series gives several, which add.
    groups : Series, optional
        Each factor's sector, desk or currency, by which results on wide books are summed.
    holdings : DataFrame, optional
        What is revalued exactly and is not linear, such as a foreign share. A ``holding`` has a row
        for each ``factor`` of its value, and gains ``value`` * (product of growth ** ``power`` - 1)
        more. The growth is 1 + x, exp(x), or for differences 1 + x / ``level``.
    ledger : optional
        The positions one by one, with their names and labels, as `read_portfolio` understood them.
        `position_table` shows it. `exposures`, `gammas`, `grids` and `holdings` are its sums by
        factor. If you change those, they take the place of the positions that they describe, whose
        names are then lost.
    backfill : optional
        Which moves `read_portfolio` estimated, and how. `filled` and `filled_factors` show it.

    Examples
    --------
    >>> import pandas as pd
    >>> from rvst import Portfolio
    >>> moves = pd.DataFrame({"stock": [0.01, -0.02], "yield": [-0.05, 0.10]})
    >>> exposures = pd.Series({"stock": 1000.0, "yield": -80.0})
    >>> book = Portfolio(
    ...     moves, -moves @ exposures, changes="relative", absolute=("yield",),
    ...     exposures=exposures, prices=pd.Series({"stock": 50.0, "yield": 4.0}),
    ... )
    >>> book.stressed_prices(pd.Series({"stock": -0.5, "yield": 0.25})).to_dict()
    {'stock': 25.0, 'yield': 4.25}
    """

    factors: pd.DataFrame
    loss: pd.Series
    horizon: int | None = None
    prices: pd.Series | None = None
    changes: str | None = None
    exposures: pd.Series | None = None
    notes: tuple[str, ...] = ()
    absolute: tuple[Any, ...] = ()
    overlap: bool = False
    steps: pd.DataFrame | None = None
    gammas: pd.DataFrame | None = None
    grids: dict[Any, pd.Series | tuple[pd.Series, ...]] | None = None
    groups: pd.Series | None = None
    holdings: pd.DataFrame | None = None
    ledger: Positions | None = None
    backfill: Backfill | None = None

    @property
    def filled(self) -> pd.DataFrame:
        """A DataFrame like `factors`, true where a move was estimated by ``backfill=True``.

        A period of several rows counts as estimated if any of those rows was.
        """
        if self.backfill is None:
            return pd.DataFrame(False, self.factors.index, self.factors.columns)
        return self.backfill.marks(self.factors, steps_per_row(self))

    @property
    def filled_factors(self) -> pd.DataFrame:
        """A row for each factor whose early moves were estimated.

        The columns are `estimated_until`, the last row that was; the counts of `estimated` and
        `real` single moves; its `proxy`, if it was given one; the series that it `follows` most
        closely; and `r_squared`, the share of its real moves' variance that the older series
        explain on rows left out of the fit. That is NaN if it was assumed to move one for one with
        its proxy.
        """
        if self.backfill is None:
            return pd.DataFrame(index=pd.Index([], name="factor"), columns=TABLE_COLUMNS)
        return self.backfill.table()

    def changes_of(self, factor: Any) -> str | None:
        """The kind of one factor's changes.

        Parameters
        ----------
        factor : label
            A column of `factors`.

        Returns
        -------
        {"relative", "log", "absolute"} or None
            None if the kind was never stated.

        Examples
        --------
        >>> import rvst
        >>> rvst.datasets.portfolio("A").changes_of("CAD")
        'relative'
        """
        return "absolute" if factor in self.absolute else self.changes

    def stressed_prices(self, shocks: pd.Series) -> pd.Series | None:
        """The last levels after a move.

        Parameters
        ----------
        shocks : Series
            A change in each factor.

        Returns
        -------
        Series or None
            None if the factors were not given as levels.

        Examples
        --------
        >>> import rvst
        >>> book = rvst.datasets.portfolio("A")
        >>> shocks = rvst.fit(book, law="t").scenario().shocks
        >>> print(f"{book.prices['CAD']:.3f} to {book.stressed_prices(shocks)['CAD']:.3f}")
        1.366 to 1.343
        """
        if self.prices is None:
            return None
        added = self.prices + shocks
        if self.changes == "absolute":
            return added
        with np.errstate(over="ignore"):  # a difference may be large, and its exp is not used
            scaled = self.prices * (np.exp(shocks) if self.changes == "log" else 1 + shocks)
        absolute = set(self.absolute)
        return scaled.mask(np.array([label in absolute for label in scaled.index]), added)

    def revalue(self, moves: Any, days: float = 0, by: str | None = None) -> Any:
        """The positions' gain from each of some moves of the factors. It needs no R.

        Parameters
        ----------
        moves : DataFrame
            A row for each move, in the factors' own kinds of change. A factor that is left out does
            not move. One move may also be a Series or a dict by factor.
        days : float
            The calendar days that pass during the move. Options, bonds and swaps age by that much.
        by : str, optional
            The heading of a text column of the positions, such as "desk"; or "position".

        Returns
        -------
        Series or DataFrame
            The gain from each move, which is negative for a loss. With `by`, a DataFrame with a
            column for each label. Positions with no label share one, such as "(no desk)".

        Examples
        --------
        >>> import pandas as pd
        >>> import rvst
        >>> days = pd.bdate_range("2024-01-08", periods=3)
        >>> levels = pd.DataFrame({"A": [190, 210, 200], "B": [52, 49, 50]}, days)
        >>> held = pd.DataFrame({"ticker": ["A", "A", "B"], "shares": [10, -4, 30]})
        >>> held["desk"] = ["Long", "Pairs", "Pairs"]
        >>> book = rvst.read_portfolio(levels, prices=True, positions=held)
        >>> book.revalue(pd.DataFrame({"A": [-0.1]}), by="desk")
        desk   Long  Pairs
        0    -200.0   80.0
        """
        return revalued(Positions.of(self), moves, days, by)

    def _description(self) -> list[str]:
        index = self.factors.index
        size = f"Portfolio: {counted(len(index), 'row')}"
        if isinstance(index, pd.DatetimeIndex) and len(index):
            size += f", {row_name(index.min())} to {row_name(index.max())}"
        if self.horizon is not None:
            size += f", horizon {self.horizon}" + (", overlapping" if self.overlap else "")
        kinds = [f"{self.changes} changes"] if self.changes else []
        kinds += [f"differences in {listed(self.absolute, most=5)}"] if len(self.absolute) else []
        kind = f" ({'; '.join(kinds)})" if kinds else ""
        factors = f"{counted(self.factors.shape[1], 'factor')}{kind}"
        median, high, largest = self.loss.quantile([0.5, 0.99, 1])
        return [
            size,
            f"{factors}: {listed(self.factors.columns, most=20)}",
            f"Loss: median {median:.4g}, 99% quantile {high:.4g}, largest {largest:.4g}",
            *self.notes,
        ]

    def __repr__(self) -> str:
        return "\n  ".join(self._description())

    def _repr_html_(self) -> str:
        title, *lines = [escape(line) for line in self._description()]
        items = "".join(f"<li>{line}</li>" for line in lines)
        return f'<div class="tex2jax_ignore"><strong>{title}</strong><ul>{items}</ul></div>'


def steps_per_row(book: Portfolio) -> int:
    """How many of the single `steps` make up one of the portfolio's rows."""
    return 1 if book.steps is None else book.horizon or 1


def overlap_span(book: Portfolio) -> int:
    """Return the number of rows in a period if periods overlap, and otherwise 1."""
    return book.horizon if book.overlap and book.horizon else 1


def effective_rows(book: Portfolio) -> int:
    """Return the number of periods that do not overlap."""
    return -(-len(book.factors) // overlap_span(book))


def periods_per_year(book: Portfolio) -> float | None:
    """Return how many periods that do not overlap make a year, or None if rows have no dates.

    It uses the typical length of 20 rows, so that long gaps in the history do not count.
    """
    index, span = book.factors.index, overlap_span(book)
    if not isinstance(index, pd.DatetimeIndex) or index.hasnans:
        return None
    days = days_between_rows(index) * span
    return DAYS_A_YEAR / days if days > 0 else None
