"""How an assumption compares with the history, and which of its changes matter to the book."""

from __future__ import annotations

from typing import Any, Iterator

import numpy as np
import pandas as pd

from rvst.data.time_order import time_order
from rvst.errors import InputError, Refusal, attempt
from rvst.laws.entropy import fisher_z
from rvst.model.assumed import AssumedModel
from rvst.model.model import Model
from rvst.model.past_correlations import forecast_correlations, loss_directions, student_t_of

#: Past values are measured over windows of this many periods, which is half a year of days. A short
#: history has shorter ones, so that it holds at least `_MIN_WINDOWS` of them end to end.
_WINDOW, _MIN_WINDOWS = 125, 3
#: The pairs that the table of correlations lists, and those that stand for a whole day's.
_LISTED_PAIRS, _PAIRS_OF_A_DAY = 10, 5
EVERY_FACTOR, OF_THE_DAY = "every factor", "day's correlation"


def plausibility(model: Model) -> pd.DataFrame:
    """A row for each assumed value, beside the values in every window of the history."""
    model = _assumed(model)
    factors = model.portfolio.factors
    order = attempt(lambda: time_order(factors.index), InputError)
    factors = factors if isinstance(order, Refusal) else factors.iloc[order]
    window = min(_WINDOW * model.observed.span, len(factors) // _MIN_WINDOWS)
    rows = [*_correlations(model, factors, window), *_volatilities(model, factors, window)]
    columns = "kind first second present assumed lowest highest share_as_extreme last_as_extreme"
    table = pd.DataFrame(rows, columns=columns.split(), dtype=object)
    table = table.astype(dict.fromkeys(table.columns[3:-1], float))  # Labels stay as they are.
    table.attrs["window"] = window
    return table


def correlation_changes(model: Model) -> pd.DataFrame:
    """The pairs whose change adds most to the variance of the book's loss, or takes most from it.

    The `effect` is a share of that variance at the present correlations and assumed volatilities.
    """
    model = _assumed(model)
    pairs, effects = _largest_changes(model, _LISTED_PAIRS)
    columns, (present, assumed) = model.target.columns, _matrices(model)
    stated = {frozenset(pair) for pair in model.target.assumption.places(columns).tolist()}
    rows = [
        (columns[i], columns[j], present[i, j], assumed[i, j], {i, j} in stated, effect)
        for (i, j), effect in zip(pairs, effects)
    ]
    return pd.DataFrame(rows, columns="first second present assumed stated effect".split())


def _assumed(model: Model) -> AssumedModel:
    if not isinstance(model.real, AssumedModel):
        raise InputError("This model assumes nothing. Ask the model that `assuming` returns.")
    return model.real


def _matrices(model: AssumedModel) -> tuple[np.ndarray, np.ndarray]:
    """The law's correlations without the assumption and with it. Stated ones are as stated."""
    present = model.base.law.correlation
    if model.reshaping.mixing is None:
        return present, present
    assumed, assumption = model.law.correlation.copy(), model.target.assumption
    i, j = assumption.places(model.target.columns).T
    assumed[i, j] = assumed[j, i] = assumption.values
    return present, assumed


def _largest_changes(model: AssumedModel, count: int) -> tuple[list[list[int]], np.ndarray]:
    """By the t's correlations, which are free of the noise of a vine's draws."""
    reshaping, present = model.reshaping, student_t_of(model.base).correlation
    if reshaping.correlation is None:
        return [], np.empty(0)
    directions = loss_directions(model.base) * reshaping.multiples
    products = directions.T @ directions
    variance = max(float((products * present).sum()), float(np.finfo(float).tiny))
    i, j = np.triu_indices(len(present), 1)
    effects = (2 * products * (reshaping.correlation - present) / variance)[i, j]
    chosen = np.argsort(-np.abs(effects), kind="stable")[:count]
    chosen = chosen[effects[chosen] != 0]
    return np.column_stack([i, j])[chosen].tolist(), effects[chosen]


def _correlations(model: AssumedModel, factors: pd.DataFrame, window: int) -> Iterator[list[Any]]:
    """A past day's correlations are forecasts, so they are set beside the other days' forecasts."""
    if not model.target.changes_correlations:
        return
    stated, names = model.target.assumption.places(factors.columns).tolist(), factors.columns
    present, assumed = _matrices(model)
    for i, j in stated:
        past = factors.iloc[:, i].rolling(window).corr(factors.iloc[:, j])
        past = past.where(np.isfinite(past)).clip(
            -1, 1
        )  # A factor may be still for a whole window.
        yield ["correlation", names[i], names[j], *_against(past, present[i, j], assumed[i, j])]
    if model.target.day is None:
        return
    rescaling = model.book.rescaling
    day = rescaling.volatility.index[rescaling.place_after(model.target.day) - 1]
    for i, j in _largest_changes(model, _PAIRS_OF_A_DAY)[0]:
        if [i, j] not in stated and [j, i] not in stated:
            # The law's correlation is a little off the forecast's, so all the days are moved alike.
            scores = fisher_z(forecast_correlations(rescaling, i, j))
            past = np.tanh(scores - scores[day] + fisher_z(assumed[i, j]))
            yield [OF_THE_DAY, names[i], names[j], *_against(past, present[i, j], past[day])]


def _volatilities(model: AssumedModel, factors: pd.DataFrame, window: int) -> Iterator[list[Any]]:
    """As multiples of the present ones. That of every factor is their root mean square."""
    assumption, present = model.target.assumption, model.base.history.x.std(axis=0, ddof=1)
    if assumption.overall != 1:
        past = np.sqrt((factors / present).rolling(window).var().mean(axis=1))
        yield ["volatility", EVERY_FACTOR, "", *_against(past, 1.0, assumption.overall)]
    for name, multiple in assumption.multiples.items():
        j = factors.columns.get_loc(name)
        past = factors.iloc[:, j].rolling(window).std() / present[j]
        yield ["volatility", name, "", *_against(past, 1.0, assumption.overall * multiple)]


def _against(past: pd.Series, present: float, assumed: float) -> list[Any]:
    """A window is as extreme if it lies at the assumed value or beyond, seen from the present."""
    past = past.dropna()
    as_extreme = past >= assumed if assumed >= present else past <= assumed
    last = past.index[as_extreme][-1] if as_extreme.any() else None
    return [present, assumed, past.min(), past.max(), as_extreme.mean(), last]
