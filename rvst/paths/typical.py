"""The typical ways in which paths lose a given amount: one move for each story among them."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rvst.book.instruments.base import Days
from rvst.book.positions import Positions
from rvst.paths.batch import additive, compounded
from rvst.paths.one_path import Route, RoutedPositions
from rvst.paths.valued import ValuedPaths
from rvst.sampling.clusters import story_labels
from rvst.sampling.region import Draws

#: The paths near a loss are twice as many as reach it, within these limits.
_FEWEST_NEAR, _MOST_NEAR = 100, 500
_MOST_STORIES = 3
_MEDIAN_STEPS = 25
#: A median path is stretched or shrunk to lose the amount, by the nearest of these to 1 that does.
_STRETCHES = 1.05 ** np.arange(-30, 31)
#: A loss that falls short by this share is reached. A capped loss is met only to rounding.
_ROUNDING = 1e-9


class Typical(NamedTuple):
    """A `move` that loses the amount when it is made along its `route`.

    It stands for `count` paths. `rows` has the quartiles of the rows on which those count.
    """

    move: np.ndarray
    route: Route
    count: int
    rows: tuple[int, int, int]


def typical_moves(valued: ValuedPaths, loss: float) -> list[Typical]:
    """One for each story, the commonest first. There is none if no stretch reaches the loss."""
    near = _near(valued.outcomes.losses, loss)
    moves, parts = valued.outcomes.moves[near], valued.total(_signed_parts, near)
    even = np.full(len(near), 1 / len(near))
    draws = Draws(moves, valued.outcomes.losses[near], even, 1.0, 0.0, len(near), len(near))
    labels = story_labels(parts, np.sign(parts), draws, _MOST_STORIES, len(near))
    stories = sorted((near[labels == label] for label in np.unique(labels)), key=len, reverse=True)
    return [found for story in stories if (found := _typical(valued, story, loss))]


def _near(losses: np.ndarray, loss: float) -> np.ndarray:
    """The numbers of the paths whose losses rank nearest to this one."""
    reaching = int(np.sum(losses >= loss))
    count = int(np.clip(2 * reaching, _FEWEST_NEAR, _MOST_NEAR))
    first = max(reaching // 3, reaching - count // 2)
    return np.sort(np.argsort(-losses, kind="stable")[first : first + count])


def _signed_parts(positions: Positions, x: np.ndarray, days: Days) -> np.ndarray:
    return np.abs(positions.pnl_by_factor(x, days)) * np.sign(x)


def _typical(valued: ValuedPaths, story: np.ndarray, loss: float) -> Typical | None:
    """The story's median path. If no stretch of that loses so much, the real path nearest to it."""
    compounds, rows = valued.paths.compounds, valued.outcomes.rows[story]
    sums = additive(valued.outcomes.moves[story], compounds)
    # A path stops where it counts, so what comes after has no part in the median.
    earlier = {
        row: np.where((rows > row)[:, None], own, sums)
        for row, own in valued.settlements(story).by_row.items()
    }
    weights = _median_weights(sums / valued.paths.process.unit)
    low, middle, high = map(int, np.quantile(rows, [0.25, 0.5, 0.75], method="lower"))
    nearest = int(weights.argmax())
    for shares, row in (weights, middle), (np.eye(len(story))[nearest], int(rows[nearest])):
        route = Route(valued.valuation, compounds, row, {k: shares @ v for k, v in earlier.items()})
        if found := _stretched(route, shares @ sums, loss):
            return Typical(*found, len(story), (low, row, high))
    return None


def _median_weights(points: np.ndarray) -> np.ndarray:
    """The weights whose mean of the points is their geometric median, by Weiszfeld's iteration.

    Unlike each factor's own median, a weighted mean keeps any identity among the factors.
    """
    weights = np.full(len(points), 1 / len(points))
    for _ in range(_MEDIAN_STEPS):
        distances = np.linalg.norm(points - weights @ points, axis=1)
        weights = 1 / np.maximum(distances, 1e-3 * distances.mean() or 1)
        weights /= weights.sum()
    return weights


def _stretched(route: Route, sums: np.ndarray, loss: float) -> tuple[np.ndarray, Route] | None:
    """The multiple of a path that just loses this much. Its `route` holds additive moves."""

    def path(scale: float) -> tuple[np.ndarray, Route]:
        moves = {
            k: compounded(scale * v, route.compounds) for k, v in (route.earlier or {}).items()
        }
        return compounded(scale * sums, route.compounds), replace(route, earlier=moves)

    def excess(scale: float) -> float:
        move, stretched = path(scale)
        return float(RoutedPositions.along(stretched).loss(move[None])[0]) - loss

    slack, middle = _ROUNDING * abs(loss), len(_STRETCHES) // 2
    reaches = excess(1.0) >= -slack
    scales = _STRETCHES[middle::-1] if reaches else _STRETCHES[middle:]
    for before, scale in zip(scales, scales[1:]):
        if (excess(scale) >= -slack) != reaches:
            short, enough = sorted([before, scale])
            if excess(enough) > slack:
                enough = optimize.brentq(lambda k: excess(k) - slack, short, enough, xtol=1e-14)
            return path(enough)
    return path(1.0) if reaches else None
