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

    `probability` is under the model's conditions, and `long_run_probability` is over the whole
    history. `interval` is a 95% confidence interval for the loss at the level. The level
    `is_nominal` if one minus it is not the loss's probability. That happens if the distribution has
    an atom at this loss, or if the question uses another loss map than the one whose quantile the
    level names.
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
        """The probability that is reported. For level 0.99 it is 0.01, not the fitted estimate."""
        if self.level is None or self.is_nominal:
            return self.probability
        return float(f"{1 - self.level:.12g}")

    @property
    def is_remote(self) -> bool:
        """Whether the loss is too rare for a vine, whose probabilities are clamped at `CLAMP`."""
        return self.probability < 100 * CLAMP


@dataclass(frozen=True, eq=False)
class Question:
    """A request for a scenario. It is plain data, so it can be put again to a refitted model.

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
        """The search's box: the bounds, clipped to the moves that the law can resolve.

        A factor that was screened out is held at its mode.
        """
        law, domain = law or model.law, model.book.domain
        usual = np.clip(law.limits, *domain)
        far = far_limits(model.history, law, domain, self.threshold.loss)
        # A user may ask for a price to move by up to 100%. More than that suggests the wrong units.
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

    `was_searched` is false if a person wrote the move, or if a formula gave it from the data. If
    the move comes from simulated paths, `described_by` is a model that knows the day on which it is
    reached, and which instruments are settled on the way.
    """

    shocks: np.ndarray
    relative_likelihood: float = 1.0
    diagnostics: dict[str, Any] = field(default_factory=dict)
    warnings: tuple[Caution, ...] = ()
    was_searched: bool = False
    described_by: Model | None = None
