"""The expected shortfall, split by the labels of a column of the positions."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.instruments.base import Days
from rvst.book.labels import cannot_split
from rvst.book.positions import Positions
from rvst.losses.measures import Measures
from rvst.maps.exact import ExactBook
from rvst.model.model import Model
from rvst.sampling.region import LossLaw


@dataclass(frozen=True, eq=False)
class ShortfallParts:
    """The `moves` whose weighted mean loss is the shortfall, kept until a split is asked for.

    There is no `source` unless the loss came from the book's own positions.
    """

    source: LossLaw | None
    has_positions: bool
    moves: np.ndarray
    weights: np.ndarray

    @classmethod
    def of(cls, model: Model, source: LossLaw, found: Measures) -> ShortfallParts:
        has_positions = model.real.book.positions is not None
        is_exact = has_positions and isinstance(source.loss_map, ExactBook)
        weights = found.weights if np.isfinite(found.shortfall) else np.nan * found.weights
        return cls(source if is_exact else None, has_positions, found.moves, weights)

    def by(self, column: Any) -> pd.Series:
        if self.source is None or not isinstance(book := self.source.loss_map, ExactBook):
            raise cannot_split(column, self.has_positions)
        names = book.positions.split(column).names
        gains = self.source.valued(partial(_gains_by, column), book.positions, self.moves)
        return pd.Series(0 - self.weights @ gains, names, name="contribution")


def _gains_by(
    column: Any, positions: Positions, moves: np.ndarray, days: Days | None
) -> np.ndarray:
    return positions.pnl_by(column, moves, days).to_numpy()
