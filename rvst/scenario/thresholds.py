"""The loss that a level or a threshold names, how rare it is, and how far beyond the history."""

from __future__ import annotations

from typing import Any

import numpy as np

from rvst.data.flat import FLAT, is_slight
from rvst.errors import Caution, InputError, warn
from rvst.model.model import Model
from rvst.scenario.arguments import listed, number
from rvst.scenario.question import Threshold
from rvst.text.display import figure
from rvst.text.names import row_name

DEFAULT_LEVEL = 0.99
#: A threshold this many times the largest loss may be a percentage given for a fraction.
_OTHER_UNITS = 30


def thresholds_for(
    model: Model, levels: Any, thresholds: Any, merge: bool = True
) -> list[Threshold]:
    """Each level and each threshold, once; either may be a single number.

    Beyond the history several levels can name one loss. With `merge` the first stands for them all.
    """
    if levels is None and thresholds is None:
        levels = [DEFAULT_LEVEL]
    found = [threshold_for(model, level, None) for level in listed(levels)]
    found += [threshold_for(model, None, loss) for loss in listed(thresholds)]
    if not found:
        raise InputError("levels and thresholds are empty. Give at least one of either.")
    kept: list[Threshold] = []
    for new in found:
        same = [old for old in kept if old.loss == new.loss]
        if same and (new.level is None or new.level in [old.level for old in same]):
            continue
        if same and merge:
            text = (
                f"level={new.level:.12g} names the same loss as level={same[0].level:.12g}, "
                f"{new.loss:.6g}, so it is answered under that level."
            )
            warn(Caution("same-threshold", text))
        else:
            kept.append(new)
    return kept


def threshold_for(model: Model, level: Any, threshold: Any) -> Threshold:
    """The loss that `level` or `threshold` names; level 0.99 if neither is given."""
    loss, level = named_loss(model, level, threshold)
    interval = None if level is None else model.level_interval(level)
    warnings = tuple(_extrapolation(model, level, loss))
    return Threshold(loss, level, *model.probabilities(loss), warnings, interval)


def named_loss(model: Model, level: Any, threshold: Any) -> tuple[float, float | None]:
    """That loss alone, and the level if one named it."""
    losses = model.history.loss
    if level is not None and threshold is not None:
        raise InputError("Give either level or threshold, not both.")
    if threshold is not None:
        loss = number("threshold", threshold)
    else:
        level = number("level", DEFAULT_LEVEL if level is None else level)
        if not 0.5 < level < 1:
            raise InputError(
                f"level={level:g} is not a large loss's. It must lie above 0.5 (the median loss) "
                "and below 1: 0.99 is the loss exceeded one time in a hundred."
            )
        is_inside = level <= 1 - 1 / len(losses)
        loss = float(np.quantile(losses, level)) if is_inside else model.rarity.far_quantile(level)
    if FLAT in model.warnings and is_slight(loss, model.real.observed.loss):
        raise InputError(
            f"{_named(level, loss)} is not a large loss: these positions lost as much in every "
            f"period. Give a threshold, or a level above {1 - 0.5 / len(losses):.6g}."
        )
    if loss <= model.history.median[-1]:
        raise InputError(
            f"{_named(level, loss)} is not a large loss: it is at or below the median loss, "
            f"{model.history.median[-1]:.4g}. Losses count as positive; the largest seen is "
            f"{model.observed.loss.max():.4g}. Ask for a higher one."
        )
    return loss, level


def _named(level: float | None, loss: float) -> str:
    return (
        f"threshold={loss:.6g}" if level is None else f"level={level:.12g} (a loss of {loss:.6g})"
    )


def _extrapolation(model: Model, level: float | None, loss: float) -> list[Caution]:
    """It speaks of the history as it happened, even where the law has rescaled rows."""
    happened, periods = model.observed.loss, model.observed.effective_rows
    is_unseen = loss > (happened if model.is_simulated else model.history.loss).max()
    if not is_unseen and (level is None or level <= 1 - 1 / periods):
        return []
    if FLAT in model.warnings and not model.is_simulated:
        text = "lies beyond the history, in which the loss never changed. Only the law speaks."
        return [Caution("extrapolated", f"{_named(level, loss)} {text}")]
    largest, day = happened.max(), row_name(model.portfolio.factors.index[happened.argmax()])
    record = f"largest loss in {periods:,.0f} periods, {figure(largest)} ({day})"
    if loss > largest:
        times = f"{figure(float(f'{loss / largest:.3g}'))} times" if largest > 0 else "more than"
        text = f"lies beyond the history: it is {times} the {record}."
    elif is_unseen:
        text = f"is beyond the history as rescaled to these conditions, but not its real {record}."
    else:
        text = f"is rarer than the history's {periods:,.0f} separate periods can show."
    basis = "is extrapolated from the fitted tails" if is_unseen else "rests on one or two episodes"
    if model.is_simulated:
        basis = "rests on how single rows were taken to follow one another"
    units = " Check the threshold's units." * bool(
        level is None and loss > _OTHER_UNITS * largest > 0
    )
    return [Caution("extrapolated", f"{_named(level, loss)} {text} The answer {basis}.{units}")]
