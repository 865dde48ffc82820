"""One window of a backtest: its model, carried forward to each row that it is tested on."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from rvst.data.conditions import TODAY, Rescaling
from rvst.data.history import History
from rvst.data.portfolio import Portfolio
from rvst.model.model import Model

#: All the residuals are rescaled by the same ratio, so this many are enough to measure it.
_RESIDUALS = 20


@dataclass(frozen=True, eq=False)
class Window:
    """A fitted model, and a `book` of its rows followed from `first_tested` by the held-out
    rows.
    """

    model: Model
    book: Portfolio
    first_tested: int
    level: float

    @cached_property
    def history(self) -> History:
        return History.of(self.book)

    @property
    def rows(self) -> np.ndarray:
        """The numbers of the tested rows."""
        return np.arange(self.first_tested, len(self.history.loss))

    @cached_property
    def rescaling(self) -> Rescaling | None:
        """The rescaling that updates today's conditions at each row. Other conditions have none."""
        model, rows = self.model, len(self.model.observed.loss)
        if model.settings.conditions != TODAY:
            return None
        return Rescaling(self.book, self.history, lambda: model.plain_map.predict, rows)

    def known_before(self, row: int) -> History:
        """The model's rows, under the conditions that were forecast for this one."""
        rescaling = self.rescaling
        return (
            self.model.history if rescaling is None else rescaling.history_at(rescaling.starts[row])
        )

    def model_before(self, row: int) -> Model:
        """Return the model with its law estimated again on the rows of `known_before`."""
        if self.rescaling is None:
            return self.model
        return self.model.on_rows(self.known_before(row), self.model.conditions)

    @cached_property
    def _forecasts(self) -> np.ndarray:
        """For each tested row, its threshold and the size of the loss map's rescaled residuals."""
        if self.rescaling is None:
            return np.tile(
                [np.quantile(self.model.history.loss, self.level), 1], (len(self.rows), 1)
            )
        found, predict = [], self.model.plain_map.predict
        for known in map(self.known_before, self.rows):
            left = known.loss[:_RESIDUALS] - predict(known.x[:_RESIDUALS])
            found.append([np.quantile(known.loss, self.level), np.linalg.norm(left)])
        return np.array(found)

    @property
    def thresholds(self) -> np.ndarray:
        """The value at risk that was forecast for each tested row."""
        return self._forecasts[:, 0]

    def noise_ratio(self, row: int) -> float:
        """Return the residuals' forecast size at this row, relative to that at the first tested
        row.
        """
        sizes = self._forecasts[:, 1]
        return float(sizes[row - self.first_tested] / sizes[0]) if sizes[0] else 1.0

    @cached_property
    def large_losses(self) -> np.ndarray:
        """The tested rows that lost more than the window's own quantile."""
        bar = np.quantile(self.model.observed.loss, self.level)
        return self.rows[self.history.loss[self.rows] > bar]

    @cached_property
    def breaches(self) -> np.ndarray:
        """The tested rows that lost more than their threshold."""
        return self.rows[self.history.loss[self.rows] > self.thresholds]

    def threshold(self, row: int) -> float:
        return float(self.thresholds[row - self.first_tested])
