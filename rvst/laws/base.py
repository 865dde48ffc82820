"""What is asked of a law of the factors. Moves have shape (m, d) throughout."""

from __future__ import annotations

from abc import ABC, abstractmethod
from functools import cached_property
from typing import Any, ClassVar, NamedTuple

import numpy as np

from rvst.errors import Caution
from rvst.progress import Tick

#: No law is trusted nearer than this to a probability of 0 or 1. It is rvinecopulib's clamp.
CLAMP = 1e-10


class Density(NamedTuple):
    """The log density, its gradient, and the probability nearest 0 or 1 that it rests on."""

    log: np.ndarray
    gradient: np.ndarray
    smallest_tail: np.ndarray


class Law(ABC):
    """A fitted distribution of the factors: plain, immutable data."""

    name: ClassVar[str]

    @abstractmethod
    def density(self, x: np.ndarray) -> Density:
        """What a search climbs."""

    @abstractmethod
    def log_density(self, x: np.ndarray) -> np.ndarray:
        """As results state it."""

    @abstractmethod
    def quantiles(self, p: np.ndarray) -> np.ndarray:
        """Each factor's marginal quantiles, of shape (len(p), d)."""

    @abstractmethod
    def to_scores(self, x: np.ndarray) -> np.ndarray:
        """A one-to-one map under which the factors are independent standard normal."""

    @abstractmethod
    def from_scores(self, z: np.ndarray, tick: Tick) -> np.ndarray:
        """Its inverse. `tick` counts the rows done."""

    @abstractmethod
    def margin_rows(self) -> list[dict[str, Any]]:
        """Each factor's row in the table of margins."""

    @abstractmethod
    def description(self) -> str:
        """The fit, in a line."""

    def cautions(self, names: tuple[Any, ...], rows: int) -> list[Caution]:
        """About its fit to a history of these variables and this length."""
        return []

    @cached_property
    def limits(self) -> np.ndarray:
        """The least and greatest move of each factor that the law resolves, of shape (2, d)."""
        return self.quantiles(np.array([CLAMP, 1 - CLAMP]))

    @abstractmethod
    def marginal_mode(self, factor: int) -> float:
        """Where a factor that was screened out is held."""
