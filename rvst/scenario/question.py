"""What is asked of a model, and what an estimator answers."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from rvst.errors import Caution, InputError
from rvst.laws.base import CLAMP, Law
from rvst.maps.base import LossMap
from rvst.maps.exact import LossFunction, UserFunction
from rvst.model.model import Model
from rvst.search.problem import far_limits


@dataclass(frozen=True)
class Threshold:
    """A loss, the level that named it if one did, and the fitted probability of reaching it.

    That is under the model's conditions, and `long_run_probability` is over the whole history.
    `interval` holds the loss that the level truly names, with 95% confidence. The level
    `is_nominal` if it does not give the loss's probability: the loss has a mass of its own, or
    the question is about another loss map than the one whose losses the level ranks.
    """

    loss: float
    level: float | None
    probability: float
    long_run_probability: float
    warnings: tuple[Caution, ...] = ()
    interval: tuple[float, float] | None = None
    is_nominal: bool = False

    @property
    def stated_probability(self) -> float:
        """The one that a page gives: level 0.99 is one in a hundred, whatever a fit makes of it."""
        if self.level is None or self.is_nominal:
            return self.probability
        return float(f"{1 - self.level:.12g}")

    @property
    def is_remote(self) -> bool:
        """Whether it is too rare for a vine, whose probabilities are clamped a little beyond."""
        return self.probability < 100 * CLAMP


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

    def box_for(self, model: Model, law: Law | None = None) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, within what the law resolves; a screened factor is held at its mode."""
        law, domain = law or model.law, model.book.domain
        usual = np.clip(law.limits, *domain)
        far = far_limits(model.history, law, domain, self.threshold.loss)
        # A price may be asked to move by up to 100%. More than that is in other units.
        sensible = np.where(np.isfinite(domain[0]), np.clip([[-1], [1]], *far), usual)
        lowest, highest = np.minimum(usual[0], sensible[0]), np.maximum(usual[1], sensible[1])
        for j in np.flatnonzero((self.bounds[0] > highest) | (self.bounds[1] < lowest)):
            is_ruin = self.bounds[1, j] < domain[0, j]
            fault = "takes its price to zero or below, and " * bool(is_ruin)
            raise InputError(
                f"The move asked of {model.history.names[j]!r} {fault}is beyond what the model can "
                f"resolve: {lowest[j]:.6g} to {highest[j]:.4g}. Give moves in the data's own units "
                "(0.02 for 2%)."
            )
        is_far = (self.bounds[0] > usual[1]).any() or (self.bounds[1] < usual[0]).any()
        limits = far if is_far or self.threshold.loss > model.history.loss.max() else usual
        lower, upper = np.clip(self.bounds, *limits)
        for j in model.screened:
            lower[j] = upper[j] = np.clip(model.law.marginal_mode(j), lower[j], upper[j])
        return lower, upper


@dataclass(frozen=True, eq=False)
class Answer:
    """One optimum: its move, and its likelihood relative to the best, by the method's objective.

    It `was_searched` for, unless a person wrote it or a formula of the data gave it. One that
    is a path's is `described_by` a model that knows its day, and what it settles on the way.
    """

    shocks: np.ndarray
    relative_likelihood: float = 1.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()
    was_searched: bool = False
    described_by: Model | None = None
