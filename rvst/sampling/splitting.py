"""Draws beyond a curved threshold on a wide book, by Au and Beck's (2001) subset simulation.

Importance weights fail among hundreds of factors. Here the draws with the largest losses are
copied, and parted by Markov steps that stay above those losses; and so on up to the threshold.
"""

from __future__ import annotations

import numpy as np

from rvst.errors import NoScenarioError
from rvst.laws.base import Law
from rvst.maps.base import LossMap
from rvst.text.progress import progress

_FEWEST, _SURVIVING, _MOST_STAGES = 500, 0.2, 15
#: Copies are stepped until their scores keep this correlation with their parent's.
_PARTED, _MOST_STEPS = 0.35, 25


def split_sample(
    law: Law, loss_map: LossMap, threshold: float, n: int, rng: np.random.Generator
) -> tuple[np.ndarray, float, int, float]:
    """The moves, their effective number, the draws made, and the threshold's probability."""
    count = max(n, _FEWEST)
    z = rng.standard_normal((count, loss_map.history.d))
    with progress("Sampling", count * _MOST_STEPS * 3) as tick:
        moves = law.from_scores(z, tick)
        losses, probability, draws, size, shared = loss_map.predict(moves), 1.0, count, 0.7, 0.0
        for _ in range(_MOST_STAGES):
            bar = min(np.nanquantile(losses, 1 - _SURVIVING), threshold)
            parents = np.flatnonzero(losses >= bar)
            probability *= len(parents) / count
            copies = np.resize(parents, count)
            z, moves, losses, likeness = z[copies], moves[copies], losses[copies], np.ones(count)
            for _ in range(_MOST_STEPS):
                proposed = np.sqrt(1 - size**2) * z + size * rng.standard_normal(z.shape)
                moved = law.from_scores(proposed, tick)
                lost = loss_map.predict(moved)
                taken, draws = lost >= bar, draws + count
                z[taken], moves[taken], losses[taken] = proposed[taken], moved[taken], lost[taken]
                likeness[taken] *= np.sqrt(1 - size**2)
                size = min(size * np.exp(2 * (taken.mean() - 0.35)), 0.95)
                if likeness.mean() < _PARTED:
                    break
            # The sum of a draw's correlations with its relatives.
            shared = (count / len(parents) * (1 + shared) - 1) * likeness.mean() ** 2
            if bar == threshold:
                kept = rng.permutation(count)[:n]
                return moves[kept], n / (1 + shared * n / count), draws, probability
    raise NoScenarioError("No draw reached the threshold. Lower it, or use another loss_map.")
