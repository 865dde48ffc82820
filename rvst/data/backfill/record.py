"""Which of a history's moves are estimates, and how they were made."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Mapping, NamedTuple, Sequence

import numpy as np
import pandas as pd

from rvst.data.backfill.estimate import estimates
from rvst.text.names import counted, listed, row_name

TABLE_COLUMNS = ["estimated_until", "estimated", "real", "proxy", "follows", "r_squared"]
#: More filled factors than this are summed up in one sentence.
_MOST_DESCRIBED = 8


class FilledFactor(NamedTuple):
    """How one factor was filled.

    `sources` are its proxy, or the older series that it follows most closely, of the `regressors`
    that were used. It has `shared` real moves beside theirs. `r_squared` is the share of those
    moves' variance that is explained when each is left out of the fit, and NaN if the slope was
    assumed.
    """

    sources: tuple[Any, ...]
    regressors: int
    shared: int
    r_squared: float


@dataclass(frozen=True, eq=False)
class Backfill:
    """What is needed to tell estimates from real moves, and to make them again.

    Attributes
    ----------
    expected : DataFrame
        A row for each single step in time order, and a column for each filled factor. It holds the
        expected value of each estimated move, and NaN where the move is real.
    fits : dict
        A `FilledFactor` for each of those columns.
    proxies : dict
        The series that some of the factors were told to follow.
    outside : DataFrame
        On the same rows, the moves of the proxies that are not factors, with NaN for none.
    seed : int
        Of the residuals' draws.
    """

    expected: pd.DataFrame
    fits: dict[Any, FilledFactor]
    proxies: dict[Any, Any]
    outside: pd.DataFrame
    seed: int

    def marks(self, rows: pd.DataFrame, length: int = 1) -> pd.DataFrame:
        """True where a period of `length` steps, labelled by its last, has an estimated step."""
        ends = self.expected.index.get_indexer(rows.index)
        estimated = self.expected.count().reindex(rows.columns, fill_value=0).to_numpy()
        first = np.maximum(ends - length + 1, 0)
        marks = (ends >= 0)[:, None] & (first[:, None] < estimated)
        return pd.DataFrame(marks, rows.index, rows.columns)

    def table(self) -> pd.DataFrame:
        """A row for each filled factor, as `Portfolio.filled_factors` describes it."""
        steps, rows = self.expected.index, []
        for name, estimated in self.expected.count().items():
            fit = self.fits[name]
            counts = int(estimated), len(steps) - int(estimated)
            source = self.proxies.get(name), fit.sources
            rows.append((steps[estimated - 1], *counts, *source, fit.r_squared))
        return pd.DataFrame(rows, self.expected.columns.rename("factor"), TABLE_COLUMNS)

    def description(self) -> list[str]:
        """Sentences on which factors were filled, from what, and how well."""
        estimated = self.expected.count()
        if len(estimated) <= _MOST_DESCRIBED:
            return [self._sentence(name, int(count)) for name, count in estimated.items()]
        explained = self.table()["r_squared"].dropna()
        how_well = (
            f" These explain from {explained.min():.0%} to {explained.max():.0%} of a factor's "
            f"real variance, with a median of {explained.median():.0%}."
        )
        return [
            f"Backfilled {len(estimated):,} factors ({listed(estimated.index, 5)}): "
            f"{estimated.sum():,} early moves are estimates from older series."
            + how_well * bool(len(explained))
        ]

    def _sentence(self, name: Any, estimated: int) -> str:
        fit, until = self.fits[name], row_name(self.expected.index[estimated - 1])
        source = listed(fit.sources)
        if name in self.proxies:
            source = f"its proxy {source}"
        elif fit.regressors > len(fit.sources):
            source = f"{fit.regressors:,} older series, chiefly {source}"
        how_well = (
            "It is assumed to move one for one with that."
            if np.isnan(fit.r_squared)
            else f"That explains {fit.r_squared:.0%} of the variance of its real moves."
        )
        return (
            f"Backfilled {listed([name])}: {counted(estimated, 'move')} up to {until} "
            f"{'is an estimate' if estimated == 1 else 'are estimates'} from {source}. {how_well}"
        )


def backfilled(
    real: pd.DataFrame,
    outside: pd.DataFrame,
    proxies: Mapping[Any, Any],
    are_prices: np.ndarray,
    seed: int,
    replicate: Sequence[int] = (),
    counts: np.ndarray | None = None,
) -> tuple[pd.DataFrame, Backfill | None]:
    """Single steps in time order with their early gaps filled, and the record if there were any.

    `are_prices` marks the factors whose changes are relative. A bootstrap `replicate` has draws of
    its own, and `counts` of how often each row is in it.
    """
    late = real.columns[real.iloc[0].isna().to_numpy()]
    if late.empty:
        return real, None
    outside = outside.loc[:, outside.notna().any().to_numpy()]
    labels, d = [*real.columns, *outside.columns], real.shape[1]
    place = {label: j for j, label in enumerate(labels)}
    proxies = {name: proxies[name] for name in late if name in proxies}
    found = estimates(
        np.hstack([real.to_numpy(dtype=float), outside.to_numpy(dtype=float)]),
        labels,
        {place[name]: place[proxy] for name, proxy in proxies.items()},
        np.append(are_prices, np.zeros(outside.shape[1], dtype=bool)),
        [seed, *replicate],
        counts,
    )
    places, fits = [place[name] for name in late], {}
    for name, j in zip(late, places):
        fit = found.fits[j]
        sources = tuple(labels[k] for k in fit.sources)
        fits[name] = FilledFactor(sources, fit.regressors, fit.shared, fit.r_squared)
    expected = np.where(real.iloc[:, places].isna(), found.expected[:, places], np.nan)
    record = Backfill(pd.DataFrame(expected, real.index, late), fits, proxies, outside, seed)
    return pd.DataFrame(found.drawn[:, :d], real.index, real.columns), record
