"""Quick tests of whether a loss map's residuals still depend nonlinearly on the factors.

A bend is a change of slope. It is tested by regressing the residuals on a hinge, max(u - knot, 0).
"""

from __future__ import annotations

import numpy as np
from scipy import optimize, special

from rvst.limits import MOST_COMBINED

#: Hinges are tried at these shares of the way from a variable's median to each of its extremes.
_HINGES = (0.0, 0.15, 0.3, 0.5, 0.75)
#: The nominal false-alarm rate on pure noise, after a Bonferroni correction that counts three
#: distinct tests for each variable.
_FALSE_ALARMS = 1e-3
#: Residuals are clipped at this multiple of their root mean square, so that a single outlier cannot
#: make a test significant.
_RESIDUAL_CLIP = 3.5
_CELLS_AT_ONCE = 200_000


class Residuals:
    """The residuals of a loss map at the standardized moves `z`, which have shape (n, k).

    Noise is often larger on volatile days, and that could be mistaken for a bend. So each residual
    is divided by the typical size of the residuals at its row's distance from the centre.
    """

    def __init__(self, z: np.ndarray, values: np.ndarray, span: int) -> None:
        self.z, self.values, self.span = z, values, span
        sizes = np.column_stack([np.ones(len(z)), np.sqrt(np.einsum("ij,ij->i", z, z))])
        typical = max(np.abs(values).mean(), 1e-100)
        expected = sizes @ optimize.nnls(sizes, np.abs(values) / typical)[0]
        self._weights = 1 / np.maximum(expected, 0.3)
        even = self._weights * values / typical
        limit = _RESIDUAL_CLIP * np.sqrt(np.mean(even**2))
        even = np.clip(even, -limit, limit)
        self._even = even / max(np.sqrt(np.mean(even**2)), 1e-100)

    @property
    def clear(self) -> float:
        """The critical value of the t statistic, above which a bend is significant."""
        return float(-special.ndtri(_FALSE_ALARMS / (6 * (self.z.shape[1] + 3))))

    def bends(self, u: np.ndarray) -> np.ndarray:
        """For each column of `u`, the largest t statistic of a hinge added to a linear fit."""
        step = 1 + _CELLS_AT_ONCE // len(u)
        parts = [self._bends(u[:, j : j + step].T) for j in range(0, u.shape[1], step)]
        return np.concatenate(parts) / np.sqrt(self.span)

    def _bends(self, u: np.ndarray) -> np.ndarray:
        u, weights = np.ascontiguousarray(u), self._weights
        level = weights / np.linalg.norm(weights)
        line = u * weights
        line -= np.outer(line @ level, level)
        line /= np.maximum(np.linalg.norm(line, axis=1, keepdims=True), 1e-100)
        rest = self._even - level * (level @ self._even) - line * (line @ self._even)[:, None]
        found = np.zeros(len(u))
        for side in u, -u:
            for share in _HINGES:
                hinge = np.maximum(side - share * side.max(axis=1, keepdims=True), 0) * weights
                whole = _dots(hinge, hinge)
                own = whole - (hinge @ level) ** 2 - _dots(hinge, line) ** 2
                size = np.sqrt(np.maximum(own, 1e-6 * whole + 1e-100))
                found = np.maximum(found, np.abs(_dots(hinge, rest)) / size)
        return found

    def ripple(self, u: np.ndarray) -> bool:
        """Whether the residuals are autocorrelated when the rows are sorted by a column of `u`.

        That happens where a spline oscillates beside a jump in the loss, and no single hinge
        detects it. For pure noise, the correlation between neighbouring rows has variance 1 / n.
        """
        ordered = (self._even - self._even.mean())[np.argsort(u, axis=0, kind="stable")]
        alike = (ordered[1:] * ordered[:-1]).mean(axis=0)
        return bool((alike * np.sqrt(len(u) / self.span) > self.clear).any())

    def curved_directions(self, count: int, rows: slice = slice(None)) -> np.ndarray:
        """Li's principal Hessian directions, as columns: those in which the residuals curve most.

        The columns alternate between the strongest downward and the strongest upward curvature.
        Each is scaled so that its combination of the factors has a root mean square of 1.
        """
        z = self.z[rows]
        sizes, axes = np.linalg.eigh(z.T @ z / len(z))
        kept = sizes > 1e-8 * sizes[-1]
        whitening = axes[:, kept] / np.sqrt(sizes[kept])
        hessian = (z * (self._even * self._weights)[rows, None]).T @ z
        directions = np.linalg.eigh(whitening.T @ hessian @ whitening)[1]
        places = np.arange(kept.sum())
        order = np.argsort(np.minimum(places, places[::-1]), kind="stable")[:count]
        found = whitening @ directions[:, order]
        # An eigenvector's sign is arbitrary, so point each one towards its most extreme row.
        along = z @ found
        return found * np.where(along.max(axis=0) < -along.min(axis=0), -1, 1)

    def has_shape(self, fitted: np.ndarray) -> bool:
        """Whether the residuals bend in a factor, in the fitted loss, or in a mix of factors.

        Each half of the rows is tested along the combinations that curve most in the other half.
        """
        z = self.z
        if any(self.bends(u).max() > self.clear for u in (fitted[:, None] - np.median(fitted), z)):
            return True
        if not 1 < z.shape[1] <= MOST_COMBINED:
            return False
        early, late = slice(len(z) // 2), slice(len(z) // 2, None)
        first, second = self.curved_directions(2, late), self.curved_directions(2, early)
        if first.shape != second.shape:  # The factors all but coincide in one half.
            return False
        second *= np.where(np.sum((z @ first) * (z @ second), axis=0) < 0, -1, 1)
        return bool(self.bends(np.vstack([z[early] @ first, z[late] @ second])).max() > self.clear)


def _dots(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("ij,ij->i", first, second)
