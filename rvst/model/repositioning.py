"""Put another book into a model's market, without fitting the law again."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from rvst.data.checks import checked, reading_cautions
from rvst.data.conditions import Conditions
from rvst.data.history import History
from rvst.data.portfolio import POSITION_FIELDS, Portfolio
from rvst.data.positions import with_own_loss
from rvst.errors import Caution, warn
from rvst.model.ahead import AheadModel
from rvst.model.assumed import AssumedModel
from rvst.model.book import Book, held_factors
from rvst.model.model import Model
from rvst.text.names import listed

#: The codes of `fit`'s warnings that concern the market's conditions or its law, and no book.
_OF_THE_MARKET = ("stale-factor", "pegged-factor", "wide-vine")


def repositioned(model: Model, portfolio: Portfolio) -> Model:
    """A model of `portfolio`, which has the same rows, in this model's market.

    Nothing is fitted until it is needed.
    """
    if isinstance(model, AheadModel):
        held = {name: getattr(portfolio, name) for name in (*POSITION_FIELDS, "notes")}
        single_rows = with_own_loss(replace(model.parent.portfolio, **held))
        return model.of_book(repositioned(model.parent, single_rows))
    if isinstance(model, AssumedModel):
        return model.of_book(repositioned(model.base, portfolio))
    portfolio, of_the_data = checked(portfolio)
    screened, doubts = released(model.screened, portfolio)
    book, market = Book(portfolio, History.of(portfolio), screened), model.market
    history = book.observed
    if market.conditions is not None:
        x = market.history.x
        values = np.column_stack([x, book.plain_map.predict(x)])
        history = replace(market.history, values=values, names=history.names)
        market = replace(market, conditions=_conditions_of(book, history, market.conditions))
    kept = [caution for caution in model.warnings if caution.code in _OF_THE_MARKET]
    warnings = dict.fromkeys([*of_the_data, *kept, *market.law.cautions(history), *doubts])
    warn(*(caution for caution in warnings if caution not in model.warnings))
    warnings = dict.fromkeys([*reading_cautions(portfolio), *warnings])
    return Model(market, book, history, tuple(warnings), model.is_update)


def _conditions_of(book: Book, rows: History, conditions: Conditions) -> Conditions:
    """The market's conditions, with the volatility that this book has in the market's `rows`.

    The rows were rescaled by a volatility forecast that was tuned to another book. So this book's
    own volatility ratio is corrected: it is multiplied by the standard deviation of its losses in
    those rows, over the one that its own forecast would give them.
    """
    place = book.rescaling.place_after(conditions.after)
    own, alone = book.rescaling.conditions(conditions.name, place), book.rescaling.history_at(place)
    return replace(own, ratio=own.ratio * float(rows.loss.std() / alone.loss.std()))


def released(
    screened: tuple[int, ...], portfolio: Portfolio
) -> tuple[tuple[int, ...], list[Caution]]:
    """The factors that stay screened out, and a warning about any that this portfolio holds."""
    held = sorted(set(screened) & set(held_factors(portfolio))) if screened else []
    text = (
        f"The positions hold {listed(portfolio.factors.columns[held], 8)}, which this market was "
        "fitted to screen out. They move here, but as if independent of every other factor, so "
        "hedges and concentrations are misjudged. Fit again with these positions, or screen=False."
    )
    doubts = [Caution("screened-factor", text)] if held else []
    return tuple(j for j in screened if j not in held), doubts
