"""A line plus ridge functions: g(z) = c + b'z + the sum over k of s_k(w_k'z).

Each s is a quadratic spline that goes on straight beyond its knots. It is written as a sum of
rounded hinges, one for each gap between knots, which open away from the centre. A hinge's
coefficient is then the change of slope across its gap: a book's gamma there.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Sequence

import numpy as np
from scipy import special

_KNOTS, _EXTRA_KNOTS = 21, 8
#: Gaps are at least this wide, in root mean squares of the ridge's variable.
_NARROWEST = 0.04
#: The two outermost gaps set the slopes beyond the data, so each must be at least this share of its
#: distance from the centre.
_OUTERMOST = 0.2


@dataclass(frozen=True, eq=False)
class Ridge:
    """The variable ``z @ direction``, with the knots of its spline.

    If the ridge is `free`, its direction is estimated. Otherwise the variable is a single factor.
    `typical` is the mean move for each unit of the variable.
    """

    direction: np.ndarray
    typical: np.ndarray
    knots: np.ndarray
    free: bool

    @classmethod
    def along(cls, direction: np.ndarray, z: np.ndarray, free: bool) -> Ridge:
        """A ridge with knots evenly spaced in normal scores, so that they reach into both tails."""
        direction = direction / np.sqrt(np.mean((z @ direction) ** 2))
        u = z @ direction
        return cls(direction, u @ z / len(z), _knots(np.sort(u), np.empty(0)), free)

    def sharpened(self, z: np.ndarray, turns: np.ndarray) -> Ridge:
        """The ridge with extra knots where the slope changes most, as it does at a strike.

        `turns` are the coefficients of its hinges.
        """
        mass = np.cumsum(np.append(0, np.abs(turns) + 1e-100))
        marks = (np.arange(_EXTRA_KNOTS) + 0.5) / _EXTRA_KNOTS * mass[-1]
        u = z @ self.direction
        knots = _knots(np.sort(u), np.interp(marks, mass, self.knots))
        return replace(self, typical=u @ z / (u @ u), knots=knots)

    @cached_property
    def _gaps(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The side to which each hinge opens, where it starts on that side, and its width."""
        left, right = self.knots[:-1], self.knots[1:]
        side = np.where(left + right >= 0, 1.0, -1.0)
        return side, np.where(side > 0, left, -right), right - left

    def hinges(self, z: np.ndarray) -> np.ndarray:
        side, start, width = self._gaps
        past = (z @ self.direction)[:, None] * side - start
        inside = np.minimum(np.maximum(past, 0), width)
        return inside * (past - inside / 2) / width

    def slopes(self, z: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """The derivative of the spline at each row, given its hinges' coefficients, `turns`."""
        side, start, width = self._gaps
        past = (z @ self.direction)[:, None] * side - start
        return np.minimum(np.maximum(past, 0), width) @ (side * turns / width)

    def tilts(self, z: np.ndarray, turns: np.ndarray) -> np.ndarray:
        """The derivatives of s(w'z) in w, for changes of w that rotate it without rescaling it."""
        return self.slopes(z, turns)[:, None] * (z - np.outer(z @ self.direction, self.typical))

    def tilted(self, step: np.ndarray) -> Ridge:
        """The ridge with its direction rotated by `step`, the coefficients fitted to `tilts`."""
        return replace(self, direction=step + (1 - self.typical @ step) * self.direction)


def _knots(ordered: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """The usual knots and those `wanted`, thinned until each gap has some width and two rows."""
    n = len(ordered)
    scores = np.linspace(-1, 1, min(_KNOTS, 3 + n // 10)) * special.ndtri(1 - 0.5 / n)
    ranks = np.append(np.round(special.ndtr(scores) * n - 0.5), np.searchsorted(ordered, wanted))
    kept = [0]
    for rank in np.unique(np.clip(ranks, 0, n - 1)).astype(int):
        ends = (kept[-1], rank), (rank, n - 1)
        clear = min(ordered[rank] - ordered[0], ordered[-1] - ordered[rank])
        if clear > _OUTERMOST * abs(ordered[rank]) and all(
            b - a >= 2 and ordered[b] - ordered[a] > _NARROWEST for a, b in ends
        ):
            kept.append(rank)
    return ordered[[*kept, n - 1]]


def design(z: np.ndarray, ridges: Sequence[Ridge]) -> np.ndarray:
    return np.column_stack([np.ones(len(z)), z, *(ridge.hinges(z) for ridge in ridges)])


@dataclass(frozen=True, eq=False)
class RidgeSum:
    """The `coefficients` of `design`, fitted with these `penalties` on their squares."""

    ridges: tuple[Ridge, ...]
    coefficients: np.ndarray
    penalties: np.ndarray

    @cached_property
    def places(self) -> list[slice]:
        """Where each ridge's hinges are among the coefficients."""
        sizes = [len(ridge.knots) - 1 for ridge in self.ridges]
        ends = len(self.coefficients) - sum(sizes) + np.cumsum(sizes, dtype=int)
        return [slice(end - size, end) for end, size in zip(ends, sizes)]

    @property
    def terms(self) -> list[tuple[Ridge, np.ndarray]]:
        return [(ridge, self.coefficients[at]) for ridge, at in zip(self.ridges, self.places)]

    def values(self, z: np.ndarray) -> np.ndarray:
        line = self.coefficients[0] + z @ self.coefficients[1 : z.shape[1] + 1]
        return sum((ridge.hinges(z) @ turns for ridge, turns in self.terms), line)

    def gradient(self, z: np.ndarray) -> np.ndarray:
        line = np.tile(self.coefficients[1 : z.shape[1] + 1], (len(z), 1))
        return sum((np.outer(r.slopes(z, turns), r.direction) for r, turns in self.terms), line)

    def linearized(self, z: np.ndarray) -> np.ndarray:
        """The columns of `design`, followed by each free ridge's derivatives in its direction."""
        tilts = [ridge.tilts(z, turns) for ridge, turns in self.terms if ridge.free]
        return np.column_stack([design(z, self.ridges), *tilts])
