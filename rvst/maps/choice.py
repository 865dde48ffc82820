"""The choice that `auto` makes among loss maps.

Two maps are compared on the rows where either, held out, predicts a large loss. Those rows are
picked by the factors alone, so noise in the loss cannot count against the true map.
"""

from __future__ import annotations

from dataclasses import asdict, dataclass
from functools import reduce
from typing import Any, Sequence

import numpy as np

from rvst.maps.base import NEGLIGIBLE, LossMap, largest, tail_height
from rvst.maps.scoring import score, unexplained

#: A map replaces a simpler one if its error is lower by `_CLEAR_LEAD` standard errors.
#: `_SMALL_LEAD` is enough if the simpler map's residuals still bend, and the new map leaves less
#: than `_MAX_UNEXPLAINED` of the loss's variance unexplained.
_SMALL_LEAD, _CLEAR_LEAD, _MAX_UNEXPLAINED = 1, 3, 0.5


@dataclass(frozen=True, eq=False)
class Contest:
    """The `chosen` map, all the maps that were `tried`, and those also scored on held-out rows."""

    chosen: LossMap
    tried: Sequence[LossMap]
    held_out: Sequence[LossMap]

    @classmethod
    def among(cls, simplest: LossMap, *others: LossMap) -> Contest:
        """Start from the simplest map, and compare each of the others with the best so far."""
        return reduce(cls.challenged_by, others, cls(simplest, [simplest], [simplest]))

    def challenged_by(self, rival: LossMap) -> Contest:
        """The contest after comparing `rival` with the best map so far.

        A costly rival is tried only if the residuals of the best map still bend with the factors.
        """
        best, tried = self.chosen, [*self.tried, rival]
        if rival.is_costly and not best.leaves_shape:
            return self
        if rival.is_slow and not _wins_in_sample(rival, best):
            return Contest(best, tried, self.held_out)
        rows = _large_by([rival, best])
        lead = _lead(rival.held_out[rows], best, rows)
        credible = (
            lead > _SMALL_LEAD and best.leaves_shape and unexplained(rival) < _MAX_UNEXPLAINED
        )
        winner = rival if credible or lead > _CLEAR_LEAD else best
        return Contest(winner, tried, [*self.held_out, rival])

    def using(self, loss_map: LossMap) -> Contest:
        """The same contest with `loss_map` as the choice, as a model saved earlier may require."""
        tried, held_out = (list(dict.fromkeys([*m, loss_map])) for m in (self.tried, self.held_out))
        return Contest(loss_map, tried, held_out)

    def scores(self) -> dict[str, dict[str, Any]]:
        """Each map's `Score`, with its held-out errors measured on the same rows for all maps."""
        found: dict[str, dict[str, Any]] = {
            each.name: {**asdict(score(each)), "held_out_error": None, "unexplained": None}
            for each in self.tried
        }
        rows, history = _large_by(self.held_out), self.chosen.history
        for each in self.held_out:
            error = np.abs(history.loss - each.held_out)[rows].mean() / tail_height(history)
            found[each.name].update(held_out_error=float(error), unexplained=unexplained(each))
        return found


def _large_by(maps: Sequence[LossMap]) -> np.ndarray:
    return np.unique([largest(each.held_out) for each in maps])


def _wins_in_sample(challenger: LossMap, best: LossMap) -> bool:
    """Whether the challenger beats the best map even on the rows that it was fitted to.

    If it does not, the slow refits that a held-out comparison needs can be skipped.
    """
    rows = np.union1d(largest(best.held_out), largest(best.history.loss))
    lead = _lead(challenger.predict(best.history.x[rows]), best, rows)
    return lead > _CLEAR_LEAD or (lead > _SMALL_LEAD and best.leaves_shape)


def _lead(predicted: np.ndarray, best: LossMap, rows: np.ndarray) -> float:
    """By how many standard errors `predicted` has a lower mean absolute error than `best`.

    The result is 0 if the improvement is negligible, or if there is none.
    """
    history = best.history
    gains = np.abs(history.loss - best.held_out)[rows] - np.abs(history.loss[rows] - predicted)
    if not gains.mean() > NEGLIGIBLE * tail_height(history):
        return 0
    return float(gains.mean() * np.sqrt(len(rows) / history.span) / (gains.std(ddof=1) + 1e-300))
