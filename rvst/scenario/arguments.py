"""The arguments of a question, checked."""

from __future__ import annotations

from dataclasses import replace
from numbers import Real
from typing import Any, Iterable, Mapping, Sequence

import numpy as np
import pandas as pd

from rvst.errors import InputError, require_choice, require_count
from rvst.laws.settings import CHOICES
from rvst.model.model import MAP_NAMES, Model
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.question import Question, Threshold
from rvst.scenario.rarity import under_function
from rvst.text import names as spelling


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
    """Check `scenario`'s keywords, and return them as a `Question`.

    If `loss_map` is a function, the threshold's probabilities are those of that function's loss.
    """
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
    question = Question(
        threshold,
        method,
        loss_map,
        checked_bounds(model.portfolio.factors.columns, fix, bounds),
        require_choice("search", search, CHOICES["search"]),
        require_count("seed", seed, minimum=0),
    )
    if not callable(loss_map):
        return question
    return replace(question, threshold=under_function(model, threshold, question.map_for(model)))


def questions_for(
    model: Model, thresholds: Sequence[Threshold], methods: Any, /, **options: Any
) -> list[Question]:
    """A question for each method at each threshold. Only methods that take `loss_map` get it."""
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
    """Check `fix` and `bounds`, and combine them in the (2, d) array of `Question.bounds`."""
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


def listed(values: Any) -> list[Any]:
    """`values` as a list. None gives an empty list, and a single value a list of one."""
    if values is None:
        return []
    if isinstance(values, np.ndarray):
        return list(np.atleast_1d(values).tolist())
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )
