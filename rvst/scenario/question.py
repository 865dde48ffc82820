"""What is asked of a model: a threshold, a method and constraints, checked."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real
from typing import Any, Iterable, Mapping

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.errors import InputError, require_choice, require_count
from rvst.model.fitted import Fitted
from rvst.model.loss_maps import LossFunction, LossMap, Positions, UserFunction
from rvst.model.map_choice import NAMES, chosen_name, named_map

METHODS = ("auto", "cm1", "cm2", "cm3", "gkk")
DEFAULT_LEVEL = 0.99
SMALLEST_PROBABILITY = 1e-8


@dataclass(frozen=True)
class Threshold:
    """A loss, the level that named it if one did, and the fitted probability of reaching it."""

    loss: float
    level: float | None
    probability: float
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class Question:
    """Plain data, so that it can be put again to a model of other rows.

    `loss_map` is a name, the user's function, or exposures. `bounds` has shape (2, d): infinite
    where the user set none, and equal for a fixed factor.
    """

    threshold: Threshold
    method: str
    loss_map: str | LossFunction | np.ndarray
    columns: pd.Index
    bounds: np.ndarray
    search: str = "fast"
    seed: int = 0

    @property
    def is_constrained(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def map_for(self, model: Fitted) -> LossMap:
        if isinstance(self.loss_map, str):
            return named_map(
                model, chosen_name(model) if self.loss_map == "auto" else self.loss_map
            )
        if isinstance(self.loss_map, np.ndarray):
            return Positions(model, "positions", self.loss_map)
        return UserFunction(model, "function", self.loss_map, self.columns)

    def box_for(self, model: Fitted) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, within what the model resolves; a screened factor is held at its mode."""
        outside = (self.bounds[0] > model.limits[1]) | (self.bounds[1] < model.limits[0])
        for j in np.flatnonzero(outside):
            low, high = model.limits[:, j]
            raise InputError(
                f"The move asked of {self.columns[j]!r} is beyond what the model can resolve: "
                f"{low:.4g} to {high:.4g}. Give moves in the data's own units (0.02 for 2%)."
            )
        lower, upper = np.clip(self.bounds, *model.limits)
        for j in model.screened:
            lower[j] = upper[j] = np.clip(model.margins[j].mode(), lower[j], upper[j])
        return lower, upper


def question_for(
    model: Fitted,
    book: Portfolio,
    threshold: Threshold,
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
    require_choice("method", method, METHODS)
    if loss_map is not None and method not in ("auto", "cm2"):
        raise InputError(f"loss_map is for the methods 'auto' and 'cm2'; {method!r} takes none.")
    if loss_map is None and method == "auto":
        loss_map = "auto" if book.exposures is None else _exposures(book)
    elif not callable(loss_map):
        loss_map = require_choice("loss_map", "vine" if loss_map is None else loss_map, NAMES)
    return Question(
        threshold,
        method,
        loss_map,
        book.factors.columns,
        checked_bounds(book.factors.columns, fix, bounds),
        require_choice(
            "search", model.settings.search if search is None else search, ["fast", "paper"]
        ),
        require_count("seed", seed, minimum=0),
    )


def _exposures(book: Portfolio) -> np.ndarray:
    exposures = pd.Series(book.exposures).reindex(book.factors.columns).to_numpy(float)
    if not np.isfinite(exposures).all():
        raise InputError("The portfolio's exposures need a number for each factor, 0 if not held.")
    return exposures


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
            known = ", ".join(map(repr, columns))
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


def thresholds_for(model: Fitted, levels: Any, thresholds: Any) -> list[Threshold]:
    """Each level and each threshold, once; either may be a single number."""
    if levels is None and thresholds is None:
        levels = [DEFAULT_LEVEL]
    found = [threshold_for(model, level, None) for level in listed(levels)]
    found += [threshold_for(model, None, loss) for loss in listed(thresholds)]
    if not found:
        raise InputError("levels and thresholds are empty. Give at least one of either.")
    return [t for k, t in enumerate(found) if t.loss not in [earlier.loss for earlier in found[:k]]]


def listed(values: Any) -> list[Any]:
    """None as no values, and a single value as a list of one."""
    if values is None:
        return []
    if isinstance(values, np.ndarray):
        return list(np.atleast_1d(values).tolist())
    return (
        list(values) if isinstance(values, Iterable) and not isinstance(values, str) else [values]
    )


def threshold_for(model: Fitted, level: Any, threshold: Any) -> Threshold:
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
    probability = tail.survival(loss)
    if probability < SMALLEST_PROBABILITY * (1 - 1e-6):
        raise InputError(
            f"{named} is beyond what the model can resolve: its fitted probability is "
            f"{probability:.1e}, under {SMALLEST_PROBABILITY:.0e}. The largest loss seen is "
            f"{losses.max():.4g}. Check the units, or ask for a loss under "
            f"{tail.far_quantile(1 - SMALLEST_PROBABILITY):.4g}."
        )
    extrapolated = loss > losses.max() or (level is not None and level > 1 - 1 / len(losses))
    message = (
        f"{named} lies beyond the history, whose largest loss in {len(losses):,} rows is "
        f"{losses.max():.4g}. The scenario is extrapolated from the fitted tails."
    )
    return Threshold(loss, level, probability, (message,) if extrapolated else ())
