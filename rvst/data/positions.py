"""A portfolio with other positions, or with the loss that its positions give."""

from __future__ import annotations

from dataclasses import replace

import pandas as pd

from rvst.book.positions import Positions
from rvst.book.views import Views
from rvst.data.portfolio import Portfolio


def holding(book: Portfolio, positions: Positions | None) -> Portfolio:
    """The portfolio with these positions in place of any others. Its loss is left as it was."""
    views = dict.fromkeys(Views._fields) if positions is None else positions.views()._asdict()
    return replace(book, ledger=positions, **views)


def with_own_loss(book: Portfolio) -> Portfolio:
    """Return the portfolio with its loss computed from its positions in each row."""
    positions = Positions.of(book)
    assert positions is not None
    loss = positions.loss(book.factors.to_numpy(dtype=float))
    return replace(book, loss=pd.Series(loss, book.factors.index, name="loss"))
