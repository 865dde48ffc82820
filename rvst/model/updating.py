"""A model of other rows, with an earlier model's settings, and perhaps its choices too."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from rvst.book.positions import Positions
from rvst.data.checks import checked
from rvst.data.conditions import ALL
from rvst.data.history import History
from rvst.data.portfolio import POSITION_FIELDS, Portfolio, periods_per_year
from rvst.errors import Caution, InputError
from rvst.laws.screening import screened_out
from rvst.model.ahead import AheadModel, ahead
from rvst.model.assumed import AssumedModel, assumed, assumed_like
from rvst.model.book import held_factors
from rvst.model.choices import Choices
from rvst.model.model import Model, fitted
from rvst.text.names import listed

#: The portfolio's fields that say what a row means. An update warns if any of them changes.
_MEANING = ("horizon", "changes", "absolute", "overlap")
#: A standard deviation that changes by more than this ratio suggests other units, such as
#: percentages in place of fractions.
_MAX_SCALE_RATIO = 20
#: If the number of rows a year changes by more than this ratio, the periods have another length.
_MAX_FREQUENCY_RATIO = 1.5


def refitted(earlier: Model, rows: Portfolio) -> Model:
    """A model of `rows` with the earlier settings and assumptions, and all else selected afresh."""
    earlier.require_real_rows(
        InputError(
            "Paths cannot be simulated from a part of the real periods. Fit that part's single "
            "rows, and look ahead from that model."
        )
    )
    book, cautions = checked(rows)
    return assumed_like(earlier, fitted(book, earlier.settings, cautions))


def updated(earlier: Model, factors: Any, loss: Any) -> Model:
    """See `StressModel.update`. The loss map is chosen again, since the book may have changed."""
    if isinstance(earlier, AheadModel):
        parent, horizon = updated(earlier.parent, factors, loss), earlier.horizon
        if horizon.drift is not None:
            drift = dict(zip(earlier.portfolio.factors.columns, horizon.drift))
            names = parent.portfolio.factors.columns
            horizon = replace(horizon, drift=np.array([drift.get(name, 0.0) for name in names]))
        return ahead(parent, horizon.for_book(parent.portfolio))
    if isinstance(earlier, AssumedModel):
        return assumed(updated(earlier.base, factors, loss), earlier.target.assumption)
    book, cautions = checked(factors, loss)
    columns = earlier.portfolio.factors.columns
    if set(columns) != set(book.factors.columns):
        return _with_other_factors(earlier, book, cautions, factors)
    steps = None if book.steps is None else book.steps[columns]
    book = replace(book, factors=book.factors[columns], steps=steps)
    book = checked(
        book if isinstance(factors, Portfolio) else _described_as(book, earlier.portfolio)
    )[0]
    kept = replace(earlier.choices, loss_map=None, smooth_map=None)
    cautions += tuple(_changes_of_meaning(earlier, book))
    if kept.screened:
        still = screened_out(History.of(book), held_factors(book), kept.screened)
        if back := [columns[j] for j in kept.screened if j not in still]:
            text = (
                f"{listed(back, 8)} was screened out, but now bears on the loss. So it is back in "
                "the model, and the law's structure was selected afresh."
            )
            cautions += (Caution("screening-changed", text),)
            kept = Choices(still, kept.law)
    model = fitted(book, earlier.settings, cautions, kept)
    return replace(model, is_update=True)


def _with_other_factors(
    earlier: Model, book: Portfolio, cautions: tuple[Caution, ...], given: Any
) -> Model:
    """An update whose factors differ. It keeps only the settings and the kind of law."""
    old, new = earlier.portfolio.factors.columns, book.factors.columns
    gone, added = old.difference(new, sort=False), new.difference(old, sort=False)
    changes = [f"lack {listed(gone, 8)}"] * bool(len(gone))
    changes += [f"add {listed(added, 8)}"] * bool(len(added))
    found = f"These rows {' and '.join(changes)}."
    if len(gone) == len(old) or not isinstance(given, (Portfolio, pd.DataFrame)):
        raise InputError(
            f"{found} An update matches factors by name, and needs at least one of the model's "
            "own. Name the columns as the model does, or fit a new model."
        )
    if earlier.settings.vine is not None:
        raise InputError(
            f"{found} The model's vine was given for its own factors. Fit a new model, with a vine "
            "of these."
        )
    if not isinstance(given, Portfolio):
        book = checked(_described_as(book, earlier.portfolio))[0]
    *asked, of_the_loss = earlier.settings.margins
    by_name, usual = dict(zip(old, asked)), asked[0] if len(set(asked)) == 1 else "auto"
    margins = (*(by_name.get(name, usual) for name in new), of_the_loss)
    text = (
        f"{found} The update keeps the model's settings and its kind of law, and selects the rest "
        "afresh for these factors."
    )
    cautions += (Caution("factors-changed", text), *_changes_of_meaning(earlier, book))
    settings = replace(earlier.settings, margins=margins)
    model = fitted(book, settings, cautions, Choices(law=earlier.market.chosen_law))
    return replace(model, is_update=True)


def _described_as(book: Portfolio, earlier: Portfolio) -> Portfolio:
    """Give plain rows the earlier portfolio's description, such as its horizon and units.

    They take its positions too, if those reproduce their losses.
    """
    columns = book.factors.columns
    has_same_factors = columns.equals(earlier.factors.columns)
    groups = earlier.groups if has_same_factors else None
    book = replace(book, **_meaning(earlier, columns), groups=groups)
    before, now = periods_per_year(earlier), periods_per_year(book)
    if (
        (book.horizon or 1) > 1
        and before
        and now
        and max(before / now, now / before) > _MAX_FREQUENCY_RATIO
    ):
        raise InputError(
            f"The model is of {book.horizon}-row periods, and its dates give {before:.0f} "
            f"a year. These rows' dates give {now:.0f}, so they are other periods. Pass a "
            f"Portfolio read with horizon={book.horizon}, or fit a new model."
        )
    positions, loss = Positions.of(earlier) if has_same_factors else None, book.loss.to_numpy()
    if positions and np.allclose(
        positions.loss(book.factors.to_numpy()), loss, 0, 1e-6 * loss.std()
    ):
        return replace(book, **{name: getattr(earlier, name) for name in POSITION_FIELDS})
    return book


def _meaning(book: Portfolio, factors: pd.Index) -> dict[str, Any]:
    """What a row of the book means, as far as it concerns these factors."""
    absolute = tuple(name for name in book.absolute if name in factors)
    return {**{name: getattr(book, name) for name in _MEANING}, "absolute": absolute}


def _changes_of_meaning(model: Model, book: Portfolio) -> list[Caution]:
    earlier = model.portfolio
    shared = book.factors.columns.intersection(earlier.factors.columns, sort=False)
    old, new = _meaning(earlier, shared), _meaning(book, shared)
    found = [
        f"{name} was {before!r} and is {now!r}"
        for name in _MEANING
        if None not in (before := old[name], now := new[name]) and before != now
    ]
    if 2 * len(book.loss) < len(earlier.loss):
        found.append(f"it had {len(earlier.loss):,} rows and is given only {len(book.loss):,}")
    ratios = book.factors[shared].to_numpy().std(0) / earlier.factors[shared].to_numpy().std(0)
    if (resized := np.maximum(ratios, 1 / ratios) > _MAX_SCALE_RATIO).any():
        found.append(
            f"the moves of {listed(shared[resized], 5)} are over {_MAX_SCALE_RATIO} "
            "times larger or smaller, as if in other units"
        )
    elif (horizon := book.horizon or 1) > 1 and np.median(ratios) < horizon**-0.25:
        found.append(
            f"its periods span {horizon} rows, and these moves are {np.median(ratios):.2f} times "
            "as large, as those of single rows would be"
        )
    if model.settings.conditions != ALL and earlier.steps is not None and book.steps is None:
        if (book.horizon or 1) > 1:
            found.append("it forecast volatility from single `steps`, and is given none")
    text = (
        f"These rows are unlike those of the model that is updated: {'; '.join(found)}. An update "
        "takes the whole history, read in the same way, and not only its new rows."
    )
    return [Caution("unlike-update", text)] if found else []
