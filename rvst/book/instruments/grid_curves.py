"""Smooth curves through many P&L grids at once, which keep each grid's shape.

A cubic spline is accurate on a smooth price, but rings around a kink. So its slopes at the points
are held to what the neighbouring chords allow, and each piece is Delbourgo and Gregory's rational
cubic. At the share t of a piece of width h, that lies

    h t (1 - t) (a (1 - t) + b t) / (1 + tension t (1 - t))

below the chord, where a is the chord's slope less the left slope, and b the right slope less the
chord's. With no tension it is the cubic; a piece gets just enough to stay monotone and convex.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

import numpy as np
from scipy.linalg import solve_banded

MAX_TENSION = 100  # a kink is rounded over about a hundredth of a piece
_STRAIGHT = 1e-3  # a change of slope under this share of its neighbour's counts as straight


@dataclass(frozen=True, eq=False)
class Curves:
    """Curves with a continuous slope, which go on in a straight line beyond their points.

    The points of all curves lie end to end, each curve's from `first` to `last`. A piece's
    `chords` and `tensions` are stored at its left point.
    """

    x: np.ndarray
    y: np.ndarray
    slopes: np.ndarray
    chords: np.ndarray
    tensions: np.ndarray
    first: np.ndarray
    last: np.ndarray

    @classmethod
    def through(cls, grids: Sequence[tuple[np.ndarray, np.ndarray]]) -> Curves:
        """A curve for each pair (x, y) of two points or more, with x rising."""
        x, y = (np.concatenate(part) for part in zip(*grids))
        sizes = np.array([len(moves) for moves, _ in grids])
        last = np.cumsum(sizes) - 1
        first = last + 1 - sizes
        widths = np.diff(x, append=np.nan)
        widths[last] = np.nan
        chords = np.diff(y, append=np.nan) / widths
        slopes = _shape_preserving(_spline_slopes(widths, chords, first, last), chords, first, last)
        return cls(x, y, slopes, chords, _tensions(slopes, chords), first, last)

    def values(self, x: np.ndarray) -> np.ndarray:
        """Each curve at its column of `x`."""
        i, t, beyond = self._locate(x)
        a, b, u = self.chords[i] - self.slopes[i], self.slopes[i + 1] - self.chords[i], t * (1 - t)
        sag = u * (a + (b - a) * t) / (1 + self.tensions[i] * u)
        inside = self.y[i] + (self.x[i + 1] - self.x[i]) * (self.chords[i] * t - sag)
        return inside + beyond * self.slopes[i + (beyond > 0)]

    def derivatives(self, x: np.ndarray) -> np.ndarray:
        """Each curve's slope at its column of `x`."""
        i, t, _ = self._locate(x)
        a, b, u = self.chords[i] - self.slopes[i], self.slopes[i + 1] - self.chords[i], t * (1 - t)
        damping = 1 + self.tensions[i] * u
        return self.chords[i] - ((1 - 2 * t) * (a + (b - a) * t) / damping + u * (b - a)) / damping

    def beyond(self, x: np.ndarray) -> np.ndarray:
        """Whether each value lies outside its curve's points."""
        return (x < self.x[self.first]) | (x > self.x[self.last])

    def _locate(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Return each value's piece, its fraction of the way along it, and its distance past an
        end.
        """
        inside = np.clip(x, self.x[self.first], self.x[self.last])
        low, high = self.first, self.last
        for _ in range(int((high - low).max()).bit_length()):  # bisection, in all curves at once
            middle = (low + high) // 2
            above = inside >= self.x[middle]
            low, high = np.where(above, middle, low), np.where(above, high, middle)
        return low, (inside - self.x[low]) / (self.x[low + 1] - self.x[low]), x - inside


def _spline_slopes(
    widths: np.ndarray, chords: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """The slopes of the cubic splines whose end pieces are parabolas."""
    share = widths / (widths + np.roll(widths, 1))
    below, above, diagonal = share, 1 - share, np.full(len(share), 2.0)
    right = 3 * (below * np.roll(chords, 1) + above * chords)
    bent = (last - first > 1).astype(float)  # two points give a line
    for end, piece, inward, outward in (
        (first, first, above, below),
        (last, last - 1, below, above),
    ):
        diagonal[end], inward[end], outward[end] = 1, bent, 0
        right[end] = (1 + bent) * chords[piece]
    return solve_banded((1, 1), [np.roll(above, 1), diagonal, np.roll(below, -1)], right)


def _shape_preserving(
    slopes: np.ndarray, chords: np.ndarray, first: np.ndarray, last: np.ndarray
) -> np.ndarray:
    """Slopes that lie between the chords on either side, and follow a straight stretch."""
    left, right = np.roll(chords, 1), chords
    bend = np.abs(right - left)
    straight_left, straight_right = (np.roll(bend, k) <= _STRAIGHT * bend for k in (1, -1))
    gentler = np.where(np.abs(left) < np.abs(right), left, right)
    slopes = np.select(
        [left * right == 0, straight_left & straight_right, straight_left, straight_right],
        [0, gentler * (left * right > 0), left, right],
        np.clip(slopes, np.minimum(left, right), np.maximum(left, right)),
    )
    # Beside a much gentler piece, a steeper slope would need more tension than is allowed.
    steepest = np.where(left * right > 0, np.abs(gentler) * MAX_TENSION / 2, np.inf)
    slopes = np.clip(slopes, -steepest, steepest)
    for end, piece, inner in ((first, first, first + 1), (last, last - 1, last - 1)):
        slope = np.where(last - first > 1, 2 * chords[piece] - slopes[inner], chords[piece])
        slopes[end] = slope * (slope * chords[piece] > 0)
    return slopes


def _tensions(slopes: np.ndarray, chords: np.ndarray) -> np.ndarray:
    left, right = slopes, np.roll(slopes, -1)
    a, b = np.abs(chords - left), np.abs(right - chords)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        convex = np.maximum(a / b, b / a) - 2
        monotone = (left + right) / chords - 3
    return np.clip(np.nan_to_num(np.fmax(convex, monotone)), 0, MAX_TENSION)
