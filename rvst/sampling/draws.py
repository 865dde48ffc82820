"""Draws of a tail, by whichever method suits the law and the loss map."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rvst.errors import NoScenarioError
from rvst.laws.choice import SIMPLEST
from rvst.sampling.importance import importance_draws
from rvst.sampling.region import Draws, LossLaw
from rvst.sampling.splitting import markov_steps, split_draws
from rvst.sampling.wide_importance import wide_importance_draws
from rvst.text.progress import progress

_MARKOV_STEPS = 6
#: If too many exact draws are rejected at the ends of the domain, they are drawn again, with up to
#: this multiple of the number asked for.
_MOST_EXACT = 50
#: Importance sampling has failed if its effective sample size is under this share of the size asked
#: for.
_MIN_EFFECTIVE_SHARE = 0.05


def weighted_draws(source: LossLaw, threshold: float, size: int, seed: int) -> Draws:
    """Weighted draws of the tail, with an effective sample size of about `size`.

    The result is empty if no draw reached the threshold.
    """
    rng = np.random.default_rng(seed)
    if (exact := source.exact_draws(threshold, size, rng)) is not None:
        if (kept := len(exact.losses)) < size:
            count = int(size * min(1.2 * size / (kept + 1), _MOST_EXACT)) + 20
            return source.exact_draws(threshold, count, rng) or exact
        return exact
    lowest = source.lowest_reaching(threshold)
    if source.history.is_wide and source.law.elliptical_scatter is not None:
        return split_draws(source, lowest, size, rng)
    sampler = wide_importance_draws if source.history.is_wide else importance_draws
    draws = sampler(source, lowest, size, rng)
    if source.bounds is not None and draws.effective_size < _MIN_EFFECTIVE_SHARE * size:
        return split_draws(source, lowest, size, rng)  # Narrow bounds are hard to hit by chance.
    return draws


def tail_draws(source: LossLaw, threshold: float, size: int, seed: int) -> Draws:
    """`weighted_draws`, or an error if there are none."""
    draws = weighted_draws(source, threshold, size, seed)
    if not len(draws.losses):
        raise NoScenarioError(
            f"No draw from the {source.law.title} law reached a loss of {threshold:.6g}: it is "
            "too rare for that law to resolve. Ask for a smaller loss"
            + ("." if source.law.name == SIMPLEST else ", or fit with law='t'.")
        )
    return draws


def equal_draws(source: LossLaw, threshold: float, n: int, seed: int) -> Draws:
    """`n` equally weighted draws, made by resampling and then MCMC steps to separate duplicates."""
    draws, rng = tail_draws(source, threshold, n, seed), np.random.default_rng([seed, 1])
    is_equal = draws.scores is None and len(draws.losses) >= n
    rows = np.arange(n) if is_equal else draws.resampled(n, rng)
    moves, losses = draws.moves[rows], draws.losses[rows]
    if draws.scores is not None:
        with progress("Sampling", _MARKOV_STEPS * n) as tick:
            start = draws.scores[rows], moves, losses
            bar = source.lowest_reaching(threshold)
            _, moves, losses = markov_steps(source, start, bar, bar, _MARKOV_STEPS, rng, tick)[0]
    size, weights = min(draws.effective_size, n), np.full(n, 1 / n)
    return replace(
        draws, moves=moves, losses=losses, weights=weights, effective_size=size, scores=None
    )
