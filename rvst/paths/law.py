"""The tail of simulated paths, taken from the paths themselves, and not from a law."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import Callable, Iterator

import numpy as np

from rvst.book.positions import Positions
from rvst.errors import NoScenarioError
from rvst.paths.horizon import FEWEST_BEYOND
from rvst.paths.valued import ValuedPaths
from rvst.sampling.region import Draws, LossLaw, Measure, Points

#: A tail settles for the first number of draws if more would need over the second number of paths x
#: rows x factors.
_ENOUGH_DRAWS, _USUAL_EFFORT = 1_000, 100_000_000


@dataclass(frozen=True, eq=False, kw_only=True)
class PathLaw(LossLaw):
    """The loss distribution of simulated paths, in the form from which tails are drawn.

    `sets` yields the model's own paths, and then further sets up to a limit. If `counts_own_losses`
    is set, each path has the loss that the book made along it. Otherwise it has the loss map's
    value at the move on which the path is measured.
    """

    sets: Callable[[], Iterator[ValuedPaths]]
    counts_own_losses: bool
    #: The set and the number of each path that has been drawn, by the bytes of its move.
    _drawn: dict[bytes, tuple[ValuedPaths, int]] = field(default_factory=dict, init=False)

    @property
    def basis(self) -> str:
        return "paths"

    @property
    def tail_indices(self) -> np.ndarray:
        """All infinite, because every move of a path is bounded."""
        return np.full((2, self.history.d), np.inf)

    def affordable(self, size: int, probability: float) -> int:
        """The number of draws to ask for, which is `size` or less.

        A rare tail of long paths is costly, since most of the paths are simulated and then
        discarded.
        """
        paths = _USUAL_EFFORT / (next(self.sets()).paths.periods * self.history.d)
        return min(size, max(_ENOUGH_DRAWS, int(paths * probability)))

    def half_space(self, threshold: float) -> None:
        return None

    def exact_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws:
        """The paths that reach the threshold, with further sets simulated to make up `n`.

        The probability is still counted on the model's own paths. But few of those may lie inside
        `bounds`, so with bounds it is counted on all the paths that were simulated.
        """
        found, count = [], 0
        for valued in self.sets():
            moves, losses = valued.outcomes.moves, valued.outcomes.losses
            losses = losses if self.counts_own_losses else self.loss_map.predict(moves)
            reaching = losses >= self.lowest_reaching(threshold)
            if not count and reaching.sum() < FEWEST_BEYOND:
                raise self._too_rare(threshold, int(reaching.sum()), len(losses))
            kept = np.flatnonzero(reaching & self.inside(moves))
            self._drawn.update({moves[k].tobytes(): (valued, k) for k in kept})
            found.append((moves[kept], losses[kept]))
            count += len(losses)
            if sum(len(part) for part, _ in found) >= n:
                break
        moves, losses = map(np.concatenate, zip(*found))
        if len(losses) < FEWEST_BEYOND:
            raise self._too_rare(threshold, len(losses), count)
        points = Points(moves, moves, losses).rows(rng.permutation(len(moves)))
        draws = replace(Draws.weighted(points, np.ones(len(moves)), count), scores=None)
        if self.bounds is not None:
            return draws
        own = len(self.history.loss)
        share = len(found[0][0]) / own
        error = float(np.sqrt(share * (1 - share) / own))
        return replace(draws, probability=share, probability_error=error)

    def _too_rare(self, threshold: float, reaching: int, count: int) -> NoScenarioError:
        return NoScenarioError(
            f"A loss of {threshold:.6g} is reached by {reaching} of the {count:,} paths, "
            f"and its tail needs {FEWEST_BEYOND}. Ask for a smaller loss, or for more paths."
        )

    def valued(self, measure: Measure, positions: Positions, moves: np.ndarray) -> np.ndarray:
        """Each drawn path is valued on its own day, with what was settled on its way."""
        if not self.counts_own_losses:
            return super().valued(measure, positions, moves)
        owners, numbers = zip(*(self._drawn[move.tobytes()] for move in moves))
        places, parts = [], []
        for valued in dict.fromkeys(owners):
            own = np.flatnonzero([owner is valued for owner in owners])
            chosen, copies = np.unique(np.array(numbers)[own], return_inverse=True)
            places.append(own)
            parts.append(np.asarray(valued.total(measure, chosen))[copies])
        return np.concatenate(parts)[np.argsort(np.concatenate(places))]
