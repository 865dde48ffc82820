"""The most that a book can lose, found by a search that needs only its loss map.

No kind of position has to know its own limit, so the search also finds a limit that comes from
several positions together, as that of an option spread does.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import optimize

from rvst.data.history import History
from rvst.errors import InputError
from rvst.maps.base import LossMap

#: The search goes this many usual moves from the median, and then as far as the second number.
_NEAR, _FAR = 1e3, 1e5
#: The loss has no limit if it grows by more than this share between those two distances.
_STILL_GROWING = 1e-3
#: Each factor is tried alone at these distances to either side, and at the ends of its range. A
#: wide book has fewer, since the cost grows as the square of the number of factors.
_DISTANCES, _WIDE_DISTANCES = np.append(np.geomspace(0.5, 40, 16), 100), np.array([3.0, 15.0])
_MOST_SWEEPS, _MOST_CLIMBING_STEPS = 6, 50
#: The search starts from the best of this many rows, which are those that lose most.
_WORST_ROWS = 20
#: The loss map is given at most about this many numbers at once.
_MOST_NUMBERS = 2_000_000


class Largest(NamedTuple):
    """The largest `loss`, which is infinite if there is no limit, and a `move` towards it."""

    loss: float
    move: np.ndarray


def largest_loss(loss_map: LossMap, history: History, domain: np.ndarray) -> Largest:
    """The supremum of the loss over the moves in the `domain`, which has shape (2, d).

    It is exact for a linear map. Otherwise it is the largest loss that a search finds.
    """
    centre = np.clip(history.median[:-1], *domain)
    if loss_map.is_linear:
        slopes = loss_map.gradient(centre[None])[0]
        move = np.select([slopes > 0, slopes < 0], [domain[1], domain[0]], centre)
        is_limited = np.isfinite(move).all()
        return Largest(float(loss_map.predict(move[None])[0]) if is_limited else np.inf, move)
    near, far = (_Search.within(reach, loss_map, history, domain) for reach in (_NEAR, _FAR))
    rows = history.x[np.argsort(history.loss)[-_WORST_ROWS:]]
    try:
        best = near.best_of(np.vstack([rows, near.stretched(rows)]))
        if not far.exceeds(best):  # Most books have no limit, and show it at once.
            best = near.highest([best.move] if history.is_wide else [best.move, centre])
        is_limited = not far.exceeds(best) and not _grows(best, far.swept(best))
    except InputError:  # The user's function may refuse moves that are so far out.
        return Largest(np.inf, centre)
    return best if is_limited else Largest(np.inf, best.move)


def _grows(near: Largest, far: Largest) -> bool:
    return not far.loss - near.loss <= _STILL_GROWING * abs(near.loss)


@dataclass(frozen=True, eq=False)
class _Search:
    """A search for the largest loss in a finite `box`, of shape (2, d)."""

    loss_map: LossMap
    history: History
    reach: float
    box: np.ndarray

    @classmethod
    def within(
        cls, reach: float, loss_map: LossMap, history: History, domain: np.ndarray
    ) -> _Search:
        """Open ends of the domain are closed at `reach` usual moves from the median."""
        ends = history.median[:-1] + np.outer([-reach, reach], history.spread[:-1])
        return cls(loss_map, history, reach, np.where(np.isfinite(domain), domain, ends))

    def _losses(self, moves: np.ndarray) -> np.ndarray:
        with np.errstate(all="ignore"):
            return np.fmax(self.loss_map.predict(moves), -np.inf)

    def best_of(self, moves: np.ndarray) -> Largest:
        losses = self._losses(moves)
        return Largest(float(losses.max()), moves[losses.argmax()])

    def stretched(self, moves: np.ndarray) -> np.ndarray:
        """The moves, taken on in their own directions until they meet the box."""
        median = self.history.median[:-1]
        return np.clip(median + self.reach * (moves - median), *self.box)

    def exceeds(self, best: Largest) -> bool:
        """Whether a move of the nearer search loses plainly more when its far factors go on."""
        median, near = self.history.median[:-1], _NEAR * self.history.spread[:-1]
        is_far = np.abs(best.move - median) >= near / 2
        further = np.where(is_far, median + _FAR / _NEAR * (best.move - median), best.move)
        return _grows(best, self.best_of(np.clip(further, *self.box)[None]))

    def swept(self, best: Largest) -> Largest:
        """The best of `best` and the moves that change its factors, one at a time or together."""
        history, d = self.history, self.history.d
        distances = _WIDE_DISTANCES if history.is_wide else _DISTANCES
        steps = np.outer(np.append(distances, -distances), history.spread[:-1])
        values = np.vstack([np.clip(history.median[:-1] + steps, *self.box), self.box]).T
        losses = np.empty(values.shape)
        pieces = -(-values.size * d // _MOST_NUMBERS)
        for factors in np.array_split(np.arange(d), min(pieces, d)):
            trials = np.tile(best.move, (len(factors), values.shape[1], 1))
            trials[np.arange(len(factors)), :, factors] = values[factors]
            losses[factors] = self._losses(trials.reshape(-1, d)).reshape(len(factors), -1)
        gains, chosen = losses.max(axis=1) - best.loss, values[np.arange(d), losses.argmax(axis=1)]
        # The changes that help most are made together: the first one, the first two, and so on.
        places = np.argsort(np.argsort(-gains, kind="stable"))
        counts = np.unique(np.geomspace(1, max((gains > 0).sum(), 1), 12).round())
        found = self.best_of(np.where(places < counts[:, None], chosen, best.move))
        return found if found.loss > best.loss else best

    def _climbed(self, best: Largest) -> Largest:
        """By the gradient, for a peak that lies between the values that a sweep tries."""
        units, size = self.history.spread[:-1], max(abs(best.loss), self.history.spread[-1])

        def gain(point: np.ndarray) -> tuple[float, np.ndarray]:
            move = (point * units)[None]
            with np.errstate(all="ignore"):
                slopes = np.nan_to_num(self.loss_map.gradient(move)[0] * units, posinf=0, neginf=0)
            return -float(np.clip(self._losses(move)[0] / size, -1e100, 1e100)), -slopes / size

        options = {"maxfun": _MOST_CLIMBING_STEPS, "ftol": 1e-13, "gtol": 1e-10}
        ends = (self.box / units).T
        point = optimize.minimize(
            gain, best.move / units, method="L-BFGS-B", jac=True, bounds=ends, options=options
        ).x
        return self.best_of(np.array([best.move, np.clip(point * units, *self.box)]))

    def highest(self, starts: list[np.ndarray]) -> Largest:
        found = []
        for start in starts:
            best = self.best_of(start[None])
            for _ in range(_MOST_SWEEPS):
                best, earlier = self.swept(best), best
                if best is earlier:
                    break
            found.append(best)
        best = max(found, key=lambda each: each.loss)
        return self._climbed(best) if np.isfinite(best.loss) else best
