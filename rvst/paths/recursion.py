"""A process run forward for a batch of paths, in standard deviations and single precision."""

from __future__ import annotations

from typing import Callable

import numpy as np

from rvst.paths.process import HEADROOM, Process


def single(values: np.ndarray) -> np.ndarray:
    """Single precision is twice as fast, and its error is far below the Monte Carlo error."""
    return np.array(values, dtype=np.float32, order="C")


class Recursion:
    """A process laid out for batches of up to `size` paths of `periods` rows."""

    def __init__(self, process: Process, size: int, periods: int) -> None:
        self.process = process
        self.shocks, self.growth = single(process.shocks), single(process.growth)
        self.present = None if process.present is None else single(process.present)
        self.blend = _blend(process, periods)
        highest = process.past.max(axis=0)
        if process.start is not None:
            highest = np.maximum(highest, process.start)
        largest = HEADROOM * process.largest
        by_factor = 1 - process.persistence, HEADROOM * highest, largest, -largest, 1 - process.pull
        # NumPy is slow to repeat a short row, so each is laid out for a whole batch.
        self.tiled = [single(np.tile(row, (size, 1))) for row in by_factor]

    def sums(self, runs: np.ndarray, wanted: set[int]) -> dict[int, np.ndarray]:
        """The moves so far after each `wanted` row. `runs` has the history's row for each shock."""
        return self._run(runs, wanted, lambda move: None)

    def _run(
        self, runs: np.ndarray, wanted: set[int], meet: Callable[[np.ndarray], None]
    ) -> dict[int, np.ndarray]:
        """The same, calling `meet` with each row's moves in turn."""
        process, found = self.process, {}
        inflow, ceiling, rise, fall, kept = (part[: runs.shape[1]] for part in self.tiled)
        sums = single(process.first[runs[0]] / process.unit)
        start = process.past[runs[0]] if process.start is None else process.start
        variance = single(np.broadcast_to(start, sums.shape))
        meet(sums)
        for done in range(1, len(runs)):
            if done in wanted:
                found[done] = sums.copy()
            variance *= self.growth.take(runs[done - 1], axis=0)
            variance += inflow
            np.minimum(variance, ceiling, out=variance)
            move = self.shocks.take(runs[done], axis=0)
            if self.present is not None:
                move *= self.blend[done, 0]
                move += self.blend[done, 1] * self.present.take(runs[done], axis=0)
            move *= np.sqrt(variance)
            sums *= kept
            sums += np.maximum(np.minimum(move, rise, out=move), fall, out=move)
            meet(move)
        found[len(runs)], ranged = sums, np.flatnonzero(process.pull)
        for own in found.values() if len(ranged) and len(runs) > 1 else ():
            own[:, ranged] = np.clip(own[:, ranged], -process.reach[ranged], process.reach[ranged])
        return found


class RecursionWithGaps(Recursion):
    """The gaps that the factors imply are replaced by those of the gaps' own process."""

    def __init__(self, process: Process, size: int, periods: int) -> None:
        super().__init__(process, size, periods)
        gaps, unit = process.gaps, process.unit
        assert gaps is not None
        self.of_gaps = Recursion(process.of_gaps, size, periods) if process.of_gaps else None
        self.weights, self.loadings = single(gaps.weights.T * unit).T, single(gaps.loadings / unit)
        self.moving = self.loadings[gaps.identities :]
        self.bends = single(gaps.bends * unit[:, None] ** 2)

    def sums(self, runs: np.ndarray, wanted: set[int]) -> dict[int, np.ndarray]:
        bent: list[np.ndarray] = []

        def meet(move: np.ndarray) -> None:
            # Their mean is in the drift, and that of a standardized square is 1.
            own = (self._without_gaps(move) ** 2 - 1) @ self.bends
            bent.append(own + bent[-1] if bent else own)

        found = self._run(runs, wanted, meet) if self.bends.any() else super().sums(runs, wanted)
        found = {row: self._without_gaps(sums) for row, sums in found.items()}
        if self.of_gaps is not None:
            unit = single(self.of_gaps.process.unit)
            for row, gaps in self.of_gaps.sums(runs, wanted).items():
                found[row] += (gaps * unit + (bent[row - 1] if bent else 0)) @ self.moving
        return found

    def _without_gaps(self, moves: np.ndarray) -> np.ndarray:
        return moves - moves @ self.weights @ self.loadings


def _blend(process: Process, periods: int) -> np.ndarray:
    """The weights of the long-run shocks and the present ones in each row. The size is kept."""
    if process.present is None:
        return np.empty((0, 2))
    alike = np.mean(process.shocks * process.present) / np.mean(process.shocks**2)
    share = process.correlation_persistence ** np.arange(periods)
    size = np.sqrt(1 - 2 * share * (1 - share) * (1 - alike))
    return single(np.column_stack([1 - share, share]) / size[:, None])
