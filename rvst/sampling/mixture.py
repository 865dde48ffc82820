"""The proposal of importance sampling: a mixture of normal laws for the independent scores."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from rvst.sampling.region import effective_size

#: Where no way to lose the threshold is known, one is sought this many standard scores out.
_UNSEEN_REACH = 5.0
#: The twins' share of the draws, and the variance that each adds over all its dimensions.
_TWIN_SHARE, _TWIN_EXCESS = 0.25, 3.0


@dataclass(frozen=True, eq=False)
class Mixture:
    """Normal laws. Each also has a wider twin, which keeps the weights bounded."""

    shares: np.ndarray
    means: np.ndarray
    roots: np.ndarray

    @cached_property
    def _with_twins(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """A far tail curves round the centre, so a twin is widest where its law is already wide."""
        variances, axes = np.linalg.eigh(self.roots @ self.roots.swapaxes(1, 2))
        wider = np.maximum(variances, 1) ** 2 * (1 + _TWIN_EXCESS / self.means.shape[1])
        twins = np.linalg.cholesky(axes * wider[:, None] @ axes.swapaxes(1, 2))
        shares = np.concatenate([(1 - _TWIN_SHARE) * self.shares, _TWIN_SHARE * self.shares])
        return shares, np.concatenate([self.means] * 2), np.concatenate([self.roots, twins])

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shares, means, roots = self._with_twins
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
            for share, mean, root in zip(*self._with_twins)
        ]
        return np.logaddexp(parts[: len(self.shares)], parts[len(self.shares) :])

    def weights(self, z: np.ndarray) -> np.ndarray:
        return np.exp(-(z**2).sum(axis=1) / 2 - special.logsumexp(self.log_parts(z), axis=0))

    def adapted(self, z: np.ndarray, weights: np.ndarray) -> Mixture:
        """A step of EM, shrunk towards the old mean and a unit covariance where draws are few."""
        d = z.shape[1]
        owned = special.softmax(self.log_parts(z), axis=0) * weights / weights.sum()
        means, roots = [], []
        for own, old in zip(owned + 1e-100, self.means):
            size, own = effective_size(own), own / own.sum()
            mean = old + size / (size + 5) * (own @ z - old)
            trust = size / (size + 5 * d)
            covariance = trust * (own * (z - mean).T) @ (z - mean) + (1 - trust) * np.eye(d)
            means.append(mean)
            roots.append(np.linalg.cholesky(1.1 * covariance + 0.02 * np.eye(d)))
        shares = owned.sum(axis=1) + 0.02
        return Mixture(shares / shares.sum(), np.array(means), np.array(roots))


def first_mixture(ways: np.ndarray) -> Mixture:
    """A law at each way, and a wide one at the centre for the parts of the region far from any."""
    count, d = ways.shape
    reach = float(ways[0] @ ways[0]) if count else _UNSEEN_REACH ** 2
    roots = np.array([np.eye(d)] * count + [np.sqrt(1 + reach / d) * np.eye(d)])
    shares = np.append(np.full(count, 0.8 / max(count, 1)), 0.2)
    return Mixture(shares / shares.sum(), np.vstack([ways, np.zeros(d)]), roots)
