"""Fits one t copula, and by EM a mixture or a Markov-switching model of two."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from rvst.regimes.t_copula import RankPairs, TCopula

_MAX_STEPS = 500
_FLOOR = 1e-12


@dataclass(frozen=True, eq=False)
class Mixture:
    """Two fitted t copulas.

    Attributes
    ----------
    rho, nu : ndarray of shape (2,)
    probabilities : ndarray of shape (2, n)
        Each row's posterior probability of each component.
    transition : ndarray of shape (2, 2)
        From a row's component to the next row's. Without persistence both rows are the weights.
    log_likelihoods : ndarray
        At the start and after each step.
    """

    rho: np.ndarray
    nu: np.ndarray
    probabilities: np.ndarray
    transition: np.ndarray
    log_likelihoods: np.ndarray


def fit_single(sample: RankPairs) -> TCopula:
    """One t copula, by maximum likelihood."""
    first, second = sample.scores
    copula = sample.copula(2 * first @ second / max((sample.scores**2).sum(), _FLOOR), 6)
    for _ in range(_MAX_STEPS):
        copula, previous = sample.improve(copula, np.ones(len(first))), copula
        if copula is previous:
            break
    return copula


def fit_mixture(sample: RankPairs, pooled: TCopula, persistent: bool, tolerance: float) -> Mixture:
    """Two t copulas, by EM from the pooled rho and its negative.

    It stops when a step gains less than `tolerance` in log likelihood per row.
    """
    # A book that is reversed half of the time has a pooled rho near 0, where EM would stand still.
    start = np.copysign(max(abs(pooled.rho), 0.5), pooled.rho)
    copulas = [sample.copula(rho, pooled.nu) for rho in (start, -start)]
    stay = 0.95 if persistent else 0.5
    transition = np.array([[stay, 1 - stay], [1 - stay, stay]])
    expect = _chain_expectation if persistent else _independent_expectation
    history: list[float] = []
    while True:
        log_density = np.array([copula.log_density for copula in copulas])
        peak = log_density.max(axis=0)
        log_likelihood, probabilities, counts = expect(np.exp(log_density - peak), transition)
        history.append(log_likelihood + peak.sum())
        settled = len(history) > 1 and history[-1] - history[-2] < tolerance * len(peak)
        if settled or len(history) > _MAX_STEPS:
            rho, nu = np.array([(copula.rho, copula.nu) for copula in copulas]).T
            return Mixture(rho, nu, probabilities, transition, np.array(history))
        transition = (counts + _FLOOR) / (counts + _FLOOR).sum(axis=1, keepdims=True)
        copulas = [sample.improve(*pair) for pair in zip(copulas, probabilities)]


def _independent_expectation(
    density: np.ndarray, transition: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The E step for independent regimes.

    Returns the log likelihood, the posterior probabilities, and counts for the next `transition`.
    """
    joint = transition[0][:, None] * density
    total = joint.sum(axis=0)
    probabilities = joint / total
    return np.log(total).sum(), probabilities, np.tile(probabilities.sum(axis=1), (2, 1))


def _chain_expectation(
    density: np.ndarray, transition: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """The E step for a Markov chain, by the forward-backward algorithm from a uniform start."""
    ahead = _predictions(density, transition)
    behind = _predictions(density[:, ::-1], transition.T)[:, ::-1]
    forward, backward = ahead * density, behind * density
    joint = forward * behind
    pairs = (forward[:, :-1] * (transition @ backward[:, 1:])).sum(axis=0)
    counts = transition * ((forward[:, :-1] / pairs) @ backward[:, 1:].T)
    return np.log(forward.sum(axis=0)).sum(), joint / joint.sum(axis=0), counts


def _predictions(density: np.ndarray, transition: np.ndarray) -> np.ndarray:
    """The predicted weight of each state at each row, given the rows before it."""
    p00, p01, p10, p11 = map(float, transition.flat)
    a = b = 0.5
    weights = []
    for first, second in zip(*density.tolist()):
        weights += [a, b]
        a, b = a * first, b * second
        total = a + b
        a, b = (a * p00 + b * p10) / total, (a * p01 + b * p11) / total
    return np.array(weights).reshape(-1, 2).T
