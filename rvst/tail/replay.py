"""Today's book through past periods, and the multiple of each move that reaches a threshold."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
import pandas as pd
from scipy import optimize

from rvst.book.labels import cannot_split
from rvst.errors import Caution, warn
from rvst.model.ahead import AheadModel
from rvst.model.model import Model
from rvst.tail.past import Past, Period, named_periods
from rvst.text.display import figure
from rvst.text.names import listed

#: The columns that come before the moves.
FACTS = ("start", "end", "loss", "multiple")
_MOST_WORST = 10
#: The multiples that are scanned for the first to reach the threshold, each 5% above the last.
_SCANNED = np.geomspace(1e-3, 1e6, 426)
_PRECISION = 1e-13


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
    """Or NaN and the reason. The `residual` that a learnt map leaves grows with the move."""
    if loss <= 0:
        return np.nan, f"The book {f'gains {figure(-loss)}' if loss else 'loses nothing'} in it."
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.where(move == 0, np.inf, (model.book.domain / move).max(axis=0))
    most = float(min(limits.min(), _SCANNED[-1]))

    def excess(scales: Any) -> np.ndarray:
        scales = np.atleast_1d(scales)
        return model.plain_map.predict(scales[:, None] * move) + scales * residual - threshold

    scales = np.array([0, most])
    if not model.plain_map.is_linear:
        scales = np.unique([*scales, 1, *_SCANNED, *_turning_multiples(model, move)])
    multiple = _first_root(excess, scales[(scales >= 0) & (scales <= most)])
    if not np.isnan(multiple):
        return multiple, ""
    text = f"No multiple of its move loses {figure(threshold)}"
    if most < _SCANNED[-1]:
        j = int(limits.argmin())
        end = "zero" if move[j] < 0 else "a million times its level"
        name = listed([model.observed.names[j]])
        text += f" before, at {most:.3g} times, the price of {name} reaches {end}"
    return np.nan, f"{text}."


def _turning_multiples(model: Model, move: np.ndarray) -> np.ndarray:
    """Those at which the loss may turn sharply, as at a grid's points, however close they lie."""
    positions = model.book.positions
    return np.empty(0) if positions is None else positions.turning_multiples(move)


def _first_root(excess: Callable[[Any], np.ndarray], scales: np.ndarray) -> float:
    """The least scale at which `excess` reaches 0, even on a peak between two of the `scales`."""
    values = excess(scales)
    if values[0] >= 0:
        return 0.0
    padded = np.append(values, -np.inf)
    for k in range(1, len(scales)):
        top, height = scales[k], values[k]
        if values[k - 1] < height < 0 and height >= padded[k + 1]:
            peak = optimize.minimize_scalar(
                lambda scale: -excess(scale)[0],
                bounds=scales[[k - 1, min(k + 1, len(scales) - 1)]],
                method="bounded",
                options={"xatol": _PRECISION},
            )
            top, height = peak.x, -peak.fun
        if height >= 0:
            return float(
                optimize.brentq(lambda s: excess(s)[0], scales[k - 1], top, (), _PRECISION)
            )
    return np.nan
