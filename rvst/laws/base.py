"""The interface of a law, the joint distribution of the factors. Moves have shape (m, d)."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, Hashable, NamedTuple, Sequence

import numpy as np

from rvst.bridge.session import Prepared
from rvst.data.history import History
from rvst.errors import Caution, InputError
from rvst.laws.half_space import HalfSpace
from rvst.laws.reshaping import Reshaping
from rvst.laws.scatter import Scatter
from rvst.laws.settings import Settings
from rvst.text.progress import Tick, progress

#: No law is trusted nearer than this to a probability of 0 or 1. It is rvinecopulib's clamp.
CLAMP = 1e-10
#: To measure a law's dependence, the number of draws is this divided by the squared number of
#: factors, kept within these limits.
_DRAW_EFFORT, _DRAW_LIMITS = 2e7, (5_000, 50_000)
#: Correlations are computed after winsorizing this share of the draws at each end. The draws may
#: have no fourth moment, and the few largest would otherwise decide the answer.
_WINSORIZED = 2e-4


class Density(NamedTuple):
    """The log density and its gradient.

    `smallest_tail` is the nearest that any probability used in the calculation came to 0 or 1.
    """

    log: np.ndarray
    gradient: np.ndarray
    smallest_tail: np.ndarray


class Plane(NamedTuple):
    """The moves x with ``slopes @ x == height``. Beyond the plane, ``slopes @ x`` is greater."""

    slopes: np.ndarray
    height: float


class Law(ABC):
    """A fitted distribution of the factors: plain, immutable data."""

    name: ClassVar[str]
    title: ClassVar[str]

    @classmethod
    @abstractmethod
    def fit(cls, history: History, settings: Settings, screened: Sequence[int], start: Any) -> Law:
        """Select and estimate everything; given a `start` of this class, keep its choices.

        The `screened` factors are modelled as unrelated to the others.
        """

    @property
    @abstractmethod
    def parameter_count(self) -> float:
        """The effective number of parameters that were fitted to the factors."""

    @abstractmethod
    def density(self, x: np.ndarray) -> Density:
        """The log density with its gradient, which the search maximizes."""

    @abstractmethod
    def log_density(self, x: np.ndarray) -> np.ndarray:
        """The log density of each move, as it is reported in results."""

    def own_log_density(self, x: np.ndarray) -> np.ndarray:
        """The log density by the quickest method, for many rows that are only summed."""
        return self.log_density(x)

    @abstractmethod
    def quantiles(self, p: np.ndarray) -> np.ndarray:
        """Each factor's marginal quantiles, of shape (len(p), d)."""

    @abstractmethod
    def to_scores(self, x: np.ndarray) -> np.ndarray:
        """A one-to-one map under which the factors are independent standard normal."""

    @abstractmethod
    def from_scores(self, z: np.ndarray, tick: Tick) -> np.ndarray:
        """The inverse of `to_scores`. `tick` counts the rows done."""

    def draws(self, n: int, rng: np.random.Generator) -> np.ndarray:
        """Independent moves."""
        with progress("Simulating", n) as tick:
            return self.from_scores(rng.standard_normal((n, self.tail_indices.shape[1])), tick)

    def measuring_draws(self, enough: float = np.inf) -> np.ndarray:
        """Draws from a fixed seed, enough to measure the law's dependence at a modest cost."""
        count = np.clip(min(enough, _DRAW_EFFORT / self.tail_indices.shape[1] ** 2), *_DRAW_LIMITS)
        return self.draws(int(count), np.random.default_rng(0))

    @cached_property
    def correlation(self) -> np.ndarray:
        """The factors' correlation matrix."""
        x = self.measuring_draws()
        ends = np.quantile(x, [_WINSORIZED, 1 - _WINSORIZED], axis=0)
        return np.atleast_2d(np.corrcoef(np.clip(x, *ends), rowvar=False))

    def reshaped(
        self,
        reshaping: Reshaping,
        history: History,
        settings: Settings,
        screened: Sequence[int],
        start: Any,
    ) -> Law:
        """The law after a `reshaping` of its volatilities or correlations.

        `history` holds the reshaped rows, and the other arguments are those of `fit`. By default
        the law is simply fitted again.
        """
        return self.fit(history, settings, screened, start)

    def exported(self, names: Sequence[Hashable]) -> Prepared:
        """The list that R users get. `names` are the factors', and then the loss's."""
        raise InputError(f"The {self.title} has no form in R. Use model.simulate for its draws.")

    @abstractmethod
    def reordered(self, order: np.ndarray) -> Law:
        """The law of the factors taken in this order."""

    @property
    @abstractmethod
    def tail_indices(self) -> np.ndarray:
        """The tail index of each factor's falls and rises, of shape (2, d).

        Moments of that order and above are infinite.
        """

    @abstractmethod
    def margin_rows(self) -> list[dict[str, Any]]:
        """Each factor's row in the table of margins."""

    @abstractmethod
    def description(self) -> str:
        """The fit, in a line."""

    def cautions(self, history: History) -> list[Caution]:
        """The warnings about the law's fit to this history."""
        return []

    def near_twins(self) -> list[tuple[int, int, float]]:
        """Pairs of nearly identical factors, each with its Kendall's tau.

        A law that is fitted to ranks overstates the small spread between such a pair.
        """
        return []

    @cached_property
    def limits(self) -> np.ndarray:
        """The least and greatest move of each factor that the law resolves, of shape (2, d)."""
        return self.quantiles(np.array([CLAMP, 1 - CLAMP]))

    @abstractmethod
    def marginal_mode(self, factor: int) -> float:
        """The mode of one factor's margin. A factor that was screened out is held there."""

    @property
    def elliptical_scatter(self) -> Scatter | None:
        """The scatter matrix if the law is elliptical, and so has only one mode, or else None."""
        return None

    def exact_mode(
        self, lower: np.ndarray, upper: np.ndarray, beyond: Plane | None
    ) -> np.ndarray | None:
        """The most likely move in a box and beyond a plane, if that needs no search."""
        return None

    def beyond(self, plane: Plane) -> HalfSpace | None:
        """The law given that the move lies beyond a plane, if that has a closed form."""
        return None
