"""The tail of simulated paths, taken from the paths themselves, and not from their law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Iterator

import numpy as np

from rvst.errors import NoScenarioError
from rvst.paths.horizon import FEWEST_BEYOND
from rvst.sampling.region import Draws, LossLaw, Points


@dataclass(frozen=True, eq=False, kw_only=True)
class PathLaw(LossLaw):
    """`history` has a row for each path. `more` gives batches of further paths, up to a limit."""

    more: Callable[[], Iterator[np.ndarray]]

    @property
    def tail_indices(self) -> np.ndarray:
        """Every move of a path is bounded, whatever the law that is fitted to them."""
        return np.full((2, self.history.d), np.inf)

    def half_space(self, threshold: float) -> None:
        return None

    def exact_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws:
        """Further paths fill out the tail. Its probability stays that of the model's own."""

        def beyond(moves: np.ndarray) -> np.ndarray:
            reaching = self.loss_map.predict(moves) >= self.lowest_reaching(threshold)
            return moves[reaching & self.inside(moves)]

        moves, count, more = beyond(self.history.x), len(self.history.x), self.more()
        if len(moves) < FEWEST_BEYOND:
            raise NoScenarioError(
                f"A loss of {threshold:.6g} is reached by {len(moves)} of the {count:,} paths, and "
                f"its tail needs {FEWEST_BEYOND}. Ask for a smaller loss, or for more paths."
            )
        share = len(moves) / count
        error = float(np.sqrt(share * (1 - share) / count))
        while len(moves) < n and (batch := next(more, None)) is not None:
            moves, count = np.vstack([moves, beyond(batch)]), count + len(batch)
        moves = rng.permutation(moves)
        points = Points(moves, moves, self.loss_map.predict(moves))
        draws = Draws.weighted(points, np.ones(len(moves)), count)
        return replace(draws, probability=share, probability_error=error, scores=None)
