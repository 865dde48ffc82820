"""Find the ridges of a smooth loss map, and how smooth each should be.

A ridge is a spline in one factor, or in a linear combination of factors (a free ridge). A factor is
added if the residuals bend in it. A combination is added if R's projection pursuit, ``ppr``, or the
residuals' curvature suggests one. mgcv then sets the smoothness. Moves and losses are standardized.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Iterator, Sequence

import numpy as np

from rvst.bridge.session import call
from rvst.limits import MOST_COMBINED
from rvst.maps.bends import Residuals
from rvst.maps.least_squares import solve
from rvst.maps.ridges import Ridge, RidgeSum, design

#: A residual this small, as a share of the loss's standard deviation, is not worth a ridge.
_NEGLIGIBLE_RESIDUAL = 0.005
#: Prior standard deviations: of the change of slope between two knots, and of a change in a ridge's
#: direction.
_SLOPE_CHANGE_PRIOR, _DIRECTION_PRIOR = 0.2, 0.3
#: Each degree of freedom counts this many times in generalized cross-validation.
_GCV_INFLATION = 2.0
#: A ridge must cut the predicted squared error by this share.
_MIN_ERROR_REDUCTION = 0.01
_ROUNDS, _MOST_FREE, _MOST_RIDGES, _AXES_AT_ONCE = 8, 4, 16, 6
_STEPS = 8
_SEARCHED_ROWS = 2500
#: ``ppr`` searches only the span of this many principal Hessian directions.
_PURSUIT_DIRECTIONS = 8


@dataclass(frozen=True, eq=False)
class _Trial:
    """A fit, with its penalized normal equations and its generalized cross-validation score."""

    fit: RidgeSum
    residuals: np.ndarray
    gram: np.ndarray
    error: float


@dataclass(frozen=True, eq=False)
class _Search:
    z: np.ndarray
    y: np.ndarray
    span: int

    def fitted(self, ridges: Sequence[Ridge], noise: float) -> _Trial:
        """Fit these ridges by penalized least squares.

        The penalty is a normal prior on the hinges' coefficients, given the variance of the
        `noise`.
        """
        columns = design(self.z, ridges)
        penalties = np.full(columns.shape[1], self.span * noise / _SLOPE_CHANGE_PRIOR**2)
        penalties[: self.z.shape[1] + 1] = 0
        gram = columns.T @ columns + np.diag(penalties)
        inverse = solve(gram, np.eye(len(gram)))
        coefficients = inverse @ (self.y @ columns)
        residuals = self.y - columns @ coefficients
        freedom = len(gram) - float(np.diag(inverse) @ penalties)
        freedom += sum(ridge.free for ridge in ridges) * self.z.shape[1]
        room = max(1 - _GCV_INFLATION * freedom * self.span / len(self.y), 1e-3)
        error = np.mean(residuals**2) / room**2 + _NEGLIGIBLE_RESIDUAL**2
        return _Trial(RidgeSum(tuple(ridges), coefficients, penalties), residuals, gram, error)

    def settled(self, ridges: Sequence[Ridge], noise: float) -> _Trial:
        """Fit these ridges, refine free directions by Gauss-Newton, and add knots at the kinks."""
        trial = self.fitted(ridges, noise)
        for _ in range(_STEPS if any(ridge.free for ridge in ridges) else 0):
            steps = tilt_steps(trial.fit, self.z, self.y, self.span * trial.error)
            for share in 1, 0.3:
                better = self.fitted(tilted(trial.fit, share * steps), trial.error)
                if better.error < trial.error:
                    break
            before, trial = trial, min(trial, better, key=lambda each: each.error)
            if trial.error > 0.97 * before.error:
                break
        sharper = [ridge.sharpened(self.z, turns) for ridge, turns in trial.fit.terms]
        return self.fitted(sharper, trial.error)

    def pruned(self, trial: _Trial) -> _Trial:
        """Drop the ridges that others have made redundant, judged by their Wald statistics."""
        while len(trial.fit.ridges) > 1:
            inverse, fit = solve(trial.gram, np.eye(len(trial.gram))), trial.fit
            uses = [
                turns @ solve(inverse[at, at], turns)
                for at, (_, turns) in zip(fit.places, fit.terms)
            ]
            k = int(np.argmin(uses))
            if uses[k] > 0.5 * len(self.y) * trial.error:
                break
            fewer = self.fitted(fit.ridges[:k] + fit.ridges[k + 1 :], trial.error)
            if fewer.error > (1 + _MIN_ERROR_REDUCTION) * trial.error:
                break
            trial = fewer
        return trial

    def additions(self, trial: _Trial) -> Iterator[list[Ridge]]:
        """Yield candidate ridges: first in the factors that bend most, then in a combination."""
        z, ridges, k = self.z, trial.fit.ridges, self.z.shape[1]
        residuals = Residuals(z, trial.residuals, self.span)
        bends = residuals.bends(z)
        bends[[np.argmax(ridge.direction) for ridge in ridges if not ridge.free]] = 0
        most = np.argsort(-bends, kind="stable")[: min(_AXES_AT_ONCE, _MOST_RIDGES - len(ridges))]
        least = max(residuals.clear, 0.6 * bends.max()) if ridges else 0.6 * bends.max()
        if axes := [
            Ridge.along(1.0 * (np.arange(k) == j), z, False) for j in most if bends[j] > least
        ]:
            yield axes
        if 1 < k <= MOST_COMBINED and sum(ridge.free for ridge in ridges) < _MOST_FREE:
            directions = self._combinations(residuals, trial)
            bends = residuals.bends(z @ directions)
            if bends.max() > residuals.clear:
                yield [Ridge.along(directions[:, np.argmax(bends)], z, True)]

    def _combinations(self, residuals: Residuals, trial: _Trial) -> np.ndarray:
        curved = residuals.curved_directions(_PURSUIT_DIRECTIONS)
        found = [curved[:, :2], trial.fit.gradient(self.z).mean(axis=0)]
        if curved.shape[1] > 1:
            found.append(curved @ call("pursued_directions", self.z @ curved, residuals.values, 2))
        return np.nan_to_num(np.column_stack(found))

    def best(self) -> _Trial:
        trial = self.fitted((), 1)
        for _ in range(_ROUNDS):
            if trial.error < 2 * _NEGLIGIBLE_RESIDUAL**2 or len(trial.fit.ridges) >= _MOST_RIDGES:
                break
            grown = [
                self.settled([*trial.fit.ridges, *new], trial.error)
                for new in self.additions(trial)
            ]
            better = max(grown, key=lambda each: _merit(each, trial), default=trial)
            if better.error > (1 - _MIN_ERROR_REDUCTION) * trial.error:
                break
            trial = self.pruned(better)
        return trial


def _merit(grown: _Trial, before: _Trial) -> float:
    """The fall in log error from adding ridges.

    It is discounted for a combination of factors, because single factors are more plausible.
    """
    return np.log(before.error / grown.error) * (0.8 if grown.fit.ridges[-1].free else 1)


def tilt_steps(fit: RidgeSum, z: np.ndarray, y: np.ndarray, noise: float) -> np.ndarray:
    """A Gauss-Newton step for the direction of each free ridge, in rows."""
    columns = fit.linearized(z)
    gram = columns.T @ columns + np.diag(linearized_penalties(fit, columns.shape[1], noise))
    return solve(gram, y @ columns)[len(fit.penalties) :].reshape(-1, z.shape[1])


def linearized_penalties(fit: RidgeSum, size: int, noise: float) -> np.ndarray:
    return np.append(
        fit.penalties, np.full(size - len(fit.penalties), noise / _DIRECTION_PRIOR**2)
    )


def tilted(fit: RidgeSum, steps: np.ndarray) -> list[Ridge]:
    each = iter(steps)
    return [ridge.tilted(next(each)) if ridge.free else ridge for ridge in fit.ridges]


def selected(z: np.ndarray, y: np.ndarray, span: int) -> RidgeSum:
    """Choose the ridges, their knots and their smoothness, and fit them."""
    rows = _searched_rows(z, y)
    search = _Search(z[rows], y[rows], max(1, round(span * len(rows) / len(y))))
    trial = search.best()
    if not trial.fit.ridges:
        return estimated(trial.fit, z, y)
    sharper = [ridge.sharpened(z, turns) for ridge, turns in trial.fit.terms]
    return _smoothed(_Search(z, y, span).fitted(sharper, trial.error), y, span)


def estimated(start: RidgeSum, z: np.ndarray, y: np.ndarray) -> RidgeSum:
    """Estimate the directions and coefficients again, with the knots and smoothness of `start`."""
    ridges = start.ridges
    if any(ridge.free for ridge in ridges):
        noise = float(np.mean((y - start.values(z)) ** 2))
        ridges = tuple(tilted(start, tilt_steps(start, z, y, noise)))
    columns = design(z, ridges)
    coefficients = solve(columns.T @ columns + np.diag(start.penalties), y @ columns)
    return RidgeSum(ridges, coefficients, start.penalties)


def _searched_rows(z: np.ndarray, y: np.ndarray) -> np.ndarray:
    """The rows to search on. A long history is thinned, but keeps each variable's extremes."""
    stride = len(y) // max(_SEARCHED_ROWS, 20 * z.shape[1])
    if stride < 2:
        return np.arange(len(y))
    values = np.column_stack([z, y])
    low, high = np.quantile(values, [10 / len(y), 1 - 10 / len(y)], axis=0)
    extreme = ((values < low) | (values > high)).any(axis=1)
    return np.flatnonzero(extreme | (np.arange(len(y)) % stride == 0))


def _smoothed(trial: _Trial, y: np.ndarray, span: int) -> RidgeSum:
    """Refit with an adaptive penalty, which is heavy on hinges where the slope changes little.

    So a kink stays sharp, while a straight stretch stays straight into the tails. mgcv chooses the
    overall strength of each ridge's penalty.
    """
    fit = trial.fit
    gram, target = trial.gram - np.diag(fit.penalties), trial.gram @ fit.coefficients
    for _ in range(2):
        weights = np.zeros(len(gram))
        for at, (_, turns) in zip(fit.places, fit.terms):
            near = np.convolve(turns**2, [0.25, 0.5, 0.25])[1:-1]
            weights[at] = 1 / (near + 1e-3 * near.max() + 1e-12)
        fit = replace(fit, coefficients=solve(gram + np.diag(span * trial.error * weights), target))
    sizes, axes = np.linalg.eigh(gram)
    roots = np.sqrt(np.maximum(sizes, 1e-14 * sizes[-1]))
    reduced = target @ axes / roots
    left = max(y @ y - reduced @ reduced, 0) + len(y) * (_NEGLIGIBLE_RESIDUAL / 10) ** 2
    blocks, firsts = [weights[at] for at in fit.places], [at.start + 1 for at in fit.places]
    problem = (axes * roots).T, reduced, left, len(y), blocks, np.array(firsts)
    for at, multiplier in zip(
        fit.places, call("smoothing_multipliers", *problem, _GCV_INFLATION * span)
    ):
        weights[at] *= multiplier
    return RidgeSum(fit.ridges, solve(gram + np.diag(weights), target), weights)
