"""How rare a loss is, and how far beyond the history it lies."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace

import numpy as np

from rvst.data.flat import FLAT
from rvst.errors import Caution, InputError, collected
from rvst.losses.base import LossDistribution
from rvst.losses.joined import JoinedLosses
from rvst.maps.base import LossMap
from rvst.model.model import Model
from rvst.sampling.region import tie_width
from rvst.scenario.question import Threshold
from rvst.text.display import figure
from rvst.text.names import row_name

#: A threshold this many times the largest loss may be a percentage given for a fraction.
_OTHER_UNITS = 30


def rated(model: Model, loss: float, level: float | None) -> Threshold:
    """A loss with its probabilities. `level` is the level that named it, if one did."""
    interval = None if level is None else model.level_interval(level)
    warnings = _extrapolation(model, level, loss, model.observed.loss, model.evidence.loss)
    found = Threshold(loss, level, *model.probabilities(loss), tuple(warnings), interval)
    return replace(found, is_nominal=_is_tied(model, model.losses, found))


def under_function(model: Model, threshold: Threshold, function: LossMap) -> Threshold:
    """The same loss, as rare as the user's function makes it.

    A level still ranks the book's own losses, so it gives the probability only if they agree.
    If they do, the function also says which loss a level beyond the history names.
    """
    loss, level, happened = threshold.loss, threshold.level, function.fitted
    now, long_run = model.distributions(function)
    agrees = model.observed.has_losses(happened)
    with collected():
        if agrees and level is not None and level > 1 - 1 / len(model.history.loss):
            with suppress(InputError):
                loss = now.quantile(level)
        probabilities = _probability(now, loss), _probability(long_run, loss)
    rescaled = happened if model.evidence is model.observed else function.predict(model.evidence.x)
    warnings = tuple(_extrapolation(model, level, loss, happened, rescaled))
    found = Threshold(loss, level, *probabilities, warnings, threshold.interval)
    return replace(found, is_nominal=not agrees or _is_tied(model, now, found))


def _probability(losses: LossDistribution, loss: float) -> float:
    """By the past losses alone, if the function refuses the law's most distant draws."""
    try:
        return losses.probability(loss)
    except InputError:
        if isinstance(losses, JoinedLosses):
            return losses.past.probability(loss)
        raise


def _is_tied(model: Model, losses: LossDistribution, threshold: Threshold) -> bool:
    """Whether a level names a loss that is more likely than the level says, because of a mass."""
    if threshold.level is None or threshold.probability <= 1 - threshold.level:
        return False
    rows_at_it = 0.0
    with collected(), suppress(InputError):
        rows_at_it = losses.mass_at(threshold.loss) * len(model.history.loss)
    return rows_at_it > 0 and not np.isclose(rows_at_it, 1)  # One counted row is no tie.


def named(level: float | None, loss: float) -> str:
    """The question as the user put it, for a message."""
    return (
        f"threshold={loss:.6g}" if level is None else f"level={level:.12g} (a loss of {loss:.6g})"
    )


def _extrapolation(
    model: Model, level: float | None, loss: float, happened: np.ndarray, rescaled: np.ndarray
) -> list[Caution]:
    """It speaks of the losses as they `happened`, even where the model has `rescaled` them."""
    periods, reached = model.observed.effective_rows, loss - tie_width(loss, 0)
    is_unseen = reached > rescaled.max()
    if not is_unseen and (level is None or level <= 1 - 1 / periods):
        return []
    if FLAT in model.warnings and model.extrapolated_by is None:
        text = "lies beyond the history, in which the loss never changed. Only the law speaks."
        return [Caution("extrapolated", f"{named(level, loss)} {text}")]
    largest, day = happened.max(), row_name(model.portfolio.factors.index[happened.argmax()])
    record = f"largest loss in {periods:,.0f} periods, {figure(largest)} ({day})"
    if reached > largest:
        times = f"{figure(float(f'{loss / largest:.3g}'))} times" if largest > 0 else "more than"
        text = f"lies beyond the history: it is {times} the {record}."
    elif is_unseen:
        text = f"is beyond the history as rescaled to these conditions, but not its real {record}."
    else:
        text = f"is rarer than the history's {periods:,.0f} separate periods can show."
    basis = "is extrapolated from the fitted tails" if is_unseen else "rests on one or two episodes"
    basis = model.extrapolated_by or basis
    units = " Check the threshold's units." * bool(
        level is None and loss > _OTHER_UNITS * largest > 0
    )
    return [Caution("extrapolated", f"{named(level, loss)} {text} The answer {basis}.{units}")]
