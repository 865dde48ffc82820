"""The tail of simulated paths, taken from the paths themselves, and not from their law."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Callable, Iterator

import numpy as np
from scipy import special

from rvst.errors import NoScenarioError
from rvst.paths.horizon import FEWEST_BEYOND
from rvst.sampling.region import Draws, LossLaw, Points
from rvst.text.progress import Tick


@dataclass(frozen=True, eq=False, kw_only=True)
class PathLaw(LossLaw):
    """`history` has a row for each path. `more` gives batches of further paths, up to a limit.

    A threshold that under `fewest` of the paths reach is refused.
    """

    more: Callable[[], Iterator[np.ndarray]]
    fewest: int = FEWEST_BEYOND

    @property
    def tail_indices(self) -> np.ndarray:
        """Every move of a path is bounded, whatever the law that is fitted to them."""
        return np.full((2, self.history.d), np.inf)

    def at(self, scores: np.ndarray, tick: Tick) -> Points:
        """The first score picks a path."""
        rows = np.ceil(special.ndtr(scores[:, 0]) * len(self.history.x)).astype(int) - 1
        tick(len(scores))
        return Points(scores, self.history.x[rows], self.loss_map.predict(self.history.x[rows]))

    def half_space(self, threshold: float) -> None:
        return None

    def exact_draws(self, threshold: float, n: int, rng: np.random.Generator) -> Draws:
        """Further paths fill out the tail. Its probability stays that of the model's own."""

        def beyond(moves: np.ndarray) -> np.ndarray:
            return moves[self.loss_map.predict(moves) >= threshold]

        moves, count, more = beyond(self.history.x), len(self.history.x), self.more()
        if len(moves) < self.fewest:
            raise NoScenarioError(
                f"A loss of {threshold:.6g} is reached by {len(moves)} of the {count:,} paths, and "
                f"its tail needs {self.fewest}. Ask for a smaller loss, or for more paths."
            )
        share = len(moves) / count
        error = float(np.sqrt(share * (1 - share) / count))
        while 0 < len(moves) < n and (batch := next(more, None)) is not None:
            moves, count = np.vstack([moves, beyond(batch)]), count + len(batch)
        moves = rng.permutation(moves)
        points = Points(moves, moves, self.loss_map.predict(moves))
        draws = Draws.weighted(points, np.ones(len(moves)), count)
        return replace(draws, probability=share, probability_error=error, scores=None)
