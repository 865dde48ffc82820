"""The sentences that describe a model of the rows ahead."""

from __future__ import annotations

import numpy as np

from rvst.book.views import VIEWED_KINDS
from rvst.data.portfolio import Portfolio, overlap_span
from rvst.paths.horizon import Horizon
from rvst.paths.batch import compounded
from rvst.paths.simulation import Paths
from rvst.paths.typical import Typical
from rvst.paths.valuation import Valuation
from rvst.paths.valued import ValuedPaths
from rvst.text.display import figure, plain, signed
from rvst.text.names import counted, listed

_MOST_NAMED = 5


def description(
    periods: Portfolio, horizon: Horizon, valued: ValuedPaths, error: float
) -> list[str]:
    """The lines that describe the paths.

    `periods` holds the real periods, and `error` is the relative Monte Carlo error of the 99% loss.
    """
    paths = valued.paths
    counts = "at its worst point for the book" if horizon.within else "at its end"
    separate = round(len(periods.loss) / overlap_span(periods))
    ranged = periods.factors.columns[paths.process.pull > 0]
    pulled = f"{listed(ranged, _MOST_NAMED)} has kept to a range, so its paths are drawn back."
    return [
        f"Ahead: the next {counted(horizon.periods, 'row')} together, from {paths.count:,} "
        f"simulated paths, each {counts}. The Monte Carlo error of the 99% loss is {error:.1%}.",
        _drift(periods, horizon, paths),
        *[pulled] * (len(ranged) > 0 and horizon.periods > 1),
        *_holding(valued.valuation),
        "Paths are not evidence: the history holds "
        f"{counted(separate, 'separate period')} of this length.",
    ]


def _holding(valuation: Valuation) -> list[str]:
    said = ["Positions are held fixed, and Greeks and grids do not age."]
    days = valuation.periods * valuation.days
    if not all(isinstance(kind, VIEWED_KINDS) for kind in valuation.positions.kinds):
        said.append(f"Priced instruments age by {days:,.0f} calendar days.")
    if valuation.settles_early:
        said.append("An option that expires on the way is settled that day, and is not replaced.")
    if valuation.residuals is not None:
        said.append("Each path also carries a share of the P&L that the factors do not explain.")
    return said


def _drift(book: Portfolio, horizon: Horizon, paths: Paths) -> str:
    if horizon.drift is not None and not horizon.drift.any():
        but = ", except for the steady trend in the gaps between them" * bool(paths.drift.any())
        return f"Drift: none, so each factor's paths are centred on its present level{but}."
    moves = horizon.drift
    if moves is None:
        moves = compounded(paths.drift * paths.periods, paths.compounds)
    largest = np.argsort(-np.abs(paths.drift / paths.process.unit), kind="stable")
    named = [_move(book, j, moves, paths.compounds) for j in largest[moves[largest] != 0]]
    others = f" and {len(named) - _MOST_NAMED:,} more" * (len(named) > _MOST_NAMED)
    source = "the history's mean" if horizon.drift is None else "as given"
    return f"Drift: {source}, over the whole horizon: {', '.join(named[:_MOST_NAMED])}{others}."


def _move(book: Portfolio, j: int, moves: np.ndarray, compounds: np.ndarray) -> str:
    return f"{plain(book.factors.columns[j])} {signed(moves[j], compounds[j])}"


def timing(periods: Portfolio, typical: Typical, unit: str) -> str:
    """When a typical path reaches its loss, and what it settles before. `unit` names one row."""
    (first, row, last), route, valuation = typical.rows, typical.route, typical.route.valuation
    text = f"This is the median of {typical.path_count:,} paths that lose about this much."
    if valuation.within:
        text += (
            f" It gets there on {unit} {row} of {valuation.periods}, and the middle half of those "
            f"paths do so between {unit}s {first} and {last}."
        )
    elif row < valuation.periods:
        text += f" Its moves are those up to {unit} {row}, when the last of the options expires."
    settled = {
        day: positions.pnl_by_factor(route.earlier[day][None], day * valuation.days)[0]
        for day, positions in valuation.cohorts.items()
        if day < row and route.earlier
    }
    if settled and route.earlier:
        total, day = sum(settled.values()).sum(), max(settled, key=lambda k: abs(settled[k].sum()))
        leading = int(np.abs(settled[day]).argmax())
        text += (
            f" Options that expire before then {'gain' if total > 0 else 'lose'} "
            f"{figure(abs(total))}. The largest part is settled on {unit} {day}, with "
            f"{_move(periods, leading, route.earlier[day], route.compounds)}."
        )
    return text
