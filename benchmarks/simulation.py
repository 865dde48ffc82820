"""Turning normal scores into a vine's moves: the engine against rvinecopulib."""

from __future__ import annotations

import numpy as np

from benchmarks.measure import faster, portfolio_c, table, timed
from rvst.bridge.session import call

TARGET, REPEATS = 5, 3


def main() -> None:
    table("Simulating portfolio C's vine, margins included")
    law = portfolio_c()._model.vine
    for rows in 500, 5000:
        z = np.random.default_rng(0).standard_normal((rows, len(law.margins) - 1))
        own, library = (
            min(timed(lambda: call(function, law.prepared, z))[1] for _ in range(REPEATS))
            for function in ("from_scores", "library_from_scores")
        )
        faster(f"{rows:,} rows", own, "`inverse_rosenblatt()`", library, TARGET)
