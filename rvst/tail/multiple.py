"""The least multiple of a move that loses a threshold."""

from __future__ import annotations

from typing import Any, Callable

import numpy as np
from scipy import optimize

from rvst.errors import Caution, InputError, warn
from rvst.model.model import Model
from rvst.paths.one_path import Route
from rvst.scenario.arguments import by_factor, number
from rvst.text.display import figure
from rvst.text.names import listed

#: The multiples that are scanned for the first to reach the threshold, each 5% above the last.
_SCANNED = np.geomspace(1e-3, 1e6, 426)
_PRECISION = 1e-13


def multiple_of(model: Model, moves: Any, threshold: Any) -> float:
    """See `StressModel.multiple`."""
    move = named_move("moves", moves, model.portfolio.factors.columns)
    if (loss := number("threshold", threshold)) <= 0:
        raise InputError(f"threshold must be above zero, not {loss:g}. Losses count as positive.")
    multiple, reason = least_multiple(model, move, loss)
    if reason:
        warn(Caution("no-multiple", f"The named move has no multiple. {reason}"))
    return multiple


def named_move(argument: str, moves: Any, columns: Any) -> np.ndarray:
    """Every factor's move, which is zero unless the mapping `moves` names it."""
    move = np.zeros(len(columns))
    for j, value in by_factor(argument, moves, columns).items():
        move[j] = number(f"{argument}[{columns[j]!r}]", value)
    if not move.any():
        raise InputError(f"{argument} moves no factor. Give at least one move that is not zero.")
    return move


def least_multiple(
    model: Model,
    move: np.ndarray,
    threshold: float,
    residual: float = 0.0,
    route: Route | None = None,
) -> tuple[float, str]:
    """The multiple and an empty text; or NaN, and the reason that there is none.

    `residual` is what a learnt map leaves of the move's loss. It grows in proportion to the move.
    A `route` says how long the move takes, and which moves come on its way. Those are scaled too.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        limits = np.where(move == 0, np.inf, (model.book.domain / move).max(axis=0))
    most = float(min(limits.min(), _SCANNED[-1]))

    def excess(scales: Any) -> np.ndarray:
        scales = np.atleast_1d(scales)
        if route is not None:
            return route.losses_of_multiples(move, scales) + scales * residual - threshold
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
