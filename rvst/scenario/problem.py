"""Each estimator as a smooth problem: maximize an objective in a box, keeping a slack >= 0."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special

from rvst.model.fitted import Fitted
from rvst.model.loss_maps import LossMap


class Values(NamedTuple):
    """At m points: values of shape (m,), and gradients shaped like the points."""

    objective: np.ndarray
    objective_gradient: np.ndarray
    slack: np.ndarray
    slack_gradient: np.ndarray
    smallest_tail: np.ndarray


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """Points are moves of the factors, between `lower` and `upper`; equal ends fix a factor."""

    loss_map: LossMap
    threshold: float
    lower: np.ndarray
    upper: np.ndarray

    constrained = True

    @abstractmethod
    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        """Without `gradient`, the gradients may hold anything."""

    @property
    def model(self) -> Fitted:
        return self.loss_map.model

    @cached_property
    def loss_unit(self) -> float:
        """The slack is in these units: about the threshold's height above the median loss."""
        history = self.model.history
        return max(abs(self.threshold - history.median[-1]), history.spread[-1])

    def points(self, moves: np.ndarray) -> np.ndarray:
        """Rows of factor moves as points in the box."""
        return np.clip(moves, self.lower, self.upper)

    @cached_property
    def centre(self) -> np.ndarray:
        return self.points(self.model.history.median[None, :-1])[0]

    @cached_property
    def free(self) -> list[int]:
        return [j for j in self.model.history.order[:-1] if self.lower[j] < self.upper[j]]

    def _held(self) -> list[int]:
        return [j for j in range(self.model.d) if j not in self.free]

    @cached_property
    def basis(self) -> np.ndarray:
        """Columns along which the free factors, given the others, vary about independently."""
        history, free, held = self.model.history, self.free, self._held()
        correlation = history.correlation + 1e-6 * np.eye(len(history.correlation))
        factor = np.linalg.cholesky(correlation[np.ix_(held + free, held + free)])
        basis = np.zeros((self.model.d, len(free)))
        basis[free] = history.spread[free, None] * factor[len(held) :, len(held) :]
        return basis

    def distance(self, point: np.ndarray, other: np.ndarray) -> float:
        """In units of `basis`."""
        free = self.free
        return float(np.linalg.norm(np.linalg.solve(self.basis[free], (point - other)[free])))


class Mode(Problem):
    """The most likely move, whatever it loses."""

    constrained = False

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        return _unconstrained(*self.model.terms(points))


class JointMode(Problem):
    """cm1: f(x, l) under the joint vine."""

    constrained = False

    def _held(self) -> list[int]:
        return super()._held() + [self.model.d]

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        return _unconstrained(*self.model.joint_terms(points, self.threshold))


def _unconstrained(value: np.ndarray, gradient: np.ndarray, *rest: np.ndarray) -> Values:
    return Values(value, gradient, np.ones(len(value)), np.zeros_like(gradient), rest[-1])


class ModeBeyond(Problem):
    """cm2: f(x) where the loss map reaches the threshold."""

    sign = 1

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        terms, unit = self.loss_map.terms(points, gradient), self.sign * self.loss_unit
        slack = (terms.loss - self.threshold) / unit
        return Values(*terms[:2], slack, terms.loss_gradient / unit, terms.smallest_tail)


class ModeShortOf(ModeBeyond):
    """Its mirror image, for a gain: f(x) where the loss map stays under the threshold."""

    sign = -1


class LargestLoss(Problem):
    """The loss map itself."""

    constrained = False

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        terms = self.loss_map.terms(points, gradient)
        unit = self.loss_unit
        return _unconstrained(terms.loss / unit, terms.loss_gradient / unit, terms.smallest_tail)


@dataclass(frozen=True, eq=False)
class ExceedanceMode(Problem):
    """cm3: f(x) (1 - F(l | x)), with F's normal score s as one more coordinate.

    The problem is to maximize f(x) (1 - Phi(s)) where the loss's conditional quantile at Phi(s)
    reaches l. F itself is flat, at 0 or 1, a hair away from the answer when the loss is nearly a
    function of the factors; the quantile has a slope everywhere.
    """

    SCORE_LIMIT = 6.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", np.append(self.lower, -self.SCORE_LIMIT))
        object.__setattr__(self, "upper", np.append(self.upper, self.SCORE_LIMIT))

    @cached_property
    def _factors(self) -> Mode:
        return Mode(self.loss_map, self.threshold, self.lower[:-1], self.upper[:-1])

    def points(self, moves: np.ndarray) -> np.ndarray:
        return super().points(np.column_stack([moves, np.full(len(moves), -1.0)]))

    @cached_property
    def free(self) -> list[int]:
        return self._factors.free + [self.model.d]

    @cached_property
    def basis(self) -> np.ndarray:
        basis = np.pad(self._factors.basis, (0, 1))
        basis[-1, -1] = 1
        return basis

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        score = points[:, -1]
        terms = self.model.terms(points[:, :-1], score)
        log_survival = special.log_ndtr(-score)
        hazard = np.exp(-(score**2) / 2 - log_survival) / np.sqrt(2 * np.pi)
        return Values(
            terms.log_density + log_survival,
            np.column_stack([terms.density_gradient, -hazard]),
            (terms.loss - self.threshold) / self.loss_unit,
            np.column_stack([terms.loss_gradient, terms.loss_in_score]) / self.loss_unit,
            terms.smallest_tail,
        )
