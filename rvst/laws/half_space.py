"""A Student t beyond a plane, where the tail has closed forms.

With T the standardized height along the plane's slopes, a move is

    location + T along + sqrt((nu + T^2) / (nu + 1)) across,

where T is a t above `edge`, and `across` is an independent t with nu + 1 degrees of freedom.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import stats

from rvst.laws.scatter import Scatter
from rvst.laws.t_quantile import t_quantile

#: Consecutive Fibonacci numbers, whose lattice covers the unit square most evenly.
_LATTICE_STEP, _LATTICE_SIZE = 6765, 10946
#: With more factors than this, the quantiles are computed at this many angles to the plane's
#: normal, and each factor's are interpolated.
_ANGLES = 61


@dataclass(frozen=True, eq=False)
class HalfSpace:
    """The law given that ``slopes @ x >= height``."""

    location: np.ndarray
    scatter: Scatter
    nu: float
    slopes: np.ndarray
    height: float

    @cached_property
    def _size(self) -> float:
        return float(np.sqrt(self.scatter.times(self.slopes) @ self.slopes))

    @cached_property
    def _along(self) -> np.ndarray:
        return self.scatter.times(self.slopes) / self._size

    @property
    def _edge(self) -> float:
        return (self.height - self.slopes @ self.location) / self._size

    @cached_property
    def probability(self) -> float:
        return float(stats.t.sf(self._edge, self.nu))

    def of_probability(self, slopes: np.ndarray, p: float) -> HalfSpace:
        """The same law beyond the plane of these slopes that it passes with probability p."""
        size = replace(self, slopes=slopes)._size
        height = slopes @ self.location - t_quantile(p, self.nu) * size
        return replace(self, slopes=slopes, height=height)

    @property
    def has_mean(self) -> bool:
        return self.nu > 1

    def mean(self) -> np.ndarray:
        """The mean move beyond the plane. It exists only if `has_mean` is true."""
        edge, nu = self._edge, self.nu
        hazard = np.exp(stats.t.logpdf(edge, nu)) / self.probability
        return self.location + self._along * (nu + edge**2) / (nu - 1) * hazard

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        """Each factor's quantiles, of shape (len(p), d), by a lattice rule over T and `across`."""
        k = np.arange(_LATTICE_SIZE)
        u, v = (np.array([k, k * _LATTICE_STEP % _LATTICE_SIZE]) + 0.5) / _LATTICE_SIZE
        t = -t_quantile(self.probability * u, self.nu)
        across = t_quantile(v, self.nu + 1) * np.sqrt((self.nu + t**2) / (self.nu + 1))
        angles = np.arccos(np.clip(self._along / self.scatter.deviations, -1, 1))
        grid = np.sort(angles) if len(angles) <= _ANGLES else np.linspace(0, np.pi, _ANGLES)
        table = np.quantile(np.outer(np.cos(grid), t) + np.outer(np.sin(grid), across), p, axis=1)
        standard = np.array([np.interp(angles, grid, row) for row in table])
        return self.location + self.scatter.deviations * standard

    def draw(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Independent moves."""
        t = -t_quantile(self.probability * (1 - rng.random(n)), self.nu)
        normal = self.scatter.coloured(rng.standard_normal((n, len(self.location))))
        across = normal - np.outer(normal @ self.slopes / self._size, self._along)
        stretch = np.sqrt((self.nu + t**2) / rng.chisquare(self.nu + 1, n))
        return self.location + np.outer(t, self._along) + stretch[:, None] * across
