"""The typical ways in which paths lose a given amount: one move for each story among them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import optimize
from scipy.sparse import csgraph

from rvst.book.instruments.base import Days
from rvst.book.positions import Positions
from rvst.paths.batch import additive, compounded
from rvst.paths.one_path import Route, RoutedPositions
from rvst.paths.process import Process
from rvst.paths.valued import ValuedPaths
from rvst.sampling.clusters import story_labels
from rvst.sampling.region import Draws

#: The paths near a loss are twice as many as reach it, within these limits.
_FEWEST_NEAR, _MOST_NEAR = 100, 500
_MOST_STORIES = 3
#: Two stories are separate if their means are this many standard deviations apart. One normal cloud
#: that is cut in two gives 2.7, and an even one 3.5.
_APART = 4.5
#: A median path stands for all the paths if it loses this share of what they do.
_NEARLY_AS_MUCH = 0.6
#: Where the paths vary by less than this share of a factor's variance, their median is their mean.
_NARROW = 0.05
#: A median path is stretched or shrunk to lose the amount, by the nearest of these to 1 that does.
_STRETCHES = 1.05 ** np.arange(-30, 31)
#: A loss that falls short by this share is reached. A capped loss is met only to rounding.
_ROUNDING = 1e-9


class Typical(NamedTuple):
    """A `move` that loses the amount when it is made along its `route`.

    It stands for `path_count` paths. `rows` has the quartiles of the rows on which those count.
    """

    move: np.ndarray
    route: Route
    path_count: int
    rows: tuple[int, int, int]


def typical_moves(valued: ValuedPaths, loss: float) -> list[Typical]:
    """One for each story, the commonest first. There is none if no stretch reaches the loss."""
    near = _Group.of(valued, _near(valued.outcomes.losses, loss))
    return [found for story in near.stories() if (found := story.typical(loss))]


def _near(losses: np.ndarray, loss: float) -> np.ndarray:
    """The numbers of the paths whose losses rank nearest to this one."""
    reaching = int(np.sum(losses >= loss))
    count = int(np.clip(2 * reaching, _FEWEST_NEAR, _MOST_NEAR))
    first = max(reaching // 3, reaching - count // 2)
    return np.sort(np.argsort(-losses, kind="stable")[first : first + count])


def _signed_parts(positions: Positions, x: np.ndarray, days: Days) -> np.ndarray:
    return np.abs(positions.pnl_by_factor(x, days)) * np.sign(x)


@dataclass(frozen=True, eq=False)
class _Path:
    """Additive moves: the last one, and those of its `route`."""

    sums: np.ndarray
    route: Route

    def stretched(self, scale: float) -> tuple[np.ndarray, Route]:
        """The move and route of a multiple of this path, in the book's own changes."""
        compounds, earlier = self.route.compounds, self.route.earlier or {}
        earlier = {row: compounded(scale * sums, compounds) for row, sums in earlier.items()}
        return compounded(scale * self.sums, compounds), replace(self.route, earlier=earlier)

    def loss(self, scale: float) -> float:
        move, route = self.stretched(scale)
        return float(RoutedPositions.along(route).loss(move[None])[0])

    def nudged(self, loss: float, process: Process) -> _Path:
        """The nearest path that loses about this much, unless a stretch of this one is nearer.

        Moves are skewed, so the factors' medians together lose less than the paths do. The step is
        along the loss's gradient, in standard deviations, and leaves any gaps as they are.
        """
        move, route = self.stretched(1.0)
        slopes = RoutedPositions.along(route).gradient(move[None])[0]
        slopes = slopes * np.where(route.compounds, 1 + move, 1)
        step = slopes * process.unit**2
        if process.gaps is not None:
            step = step - step @ process.gaps.weights @ process.gaps.loadings
        lengths = np.linalg.norm(np.array([step, self.sums]) / process.unit, axis=1)
        if not (step @ slopes) * lengths[1] > (self.sums @ slopes) * lengths[0] > 0:
            return self
        step = step * (loss - self.loss(1.0)) / (step @ slopes)
        nudged = replace(self, sums=self.sums + step)
        return nudged if abs(nudged.loss(1.0) - loss) < abs(self.loss(1.0) - loss) / 2 else self

    def scale_to(self, loss: float) -> float | None:
        """The multiple nearest to 1 that just loses this much, if there is one."""
        slack, middle = _ROUNDING * abs(loss), len(_STRETCHES) // 2
        reaches = self.loss(1.0) >= loss - slack
        scales = _STRETCHES[middle::-1] if reaches else _STRETCHES[middle:]
        for before, scale in zip(scales, scales[1:]):
            if (self.loss(scale) >= loss - slack) != reaches:
                short, enough = sorted([before, scale])
                if self.loss(enough) <= loss + slack:
                    return enough
                return optimize.brentq(
                    lambda k: self.loss(k) - loss - slack, short, enough, xtol=1e-14
                )
        return 1.0 if reaches else None


@dataclass(frozen=True, eq=False)
class _Group:
    """Some paths, by their numbers, with the `rows` where they count and their additive moves."""

    valued: ValuedPaths
    numbers: np.ndarray
    rows: np.ndarray
    sums: np.ndarray
    earlier: dict[int, np.ndarray]

    @classmethod
    def of(cls, valued: ValuedPaths, numbers: np.ndarray) -> _Group:
        """A path stops where it counts, or sooner if the whole book has been settled by then."""
        rows, last = valued.outcomes.rows[numbers], max(valued.valuation.cohorts)
        sums = additive(valued.outcomes.moves[numbers], valued.paths.compounds)
        settled = valued.settlements(numbers).by_row
        earlier = {row: np.where((rows > row)[:, None], settled[row], sums) for row in settled}
        return cls(valued, numbers, np.minimum(rows, last), earlier.get(last, sums), earlier)

    def _only(self, kept: np.ndarray) -> _Group:
        earlier = {row: sums[kept] for row, sums in self.earlier.items()}
        return _Group(self.valued, self.numbers[kept], self.rows[kept], self.sums[kept], earlier)

    def stories(self) -> list[_Group]:
        """The largest first.

        Clustering also cuts up one broad cloud of paths, whose median is more typical than that of
        any piece. So pieces that touch are joined again, unless their median loses too little.
        """
        count, losses = len(self.numbers), self.valued.outcomes.losses[self.numbers]
        parts = self.valued.total(_signed_parts, self.numbers)
        draws = Draws(self.sums, losses, np.full(count, 1 / count), 1.0, 0.0, count, count)
        labels = story_labels(parts, np.sign(parts), draws, _MOST_STORIES, count)
        pieces = [labels == label for label in np.unique(labels)]
        points = [self._points[piece] for piece in pieces]
        touching = [[a is b or not _lie_apart(a, b) for b in points] for a in points]
        cloud_count, clouds = csgraph.connected_components(np.array(touching))
        found: list[_Group] = []
        for k in range(cloud_count):
            own = [piece for piece, cloud in zip(pieces, clouds) if cloud == k]
            whole = self._only(np.any(own, axis=0))
            is_typical = whole._median.loss(1.0) >= _NEARLY_AS_MUCH * whole._median_loss
            found += [whole] if is_typical else map(self._only, own)
        return sorted(found, key=lambda story: -len(story.numbers))

    def typical(self, loss: float) -> Typical | None:
        """The median path. If no stretch of that loses so much, the real path nearest to it."""
        rows, unit = self.rows, self.valued.paths.process.unit
        nearest = int(np.linalg.norm(self._points - self._median.sums / unit, axis=1).argmin())
        low, high = map(int, np.quantile(rows, [0.25, 0.75], method="lower"))
        median = self._median.nudged(self._median_loss, self.valued.paths.process)
        for path in median, self._mixed(1.0 * (np.arange(len(rows)) == nearest), rows[nearest]):
            if (scale := path.scale_to(loss)) is not None:
                return Typical(*path.stretched(scale), len(rows), (low, path.route.rows, high))
        return None

    @property
    def _points(self) -> np.ndarray:
        return self.sums / self.valued.paths.process.unit

    @property
    def _median_loss(self) -> float:
        return float(np.median(self.valued.outcomes.losses[self.numbers]))

    @cached_property
    def _median(self) -> _Path:
        return self._mixed(_median_weights(self.sums), np.quantile(self.rows, 0.5, method="lower"))

    def _mixed(self, weights: np.ndarray, row: int) -> _Path:
        earlier = {k: weights @ sums for k, sums in self.earlier.items()}
        route = Route(self.valued.valuation, self.valued.paths.compounds, int(row), earlier)
        return _Path(weights @ self.sums, route)


def _lie_apart(first: np.ndarray, second: np.ndarray) -> bool:
    """By Ashman's D, along the line between the means of two sets of points."""
    line = first.mean(axis=0) - second.mean(axis=0)
    return bool(line @ line > _APART * np.sqrt(((first @ line).var() + (second @ line).var()) / 2))


def _median_weights(points: np.ndarray) -> np.ndarray:
    """Weights, summing to 1, whose mean of the points is very nearly each factor's median.

    The medians themselves would break an identity among the factors, such as a cross rate's. A
    weighted mean keeps it. These are the weights nearest to equal ones, by a ridge regression.
    """
    count, mean, unit = len(points), points.mean(axis=0), points.std(axis=0)
    unit = np.where(unit > 0, unit, 1)
    left, sizes, right = np.linalg.svd((points - mean) / unit, full_matrices=False)
    wanted = right @ ((np.median(points, axis=0) - mean) / unit)
    return 1 / count + left @ (wanted * sizes / (sizes**2 + _NARROW * count))
