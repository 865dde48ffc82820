"""Combinations of the factors that hardly move, such as a cross rate against its two legs.

Each factor of a path has its own variance. The variances drift apart by chance, so a combination
that barely moved in the history would move a great deal on a path, and a close hedge would fail.
These *gaps* are therefore taken out of the simulated factors, simulated as series of their own,
and put back. They are the smallest principal components of the factors' correlation matrix.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg

#: Gaps are found from changes over up to this many rows, in which markets that close at different
#: hours have caught up. The history must hold the second number of such changes for each factor.
_MOST_ROWS, _CHANGES_PER_FACTOR = 10, 10
#: A principal component is a gap if its variance is under this, where each factor's is 1. Two
#: factors have one if their correlation is above 0.9.
_GAP_VARIANCE = 0.1
#: Under this variance a gap is an exact identity, and what is left of it is rounding.
_IDENTITY_VARIANCE = 1e-12
#: A gap's mean move is kept if it is this many standard errors from zero.
_CLEAR_MEAN = 4.0
#: A factor whose part in the gaps is well under this size takes almost none of their correction.
_SLIGHT_PART = 0.01
#: A gap is of relative changes if, over this many rows, it then has under this share of the mean
#: square that it has in log changes.
_COMPARED_ROWS, _CLEARLY_SMALLER = 21, 0.9
#: Gaps are looked for among at most this many factors, since the cost grows as their cube.
_MOST_FACTORS = 2_000


@dataclass(frozen=True, eq=False)
class Gaps:
    """The k gaps among d factors. The first `identities` of them never move.

    ``moves @ weights`` gives the gaps' moves, and ``gaps @ loadings`` shares those among the
    factors. The shapes are (d, k) and (k, d).

    A cross rate is a sum of its legs in log changes, but an index is a sum of its members in
    relative changes. Its gap in log changes is then half a weighted sum of their squares, which is
    ``moves**2 @ bends``. `bends` has a column for each gap that is not an identity.
    """

    weights: np.ndarray
    loadings: np.ndarray
    identities: int
    bends: np.ndarray

    @classmethod
    def among(cls, moves: np.ndarray, compounds: np.ndarray | bool) -> Gaps | None:
        """Those of a history of additive moves, or None. `compounds` marks the relative changes."""
        n, d = moves.shape
        if not 1 < d < min(n, _MOST_FACTORS + 1):
            return None
        rows = int(np.clip(n // (_CHANGES_PER_FACTOR * d), 1, _MOST_ROWS))
        levels = np.cumsum(np.pad(moves - moves.mean(axis=0), [(1, 0), (0, 0)]), axis=0)
        changes = levels[rows:] - levels[:-rows]
        unit = np.maximum(changes.std(axis=0), moves.std(axis=0))
        y = changes / unit
        # With few rows for each factor, some components are small by chance alone. This is
        # Marchenko and Pastur's limit for the smallest, among independent factors.
        by_chance = (1 - np.sqrt(d * rows / n)) ** 2
        small = -1, _GAP_VARIANCE * by_chance
        variances, axes = linalg.eigh(y.T @ y / len(y), subset_by_value=small)
        if not len(variances):
            return None
        weights, identities = axes / unit[:, None], int(np.sum(variances < _IDENTITY_VARIANCE))
        bends = _bends(moves, compounds, weights[:, identities:])
        return cls(weights, _even_shares(axes) * unit, identities, bends)

    def moving(self, moves: np.ndarray) -> np.ndarray:
        """The moves of the gaps that are not identities, less the part that their bends give."""
        return moves @ self.weights[:, self.identities :] - moves**2 @ self.bends

    def steady_drift(self, moves: np.ndarray) -> np.ndarray:
        """The factors' move in each row that keeps every gap on its course in this history.

        Most gaps have no course. But an index's log change is steadily above the mean of its
        members' log changes, and paths without that drift would part the index from its members.
        """
        gaps = self.moving(moves)
        mean, error = gaps.mean(axis=0), gaps.std(axis=0) / np.sqrt(len(gaps))
        course = mean * (np.abs(mean) > _CLEAR_MEAN * error) + moves.var(axis=0) @ self.bends
        return course @ self.loadings[self.identities :]


def _even_shares(axes: np.ndarray) -> np.ndarray:
    """Loadings, in standard deviations, by which every leg of a gap moves about equally far.

    The axes themselves would leave an index to take the whole correction, and its members none.
    """
    spread = axes / np.hypot(np.linalg.norm(axes, axis=1, keepdims=True), _SLIGHT_PART)
    return np.linalg.solve(spread.T @ axes, spread.T)


def _bends(moves: np.ndarray, compounds: np.ndarray | bool, weights: np.ndarray) -> np.ndarray:
    """Zero for the gaps that are no smaller in relative changes than in log changes."""
    bends, starts = -0.5 * (weights.T * compounds).T, np.arange(0, len(moves), _COMPARED_ROWS)
    plain = np.add.reduceat(moves @ weights, starts)
    bent = plain - np.add.reduceat(moves**2 @ bends, starts)
    return bends * ((bent**2).sum(axis=0) < _CLEARLY_SMALLER * (plain**2).sum(axis=0))
