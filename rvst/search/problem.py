"""The optimization problems: maximize an objective in a box, subject to slack >= 0.

The slack is the value of the constraint, such as the scaled excess of the loss over the threshold.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rvst.data.history import History
from rvst.laws.base import Law, Plane
from rvst.laws.scatter import Dense, Scatter
from rvst.maps.base import LossMap

_TANGENTS = 6
#: An objective or a slack that is not finite is replaced by minus this number.
WORST = 1e8
#: An elliptical density is accurate at any distance, so its search may go this many scale units
#: out.
_ELLIPTICAL_REACH = 1e4
#: For a huge threshold the search goes further: this many scale units for each multiple of a
#: typical loss, up to the second number.
_SCALES_PER_LOSS, _MAX_ELLIPTICAL_REACH = 100, 1e8


def far_limits(history: History, law: Law, domain: np.ndarray, threshold: float) -> np.ndarray:
    """The box for a search at this threshold: the part of `domain` that the law can resolve."""
    limits, scatter = law.limits, law.elliptical_scatter
    if scatter is not None:
        usual_losses = abs(threshold) / history.spread[-1]
        scales = np.clip(_SCALES_PER_LOSS * usual_losses, _ELLIPTICAL_REACH, _MAX_ELLIPTICAL_REACH)
        reach = np.maximum(scales * scatter.deviations - (limits[1] - limits[0]) / 2, 0)
        limits = limits + np.array([-reach, reach])
    return np.clip(limits, *domain)


class Values(NamedTuple):
    """A problem evaluated at m points. Values have shape (m,), and gradients the points' shape."""

    objective: np.ndarray
    objective_gradient: np.ndarray
    slack: np.ndarray
    slack_gradient: np.ndarray
    smallest_tail: np.ndarray

    def or_worst(self) -> Values:
        """One point's values, or if any is not finite, values so bad that a climb turns back."""
        if np.isfinite(np.concatenate(self, axis=None)).all():
            return self
        worst, flat = np.array([-WORST]), np.zeros(self.objective_gradient.shape)
        return Values(worst, flat, worst, flat, np.zeros(1))


@dataclass(frozen=True, eq=False)
class Problem(ABC):
    """An optimization over moves between `lower` and `upper`. Equal bounds fix a factor."""

    history: History
    law: Law
    loss_map: LossMap
    threshold: float
    lower: np.ndarray
    upper: np.ndarray

    constrained = True

    @abstractmethod
    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        """The values at these points. Unless `gradient` is set, the gradients are meaningless."""

    def closed_form(self) -> np.ndarray | None:
        """The one optimum, if the law and the map give it without a search."""
        return None

    def is_settled_by(self, objective: float) -> bool:
        """Whether there is no need to look for a better optimum than one this high."""
        return False

    def guesses(self) -> list[np.ndarray]:
        """Points that the law's closed forms suggest as starts."""
        return []

    @cached_property
    def loss_unit(self) -> float:
        """The slack is in these units: about the threshold's height above the median loss."""
        return max(abs(self.threshold - self.history.median[-1]), self.history.spread[-1])

    def points(self, moves: np.ndarray) -> np.ndarray:
        """Rows of factor moves as points in the box."""
        return np.clip(moves, self.lower, self.upper)

    @cached_property
    def centre(self) -> np.ndarray:
        return self.points(self.history.median[None, :-1])[0]

    @cached_property
    def free(self) -> list[int]:
        history = self.history
        order = range(history.d) if history.is_wide else history.order[:-1]
        return [j for j in order if self.lower[j] < self.upper[j]]

    def held(self) -> list[int]:
        return sorted(set(range(self.history.d)) - set(self.free))

    @cached_property
    def basis(self) -> np.ndarray:
        """A whitening basis: steps along its columns are roughly uncorrelated and of usual size.

        It describes the free factors, conditional on those that are held fixed.
        """
        history, free, held = self.history, self.free, self.held()
        correlation = history.correlation + 1e-6 * np.eye(len(history.correlation))
        factor = np.linalg.cholesky(correlation[np.ix_(held + free, held + free)])
        basis = np.zeros((self.history.d, len(free)))
        basis[free] = history.spread[free, None] * factor[len(held) :, len(held) :]
        return basis

    @cached_property
    def units(self) -> np.ndarray:
        """The usual size of each coordinate of a point."""
        return np.append(self.history.spread[:-1], np.ones(len(self.lower) - self.history.d))

    @cached_property
    def _unmixing(self) -> np.ndarray:
        return np.linalg.inv(self.basis[self.free]).T

    def standardized(self, steps: np.ndarray) -> np.ndarray:
        """The free coordinates of steps, in units of `basis`; on a wide book, in `units`."""
        if self.history.is_wide:
            return (steps / self.units)[..., self.free]
        return steps[..., self.free] @ self._unmixing

    def distance(self, point: np.ndarray, other: np.ndarray) -> float:
        return float(np.linalg.norm(self.standardized(point - other)))

    @cached_property
    def metric(self) -> Scatter:
        """An approximate covariance of the coordinates, to precondition a wide book's search."""
        own, d = self.law.elliptical_scatter, self.history.d
        if own is not None and len(self.lower) == d:
            return own
        correlation = np.eye(len(self.lower)) * (1 + 1e-6)
        correlation[:d, :d] += self.history.correlation[:d, :d] - np.eye(d)
        return Dense(correlation * np.outer(self.units, self.units))

    def strays(self, point: np.ndarray, start: np.ndarray) -> bool:
        """Whether a climb has wandered off towards a spurious mode of a wide vine.

        The densities of thousands of tail-dependent pairs multiply into peaks that are high but
        hold no probability, and lie many times as far out as any scenario. A climb has strayed if
        its distance from its start exceeds both the start's distance from the centre and the length
        of a typical day's move.
        """
        reach = max(self.distance(start, self.centre), np.sqrt(len(self.free)))
        return self.law.elliptical_scatter is None and self.distance(point, start) > reach


class Mode(Problem):
    """The most likely move, whatever it loses."""

    constrained = False

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        return unconstrained(*self.law.density(points))

    def closed_form(self) -> np.ndarray | None:
        return self.law.exact_mode(self.lower, self.upper, None)


def unconstrained(value: np.ndarray, gradient: np.ndarray, smallest_tail: np.ndarray) -> Values:
    return Values(value, gradient, np.ones(len(value)), np.zeros_like(gradient), smallest_tail)


class ModeBeyond(Problem):
    """The most likely move where the loss map reaches the threshold."""

    sign = 1

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        density, loss, slopes = self.loss_map.terms(self.law, points, gradient)
        unit = self.sign * self.loss_unit
        return Values(*density[:2], (loss - self.threshold) / unit, slopes / unit, density[2])

    def _beyond_tangent(self, move: np.ndarray) -> np.ndarray | None:
        slopes, height = self.loss_map.tangent(move, self.threshold)
        if not np.isfinite([*slopes, height]).all():
            return None
        plane = Plane(self.sign * slopes, self.sign * height)
        return self.law.exact_mode(self.lower, self.upper, plane)

    def closed_form(self) -> np.ndarray | None:
        return self._beyond_tangent(self.centre) if self.loss_map.is_linear else None

    def guesses(self) -> list[np.ndarray]:
        """Two starts: the closed form for the linearized loss map, and its mirror image.

        The map is linearized again at each answer, a few times over.
        """
        move = self.law.exact_mode(self.lower, self.upper, None)
        if move is None:
            return []
        for _ in range(_TANGENTS):
            further = self._beyond_tangent(move)
            move = move if further is None else further
        return list(self.points(np.array([move, 2 * self.centre - move])))


class ModeShortOf(ModeBeyond):
    """The most likely move whose loss is at most the threshold. It is used for gains."""

    sign = -1


class LargestLoss(Problem):
    """The move in the box that has the largest loss, however unlikely it is."""

    constrained = False

    def closed_form(self) -> np.ndarray | None:
        if not self.loss_map.is_linear:
            return None
        slopes = self.loss_map.gradient(self.centre[None])[0]
        return np.select([slopes > 0, slopes < 0], [self.upper, self.lower], self.centre)

    def is_settled_by(self, objective: float) -> bool:
        return objective * self.loss_unit >= self.threshold

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        slopes = self.loss_map.gradient(points) if gradient else np.zeros(points.shape)
        loss, unit = self.loss_map.predict(points), self.loss_unit
        return unconstrained(loss / unit, slopes / unit, np.ones(len(points)))
