"""How one row of moves follows another, estimated from a history.

This is filtered historical simulation. A move is a shock times its factor's volatility, and the
shocks are the history's own, so they keep its dependence and tails. Moves here add up over time, so
a price's are its log changes.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy.cluster import hierarchy
from scipy.spatial import distance

from rvst.data.components import principal_components
from rvst.limits import FEW_COMPONENTS
from rvst.paths.gaps import Gaps
from rvst.paths.variance import Variance

#: Factors this correlated share a variance, which is then estimated from all of them.
_SHARED_VARIANCE_CORRELATION = 0.95
#: A factor is pegged if it does not move on this share of the rows, or for this many rows in a row.
_PEGGED_SHARE, _PEGGED_RUN = 0.5, 20
#: No variance, and no single move, is more than this many times the largest in the history.
HEADROOM = 2.0
#: The persistence of the correlations is estimated by comparing autocorrelations over this many
#: lags with those over the next as many. It is kept within the limits below.
_LAGS = 60
_CORRELATION_PERSISTENCE = (0.9, 0.998)
#: Mean reversion (the pull) is measured on changes over this many rows, so that autocorrelation
#: between one row and the next is not mistaken for it.
_PULL_ROWS = 5
#: Mean reversion counts only if the Dickey-Fuller statistic of m changes exceeds the first figure
#: plus the second divided by m. About 1% of random walks pass that test, whatever their length.
_DICKEY_FULLER_LIMIT, _SMALL_SAMPLE_TERM = 3.3, 12.0
#: A mean-reverting level moves by at most this multiple of the width of its historical range.
_MAX_RANGE_MULTIPLE = 1.25
#: Shocks should be of one size throughout. A factor is refused if their standard deviation in any
#: quarter of the history is under this share of that in the whole.
_LEAST_SHOCK_SIZE = 0.4


@dataclass(frozen=True, eq=False)
class Process:
    """The fitted dynamics of d factors, from n rows.

    Variances are in units of each factor's long-run variance.

    Attributes
    ----------
    mean, unit : arrays of shape (d,)
        The moves' mean and standard deviation.
    variances : tuple of Variance
        One for each factor.
    pegged : array of bool
        The factors whose variance is held constant, since a calm says nothing of their next jump.
    groups : array of int
        A number for each factor. Those with the same share a variance.
    past : array of shape (n + 1, d)
        The variances after 0 to n rows.
    shocks, growth : arrays of shape (n, d)
        Each row's move over its volatility, and what that multiplies the variance by.
    first : array of shape (n, d)
        Each row's move, less the mean, if it is the first of a path.
    largest : array of shape (d,)
        The size of the largest move, in standard deviations.
    pull : array of shape (d,)
        The share of a path's move so far that each row takes back. It is 0 unless the level has
        clearly kept to a range, as a volatility index does.
    reach : array of shape (d,)
        The furthest that a path may move, in standard deviations. For a level that has kept to a
        range it is a little more than that range, and otherwise it is infinite.
    start : array of shape (d,), or None
        The variances that paths start from. With None, each starts from its first row's own.
    present : array of shape (n, d), or None
        The shocks with the correlations of the start, which fade by `correlation_persistence`.
    gaps : Gaps or None
        The combinations of the factors that hardly move.
    of_gaps : Process or None
        The process of those gaps that are not identities.
    steady : array of shape (d,), or 0
        The move in each row that keeps the gaps on their course. See `Gaps.steady_drift`.
    """

    mean: np.ndarray
    unit: np.ndarray
    variances: tuple[Variance, ...]
    pegged: np.ndarray
    groups: np.ndarray
    past: np.ndarray
    shocks: np.ndarray
    growth: np.ndarray
    first: np.ndarray
    largest: np.ndarray
    pull: np.ndarray
    reach: np.ndarray
    start: np.ndarray | None = None
    present: np.ndarray | None = None
    correlation_persistence: float = 0.0
    gaps: Gaps | None = None
    of_gaps: Process | None = None
    steady: np.ndarray | float = 0.0

    @classmethod
    def of(
        cls, moves: np.ndarray, like: Process | None = None, compounds: np.ndarray | bool = False
    ) -> Process:
        """Fit the process to moves in time order. Its paths start on any day of the history.

        If `like` is given, its groups, gaps and variance parameters are reused. `compounds` marks
        the relative changes.
        """
        process = cls._of_series(moves, like)
        gaps = like.gaps if like else Gaps.among(moves, compounds)
        if gaps is None:
            return process
        moving = gaps.moving(moves)
        of_gaps = cls._of_series(moving, like and like.of_gaps) if moving.size else None
        return replace(process, gaps=gaps, of_gaps=of_gaps, steady=gaps.steady_drift(moves))

    @classmethod
    def _of_series(cls, moves: np.ndarray, like: Process | None) -> Process:
        mean, unit = moves.mean(axis=0), moves.std(axis=0)
        y = (moves - mean) / unit
        pegged = like.pegged if like else _pegged(moves)
        groups = like.groups if like else _groups(y, pegged)
        variances = list(like.variances) if like else [Variance()] * y.shape[1]
        past, shocks, growth = np.ones((len(y) + 1, y.shape[1])), np.empty_like(y), np.empty_like(y)
        for group in np.unique(groups):
            members = np.flatnonzero(groups == group)
            own = y[:, members] * np.sign(y[:, members[0]] @ y[:, members])
            variance = variances[members[0]] if like or pegged[members[0]] else Variance.fit(own)
            h = variance.along(own)[:, None]
            sizes = np.sqrt(h[:-1])
            news = variance.news(own / sizes)[:, None]
            past[:, members], shocks[:, members] = h, y[:, members] / sizes
            growth[:, members] = variance.persistence + variance.reaction * (news - 1)
            for j in members:
                variances[j] = variance
        shocks -= shocks.mean(axis=0)
        pull = np.where(pegged, 0, _group_means(_pull(moves), groups))
        reach = np.where(
            pull > 0, _MAX_RANGE_MULTIPLE * np.ptp(moves.cumsum(axis=0), axis=0) / unit, np.inf
        )
        parts = past, shocks, growth, moves - mean, np.abs(y).max(axis=0), pull, reach
        return cls(mean, unit, tuple(variances), pegged, groups, *parts)

    def starting(self, place: int, rescaled: np.ndarray) -> Process:
        """The process with paths that start from the market as it stood after `place` rows.

        `rescaled` holds the history's moves, rescaled to those conditions, and each path's first
        row is one of them. Its variance then continues from the geometric mean of two forecasts:
        the one that the rescaled moves imply, and this process's own.
        """
        first = rescaled - rescaled.mean(axis=0)
        present = first / self.unit
        stated = _group_means((present**2).mean(axis=0), self.groups)
        stated /= _group_means((self.shocks**2).mean(axis=0), self.groups)
        present = np.where(self.pegged, self.shocks, present / np.sqrt(stated))
        start = np.where(self.pegged, 1.0, np.sqrt(stated * self.past[place]))
        return replace(
            self,
            first=first,
            start=start,
            present=present,
            correlation_persistence=_correlation_persistence(self.shocks),
            of_gaps=self.of_gaps and self.of_gaps._continued(place),
        )

    def _continued(self, place: int) -> Process:
        """With paths that start after `place` rows, from this process's own forecast alone.

        That suits gaps, since the rescaled rows of a wide book do not keep them small.
        """
        start = self.past[place]
        return replace(self, first=self.shocks * np.sqrt(start) * self.unit, start=start)

    @property
    def persistence(self) -> np.ndarray:
        return np.array([variance.persistence for variance in self.variances])

    @property
    def runaway(self) -> np.ndarray:
        """A mask of the factors whose moves changed in size by more than the variance can track."""
        quietest = np.min([part.std(axis=0) for part in np.array_split(self.shocks, 4)], axis=0)
        return (quietest < _LEAST_SHOCK_SIZE * self.shocks.std(axis=0)) & ~self.pegged


def _pegged(moves: np.ndarray) -> np.ndarray:
    moved = np.cumsum(moves != 0, axis=0)
    is_stale = (moved[_PEGGED_RUN:] == moved[:-_PEGGED_RUN]).any(axis=0)
    return is_stale | (moved[-1] < (1 - _PEGGED_SHARE) * len(moves))


def _groups(y: np.ndarray, pegged: np.ndarray) -> np.ndarray:
    """A group number for each factor, from 0. Very highly correlated factors share a group."""
    if y.shape[1] == 1:
        return np.zeros(1, dtype=int)
    gaps = np.maximum(1 - np.abs(y.T @ y) / len(y), 0)
    gaps[pegged], gaps[:, pegged] = 1, 1
    tree = hierarchy.linkage(distance.squareform(gaps, checks=False), "average")
    return hierarchy.fcluster(tree, 1 - _SHARED_VARIANCE_CORRELATION, "distance") - 1


def _group_means(values: np.ndarray, groups: np.ndarray) -> np.ndarray:
    return (np.bincount(groups, values) / np.bincount(groups))[groups]


def _pull(moves: np.ndarray) -> np.ndarray:
    """Each level's mean reversion per row, from regressing changes on levels, shrunk to 0.

    The standard error is the larger of the usual one and White's. The usual one is too small when
    volatility clusters, and White's is too small when there are few changes.
    """
    levels = np.cumsum(moves, axis=0)[::_PULL_ROWS]
    parts = levels[:-1], np.diff(levels, axis=0)
    offsets, changes = (part - part.mean(axis=0) for part in parts)
    spread = np.maximum((offsets**2).sum(axis=0), np.finfo(float).tiny)
    slope = np.clip(-(offsets * changes).sum(axis=0) / spread, 1e-12, 1)
    residuals, count = changes + slope * offsets, len(changes)
    whites = np.linalg.norm(offsets * residuals, axis=0) / spread
    usual = np.linalg.norm(residuals, axis=0) / np.sqrt((count - 2) * spread)
    clear = (_DICKEY_FULLER_LIMIT + _SMALL_SAMPLE_TERM / count) * np.maximum(whites, usual)
    return slope * np.maximum(1 - (clear / slope) ** 2, 0) / _PULL_ROWS


def _correlation_persistence(shocks: np.ndarray) -> float:
    """The share of a change in the correlations that is left a row later.

    When they change, so do the sizes of the shocks' principal components. This is the rate at
    which the autocorrelation of those sizes decays.
    """
    sizes = np.abs(principal_components(shocks, min(FEW_COMPONENTS, shocks.shape[1]))[0])
    sizes -= sizes.mean(axis=0)
    spectrum = (np.abs(np.fft.rfft(sizes, 2 * len(sizes), axis=0)) ** 2).sum(axis=1)
    near, far = np.fft.irfft(spectrum)[1 : 2 * _LAGS + 1].reshape(2, _LAGS).sum(axis=1)
    ratio = far / near if min(near, far) > 0 else 0.0
    return float(np.clip(ratio ** (1 / _LAGS), *_CORRELATION_PERSISTENCE))
