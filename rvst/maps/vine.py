"""The loss as the regression vine predicts it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from rvst.errors import collected
from rvst.laws.base import Density, Law
from rvst.laws.settings import Settings
from rvst.laws.vine_law import Quantiles, VineLaw
from rvst.maps.base import LossMap
from rvst.maps.least_squares import FOLDS, folds
from rvst.text.progress import progress

#: A vine is cheap to score up to this many rows x pair copulas.
_CHEAP = 1e6


@dataclass(frozen=True, eq=False)
class VineMap(LossMap):
    """A weighted average of the loss's conditional quantiles at the normal `SCORES`.

    The default is the single score 0, which gives the conditional median.
    """

    vine: VineLaw
    settings: Settings

    is_slow = True
    SCORES, WEIGHTS = np.zeros(1), np.ones(1)

    @property
    def is_costly(self) -> bool:
        return len(self.history.loss) * len(self.vine.copula.edges) > _CHEAP

    @cached_property
    def _without_folds(self) -> list[tuple[slice, VineMap]]:
        """Each fold, with the vine refitted without it.

        The structure and families are kept. A costly vine has only two folds.
        """
        rows, found = np.arange(len(self.history.loss)), []
        cuts = folds(len(rows), 2 if self.is_costly else FOLDS)
        with progress("Trying the vine on held-out rows", len(cuts)) as tick, collected():
            for fold in cuts:
                rest = self.history.rows(np.delete(rows, fold))
                found.append((fold, replace(self, vine=self.vine.refitted(rest, self.settings))))
                tick(1)
        return found

    @cached_property
    def held_out(self) -> np.ndarray:
        x = self.history.x
        return np.concatenate([each.predict(x[fold]) for fold, each in self._without_folds])

    def refitted_losses(self, move: np.ndarray) -> np.ndarray:
        return np.concatenate([each.predict(move[None]) for _, each in self._without_folds])

    def _average(self, x: np.ndarray, part: str) -> np.ndarray:
        nodes = len(self.SCORES)
        _, found = self.vine.terms(np.tile(x, (nodes, 1)), np.repeat(self.SCORES, len(x)), False)
        values = getattr(found, part)
        return np.average(values.reshape(nodes, len(x), *values.shape[1:]), 0, self.WEIGHTS)

    def predict(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "loss")

    def gradient(self, x: np.ndarray) -> np.ndarray:
        return self._average(x, "gradient")


class VineMean(VineMap):
    """The conditional mean, by Gauss-Hermite quadrature."""

    SCORES, WEIGHTS = special.roots_hermitenorm(13)


class VineMedian(VineMap):
    """The conditional median, which comes with the vine's own density in one pass."""

    def reported(self, x: np.ndarray) -> np.ndarray:
        return self._quantiles(np.full(len(x), 0.5), x)

    def band(self, move: np.ndarray) -> np.ndarray:
        return self._quantiles(np.array([0.5, 0.025, 0.975]), np.tile(move, (3, 1)))

    def _quantiles(self, p: np.ndarray, x: np.ndarray) -> np.ndarray:
        """The loss's conditional quantiles at probabilities `p`.

        They come from rvinecopulib, except on a wide book, where that would take longer than the
        search and rvst's own engine is used.
        """
        if self.history.is_wide:
            return self.vine.terms(x, special.ndtri(p), density=False)[1].loss
        return self.vine.loss_quantile(p, x)

    def at_score(self, law: Law, x: np.ndarray, score: np.ndarray) -> tuple[Density, Quantiles]:
        """The law's density, and the loss's conditional quantile at a normal score."""
        own, quantiles = self.vine.terms(x, score, density=law is self.vine)
        if law is not self.vine:
            own = law.density(x)._replace(smallest_tail=own.smallest_tail)
        return own, quantiles

    def terms(
        self, law: Law, x: np.ndarray, gradient: bool
    ) -> tuple[Density, np.ndarray, np.ndarray]:
        density, quantiles = self.at_score(law, x, np.zeros(len(x)))
        return density, quantiles.loss, quantiles.gradient
