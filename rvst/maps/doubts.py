"""Warnings about a loss map. Each tells a fault of the map from noise that no map explains."""

from __future__ import annotations

import numpy as np

from rvst.errors import Caution
from rvst.maps.base import LossMap, tail_height
from rvst.maps.scoring import error_near, nearest_rows, refitting_error, score, unexplained

#: A map that the user gave is miscalibrated if the losses differ from it by more than this share.
_MAX_MISCALIBRATION = 0.25
#: An error that noise does not explain gets a warning if it exceeds this share of the loss.
_NOTABLE_ERROR = 0.06


def misfit_warning(loss_map: LossMap) -> list[Caution]:
    """The warning, if any, that this map misses the large losses, and not through noise alone."""
    found = score(loss_map)
    if not found.is_bad:
        return []
    if loss_map.is_given and not _is_in_proportion(loss_map):
        remedy = loss_map.remedy
    elif loss_map.leaves_shape or (found.r_squared < 0.5 and not loss_map.is_given):
        remedy = "It seems to leave some positions out." if loss_map.is_given else loss_map.remedy
    else:
        return []
    text = (
        f"The {loss_map.name} loss map fits badly: it misses the largest 5% of losses by "
        f"{found.relative_error:.0%} on average, and its R squared is {found.r_squared:.2f}. "
    )
    return [Caution("map-misfit", text + remedy)]


def _is_in_proportion(loss_map: LossMap) -> bool:
    """Whether the losses regress on the map with about slope 1 and no offset, as noise allows."""
    history, predicted = loss_map.history, loss_map.held_out
    centred, errors = predicted - predicted.mean(), history.loss - predicted
    if not centred.any() or abs(errors.mean()) > _MAX_MISCALIBRATION * tail_height(history):
        return False
    excess = centred @ errors / (centred @ centred)
    pulls = centred * (errors - errors.mean() - excess * centred)
    return abs(excess) <= max(
        _MAX_MISCALIBRATION, 3 * np.sqrt(history.span * pulls @ pulls) / (centred @ centred)
    )


def noise_warning(loss_map: LossMap) -> list[Caution]:
    """The warning, if any, that much of the loss is noise, for a map with no misfit warning."""
    if not score(loss_map).is_bad:
        return []
    text = (
        f"The factors leave {min(unexplained(loss_map), 1):.0%} of the loss's variance "
        f"unexplained, under the {loss_map.name} loss map, and what is left does not bend with "
        "them. So a large loss may come with a much smaller move than one that itself loses as "
        "much. Look for missing factors, and for regimes."
    )
    return [Caution("unexplained-loss", text)]


def bias_warning(loss_map: LossMap, fitted_loss: float) -> list[Caution]:
    """The warning, if any, that a map which is sound on average is off at losses of this size."""
    history, rows = loss_map.history, nearest_rows(loss_map, fitted_loss, 8)
    heights = loss_map.fitted[rows] - history.median[-1]
    if len(rows) < 8 or heights.min() < history.spread[-1]:
        return []
    ratios = (history.loss[rows] - history.median[-1]) / heights - 1
    bias = np.median(ratios)
    # For an unbiased map, the chance that all eight errors have the same sign is under 1%.
    if abs(bias) < 0.1 or (ratios * bias <= 0).any():
        return []
    text = (
        f"The {loss_map.name} loss map is off at losses of this size: the eight rows for which it "
        f"predicts most nearly {fitted_loss:.4g} all lost {'more' if bias > 0 else 'less'} than it "
        f"says, typically by {abs(bias):.0%}. This scenario's loss may be off as well."
    )
    advice = "" if loss_map.is_given else " Try the other loss maps, or give the true one."
    return [Caution("map-bias", text + advice)]


def shape_warning(loss_map: LossMap, move: np.ndarray, fitted_loss: float) -> list[Caution]:
    """The warning, if any, that a fitted map has not learnt the loss's shape near this move."""
    history = loss_map.history
    height = max(abs(fitted_loss - history.median[-1]), tail_height(history))
    if loss_map.is_given:
        return []
    error = error_near(loss_map, move, fitted_loss) / height
    if error > _NOTABLE_ERROR and loss_map.leaves_shape:
        reason = (
            f"The {loss_map.name} loss map does not follow how the loss bends with the factors: "
            f"its held-out error at losses of this size is {error:.0%}."
        )
    elif (
        not loss_map.is_linear
        and (error := refitting_error(loss_map, move) / height) > _NOTABLE_ERROR
    ):
        reason = (
            f"The history has few rows like this scenario, so the {loss_map.name} loss map is "
            f"unsure of its loss: leaving rows out gives a standard error of {error:.0%}."
        )
    else:
        return []
    other = "try loss_map='smooth'" if loss_map.is_linear else "look for regimes"
    advice = f"Use the method 'auto' with the positions or the true map, or {other}."
    return [Caution("map-unsure", f"{reason} {advice}")]
