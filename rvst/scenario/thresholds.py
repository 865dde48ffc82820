"""The loss that a level or a threshold names."""

from __future__ import annotations

from typing import Any

from rvst.data.flat import FLAT, is_slight
from rvst.errors import Caution, InputError, warn
from rvst.model.model import Model
from rvst.scenario.arguments import listed, number
from rvst.scenario.question import Threshold
from rvst.scenario.rarity import named, rated

DEFAULT_LEVEL = 0.99


def thresholds_for(
    model: Model, levels: Any, thresholds: Any, merge: bool = True
) -> list[Threshold]:
    """A `Threshold` for each distinct level and threshold. Either may be a single number.

    Beyond the history, several levels can name the same loss. With `merge`, only the first is kept.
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
    return rated(model, *named_loss(model, level, threshold))


def named_loss(model: Model, level: Any, threshold: Any) -> tuple[float, float | None]:
    """The loss that `level` or `threshold` names, and the level, which is None for a threshold."""
    losses = model.history.loss
    if level is not None and threshold is not None:
        raise InputError("Give either level or threshold, not both.")
    if threshold is not None:
        loss = number("threshold", threshold)
    else:
        level = number("level", DEFAULT_LEVEL if level is None else level)
        if not 0.5 < level < 1:
            raise InputError(
                f"level={level:g} is not a large loss. It must lie above 0.5 (the median loss) "
                "and below 1: 0.99 is the loss exceeded one time in a hundred."
            )
        loss = model.losses.quantile(level)
    if FLAT in model.warnings and is_slight(loss, model.real.observed.loss):
        raise InputError(
            f"{named(level, loss)} is not a large loss: these positions lost as much in every "
            f"period. Give a threshold, or a level above {1 - 0.5 / len(losses):.6g}."
        )
    if loss <= model.history.median[-1]:
        raise InputError(
            f"{named(level, loss)} is not a large loss: it is at or below the median loss, "
            f"{model.history.median[-1]:.4g}. Losses count as positive; the largest seen is "
            f"{model.observed.loss.max():.4g}. Ask for a higher one."
        )
    return loss, level
