"""The kit's cases for the rescaling of a history to one day's conditions."""

from __future__ import annotations

from typing import Iterator

import numpy as np

from rvst.data.conditions import STRESSED
from rvst.data.time_order import time_order
from rvst.data.volatility import MEMORIES
from rvst.model.model import Model
from rvst.validation import tolerances
from rvst.validation.cases import spaced
from rvst.validation.kit import Case, Quantity
from rvst.validation.tolerances import CLOSED_FORM, VOLUME


def rescaling(model: Model) -> Iterator[Case]:
    """Cases for the volatility forecast and the rescaled rows.

    A port is given the steps' losses and the residuals, so it need not implement the loss map.
    """
    book, observed, rescaling = model.portfolio, model.observed, model.book.rescaling
    predict = model.plain_map.predict
    if book.steps is None:
        steps, horizon = observed.values[np.argsort(rescaling.ends)], 1
    else:
        x = book.steps.to_numpy()[time_order(book.steps.index)]
        steps, horizon = np.column_stack([x, predict(x)]), book.horizon or 1
    timing = {"steps": steps, "horizon": horizon}

    places, forecast = spaced(len(steps) + 1, 25), rescaling.forecast
    yield Case(
        "forecast",
        {**timing, "places": places},
        {
            "memories": tolerances.exact([MEMORIES.index(m) for m in forecast.memories]),
            "deviations": tolerances.share(forecast.deviations[places].ravel(), CLOSED_FORM),
            "log_volume": tolerances.logarithm(forecast.log_volume(places), VOLUME),
        },
    )

    timing.update(history=observed.values, ends=rescaling.ends)
    yield Case(
        "volatility",
        timing,
        {
            "volatility": tolerances.share(rescaling.volatility.to_numpy(), CLOSED_FORM),
            "stressed_place": tolerances.exact([rescaling.place_of(STRESSED)]),
        },
    )

    place = rescaling.place_of(model.settings.conditions)
    rescaled = rescaling.history_at(place)
    moves = tolerances.move(rescaled.x, rescaled.median[:-1], rescaled.spread[:-1], CLOSED_FORM)
    residuals = rescaled.loss - predict(rescaled.x)
    given = {"residuals": observed.loss - predict(observed.x), "span": observed.span}
    yield Case(
        "rows",
        {**timing, **given, "place": place},
        {
            "moves": Quantity(moves.values.ravel(), moves.tolerance.ravel()),
            "residuals": tolerances.move(residuals, np.zeros(1), rescaled.spread[-1], CLOSED_FORM),
        },
    )
