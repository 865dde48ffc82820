"""A model's past as it is shown: a backfilled move at its expected value, with no residual."""

from __future__ import annotations

from dataclasses import replace

from rvst.data.backfill.refill import with_expected_moves
from rvst.data.history import History
from rvst.model.ahead import AheadModel
from rvst.model.ahead_book import AheadBook
from rvst.model.model import Model


def noiseless(model: Model) -> Model:
    """The same market, with such rows for its book. Nothing may be fitted to them."""
    if model.portfolio.backfill is None:
        return model
    if isinstance(model, AheadModel):
        return replace(model, book=AheadBook.of(noiseless(model.parent), model.horizon))
    rows = with_expected_moves(model.portfolio)
    return replace(model, book=replace(model.book, portfolio=rows, observed=History.of(rows)))
