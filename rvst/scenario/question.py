"""What is asked of a model, and what an estimator answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rvst.errors import Caution, InputError
from rvst.maps.base import LossMap
from rvst.maps.exact import LossFunction, UserFunction
from rvst.model.model import Model


@dataclass(frozen=True)
class Threshold:
    """A loss, the level that named it if one did, and the fitted probability of reaching it.

    That is under the model's conditions, and `long_run_probability` is over the whole history.
    `interval` holds the loss that the level truly names, with 95% confidence.
    """

    loss: float
    level: float | None
    probability: float
    long_run_probability: float
    warnings: tuple[Caution, ...] = ()
    interval: tuple[float, float] | None = None


@dataclass(frozen=True, eq=False)
class Question:
    """Plain data, so that it can be put again to a model of other rows.

    `loss_map` is the user's function, a map's name, "positions" or "auto". `bounds` has shape
    (2, d): infinite where the user set none, and equal for a fixed factor.
    """

    threshold: Threshold
    method: str
    loss_map: str | LossFunction
    bounds: np.ndarray
    search: str = "fast"
    seed: int = 0

    @property
    def is_constrained(self) -> bool:
        return bool(np.isfinite(self.bounds).any())

    def map_for(self, model: Model) -> LossMap:
        if isinstance(self.loss_map, str):
            return model.loss_map(model.chosen_map if self.loss_map == "auto" else self.loss_map)
        return UserFunction(
            model.observed, "function", self.loss_map, model.portfolio.factors.columns
        )

    def box_for(self, model: Model) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, within what the law resolves; a screened factor is held at its mode."""
        limits = model.law.limits
        for j in np.flatnonzero((self.bounds[0] > limits[1]) | (self.bounds[1] < limits[0])):
            raise InputError(
                f"The move asked of {model.history.names[j]!r} is beyond what the model can "
                f"resolve: {limits[0, j]:.4g} to {limits[1, j]:.4g}. Give moves in the data's own "
                "units (0.02 for 2%)."
            )
        lower, upper = np.clip(self.bounds, *limits)
        for j in model.screened:
            lower[j] = upper[j] = np.clip(model.law.marginal_mode(j), lower[j], upper[j])
        return lower, upper


@dataclass(frozen=True, eq=False)
class Answer:
    """One optimum: its move, and its likelihood relative to the best, by the method's objective.

    It `was_searched` for, unless a person wrote it or a formula of the data gave it.
    """

    shocks: np.ndarray
    relative_likelihood: float = 1.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()
    was_searched: bool = False
