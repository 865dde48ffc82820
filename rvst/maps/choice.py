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

#: The standard errors by which a map must lead a simpler one. The first will do if the simpler
#: leaves some shape, and the other explains the loss `_MOSTLY`.
_LIKELY, _CERTAIN, _MOSTLY = 1, 3, 0.5


@dataclass(frozen=True, eq=False)
class Contest:
    """The map chosen, all those `tried`, and those of them that were `held_out`."""

    chosen: LossMap
    tried: Sequence[LossMap]
    held_out: Sequence[LossMap]

    @classmethod
    def among(cls, simplest: LossMap, *others: LossMap) -> Contest:
        """Each in turn challenges the best so far."""
        return reduce(cls.challenged_by, others, cls(simplest, [simplest], [simplest]))

    def challenged_by(self, rival: LossMap) -> Contest:
        """A costly rival is tried only if the best so far leaves some shape to find."""
        best, tried = self.chosen, [*self.tried, rival]
        if rival.is_costly and not best.leaves_shape:
            return self
        if rival.is_slow and not _wins_in_sample(rival, best):
            return Contest(best, tried, self.held_out)
        rows = _large_by([rival, best])
        lead = _lead(rival.held_out[rows], best, rows)
        credible = lead > _LIKELY and best.leaves_shape and unexplained(rival) < _MOSTLY
        winner = rival if credible or lead > _CERTAIN else best
        return Contest(winner, tried, [*self.held_out, rival])

    def using(self, loss_map: LossMap) -> Contest:
        """With a map that was chosen otherwise, as by a model that an earlier release saved."""
        tried, held_out = (list(dict.fromkeys([*m, loss_map])) for m in (self.tried, self.held_out))
        return Contest(loss_map, tried, held_out)

    def scores(self) -> dict[str, dict[str, Any]]:
        """Each map's `Score`; and its held-out figures, on the same rows as the others'."""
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
    """One that cannot win on rows that it has seen need not be fitted again without them."""
    rows = np.union1d(largest(best.held_out), largest(best.history.loss))
    lead = _lead(challenger.predict(best.history.x[rows]), best, rows)
    return lead > _CERTAIN or (lead > _LIKELY and best.leaves_shape)


def _lead(predicted: np.ndarray, best: LossMap, rows: np.ndarray) -> float:
    """The mean gain in absolute error, in its standard errors; none if it is negligible."""
    history = best.history
    gains = np.abs(history.loss - best.held_out)[rows] - np.abs(history.loss[rows] - predicted)
    if not gains.mean() > NEGLIGIBLE * tail_height(history):
        return 0
    return float(gains.mean() * np.sqrt(len(rows) / history.span) / (gains.std(ddof=1) + 1e-300))
