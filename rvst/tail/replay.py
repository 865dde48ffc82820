"""Today's book through past periods, and the multiple of each move that reaches a threshold."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from rvst.book.labels import cannot_split
from rvst.errors import Caution, warn
from rvst.model.ahead import AheadModel
from rvst.model.model import Model
from rvst.tail.multiple import least_multiple
from rvst.tail.past import Past, Period, named_periods
from rvst.text.display import figure
from rvst.text.names import listed

#: The columns that come before the moves.
FACTS = ("start", "end", "loss", "multiple")
_MOST_WORST = 10


def replay_of(model: Model, periods: Any, threshold: float, by: Any = None) -> pd.DataFrame:
    """See `StressModel.replay`."""
    past, found = Past(model.portfolio), dict[Any, Period]()
    if periods is None:
        worst = past.worst(_losses_of_rows(model), _MOST_WORST)
        is_within = isinstance(model, AheadModel) and model.horizon.within
        found.update(enumerate(map(past.cut_short, worst) if is_within else worst))
    else:
        found.update(
            {name: past.between(name, dates) for name, dates in named_periods(periods).items()}
        )
    moves = np.array([period.move for period in found.values()])
    losses = model.plain_map.predict(moves)
    residuals = np.zeros(len(moves))
    if model.book.positions is None:
        residuals = _recorded(model, found, losses) - losses
    losses = losses + residuals
    multiples, reasons = [], {}
    for name, move, loss, residual in zip(found, moves, losses, residuals):
        multiple, reason = _multiple(model, move, loss, residual, threshold)
        multiples.append(multiple)
        if reason:
            reasons[name] = reason
            subject = f"Row {name} of the replay" if periods is None else f"Period {name!r}"
            warn(Caution("no-multiple", f"{subject} has no multiple. {reason}"))
    index = pd.Index(list(found), name="period", tupleize_cols=False)
    table = _last_columns(model, moves, by).set_axis(index)
    starts, ends = ([getattr(period, end) for period in found.values()] for end in FACTS[:2])
    for place, column in enumerate([starts, ends, losses, multiples]):
        table.insert(place, FACTS[place], column)
    table.attrs.update(threshold=threshold, reasons=reasons)
    return table


def _last_columns(model: Model, moves: np.ndarray, by: Any) -> pd.DataFrame:
    """Each factor's move; or, with `by`, the loss of each label of that column of the positions."""
    if by is None:
        values, names, noun = moves, model.portfolio.factors.columns, "move"
    elif (positions := model.book.positions) is None:
        raise cannot_split(by)
    else:
        gains = positions.pnl_by(by, moves)
        values, names, noun = 0 - gains.to_numpy(), gains.columns, gains.columns.name
    labels = [f"{name} ({noun})" if name in FACTS else name for name in names]
    return pd.DataFrame(values, columns=pd.Index(labels, dtype=object, tupleize_cols=False))


def _losses_of_rows(model: Model) -> np.ndarray:
    positions = model.book.positions
    return model.observed.loss if positions is None else positions.loss(model.observed.x)


def _recorded(model: Model, periods: dict[Any, Period], fitted: np.ndarray) -> np.ndarray:
    """Without positions: the loss of the model's own row, or for any other period the map's."""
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
    model: Model, move: np.ndarray, loss: float, residual: float, threshold: float
) -> tuple[float, str]:
    """As `least_multiple`, except that a period in which the book lost nothing has none."""
    if loss <= 0:
        return np.nan, f"The book {f'gains {figure(-loss)}' if loss else 'loses nothing'} in it."
    return least_multiple(model, move, threshold, residual)
