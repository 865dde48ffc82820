"""The law of the part of the loss that a map leaves unexplained."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from rvst.data.history import History
from rvst.laws.student_t_fit import log_constant
from rvst.laws.t_quantile import t_quantile
from rvst.limits import MOST_COMBINED
from rvst.maps.base import LossMap
from rvst.maps.scoring import unexplained

_NU_RANGE = 2.0, 500.0
#: Noise with less than this share of the loss's variance has no visible effect on its tail.
_LEAST_UNEXPLAINED = 0.01


@dataclass(frozen=True, eq=False)
class Noise:
    """A Student t about `offset`, with squared scale a + b q + c (g - centre)^2.

    g is the map's loss at a move, and q is the move's squared Mahalanobis distance from `mean`,
    with `whitening` as the inverse covariance. So the noise may be constant in size, larger on
    volatile days, or proportional to the loss.
    """

    offset: float
    weights: np.ndarray
    nu: float
    centre: float
    mean: np.ndarray
    whitening: np.ndarray

    @classmethod
    def left_by(
        cls, loss_map: LossMap, history: History, least: float = _LEAST_UNEXPLAINED
    ) -> Noise | None:
        """The noise fitted to a map's residuals on these rows.

        Returns None if the map leaves less than the share `least` of the loss's variance
        unexplained.
        """
        if unexplained(loss_map) < least:
            return None
        fitted = loss_map.held_out if history is loss_map.history else loss_map.predict(history.x)
        return cls.of(history, history.loss - fitted)

    @classmethod
    def of(cls, history: History, residuals: np.ndarray) -> Noise:
        """Fit the noise to these residuals by maximum likelihood."""
        mean, whitening = history.x.mean(axis=0), _whitening(history)
        fitted, offset = history.loss - residuals, float(np.median(residuals))
        rough = cls(offset, np.ones(3), 0, float(np.median(fitted)), mean, whitening)
        sizes = rough._sizes(history.x, fitted)[0]
        unit = max(np.mean((residuals - offset) ** 2), 1e-12 * history.loss.var())
        scales = np.maximum(sizes.mean(axis=0), 1e-300)
        found = optimize.minimize(
            _cost,
            [0.3, 0.2, 0.1, 0.15],
            (sizes / scales, (residuals - offset) ** 2 / unit),
            "L-BFGS-B",
            jac=True,
            bounds=[(1e-4, 10), (0, 10), (0, 10), (1 / _NU_RANGE[1], 1 / _NU_RANGE[0])],
        ).x
        return cls(offset, unit * found[:3] / scales, 1 / found[3], rough.centre, mean, whitening)

    def _sizes(self, x: np.ndarray, loss: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The three terms of the squared scale, and the gradient of q."""
        gaps, whitening = x - self.mean, self.whitening
        pull = gaps @ whitening if whitening.ndim == 2 else gaps * whitening
        q = np.einsum("ij,ij->i", gaps, pull)
        return np.column_stack([np.ones(len(x)), q, (loss - self.centre) ** 2]), 2 * pull

    def at_scores(self, z: np.ndarray, x: np.ndarray, loss: np.ndarray) -> np.ndarray:
        """The noise at standard normal scores `z`, for moves `x` where the map predicts `loss`."""
        t = -np.sign(z) * t_quantile(np.maximum(special.ndtr(-np.abs(z)), 1e-50), self.nu)
        return self.offset + np.sqrt(self._sizes(x, loss)[0] @ self.weights) * t

    def log_survival(
        self, threshold: float, x: np.ndarray, loss: np.ndarray, slopes: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """log P(L >= threshold | x) and its gradient, given the map's `loss` and its `slopes`."""
        sizes, pull = self._sizes(x, loss)
        scale = np.sqrt(sizes @ self.weights)
        t = (threshold - loss - self.offset) / scale
        log = np.log(np.maximum(special.stdtr(self.nu, -t), 1e-300))
        log_density = log_constant(self.nu, 1) - (self.nu + 1) / 2 * np.log1p(t**2 / self.nu)
        hazard = np.exp(log_density - log)
        growth = (
            self.weights[1] * pull + 2 * self.weights[2] * (loss - self.centre)[:, None] * slopes
        )
        return log, (hazard / scale)[:, None] * (slopes + (t / (2 * scale))[:, None] * growth)


def _whitening(history: History) -> np.ndarray:
    """The inverse covariance matrix of the moves, or for a wide book only the inverse variances."""
    x = history.x
    if history.d > min(MOST_COMBINED, history.effective_rows / 3):
        return 1 / x.var(axis=0)
    sizes = np.outer(x.std(axis=0), x.std(axis=0))
    return linalg.pinvh(np.atleast_2d(np.corrcoef(x, rowvar=False)), rtol=1e-10) / sizes


def _cost(point: np.ndarray, sizes: np.ndarray, squares: np.ndarray) -> tuple[float, np.ndarray]:
    """Minus the mean log likelihood at (a, b, c, 1 / nu), and its gradient."""
    variance, nu = sizes @ point[:3], 1 / point[3]
    ratio = squares / variance
    spread, pull = np.log1p(ratio / nu).mean(), (nu + 1) * ratio / (nu + ratio)
    cost = np.log(variance).mean() / 2 + (nu + 1) / 2 * spread - log_constant(nu, 1)
    in_nu = spread - (pull.mean() - 1) / nu - special.psi((nu + 1) / 2) + special.psi(nu / 2)
    return cost, np.append((1 - pull) / variance @ sizes / len(sizes), -(nu**2) * in_nu) / 2
