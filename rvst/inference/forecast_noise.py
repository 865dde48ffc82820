"""Add the sampling error of the covariance forecast to a bootstrap replicate.

A forecast is a weighted mean over a few dozen recent rows. A forecast made from as many rows drawn
from the rescaled history misses their covariance by about as much as the real forecast may miss
that of the coming period.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from rvst.data.volatility import Memory
from rvst.errors import InputError
from rvst.limits import MOST_FORECAST_WHOLE
from rvst.maps.base import LossMap
from rvst.model.model import Model

#: The ages of the rows that are drawn. Older rows have under 2% of the weight in any memory.
_AGES = np.arange(1000)
#: Factors are taken to be collinear along an eigenvalue of their correlations that is under this.
_COLLINEAR = 1e-10


@dataclass(frozen=True, eq=False)
class ForecastNoise:
    """The weights of rows, by age, in the forecast's level and shape.

    The remaining weight is on the long-run covariance.
    """

    level_weights: np.ndarray
    shape_weights: np.ndarray
    loss_map: LossMap

    @classmethod
    def of(cls, model: Model) -> ForecastNoise:
        if model.conditions is None:
            raise InputError(
                "refit='forecast' needs a model that has a forecast. Fit it with "
                "conditions='today', or use refit='parameters'."
            )
        if model.history.d > MOST_FORECAST_WHOLE or model.history.is_short:
            raise InputError(
                f"refit='forecast' takes up to {MOST_FORECAST_WHOLE} factors, with three rows for "
                "each. Use refit='parameters'."
            )
        book = model.portfolio
        horizon = 1 if book.steps is None else book.horizon or 1
        level, shape = model.book.rescaling.forecast.memories
        return cls(_weights(level, horizon), _weights(shape, horizon), model.book.plain_map)

    def added_to(self, model: Model, rng: np.random.Generator) -> Model:
        """The unfitted `model`, with its rows rescaled to a forecast made from a draw of them."""
        x, loss_map = model.history.x, self.loss_map
        centre, unit = x.mean(axis=0), x.std(axis=0)
        y = (x - centre) / unit
        usual, recent = y.T @ y / len(y), y[rng.integers(len(y), size=len(_AGES))]
        level, shape = (
            (weights * recent.T) @ recent + (1 - weights.sum()) * usual
            for weights in (self.level_weights, self.shape_weights)
        )
        forecast = shape * np.trace(level) / np.trace(shape)
        moved = centre + unit * (y @ _correlation_power(usual, -0.5) @ _root(forecast).T)
        moved = np.clip(moved, *model.book.domain)
        loss = model.history.loss + loss_map.predict(moved) - loss_map.predict(x)
        rows = replace(model.history, values=np.column_stack([moved, loss]))
        return Model.joining(model.book, rows, model.conditions, model.settings, model.market.kept)


def _weights(memory: Memory, horizon: int) -> np.ndarray:
    """Return the weight of a row of each age in the forecast for the next `horizon` rows.

    Over the horizon, each weighted mean reverts to the long-run mean at its own decay rate.
    """
    return np.mean([(1 - decay**horizon) / horizon * decay**_AGES for decay in memory], axis=0)


def _root(covariance: np.ndarray) -> np.ndarray:
    """Return the root D R^(1/2) of a covariance, as `Forecast` defines it."""
    sizes = np.sqrt(np.diag(covariance))
    return sizes[:, None] * _correlation_power(covariance / np.outer(sizes, sizes), 0.5)


def _correlation_power(correlation: np.ndarray, power: float) -> np.ndarray:
    values, vectors = np.linalg.eigh(correlation)
    return vectors * np.maximum(values, _COLLINEAR) ** power @ vectors.T
