"""Scoring loss maps on the large losses, and the choice that `auto` makes among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Sequence

import numpy as np

from rvst.errors import Caution
from rvst.maps.base import LossMap


@dataclass(frozen=True)
class Score:
    """How a map predicts. Errors are on the top 5% of losses, in the loss's units.

    `relative_error` is `tail_error` over the mean height of those losses above the median.
    """

    tail_error: float
    standard_error: float
    relative_error: float
    r_squared: float

    @property
    def is_bad(self) -> bool:
        return self.relative_error > 0.25 or self.r_squared < 0.5


def simplest_sound(candidates: Sequence[LossMap]) -> LossMap:
    """The first map within a standard error, or 0.1% of the losses, of the best.

    One that fits badly does not win over one that does not.
    """
    scores = [score(each) for each in candidates]
    best = min(scores, key=lambda s: s.tail_error)
    limit = best.tail_error + max(best.standard_error, 0.001 * _tail_height(candidates[0]))
    sound = (s.tail_error <= limit and s.is_bad <= best.is_bad for s in scores)
    return next(each for each, is_sound in zip(candidates, sound) if is_sound)


def _tail_height(loss_map: LossMap) -> float:
    history, trial = loss_map.history, loss_map.trial
    return max(trial.actual[: trial.tail].mean() - history.median[-1], 1e-9 * history.spread[-1])


def score(loss_map: LossMap) -> Score:
    """How well the map predicts the history."""
    predicted, loss, k, stride = loss_map.trial
    history, height = loss_map.history, _tail_height(loss_map)
    errors = np.abs(predicted - loss)
    weights = np.where(np.arange(len(loss)) < k, 1, stride)
    return Score(
        tail_error=float(errors[:k].mean()),
        standard_error=float(errors[:k].std(ddof=1) / np.sqrt(k / history.span)),
        relative_error=float(errors[:k].mean() / height),
        r_squared=float(1 - weights @ errors**2 / (weights @ (loss - history.loss.mean()) ** 2)),
    )


def misfit_warning(loss_map: LossMap) -> list[Caution]:
    """The warning, if any, that this map fits badly."""
    found = score(loss_map)
    if not found.is_bad:
        return []
    text = (
        f"The {loss_map.name} loss map fits badly: it misses the largest 5% of losses by "
        f"{found.relative_error:.0%} on average, and its R squared is {found.r_squared:.2f}. "
    )
    return [Caution("map-misfit", text + loss_map.remedy)]


def bias_warning(loss_map: LossMap, fitted_loss: float) -> list[Caution]:
    """The warning, if any, that a map which is sound on average is off at losses of this size."""
    trial, median = loss_map.trial, loss_map.history.median[-1]
    rows = np.argsort(np.abs(trial.predicted - fitted_loss), kind="stable")[:8]
    heights = trial.predicted[rows] - median
    if heights.min() < loss_map.history.spread[-1]:
        return []
    ratios = (trial.actual[rows] - median) / heights - 1
    bias = np.median(ratios)
    # A sound map errs to one side on all eight rows less than one time in a hundred.
    if abs(bias) < 0.1 or (ratios * bias <= 0).any():
        return []
    text = (
        f"The {loss_map.name} loss map is off at losses of this size: the eight rows for which it "
        f"predicts most nearly {fitted_loss:.4g} all lost {'more' if bias > 0 else 'less'} than it "
        f"says, typically by {abs(bias):.0%}. So may this scenario. Try the other loss maps, or "
        "give the true one."
    )
    return [Caution("map-bias", text)]
