"""Scoring loss maps on the large losses, and the choice that `auto` makes among them."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from rvst.errors import InputError
from rvst.model.fitted import Fitted
from rvst.model.loss_maps import LossMap, Regression, VineMean, VineMedian
from rvst.model.regression import Polynomial

NAMES = ("vine", "vine_mean", "linear", "quadratic")
SIMPLEST_FIRST = ("linear", "quadratic", "vine")
_QUIET_DAYS = 300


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


class _Trial(NamedTuple):
    """Predicted and actual losses: the `tail` largest, then one in `stride` of the others."""

    predicted: np.ndarray
    actual: np.ndarray
    tail: int
    stride: int


def named_map(model: Fitted, name: str) -> LossMap:
    """One of the maps in `NAMES`."""
    if name in ("vine", "vine_mean"):
        return (VineMedian if name == "vine" else VineMean)(model, name)
    return Regression(model, name, polynomial(model, name))


def polynomial(model: Fitted, name: str) -> Polynomial:
    """The "linear" or "quadratic" regression, on the factors that were not screened out."""
    if ("polynomial", name) not in model.memo:
        used = [j for j in model.history.order[:-1] if j not in model.screened]
        model.memo["polynomial", name] = Polynomial(model.history, used, 1 + (name == "quadratic"))
    return model.memo["polynomial", name]


def chosen_name(model: Fitted) -> str:
    """The simplest map within a standard error, or 0.1% of the losses, of the best.

    One that fits badly does not win over one that does not.
    """
    if model.template is not None:
        return chosen_name(model.template)
    if "chosen_map" not in model.memo:
        scores = {name: score(named_map(model, name)) for name in SIMPLEST_FIRST}
        best = min(scores.values(), key=lambda s: s.tail_error)
        limit = best.tail_error + max(best.standard_error, 0.001 * _tail_height(model))
        model.memo["chosen_map"] = next(
            name for name, s in scores.items() if s.tail_error <= limit and s.is_bad <= best.is_bad
        )
    return model.memo["chosen_map"]


def _tail_days(model: Fitted) -> np.ndarray:
    loss = model.history.loss
    return np.argsort(loss, kind="stable")[-max(5, round(0.05 * len(loss))) :]


def _tail_height(model: Fitted) -> float:
    history = model.history
    height = history.loss[_tail_days(model)].mean() - history.median[-1]
    return max(height, 1e-9 * history.spread[-1])


def _trial(loss_map: LossMap) -> _Trial:
    """Regressions are tried on held-out folds, and the other maps as they stand."""
    # A named map is the same whenever it is made, so its trial is kept with the model.
    memo = loss_map.model.memo if loss_map.name in NAMES else loss_map.memo
    key = ("trial", loss_map.name)
    if key in memo:
        return memo[key]
    history, tail = loss_map.model.history, _tail_days(loss_map.model)
    quiet = np.setdiff1d(np.arange(len(history.loss)), tail)
    # A vine is slow to evaluate, so evenly spaced quiet days stand for the others.
    stride = 1 + len(quiet) // _QUIET_DAYS if isinstance(loss_map, (VineMedian, VineMean)) else 1
    days = np.concatenate([tail, quiet[::stride]])
    if isinstance(loss_map, Regression):
        predicted = loss_map.polynomial.held_out()[days]
    else:
        predicted = loss_map.predict(history.x[days])
    if not np.isfinite(predicted).all():
        raise InputError(
            f"loss_map is not finite on {np.sum(~np.isfinite(predicted))} of the historical rows. "
            "It must give a finite loss for every move that has been seen."
        )
    memo[key] = _Trial(predicted, history.loss[days], len(tail), stride)
    return memo[key]


def score(loss_map: LossMap) -> Score:
    """How well the map predicts the history."""
    predicted, loss, k, stride = _trial(loss_map)
    history, height = loss_map.model.history, _tail_height(loss_map.model)
    errors = np.abs(predicted - loss)
    weights = np.where(np.arange(len(loss)) < k, 1, stride)
    return Score(
        tail_error=float(errors[:k].mean()),
        standard_error=float(errors[:k].std(ddof=1) / np.sqrt(k)),
        relative_error=float(errors[:k].mean() / height),
        r_squared=float(1 - weights @ errors**2 / (weights @ (loss - history.loss.mean()) ** 2)),
    )


def misfit_warning(loss_map: LossMap) -> list[str]:
    """The warning, if any, that this map fits badly."""
    found = score(loss_map)
    if not found.is_bad:
        return []
    remedy = {
        "function": "Check its sign and units against the history.",
        "positions": "Check the exposures against the history.",
    }.get(
        loss_map.name,
        "Do not rely on this scenario. Try the other loss maps (the method 'auto' does), give the "
        "true one, or look for regimes and missing factors.",
    )
    return [
        f"The {loss_map.name} loss map fits badly: it misses the largest 5% of losses by "
        f"{found.relative_error:.0%} on average, and its R squared is {found.r_squared:.2f}. "
        + remedy
    ]


def bias_warning(loss_map: LossMap, fitted_loss: float) -> list[str]:
    """The warning, if any, that a map which is sound on average is off at losses of this size."""
    trial, median = _trial(loss_map), loss_map.model.history.median[-1]
    rows = np.argsort(np.abs(trial.predicted - fitted_loss), kind="stable")[:8]
    heights = trial.predicted[rows] - median
    if heights.min() < loss_map.model.history.spread[-1]:
        return []
    ratios = (trial.actual[rows] - median) / heights - 1
    bias = np.median(ratios)
    # A sound map errs to one side on all eight rows less than one time in a hundred.
    if abs(bias) < 0.1 or (ratios * bias <= 0).any():
        return []
    return [
        f"The {loss_map.name} loss map is off at losses of this size: the eight rows for which it "
        f"predicts most nearly {fitted_loss:.4g} all lost {'more' if bias > 0 else 'less'} than it "
        f"says, typically by {abs(bias):.0%}. So may this scenario. Try the other loss maps, or "
        "give the true one."
    ]
