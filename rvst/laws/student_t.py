"""The multivariate Student t, whose most likely move beyond a plane is a closed form."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Sequence

import numpy as np
from scipy import linalg, optimize, special, stats

from rvst.data.history import History
from rvst.errors import Caution
from rvst.laws.base import Density, Law, Plane
from rvst.laws.settings import Settings
from rvst.laws.student_t_fit import LARGEST_NU, log_constant, maximum_likelihood
from rvst.progress import Tick

#: A constraint missed by this many scales is met: the rest is rounding.
_MET = 1e-7
_SMALLEST = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class StudentT(Law):
    """f(x) = c (1 + q / nu)^(-(nu + d) / 2), where q = (x - location)' scale^-1 (x - location).

    `stale` lists the factors whose repeated values kept nu from being smaller.
    """

    location: np.ndarray
    scale: np.ndarray
    nu: float
    stale: tuple[int, ...] = ()

    name = "t"
    title = "Student t"

    @classmethod
    def fit(
        cls, history: History, settings: Settings, screened: Sequence[int], start: Law | None
    ) -> StudentT:
        """By maximum likelihood, with no correlation for the factors that were screened out."""
        return cls(*maximum_likelihood(history.x, screened))

    @property
    def d(self) -> int:
        return len(self.location)

    @property
    def parameter_count(self) -> float:
        return self.d * (self.d + 3) / 2 + 1

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(self.scale)

    @cached_property
    def _scales(self) -> np.ndarray:
        return np.sqrt(np.diag(self.scale))

    def _whitened(self, x: np.ndarray) -> np.ndarray:
        gaps = (x - self.location).T
        return linalg.solve_triangular(self._root, gaps, lower=True, check_finite=False).T

    def _log_density(self, q: np.ndarray) -> np.ndarray:
        constant = log_constant(self.nu, self.d) - np.log(np.diag(self._root)).sum()
        return constant - (self.nu + self.d) / 2 * np.log1p(q / self.nu)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._log_density((self._whitened(x) ** 2).sum(axis=1))

    def density(self, x: np.ndarray) -> Density:
        y = self._whitened(x)
        q = (y**2).sum(axis=1)
        pull = linalg.solve_triangular(self._root, y.T, "T", lower=True, check_finite=False)
        gradient = -(pull * (self.nu + self.d) / (self.nu + q)).T
        return Density(self._log_density(q), gradient, np.ones(len(x)))

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return self.location + np.outer(stats.t.ppf(p, self.nu), self._scales)

    def marginal_mode(self, factor: int) -> float:
        return float(self.location[factor])

    def to_scores(self, x: np.ndarray) -> np.ndarray:
        """The whitened move keeps its direction, and its length goes from F's law to chi's."""
        y = self._whitened(x)
        q = (y**2).sum(axis=1)
        tail = np.maximum(special.fdtrc(self.d, self.nu, q / self.d), _SMALLEST)
        return y * np.sqrt(special.chdtri(self.d, tail) / np.maximum(q, _SMALLEST))[:, None]

    def from_scores(self, z: np.ndarray, tick: Tick) -> np.ndarray:
        square = (z**2).sum(axis=1)
        tail = np.maximum(special.chdtrc(self.d, square), 1e-100)
        q = self.nu * (1 / special.betaincinv(self.nu / 2, self.d / 2, tail) - 1)
        tick(len(z))
        y = z * np.sqrt(q / np.maximum(square, _SMALLEST))[:, None]
        return self.location + y @ self._root.T

    def exact_mode(
        self, lower: np.ndarray, upper: np.ndarray, beyond: Plane | None
    ) -> np.ndarray | None:
        """The allowed move of least q: location + S a (l - a'location) / (a'S a) if no bound binds.

        Bounds that the answer breaks join the constraints, until it breaks none.
        """
        fixed = lower == upper
        sides = fixed.astype(float)  # 1 where a lower bound is in play, and -1 for an upper one.
        for _ in range(self.d + 2):
            held = np.flatnonzero(sides)
            rows = np.zeros((len(held), self.d))
            rows[np.arange(len(held)), held] = sides[held]
            ends = (sides * np.where(sides > 0, lower, upper))[held]
            equal = fixed[held]
            if beyond is not None:
                rows = np.vstack([rows, beyond.slopes])
                ends, equal = np.append(ends, beyond.height), np.append(equal, False)
            move = self._nearest(rows, ends, equal)
            if move is None:
                return None
            room = _MET * self._scales
            broken = (move < lower - room).astype(float) - (move > upper + room)
            if not broken.any():
                return np.select([move < lower + room, move > upper - room], [lower, upper], move)
            sides = np.where(broken == 0, sides, broken)
        return None

    def _nearest(self, rows: np.ndarray, ends: np.ndarray, equal: np.ndarray) -> np.ndarray | None:
        """Least q where ``rows @ x >= ends``, through the dual; None if no move meets them all."""
        if not len(rows):
            return self.location
        steps = rows @ self.scale
        sizes = np.sqrt((steps * rows).sum(axis=1))
        if not sizes.all():
            return None
        steps, gaps = steps / sizes[:, None], (ends - rows @ self.location) / sizes
        gram = steps @ rows.T / sizes
        root = np.linalg.cholesky(gram + 1e-13 * len(gram) * np.eye(len(gram)))
        limits = np.where(equal, -np.inf, 0), np.inf
        target = linalg.solve_triangular(root, gaps, lower=True)
        multipliers = optimize.lsq_linear(root.T, target, limits, "bvls", tol=1e-14).x
        missed = gaps - gram @ multipliers
        if (np.where(equal, np.abs(missed), missed) > _MET).any():
            return None
        return self.location + multipliers @ steps

    def exact_sample(
        self, beyond: Plane, n: int, rng: np.random.Generator
    ) -> tuple[np.ndarray, float]:
        """The loss is a truncated t, and given it the rest is a t with one more degree."""
        size = np.sqrt(beyond.slopes @ self.scale @ beyond.slopes)
        along = self.scale @ beyond.slopes / size
        probability = stats.t.sf((beyond.height - beyond.slopes @ self.location) / size, self.nu)
        t = stats.t.isf(probability * (1 - rng.random(n)), self.nu)
        normal = rng.standard_normal((n, self.d)) @ self._root.T
        across = normal - np.outer(normal @ beyond.slopes / size, along)
        stretch = np.sqrt((self.nu + t**2) / rng.chisquare(self.nu + 1, n))
        return self.location + np.outer(t, along) + stretch[:, None] * across, float(probability)

    def margin_rows(self) -> list[dict[str, Any]]:
        at_bound = "nu" if self.stale or self.nu >= LARGEST_NU else ""
        return [
            dict(family="student_t", location=location, scale=scale, nu=self.nu, at_bound=at_bound)
            for location, scale in zip(self.location, self._scales)
        ]

    def description(self) -> str:
        return f"Law: a Student t with {self.nu:.3g} degrees of freedom."

    def cautions(self, history: History) -> list[Caution]:
        text = (
            f"{', '.join(repr(history.names[j]) for j in self.stale)} stays at one value on so "
            "many rows, as a pegged or stale factor does, that a Student t would collapse onto "
            f"them. Its degrees of freedom are held at {self.nu:.3g}, so its tails may be too "
            "light. Leave that factor out, or use longer periods or law='vine'."
        )
        return [Caution("stale-factor", text)] if self.stale else []
