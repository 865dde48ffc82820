"""Draws from the factors given that the loss map reaches a threshold.

A law turns the factors into independent standard normal scores. There the region
beyond the threshold is sampled by importance, from normal laws that start at the most likely
scenarios and are adapted to the weighted draws; so the cost does not depend on how rare the loss
is. Resampling then gives equal weights, and Markov steps that keep the target part the duplicates.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Callable

import numpy as np
from scipy import linalg, special

from rvst.errors import NoScenarioError
from rvst.laws.base import Law
from rvst.maps.base import LossMap
from rvst.sampling.splitting import split_sample
from rvst.text.progress import progress

_ADAPTATIONS = 4
_MOST_DRAWS = 40
_MARKOV_STEPS = 6


@dataclass(frozen=True, eq=False)
class Sample:
    """`effective_size` is that of the importance weights, at most the number of moves."""

    moves: np.ndarray
    effective_size: float
    draws: int
    probability: float


@dataclass(frozen=True, eq=False)
class _Mixture:
    """Normal laws. Each also has a twin of unit covariance, which keeps the weights bounded."""

    shares: np.ndarray
    means: np.ndarray
    roots: np.ndarray

    def _with_twins(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        units = np.broadcast_to(np.eye(self.means.shape[1]), self.roots.shape)
        shares = np.concatenate([0.75 * self.shares, 0.25 * self.shares])
        return shares, np.concatenate([self.means] * 2), np.concatenate([self.roots, units])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shares, means, roots = self._with_twins()
        which, z = rng.choice(len(shares), count, p=shares), rng.standard_normal(
            (count, means.shape[1])
        )
        for k, (mean, root) in enumerate(zip(means, roots)):
            z[which == k] = mean + z[which == k] @ root.T
        return z

    def log_parts(self, z: np.ndarray) -> np.ndarray:
        """Each law's log share of the density, its twin included, less the normal constant."""
        parts = [
            np.log(share / np.diag(root).prod())
            - (linalg.solve_triangular(root, (z - mean).T, lower=True) ** 2).sum(axis=0) / 2
            for share, mean, root in zip(*self._with_twins())
        ]
        return np.logaddexp(parts[: len(self.shares)], parts[len(self.shares) :])

    def weights(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-(z**2).sum(axis=1) / 2 - special.logsumexp(self.log_parts(z), axis=0))

    def adapted(self, z: np.ndarray, weights: np.ndarray) -> _Mixture:
        """A step of EM, shrunk towards the old mean and a unit covariance where draws are few."""
        d = z.shape[1]
        owned = special.softmax(self.log_parts(z), axis=0) * weights / weights.sum()
        means, roots = [], []
        for own, old in zip(owned + 1e-100, self.means):
            size, own = _effective_size(own), own / own.sum()
            mean = old + size / (size + 5) * (own @ z - old)
            trust = size / (size + 5 * d)
            covariance = trust * (own * (z - mean).T) @ (z - mean) + (1 - trust) * np.eye(d)
            means.append(mean)
            roots.append(np.linalg.cholesky(1.1 * covariance + 0.02 * np.eye(d)))
        shares = owned.sum(axis=1) + 0.02
        return _Mixture(shares / shares.sum(), np.array(means), np.array(roots))


def _effective_size(weights: np.ndarray) -> float:
    return float(weights.sum() ** 2 / (weights @ weights)) if weights.any() else 0.0


def stressed_sample(
    law: Law, loss_map: LossMap, threshold: float, modes: np.ndarray, n: int, seed: int
) -> Sample:
    """Draw `n` moves whose fitted loss reaches `threshold`; `modes` are the most likely such."""
    rng = np.random.default_rng(seed)
    if loss_map.is_linear:
        if exact := law.exact_sample(loss_map.tangent(modes[0], threshold), n, rng):
            return Sample(exact[0], n, n, exact[1])
    if loss_map.history.is_wide and law.elliptical_scatter is not None:
        return Sample(*split_sample(law, loss_map, threshold, n, rng))
    batch = 500 + 50 * modes.shape[1]
    with progress("Sampling", _ADAPTATIONS * batch + (4 + _MARKOV_STEPS) * n) as tick:

        def beyond(z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
            moves = law.from_scores(z, tick)
            return moves, loss_map.predict(moves) >= threshold

        mixture = _first_mixture(law.to_scores(modes))
        for _ in range(_ADAPTATIONS):
            z = mixture.draw(batch, rng)
            weights = mixture.weights(z) * beyond(z)[1]
            if weights.any():
                mixture = mixture.adapted(z, weights)
        parts, weights = [], np.empty(0)
        while _effective_size(weights) < n and len(weights) < _MOST_DRAWS * max(n, 100):
            z = mixture.draw(max(n // 2, 200), rng)
            moves, inside = beyond(z)
            parts.append((z, moves))
            weights = np.append(weights, mixture.weights(z) * inside)
        if not weights.any():
            raise NoScenarioError(
                "No draw reached the threshold. Lower it, or use another loss_map."
            )
        marks = (rng.random() + np.arange(n)) / n * weights.sum()
        kept = rng.permutation(np.searchsorted(np.cumsum(weights), marks))
        z, moves = (np.concatenate(part)[kept] for part in zip(*parts))
        moves = _after_markov_steps(z, moves, beyond, rng)
    return Sample(moves, min(_effective_size(weights), n), len(weights), float(weights.mean()))


def _first_mixture(modes: np.ndarray) -> _Mixture:
    """A law at each mode, and a wide one at the centre for the parts of the region far from any."""
    d = modes.shape[1]
    means = np.vstack([modes, np.zeros(d)])
    reach = np.linalg.norm(modes[0]) ** 2
    roots = np.array([np.eye(d)] * len(modes) + [np.sqrt(1 + reach / d) * np.eye(d)])
    shares = np.append(np.full(len(modes), 0.8 / len(modes)), 0.2)
    return _Mixture(shares, means, roots)


def _after_markov_steps(
    z: np.ndarray,
    moves: np.ndarray,
    beyond: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    rng: np.random.Generator,
) -> np.ndarray:
    """Autoregressive steps keep the normal law, so each one that stays in the region is taken."""
    size = 1 / max(float(np.linalg.norm(z.mean(axis=0))), 2)
    for _ in range(_MARKOV_STEPS):
        proposed = np.sqrt(1 - size**2) * z + size * rng.standard_normal(z.shape)
        moved, inside = beyond(proposed)
        z[inside], moves[inside] = proposed[inside], moved[inside]
        size = min(size * np.exp(2 * (inside.mean() - 0.5)), 1)
    return moves
