"""One part of a book, such as a desk, as if it stood alone in the same market."""

from __future__ import annotations

from typing import Any

import numpy as np

from rvst.book.labels import cannot_split
from rvst.data.positions import holding, with_own_loss
from rvst.losses.base import LossDistribution
from rvst.losses.by_law import LawLosses
from rvst.losses.joined import JoinedLosses
from rvst.model.model import Model
from rvst.model.repositioning import repositioned

#: The law's curve starts at a past loss that is this many times as common as the one sought, and
#: that at least this many rows reach.
_START_RATIO, _START_ROWS = 4, 10


def part_alone(model: Model, column: Any, label: Any) -> Model:
    """The model of the positions that have one label in a column."""
    if (positions := model.real.book.positions) is None:
        raise cannot_split(column)
    own = holding(model.portfolio, positions.only(column, label))
    return repositioned(model, with_own_loss(own))


def shortfall_at(model: Model, probability: float) -> float:
    """The mean of the worst losses that together have this probability, by the law or the paths."""
    losses: LossDistribution = model.losses
    if isinstance(losses, JoinedLosses):
        past = model.history.loss
        share = np.clip(_START_RATIO * probability, _START_ROWS / len(past), 0.5)
        losses = LawLosses(losses.source(), float(np.quantile(past, 1 - share)))
    loss = losses.quantile(1 - probability)
    # Where many periods lose exactly that much, only enough of them count to fill the probability.
    return loss + (losses.shortfall(loss) - loss) * losses.probability(loss) / probability
