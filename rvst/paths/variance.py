"""The GJR-GARCH variance of Glosten, Jagannathan and Runkle, which rises after large moves.

With y a move in units of its long-run standard deviation, the next row's variance is

    h' = 1 - persistence + reaction * news + (persistence - reaction) * h,

where the news is y^2 (1 + leverage) after a fall and y^2 (1 - leverage) after a rise, scaled to a
mean of 1. Several factors may share one variance, and the news is then the mean of theirs.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import optimize, signal

#: The cap on persistence. A departure from the long-run variance then halves in about 700 rows.
MOST_PERSISTENT = 0.999
_LEAST_PERSISTENT, _MOST_REACTIVE = 0.5, 0.3
#: The degrees of freedom of the Student t likelihood that is maximized. Its scale is free, and one
#: outlier cannot sway the fit.
_SCORING_NU = 8
#: The gain in log-likelihood needed to prefer a changing variance to a constant one, and to add a
#: leverage effect.
_EVIDENCE_OF_MOVING, _EVIDENCE_OF_LEVERAGE = 4.0, 3.0
#: The first variance is the mean square of this many rows.
_OPENING_ROWS = 50
#: The optimizer's units for log(1 - persistence), reaction, leverage and log scale.
_STEPS = np.array([1.0, 0.03, 0.5, 0.2])


@dataclass(frozen=True)
class Variance:
    """The parameters of one GJR-GARCH variance. The defaults give a constant variance."""

    persistence: float = 0.0
    reaction: float = 0.0
    leverage: float = 0.0

    @classmethod
    def fit(cls, y: np.ndarray) -> Variance:
        """Fit to `y`, of shape (n, factors), adding dynamics and leverage only on clear
        evidence.
        """
        misfit = _NegativeLogLikelihood(y)
        constant = optimize.minimize_scalar(misfit.of_constant, bounds=(-9, 1), method="bounded")
        even = misfit.least(np.array([np.log(0.02), 0.06, 0.0, constant.x]) / _STEPS, 0.0)
        tilted = misfit.least(even.x, 1.0)
        found, value = even.x, even.fun
        if tilted.fun + _EVIDENCE_OF_LEVERAGE < value:
            found, value = tilted.x, tilted.fun + _EVIDENCE_OF_LEVERAGE
        if constant.fun < value + _EVIDENCE_OF_MOVING:
            return cls()
        log_fade, reaction, leverage, _ = map(float, found * _STEPS)
        return cls(1 - float(np.exp(log_fade)), reaction, leverage)

    def news(self, y: np.ndarray) -> np.ndarray:
        """Each row's news: its squared move, tilted by the leverage and scaled to a mean of 1."""
        news = (y * y - self.leverage * y * np.abs(y)).mean(axis=1)
        return news / news.mean()

    def along(self, y: np.ndarray) -> np.ndarray:
        """The variance after 0 to n rows."""
        return self.after(self.news(y)) if self.reaction else np.ones(len(y) + 1)

    def after(self, news: np.ndarray) -> np.ndarray:
        """The variance after 0 to n rows, given those rows' news."""
        fresh = np.append(0.0, 1 - self.persistence + self.reaction * news)
        fresh[0] = _opening(news)
        return signal.lfilter([1.0], [1.0, self.reaction - self.persistence], fresh)


def _opening(news: np.ndarray) -> float:
    return max(float(news[:_OPENING_ROWS].mean()), 1 - MOST_PERSISTENT)


class _NegativeLogLikelihood:
    """Minus the log-likelihood, as a mean over the factors."""

    def __init__(self, y: np.ndarray) -> None:
        self.squares = np.ascontiguousarray(y.T**2)
        self.size, self.fall = self.squares.mean(axis=0), -(y * np.abs(y)).mean(axis=1)

    def of_constant(self, log_scale: float) -> float:
        return self._of_scales(np.full(len(self.size), np.exp(log_scale)))[0]

    def _of_scales(self, scales: np.ndarray) -> tuple[float, np.ndarray]:
        """The value at these squared scales, and its derivative in the log of each."""
        ratios, power = 1 + self.squares / (_SCORING_NU * scales), (_SCORING_NU + 1) / 2
        value = np.log(scales).sum() / 2 + power * np.log(ratios).sum() / len(ratios)
        return float(value), 0.5 - power * (1 - (1 / ratios).mean(axis=0))

    def __call__(self, point: np.ndarray) -> tuple[float, np.ndarray]:
        """The value at `point`, and its gradient, found by running the recursion backwards."""
        log_fade, reaction, leverage, log_scale = point * _STEPS
        fade, mean = np.exp(log_fade), self.size.mean() + leverage * self.fall.mean()
        news = (self.size + leverage * self.fall) / mean
        news_slope = (self.fall - news * self.fall.mean()) / mean
        h = Variance(1 - fade, reaction).after(news)[:-1]
        value, slopes = self._of_scales(h * np.exp(log_scale))
        pull = signal.lfilter([1.0], [1.0, reaction + fade - 1], (slopes / h)[::-1])[::-1]
        first, later = pull[0], np.append(pull[1:], 0.0)
        gradient = [
            fade * later @ (1 - h),
            later @ (news - h),
            reaction * later @ news_slope + first * news_slope[:_OPENING_ROWS].mean(),
            slopes.sum(),
        ]
        return value, np.array(gradient) * _STEPS

    def least(self, start: np.ndarray, most_leverage: float) -> optimize.OptimizeResult:
        lower = [np.log(1 - MOST_PERSISTENT), 0, -most_leverage, -12] / _STEPS
        upper = [np.log(1 - _LEAST_PERSISTENT), _MOST_REACTIVE, most_leverage, 3] / _STEPS
        bounds = list(zip(lower, upper))
        return optimize.minimize(self, start, jac=True, method="L-BFGS-B", bounds=bounds)
