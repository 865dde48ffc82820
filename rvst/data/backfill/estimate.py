"""The early moves of young series, on plain arrays.

The series are filled from the oldest to the youngest, each from those that are older (Stambaugh,
1997). An estimate is a regression's prediction plus one of its residuals (Page, 2013), and that
residual is scaled to the size of the other series' moves around the day that it fills.
"""

from __future__ import annotations

import zlib
from dataclasses import dataclass
from typing import Any, Mapping, NamedTuple, Sequence

import numpy as np
from scipy import signal

from rvst.data.backfill.regression import regression
from rvst.data.components import principal_components
from rvst.errors import InputError
from rvst.text.names import counted, listed

#: A slope is estimated from at least this many real moves. With fewer, a proxy's is taken to be 1.
FEWEST_REAL = 60
#: With fewer real moves than this, a series' own volatility is taken to be at least the given share
#: of its proxy's.
FEWEST_FOR_OWN_RISK, LEAST_OWN_RISK = 10, 0.5

#: With more older series than this, the regressors are their principal components and a few peers.
_MOST_REGRESSORS, _COMPONENTS = 24, 6
#: A series has a peer for so many real moves, up to a limit. More would be chosen by chance.
_ROWS_PER_PEER, _MOST_PEERS = 25, 10
#: The components are found again when the older series have become this many times as many.
_GROWTH = 1.5
_NAMED_SOURCES = 3

#: A day's variance is a mean of the squared moves around it, weighted with this decay both ways,
#: and the given share of its own. Residuals grow with the root of that, to the given power.
_DECAY, _OWN_DAY, _POWER = 0.94, 0.25, 0.9
#: In units of the usual variance: the least for a day, and the most that one move counts for.
_CALMEST, _WILDEST = 0.01, 100.0
#: A residual is not scaled up past the largest real one, or so many standard deviations of its day
#: if that is more. A jump on company news is no larger for falling in a storm.
_MOST_DEVIATIONS = 5
#: An estimate does not take a price down by more than this, unless a real move has.
_DEEPEST_FALL = -0.9


class Fit(NamedTuple):
    """How one series was filled.

    `sources` are the series that it follows most closely, among the `regressors` that were used.
    `r_squared` is NaN where the slope was assumed, since only `shared` real moves could show it.
    """

    sources: tuple[int, ...]
    regressors: int
    shared: int
    r_squared: float


class Estimates(NamedTuple):
    """The moves with their gaps filled, with and without residuals, and each fit by column."""

    drawn: np.ndarray
    expected: np.ndarray
    fits: dict[int, Fit]


def first_rows(moves: np.ndarray) -> np.ndarray:
    """The row of each column's first real move, or the count of rows if it has none."""
    real = ~np.isnan(moves)
    return np.where(real.any(axis=0), real.argmax(axis=0), len(moves))


def estimates(
    moves: np.ndarray,
    labels: Sequence[Any],
    proxies: Mapping[int, int],
    are_prices: np.ndarray,
    seed: Sequence[int],
    counts: np.ndarray | None = None,
) -> Estimates:
    """Fill the rows before each column's first move.

    Parameters
    ----------
    moves : array of shape (n, d)
        In time order, and NaN before a series begins. A proxy may also be NaN after it ends.
    labels : sequence
        The columns' names.
    proxies : mapping
        For some columns, the older column that each follows.
    are_prices : array of bool
        Which columns are relative changes, and so cannot fall below -1.
    seed : sequence of int
        Of the residuals' draws.
    counts : array of shape (n,), optional
        How often each row counts in the fits, as in a bootstrap replicate. By default, once.
    """
    starts = first_rows(moves)
    _require_real_moves(np.sum(~np.isnan(moves), axis=0), starts > 0, labels, proxies)
    drawn, expected = np.array(moves, order="F"), np.array(moves, order="F")
    is_idle = (np.nan_to_num(moves) == 0).all(axis=1) & ((~np.isnan(moves)).sum(axis=1) > 1)
    older, fits = _Older(*moves.shape), {}
    for start in np.unique(starts):
        cohort, sizes = np.flatnonzero(starts == start), older.sizes()
        if start > 0:
            rng = np.random.default_rng([*seed, start])
            filler = _Filler(drawn, expected, older, start, sizes, is_idle, counts, rng)
            for j in cohort:
                if j in proxies:
                    fits[j] = filler.from_proxy(j, proxies[j], [*seed, _number_of(labels[j])])
                elif older.columns:
                    fits[j] = filler.from_older(j)
                else:
                    raise InputError(
                        f"No factor is older than {listed([labels[j]])}, so there is nothing to "
                        "estimate its early moves from. Name a longer series for it to follow "
                        "with --proxy (proxies= in Python), or choose a later --start."
                    )
                floor = np.nanmin(moves[:, j], initial=_DEEPEST_FALL) if are_prices[j] else -np.inf
                for values in drawn, expected:
                    values[:start, j] = np.maximum(values[:start, j], floor) * ~is_idle[:start]
        for j in cohort:
            older.add(j, moves[:, j], drawn[:, j], expected[:, j], sizes)
    return Estimates(drawn, expected, fits)


def _require_real_moves(
    lengths: np.ndarray, is_late: np.ndarray, labels: Sequence[Any], proxies: Mapping[int, int]
) -> None:
    short = [j for j in np.flatnonzero(is_late & (lengths < FEWEST_REAL)) if j not in proxies]
    if short:
        name, found = labels[short[0]], counted(int(lengths[short[0]]), "real move")
        others = f" The same holds for {listed([labels[j] for j in short[1:]], 8)}."
        raise InputError(
            f"{listed([name])} has only {found}, and {FEWEST_REAL} are needed to estimate its "
            f"earlier ones.{others * (len(short) > 1)} Name an older series for it to follow, such "
            f"as its index, with --proxy {name}=OLD (proxies= in Python)."
        )


def _number_of(label: Any) -> int:
    """A seed that does not depend on the order of the columns."""
    return zlib.crc32(str(label).encode("utf-8", "replace"))


class _Older:
    """The series that are complete so far, each in units of its standard deviation."""

    def __init__(self, rows: int, most: int) -> None:
        self.columns: list[int] = []
        self._drawn, self._expected = np.empty((2, most, rows))
        self._squares, self._present = np.zeros((2, rows))
        self._components: tuple[int, np.ndarray, np.ndarray] = (0, np.empty(0), np.empty(0))

    def add(
        self,
        column: int,
        real: np.ndarray,
        drawn: np.ndarray,
        expected: np.ndarray,
        sizes: np.ndarray,
    ) -> None:
        """A series that ends early shows the size of its days, but is no regressor.

        Its unit comes from its real moves, allowing for how calm their days were. So no residual
        that was drawn has any bearing on an expected value.
        """
        present = ~np.isnan(real)
        if not present.any() or not real[present].std() > 0:
            return
        unit = real[present].std() * np.sqrt(np.mean(sizes**2) / np.mean(sizes[present] ** 2))
        self._squares[present] += np.minimum((real[present] / unit) ** 2, _WILDEST)
        self._present += present
        if not np.isnan(drawn[-1]):
            place = len(self.columns)
            self._drawn[place], self._expected[place] = drawn / unit, expected / unit
            self.columns.append(column)

    @property
    def drawn(self) -> np.ndarray:
        """With a row for each series."""
        return self._drawn[: len(self.columns)]

    def sizes(self) -> np.ndarray:
        """The size of the residuals on each day, which is about 1 on a usual one."""
        own = np.where(self._present > 0, self._squares / np.maximum(self._present, 1), 1)
        around = _both_ways(own) / _both_ways(np.ones(len(own)))
        return np.maximum((1 - _OWN_DAY) * around + _OWN_DAY * own, _CALMEST) ** (_POWER / 2)

    def regressors(self, ranked: np.ndarray, rows: int) -> tuple[np.ndarray, np.ndarray]:
        """As drawn and as expected, for a series with so many real moves and these peers."""
        count = len(self.columns)
        if count <= _MOST_REGRESSORS:
            return self.drawn, self._expected[:count]
        if count >= _GROWTH * self._components[0]:
            axes = principal_components(self._expected[:count].T, _COMPONENTS)[1]
            axes /= np.linalg.norm(axes, axis=1, keepdims=True)
            self._components = count, axes @ self.drawn, axes @ self._expected[:count]
        peers = ranked[: min(rows // _ROWS_PER_PEER, _MOST_PEERS)]
        _, drawn, expected = self._components
        return np.vstack([drawn, self._drawn[peers]]), np.vstack([expected, self._expected[peers]])


def _both_ways(values: np.ndarray) -> np.ndarray:
    def decayed(each: np.ndarray) -> np.ndarray:
        return signal.lfilter([1], [1, -_DECAY], each)

    return decayed(values) + decayed(values[::-1])[::-1] - values


@dataclass(eq=False)
class _Filler:
    """Fills the series that begin at row `start`, in `drawn` and `expected`.

    They all take their residuals from the same real rows, which keeps the residuals' dependence.
    """

    drawn: np.ndarray
    expected: np.ndarray
    older: _Older
    start: int
    sizes: np.ndarray
    is_idle: np.ndarray
    counts: np.ndarray | None
    rng: np.random.Generator

    def __post_init__(self) -> None:
        # Evenly spaced, so that every residual is used about equally often.
        self._quantiles = (self.rng.permutation(self.start) + self.rng.random()) / self.start
        self._spare_counts = self.rng.exponential(size=len(self.sizes))
        self._lengths: np.ndarray | None = None

    def from_older(self, j: int) -> Fit:
        recent, y = self.older.drawn[:, self.start :], self.drawn[self.start :, j]
        rows, y = self.start + np.flatnonzero(~np.isnan(y)), np.nan_to_num(y - np.nanmean(y))
        if self._lengths is None:
            self._lengths = np.sqrt(np.einsum("ij,ij->i", recent, recent))
        likeness = np.abs(recent @ y) / np.where(self._lengths > 0, self._lengths, 1)
        ranked = np.argsort(-likeness, kind="stable")
        r_squared = self._regress(j, rows, *self.older.regressors(ranked, len(rows)))
        sources = tuple(self.older.columns[k] for k in ranked[:_NAMED_SOURCES])
        return Fit(sources, len(self.older.columns), len(rows), r_squared)

    def from_proxy(self, j: int, proxy: int, seed: Sequence[int]) -> Fit:
        gaps, early = self.drawn[:, j] - self.drawn[:, proxy], slice(self.start)
        rows, unit = np.flatnonzero(~np.isnan(gaps)), np.nanstd(self.expected[:, proxy]) or 1.0
        if len(rows) >= FEWEST_REAL:
            drawn, expected = (each[None, :, proxy] / unit for each in (self.drawn, self.expected))
            return Fit((proxy,), 1, len(rows), self._regress(j, rows, drawn, expected))
        if len(rows) >= FEWEST_FOR_OWN_RISK:
            noise = self._noise(gaps[rows], rows, self._counts(rows))
        else:
            seen = np.sqrt(np.mean((gaps / self.sizes)[rows] ** 2)) if len(rows) else 0
            own = max(seen, LEAST_OWN_RISK * unit / np.sqrt(np.mean(self.sizes**2)))
            noise = own * self.sizes[early] * np.random.default_rng(seed).normal(size=self.start)
        self.expected[early, j] = self.expected[early, proxy]
        self.drawn[early, j] = self.drawn[early, proxy] + noise
        return Fit((proxy,), 1, len(rows), np.nan)

    def _regress(self, j: int, rows: np.ndarray, drawn: np.ndarray, expected: np.ndarray) -> float:
        """The constant is left out of the estimates: so short a history cannot show a drift."""
        counts, early = self._counts(rows), slice(self.start)
        rows, counts = rows[counts > 0], counts[counts > 0]
        fit = regression(drawn[:, rows].T, self.drawn[rows, j], counts / self.sizes[rows] ** 2)
        self.expected[early, j] = fit.slopes @ expected[:, early]
        self.drawn[early, j] = fit.slopes @ drawn[:, early] + self._noise(
            fit.residuals, rows, counts
        )
        return fit.r_squared

    def _counts(self, rows: np.ndarray) -> np.ndarray:
        """Holidays do not count. A replicate that missed nearly all these rows weighs them anew."""
        counts = np.ones(len(rows)) if self.counts is None else self.counts[rows]
        if self.counts is not None and 2 * np.count_nonzero(counts) < FEWEST_REAL:
            counts = self._spare_counts[rows]
        working = counts * ~self.is_idle[rows]
        return working if 2 * np.count_nonzero(working) > np.count_nonzero(counts) else counts

    def _noise(self, residuals: np.ndarray, rows: np.ndarray, counts: np.ndarray) -> np.ndarray:
        """Residuals of these real rows, drawn for the early ones and scaled to their days."""
        usual = residuals / self.sizes[rows]
        usual -= np.average(usual, weights=counts)
        ends = np.cumsum(counts)
        donors = np.searchsorted(ends, self._quantiles * ends[-1], "right")
        sizes, deviation = self.sizes[: self.start], np.sqrt(np.average(usual**2, weights=counts))
        most = np.maximum(
            np.abs(usual * self.sizes[rows]).max(), _MOST_DEVIATIONS * deviation * sizes
        )
        return np.clip(usual[np.minimum(donors, len(rows) - 1)] * sizes, -most, most)
