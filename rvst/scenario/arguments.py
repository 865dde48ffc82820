"""The arguments of a question, checked."""

from __future__ import annotations

from numbers import Real
from typing import Any, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.data.serial import quantile_interval
from rvst.errors import Caution, InputError, require_choice, require_count, warn
from rvst.laws.settings import CHOICES
from rvst.model.model import MAP_NAMES, Model
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Question, Threshold
from rvst.text import names as spelling

DEFAULT_LEVEL = 0.99
SMALLEST_PROBABILITY = 1e-8


def question_for(
    model: Model,
    threshold: Threshold,
    /,
    *,
    method: str = "auto",
    loss_map: Any = None,
    search: str | None = None,
    fix: Any = None,
    bounds: Any = None,
    seed: int = 0,
    **unknown: Any,
) -> Question:
    """Check `scenario`'s keywords."""
    if unknown:
        raise InputError(
            f"{', '.join(unknown)} is not a keyword here. Besides those in the signature there are "
            "loss_map, search, fix, bounds and seed. compare takes levels, thresholds and methods."
        )
    estimator = ESTIMATORS[require_choice("method", method, ESTIMATORS)]
    if loss_map is None:
        loss_map = estimator.default_map(model)
    elif not estimator.takes_loss_map:
        raise InputError(f"loss_map is for the methods 'auto' and 'cm2'; {method!r} takes none.")
    elif not callable(loss_map):
        require_choice("loss_map", loss_map, MAP_NAMES)
    search = model.settings.search if search is None else search
    return Question(
        threshold,
        method,
        loss_map,
        checked_bounds(model.portfolio.factors.columns, fix, bounds),
        require_choice("search", search, CHOICES["search"]),
        require_count("seed", seed, minimum=0),
    )


def questions_for(
    model: Model, thresholds: Sequence[Threshold], methods: Any, /, **options: Any
) -> list[Question]:
    """Each method at each threshold. A `loss_map` goes to the methods that take one."""
    names = dict.fromkeys(require_choice("method", name, ESTIMATORS) for name in listed(methods))
    if not names:
        raise InputError(f"methods is empty. Name at least one of: {', '.join(ESTIMATORS)}.")
    takers = [name for name in names if ESTIMATORS[name].takes_loss_map] or names
    maps = dict.fromkeys(takers, options.pop("loss_map", None))
    return [
        question_for(model, threshold, method=name, loss_map=maps.get(name), **options)
        for name in names
        for threshold in thresholds
    ]


def number(argument: str, value: Any) -> float:
    """`value` as a float, if it is a finite number."""
    real: Any = value if isinstance(value, Real) and not isinstance(value, bool) else np.nan
    if not abs(real) < (1e308 if isinstance(real, int) else np.inf):
        raise InputError(f"{argument} must be a finite number, not {value!r}.")
    return float(value)


def by_factor(argument: str, given: Any, columns: pd.Index) -> dict[int, Any]:
    """A mapping or Series keyed by factor name, as a dict keyed by column number."""
    if given is None:
        return {}
    if not isinstance(given, (Mapping, pd.Series)):
        raise InputError(
            f"{argument} must map factor names to values, such as {{{columns[0]!r}: ...}}."
        )
    places, found = {name: j for j, name in enumerate(columns)}, {}
    for name, value in given.items():
        if name not in places:
            known = spelling.listed(columns)
            raise InputError(
                f"{argument} names {name!r}, which is not a factor. They are: {known}."
            )
        if places[name] in found:
            raise InputError(f"{argument} names {name!r} twice. Give it one value.")
        found[places[name]] = value
    return found


def checked_bounds(columns: pd.Index, fix: Any, bounds: Any) -> np.ndarray:
    """`fix` and `bounds` as `Question.bounds`."""
    box = np.repeat([[-np.inf], [np.inf]], len(columns), axis=1)
    for j, ends in by_factor("bounds", bounds, columns).items():
        argument = f"bounds[{columns[j]!r}]"
        ends = listed(ends)
        if len(ends) != 2:
            raise InputError(f"{argument} must be (lower, upper), with None for an open end.")
        for side, end in enumerate(ends):
            if end is not None and not (isinstance(end, float) and end == box[side, j]):
                box[side, j] = number(argument, end)
        if box[0, j] > box[1, j]:
            raise InputError(f"{argument} has its lower end above its upper end. Swap them.")
    for j, value in by_factor("fix", fix, columns).items():
        value = number(f"fix[{columns[j]!r}]", value)
        if not box[0, j] <= value <= box[1, j]:
            raise InputError(
                f"fix puts {columns[j]!r} outside its own bounds. Drop one of the two."
            )
        box[:, j] = value
    return box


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


def listed(values: Any) -> list[Any]:
    """None as no values, and a single value as a list of one."""
    if values is None:
        return []
    if isinstance(values, np.ndarray):
        return list(np.atleast_1d(values).tolist())
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def threshold_for(model: Model, level: Any, threshold: Any) -> Threshold:
    """The loss that `level` or `threshold` names; level 0.99 if neither is given."""
    losses, tail = model.history.loss, model.loss_tail
    if level is not None and threshold is not None:
        raise InputError("Give either level or threshold, not both.")
    if threshold is not None:
        loss, named = number("threshold", threshold), f"threshold={threshold:.6g}"
    else:
        level = number("level", DEFAULT_LEVEL if level is None else level)
        if not 0.5 < level < 1:
            raise InputError(
                f"level={level:g} is not a large loss's. It must lie above 0.5 (the median loss) "
                "and below 1: 0.99 is the loss exceeded one time in a hundred."
            )
        loss = float(np.quantile(losses, level))
        if level > 1 - 1 / len(losses):
            loss = tail.far_quantile(level)
        named = f"level={level:.12g} (a loss of {loss:.6g})"
    if loss <= model.history.median[-1]:
        raise InputError(
            f"{named} is not a large loss: it is at or below the median loss, "
            f"{model.history.median[-1]:.4g}. Losses count as positive; the largest seen is "
            f"{losses.max():.4g}. Ask for a higher one."
        )
    probability, long_run = model.probabilities(loss)
    if probability < SMALLEST_PROBABILITY * (1 - 1e-6):
        raise InputError(
            f"{named} is beyond what the model can resolve: its fitted probability is "
            f"{probability:.1e}, under {SMALLEST_PROBABILITY:.0e}. The largest loss seen is "
            f"{losses.max():.4g}. Check the units, or ask for a loss under "
            f"{tail.far_quantile(1 - SMALLEST_PROBABILITY):.4g}."
        )
    periods = model.history.effective_rows
    source = "history" if model.conditions is None else "rescaled history"
    extrapolated = loss > losses.max() or (level is not None and level > 1 - 1 / periods)
    message = (
        f"{named} lies beyond the {source}, whose largest loss in {periods:,.0f} periods is "
        f"{losses.max():.4g}. The scenario is extrapolated from the fitted tails."
    )
    if loss < losses.max():
        message = (
            f"{named} is rarer than the history's {periods:,.0f} separate periods can show. It "
            "rests on one or two episodes."
        )
    warnings = (Caution("extrapolated", message),) if extrapolated else ()
    interval = None if level is None else quantile_interval(losses, level, model.history.span)
    return Threshold(loss, level, probability, long_run, warnings, interval)
