"""How well a loss map predicts the history, as a whole and at losses of one size."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rvst.maps.base import LossMap, largest, tail_height

#: To save time, a slow map is scored on the largest losses and only about this many other rows.
_QUIET_ROWS = 300
#: The error at a loss is taken from this share of the periods, within these limits.
_NEAR_SHARE, _FEWEST_NEAR, _MOST_NEAR = 0.01, 12, 100
#: The error along a spline is taken from this many rows nearest the move.
_SPLINE_NEIGHBOURS = 6


@dataclass(frozen=True)
class Score:
    """How well a map predicts the largest 5% of actual losses, in the loss's units.

    The predictions are held-out, except for the vine, which is too slow and is scored in sample.
    `relative_error` is `tail_error` divided by the mean excess of those losses over the median.
    Some rows are among the largest only through noise, so even the true map errs on them. That is
    why this score is not used to choose a map.
    """

    tail_error: float
    standard_error: float
    relative_error: float
    r_squared: float

    @property
    def is_bad(self) -> bool:
        return self.relative_error > 0.25 or self.r_squared < 0.5


def score(loss_map: LossMap) -> Score:
    history = loss_map.history
    tail = largest(history.loss)
    quiet, k = np.setdiff1d(np.arange(len(history.loss)), tail), len(tail)
    stride = 1 + len(quiet) // _QUIET_ROWS if loss_map.is_slow else 1
    rows = np.concatenate([tail, quiet[::stride]])
    predicted = loss_map.predict(history.x[rows]) if loss_map.is_slow else loss_map.held_out[rows]
    loss = history.loss[rows]
    errors, weights = np.abs(predicted - loss), np.where(np.arange(len(loss)) < k, 1, stride)
    return Score(
        tail_error=float(errors[:k].mean()),
        standard_error=float(errors[:k].std(ddof=1) / np.sqrt(k / history.span)),
        relative_error=float(errors[:k].mean() / tail_height(history)),
        r_squared=float(1 - weights @ errors**2 / (weights @ (loss - history.loss.mean()) ** 2)),
    )


def unexplained(loss_map: LossMap) -> float:
    """The mean squared held-out error, over the loss's variance."""
    loss = loss_map.history.loss
    return float(np.mean((loss - loss_map.held_out) ** 2) / loss.var())


def nearest_rows(loss_map: LossMap, loss: float, count: int) -> np.ndarray:
    """The `count` non-overlapping rows at which the map's loss is nearest to `loss`."""
    span, rows = loss_map.history.span, []
    taken = np.zeros(len(loss_map.fitted), bool)
    for row in np.argsort(np.abs(loss_map.fitted - loss), kind="stable"):
        if not taken[row]:
            rows.append(row)
            taken[max(row - span + 1, 0) : row + span] = True
            if len(rows) == count:
                break
    return np.array(rows)


def error_near(loss_map: LossMap, move: np.ndarray, loss: float) -> float:
    """The root mean square held-out error, where the map predicts about this move's loss.

    A spline overshoots beside a jump, and the search is drawn to that spot. So if the residuals
    still bend, the error on the rows nearest to the move along each spline is measured too, and the
    largest error is returned.
    """
    history = loss_map.history
    count = int(np.clip(_NEAR_SHARE * history.effective_rows, _FEWEST_NEAR, _MOST_NEAR))
    errors = [(history.loss - loss_map.held_out)[nearest_rows(loss_map, loss, count)]]
    gaps = np.abs(loss_map.curved_in(history.x) - loss_map.curved_in(move[None]))
    if gaps.size and loss_map.leaves_shape:
        errors += list(
            (history.loss - loss_map.fitted)[np.argsort(gaps, axis=0)[:_SPLINE_NEIGHBOURS].T]
        )
    return float(max(np.sqrt(np.mean(each**2)) for each in errors))


def refitting_error(loss_map: LossMap, move: np.ndarray) -> float:
    """The jackknife standard error of the loss at one move, over the folds."""
    losses = loss_map.refitted_losses(move)
    return float(np.sqrt((len(losses) - 1) * losses.var()))


def error_at(loss_map: LossMap, move: np.ndarray, loss: float) -> float:
    """The larger of the local held-out error and the jackknife standard error."""
    return max(error_near(loss_map, move, loss), refitting_error(loss_map, move))
