"""The multivariate Student t, whose most likely move beyond a plane is a closed form."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Hashable, Sequence, cast

import numpy as np
from scipy import special

from rvst.bridge.session import Prepared
from rvst.data.history import History
from rvst.errors import Caution, InputError
from rvst.laws.base import Density, Law, Plane
from rvst.laws.entropy import correlation_of
from rvst.laws.half_space import HalfSpace
from rvst.laws.nearest import nearest
from rvst.laws.reshaping import Reshaping
from rvst.laws.scatter import Dense, Scatter
from rvst.laws.settings import LOSS, Settings
from rvst.laws.student_t_fit import LARGEST_NU, log_constant, maximum_likelihood
from rvst.laws.student_t_vine import vine_of_t
from rvst.laws.student_t_wide import Structure, shrunk_fit
from rvst.laws.t_quantile import t_quantile
from rvst.limits import MOST_UNSHRUNK
from rvst.text.names import listed
from rvst.text.progress import Tick

_SMALLEST = np.finfo(float).tiny


@dataclass(frozen=True, eq=False)
class StudentT(Law):
    """f(x) = c (1 + q / nu)^(-(nu + d) / 2), where q = (x - location)' S^-1 (x - location).

    S is the `scatter`. `stale` lists the factors whose repeated values kept nu from being smaller.
    `structure` is None for a fit by plain maximum likelihood.
    """

    location: np.ndarray
    scatter: Scatter
    nu: float
    stale: tuple[int, ...] = ()
    structure: Structure | None = None

    name = "t"
    title = "Student t"

    @classmethod
    def fit(
        cls, history: History, settings: Settings, screened: Sequence[int], start: StudentT | None
    ) -> StudentT:
        """Fit the t, giving the factors that were screened out no correlation with the others."""
        stated = (
            _nu_of_the_loss(history) if settings.nu == LOSS else cast("float | None", settings.nu)
        )
        structure = start.structure if start else None
        crowded = start is None and history.d > max(
            MOST_UNSHRUNK, history.effective_rows / MOST_UNSHRUNK
        )
        if structure or crowded or history.is_wide:
            location, scatter, nu, structure = shrunk_fit(history, screened, structure, stated)
            return cls(location, scatter, nu, (), structure)
        location, scale, nu, stale = maximum_likelihood(history.x, screened, stated)
        return cls(location, Dense(scale), nu, stale)

    @property
    def d(self) -> int:
        return len(self.location)

    @property
    def scale(self) -> np.ndarray:
        """S as a whole matrix."""
        return self.scatter.rows(np.arange(self.d))

    @property
    def parameter_count(self) -> float:
        return self.structure.parameter_count if self.structure else self.d * (self.d + 3) / 2 + 1

    @property
    def elliptical_scatter(self) -> Scatter:
        return self.scatter

    def _log_density(self, q: np.ndarray) -> np.ndarray:
        constant = log_constant(self.nu, self.d) - self.scatter.log_volume
        return constant - (self.nu + self.d) / 2 * np.log1p(q / self.nu)

    def log_density(self, x: np.ndarray) -> np.ndarray:
        return self._log_density(self.scatter.squared_lengths(x - self.location))

    def density(self, x: np.ndarray) -> Density:
        pull = self.scatter.solved(x - self.location)
        q = np.maximum(np.einsum("ij,ij->i", pull, x - self.location), 0)
        gradient = -pull * ((self.nu + self.d) / (self.nu + q))[:, None]
        return Density(self._log_density(q), gradient, np.ones(len(x)))

    def quantiles(self, p: np.ndarray) -> np.ndarray:
        return self.location + np.outer(t_quantile(p, self.nu), self.scatter.deviations)

    def marginal_mode(self, factor: int) -> float:
        return float(self.location[factor])

    def to_scores(self, x: np.ndarray) -> np.ndarray:
        """Normal scores: the whitened move, with its length mapped from an F law to a chi law."""
        y = self.scatter.whitened(x - self.location)
        q = (y**2).sum(axis=1)
        tail = np.maximum(special.fdtrc(self.d, self.nu, q / self.d), _SMALLEST)
        return y * np.sqrt(special.chdtri(self.d, tail) / np.maximum(q, _SMALLEST))[:, None]

    def from_scores(self, z: np.ndarray, tick: Tick) -> np.ndarray:
        square = (z**2).sum(axis=1)
        tail = np.maximum(special.chdtrc(self.d, square), 1e-100)
        q = self.nu * (1 / special.betaincinv(self.nu / 2, self.d / 2, tail) - 1)
        tick(len(z))
        y = z * np.sqrt(q / np.maximum(square, _SMALLEST))[:, None]
        return self.location + self.scatter.coloured(y)

    def draws(self, n: int, rng: np.random.Generator) -> np.ndarray:
        normal = self.scatter.coloured(rng.standard_normal((n, self.d)))
        return self.location + normal * np.sqrt(self.nu / rng.chisquare(self.nu, (n, 1)))

    def exact_mode(
        self, lower: np.ndarray, upper: np.ndarray, beyond: Plane | None
    ) -> np.ndarray | None:
        """The allowed move with the least Mahalanobis distance q.

        If no bound is active, it is location + S a (l - a'location) / (a'S a), for the plane a'x =
        l.
        """
        scatter = self.scatter
        found = nearest(scatter, self.location, (lower, upper), beyond, scatter.deviations)
        return None if found is None else found.point

    def beyond(self, plane: Plane) -> HalfSpace:
        return HalfSpace(self.location, self.scatter, self.nu, *plane)

    @cached_property
    def correlation(self) -> np.ndarray:
        return correlation_of(self.scale)

    def reshaped(
        self,
        reshaping: Reshaping,
        history: History,
        settings: Settings,
        screened: Sequence[int],
        start: StudentT | None,
    ) -> StudentT:
        """A linear image of a t is a t with the same degrees of freedom, so nothing is fitted."""
        scatter = self.scatter.scaled(reshaping.multiples)
        if reshaping.correlation is not None:
            scatter = Dense(reshaping.correlation).scaled(scatter.deviations)
        return replace(self, location=reshaping.applied(self.location), scatter=scatter)

    def exported(self, names: Sequence[Hashable]) -> Prepared:
        vine, texts = vine_of_t(self.correlation, self.nu), [str(name) for name in names[:-1]]
        edges = None if vine is None else vine.for_r()
        return Prepared("export_student_t", (self.location, self.scale, self.nu, edges, texts))

    def reordered(self, order: np.ndarray) -> StudentT:
        return StudentT(self.location[order], self.scatter.reordered(order), self.nu)

    @property
    def tail_indices(self) -> np.ndarray:
        return np.full((2, self.d), self.nu)

    def margin_rows(self) -> list[dict[str, Any]]:
        at_bound = "nu" if self.stale or self.nu >= LARGEST_NU else ""
        return [
            dict(family="student_t", location=location, scale=scale, nu=self.nu, at_bound=at_bound)
            for location, scale in zip(self.location, self.scatter.deviations)
        ]

    def description(self) -> str:
        shrunk = f" {self.structure.description()}" if self.structure else ""
        return f"Law: a Student t with {self.nu:.3g} degrees of freedom.{shrunk}"

    def cautions(self, history: History) -> list[Caution]:
        text = (
            f"{listed(history.names[j] for j in self.stale)} stays at one value on so "
            "many rows, as a pegged or stale factor does, that a Student t would collapse onto "
            f"them. Its degrees of freedom are held at {self.nu:.3g}, so its tails may be too "
            "light. Leave that factor out, or use longer periods or law='vine'."
        )
        return [Caution("stale-factor", text)] if self.stale else []


def _nu_of_the_loss(history: History) -> float:
    """The degrees of freedom of a t fitted to the linear part of the loss.

    The linear part is the loss's regression on the factors, which is the whole loss of a linear
    book. An option's convexity would make the raw loss's tail heavier or lighter than the moves'.
    """
    losses = history.loss
    if not history.is_short:
        z = (history.x - history.x.mean(axis=0)) / history.spread[:-1]
        slopes = np.linalg.lstsq(z.T @ z, z.T @ losses, rcond=None)[0]
        losses = history.x @ (slopes / history.spread[:-1])
    if history.spread[-1] == 0 or np.ptp(losses) == 0:
        raise InputError(
            "nu='loss' needs a loss that changed in the history, and this book's never did. Give "
            "nu as a number, or leave it out."
        )
    return maximum_likelihood(losses[:, None])[2]
