"""What a model of the rows ahead says of itself."""

from __future__ import annotations

import numpy as np

from rvst.data.portfolio import Portfolio, overlap_span
from rvst.paths.horizon import Horizon
from rvst.paths.simulation import Paths, compounded
from rvst.text.display import plain, signed
from rvst.text.names import counted, listed

_MOST_NAMED = 5


def description(periods: Portfolio, horizon: Horizon, paths: Paths, error: float) -> list[str]:
    """`periods` are the real ones, and `error` is the 99% loss's, as a share of it."""
    counts = "at its worst point for the book" if horizon.within else "at its end"
    separate = round(len(periods.loss) / overlap_span(periods))
    ranged = periods.factors.columns[paths.process.pull > 0]
    pulled = f"{listed(ranged, _MOST_NAMED)} has kept to a range, so its paths are drawn back."
    return [
        f"Ahead: the next {counted(horizon.periods, 'row')} together, from {paths.count:,} "
        f"simulated paths, each {counts}. The Monte Carlo error of the 99% loss is {error:.1%}.",
        _drift(periods, horizon, paths),
        *[pulled] * (len(ranged) > 0 and horizon.periods > 1),
        "Positions are held fixed, and Greeks and grids do not age.",
        "Paths are not evidence: the history holds "
        f"{counted(separate, 'separate period')} of this length.",
    ]


def _drift(book: Portfolio, horizon: Horizon, paths: Paths) -> str:
    if horizon.drift is not None and not horizon.drift.any():
        return "Drift: none, so each factor's paths are centred on its present level."
    moves = compounded(paths.drift * paths.periods, paths.compounds)
    largest = np.argsort(-np.abs(paths.drift / paths.process.unit), kind="stable")
    named = [
        f"{plain(book.factors.columns[j])} {signed(moves[j], paths.compounds[j])}"
        for j in largest[moves[largest] != 0]
    ]
    others = f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
    source = "the history's mean" if horizon.drift is None else "as given"
    return f"Drift: {source}, over the whole horizon: {', '.join(named[:_MOST_NAMED])}{others}."
