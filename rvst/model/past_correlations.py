"""The correlations of a past day, and the day whose correlations would hurt a book most."""

from __future__ import annotations

from typing import cast

import numpy as np
import pandas as pd

from rvst.data.conditions import FEWEST_BEFORE, Rescaling
from rvst.errors import InputError
from rvst.laws.student_t import StudentT
from rvst.model.assumption import WORST
from rvst.model.model import Model

#: A book is judged by its mean loss on this share of the rows, those on which it loses most.
_TAIL_SHARE, _MIN_TAIL_ROWS = 0.025, 5
#: The slopes of a book that is not linear are summed up in at most this many directions.
_MAX_DIRECTIONS = 4
#: So many days, at least so many rows apart, are tried in full for a book that is not linear.
_CANDIDATES, _CANDIDATE_GAP = 12, 20


def place_of_day(model: Model, day: str) -> int:
    """The place in the model's `Rescaling` of a date, or of `WORST`."""
    try:
        return _worst_place(model) if day == WORST else model.book.rescaling.place_of(day)
    except InputError as error:
        fault = str(error).split(". ")[0].replace("conditions=", "correlation=")
        raise InputError(
            f"A past day's correlations cannot be assumed. {fault}. Choose a day that a dated "
            "history covers, or state the correlation of each pair that matters."
        ) from None


def student_t_of(model: Model) -> StudentT:
    """The t of its rows, whatever its own law. Its scale matrix measures their correlations."""
    return cast(StudentT, model.market.law_named(StudentT.name))


def scale_at(model: Model, place: int) -> np.ndarray:
    """The scale matrix of a Student t that is fitted under the conditions of this place."""
    rows = model.book.rescaling.with_moving_correlations.history_at(place)
    return StudentT.fit(rows, model.settings, model.market.screened, student_t_of(model)).scale


def forecast_correlations(rescaling: Rescaling, i: int, j: int) -> pd.Series:
    """Of two factors, as forecast after each step from which a forecast can be made."""
    rescaling, units = rescaling.with_moving_correlations, np.zeros((2, rescaling.observed.d))
    units[[0, 1], [i, j]] = 1
    first, second = (_times_roots(rescaling, unit) for unit in units)
    sizes = np.linalg.norm(first, axis=1) * np.linalg.norm(second, axis=1)
    found = pd.Series(((first * second).sum(axis=1) / sizes)[1:], rescaling.volatility.index)
    return found.iloc[FEWEST_BEFORE - 1 :]


def loss_directions(model: Model) -> np.ndarray:
    """Rows v whose products v'v sum to the mean of g'g over the book's worst rows.

    g is the slope of the loss, for one unit of each factor's scale. A linear book has one
    direction. A change C in the correlations adds the sum of v C v' to the loss's local variance.
    """
    history, loss_map = model.history, model.book.plain_map
    worst = _tail_rows(history.loss)[-1 if loss_map.is_linear else 0 :]
    slopes = loss_map.gradient(history.x[worst]) * student_t_of(model).scatter.deviations
    _, sizes, axes = np.linalg.svd(slopes / np.sqrt(len(worst)), full_matrices=False)
    return (sizes[:, None] * axes)[:_MAX_DIRECTIONS]


def _tail_rows(losses: np.ndarray) -> np.ndarray:
    count = max(_MIN_TAIL_ROWS, round(_TAIL_SHARE * len(losses)))
    return np.argsort(losses, kind="stable")[-count:]


def _worst_place(model: Model) -> int:
    """A linear book's is where its variance is largest. Any other is revalued on the best few."""
    rescaling = model.book.rescaling.with_moving_correlations
    variances = np.sum(
        [(_times_roots(rescaling, v) ** 2).sum(axis=1) for v in loss_directions(model)], axis=0
    )
    variances[:FEWEST_BEFORE] = -np.inf
    if model.book.plain_map.is_linear:
        return int(variances.argmax())
    candidates: list[int] = []
    while len(candidates) < _CANDIDATES and np.isfinite(variances.max()):
        candidates.append(place := int(variances.argmax()))
        variances[max(place - _CANDIDATE_GAP, 0) : place + _CANDIDATE_GAP] = -np.inf
    return max(candidates, key=lambda place: _shortfall_at(model, place))


def _times_roots(rescaling: Rescaling, v: np.ndarray) -> np.ndarray:
    """A row for each place: v times the symmetric root of the correlations that it forecasts."""
    forecast, places = rescaling.forecast, np.arange(len(rescaling.volatility) + 1)
    return forecast.multiplied(np.tile(v, (len(places), 1)), places) / forecast.deviations


def _shortfall_at(model: Model, place: int) -> float:
    """The book's mean tail loss, with that place's correlations and the model's volatilities."""
    moves = model.book.rescaling.with_moving_correlations.moves_at(place, slice(None))
    gaps = moves - np.median(moves, axis=0)
    moves = model.history.median[:-1] + gaps * model.history.spread[:-1] / np.abs(gaps).mean(axis=0)
    losses = model.book.plain_map.predict(np.clip(moves, *model.book.domain))
    return float(losses[_tail_rows(losses)].mean())
