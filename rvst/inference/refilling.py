"""The uncertainty of backfilled moves, for a bootstrap replicate to carry."""

from __future__ import annotations

from dataclasses import replace
from typing import Sequence

import numpy as np

from rvst.data.backfill.refill import replicate
from rvst.data.history import History
from rvst.model.book import Book
from rvst.model.model import Model


def filled_again(model: Model, resampled: Model, rows: np.ndarray, seed: Sequence[int]) -> Model:
    """The unfitted model of these `rows`, with its estimates made from the real ones among them.

    Resampled as they stand, the estimates would pass for evidence, and the intervals would be as
    narrow as if every factor had the whole history.
    """
    if model.portfolio.backfill is None:
        return resampled
    portfolio = replicate(model.portfolio, rows, seed)
    history = observed = History.of(portfolio)
    if model.conditions is not None:
        rescaling = model.book.rescaling
        shocks = rescaling.forecast.divided(observed.x - model.observed.x, rescaling.starts)
        change = rescaling.forecast.multiplied(
            shocks, rescaling.place_after(model.conditions.after)
        )
        x = np.clip(model.history.x + change, *model.book.domain)
        history = replace(observed, values=np.column_stack([x, model.book.plain_map.predict(x)]))
    kept = resampled.market.kept
    book = Book(portfolio, observed.rows(rows), resampled.screened, kept)
    drawn = book.observed if model.conditions is None else history.rows(rows)
    return Model.joining(book, drawn, model.conditions, resampled.settings, kept)
