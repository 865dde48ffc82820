"""Today's book through past periods, and the multiple of each move that reaches a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.book.labels import cannot_split
from rvst.book.positions import Positions
from rvst.data.domain import compounding
from rvst.errors import Caution, warn
from rvst.model.ahead_book import AheadBook
from rvst.model.model import Model
from rvst.model.noiseless import noiseless
from rvst.paths.one_path import Route, RoutedPositions
from rvst.paths.valuation import Valuation
from rvst.tail.multiple import least_multiple
from rvst.tail.past import Past, Period, named_periods
from rvst.text.display import figure
from rvst.text.names import counted, listed

#: The columns that come before the moves.
FACTS = ("start", "end", "loss", "multiple")
#: The column that comes after them, if the history is backfilled.
ESTIMATED = "estimated"
_MOST_WORST = 10


def replay_of(model: Model, periods: Any, threshold: float, by: Any = None) -> pd.DataFrame:
    """See `StressModel.replay`."""
    model = noiseless(model)
    past, found = Past(model.portfolio), dict[Any, Period]()
    routes: list[Route | None]
    if periods is None:
        worst = [
            _own_period(model, past, each)
            for each in past.worst(_losses_to_rank(model), _MOST_WORST)
        ]
        found.update(enumerate(period for period, _ in worst))
        routes = [route for _, route in worst]
    else:
        found.update(
            {name: past.between(name, dates) for name, dates in named_periods(periods).items()}
        )
        routes = [_dated_route(model, past, period) for period in found.values()]
    moves = np.array([period.move for period in found.values()])
    books = [RoutedPositions.along(route) if route else model.book.positions for route in routes]
    if model.book.positions is None:
        fitted = model.plain_map.predict(moves)
        losses = _recorded(model, found, fitted)
    else:
        losses = fitted = np.array([book.loss(x[None])[0] for book, x in zip(books, moves) if book])
        # These losses include any P&L that the positions do not explain.
        if periods is None and isinstance(model.book, AheadBook):
            losses = model.observed.loss[np.array([period.row for period in found.values()])]
    multiples, reasons = [], {}
    for name, move, loss, residual, route in zip(found, moves, losses, losses - fitted, routes):
        multiple, reason = _multiple(model, move, loss, residual, threshold, route)
        multiples.append(multiple)
        if reason:
            reasons[name] = reason
            subject = f"Row {name} of the replay" if periods is None else f"Period {name!r}"
            warn(Caution("no-multiple", f"{subject} has no multiple. {reason}"))
    index = pd.Index(list(found), name="period", tupleize_cols=False)
    table = _last_columns(model, books, moves, by).set_axis(index)
    starts, ends = ([getattr(period, end) for period in found.values()] for end in FACTS[:2])
    for place, column in enumerate([starts, ends, losses, multiples]):
        table.insert(place, FACTS[place], column)
    table.attrs.update(threshold=threshold, reasons=reasons)
    if model.portfolio.backfill is not None:
        _mark_estimates(table, [past.estimated_in(period) for period in found.values()])
    return table


def _mark_estimates(table: pd.DataFrame, estimated: list[tuple[Any, ...]]) -> None:
    """Add a last column that names each period's backfilled factors, and warn of them."""
    table.insert(
        table.shape[1], ESTIMATED, pd.Series(estimated, table.index), allow_duplicates=True
    )
    if factors := list(dict.fromkeys(name for names in estimated for name in names)):
        text = (
            f"In {sum(map(bool, estimated))} of the {counted(len(table), 'replayed period')}, the "
            f"moves of {listed(factors, 8)} are estimates and not history. They are what the older "
            "series imply, with none of the factor's own risk, so the real loss could have been "
            "larger or smaller."
        )
        warn(Caution("replay-backfilled", text))


def _own_period(model: Model, past: Past, period: Period) -> tuple[Period, Route | None]:
    """One of the model's rows, with its route if the model looks ahead.

    The period is then cut short at the row on which its loss is measured, as a path would be.
    """
    if not isinstance(book := model.book, AheadBook):
        return period, None
    valuation, rows = book.valuation, int(book.rows[period.row])
    stride = (period.last - period.first) // valuation.periods
    earlier = {k: past.move_after(period, k * stride) for k in valuation.cohorts if k < rows}
    return past.cut_short(period, rows * stride), Route(valuation, book.compounds, rows, earlier)


def _dated_route(model: Model, past: Past, period: Period) -> Route | None:
    """The route along which known positions age in a period, with a row for each calendar day.

    An option that expires in the period is settled at the last level on or before that day.
    """
    if model.book.positions is None:
        return None
    days = past.days_after(period)
    rows = int(np.ceil(days[-1]))
    valuation = Valuation(model.book.positions, rows, days[-1] / rows)
    earlier = {
        row: past.move_after(period, int(np.sum(days <= row * valuation.days)))
        for row in valuation.cohorts
        if row < rows
    }
    return Route(valuation, compounding(model.portfolio, period.move[None]), rows, earlier)


def _last_columns(
    model: Model, books: list[Positions | None], moves: np.ndarray, by: Any
) -> pd.DataFrame:
    """Each factor's move; or, with `by`, the loss of each label of that column of the positions."""
    if by is None:
        values, names, noun = moves, model.portfolio.factors.columns, "move"
    elif model.book.positions is None:
        raise cannot_split(by)
    else:
        gains = pd.concat([book.pnl_by(by, x[None]) for book, x in zip(books, moves) if book])
        values, names, noun = 0 - gains.to_numpy(), gains.columns, gains.columns.name
    labels = [f"{name} ({noun})" if name in FACTS else name for name in names]
    return pd.DataFrame(values, columns=pd.Index(labels, dtype=object, tupleize_cols=False))


def _losses_to_rank(model: Model) -> np.ndarray:
    """The loss of today's book in each of the model's real rows."""
    positions = model.book.positions
    if positions is None or isinstance(model.book, AheadBook):
        return model.observed.loss
    return positions.loss(model.observed.x)


def _recorded(model: Model, periods: dict[Any, Period], fitted: np.ndarray) -> np.ndarray:
    """The periods' losses for a book whose positions are not known.

    Each is the recorded loss if the period is one of the model's rows, or else the map's estimate.
    """
    if others := [name for name, period in periods.items() if period.row is None]:
        text = (
            f"The positions are not known, so the loss in {listed(others, 5)} is an estimate, by "
            f"the {model.plain_map.name} map that was fitted to single periods. Give the positions "
            "to revalue it exactly."
        )
        warn(Caution("replay-estimated", text))
    rows = [period.row for period in periods.values()]
    return np.array([own if k is None else model.observed.loss[k] for k, own in zip(rows, fitted)])


def _multiple(
    model: Model,
    move: np.ndarray,
    loss: float,
    residual: float,
    threshold: float,
    route: Route | None,
) -> tuple[float, str]:
    """As `least_multiple`, except that a period in which the book lost nothing has none."""
    if loss <= 0:
        return np.nan, f"The book {f'gains {figure(-loss)}' if loss else 'loses nothing'} in it."
    return least_multiple(model, move, threshold, residual, route)
