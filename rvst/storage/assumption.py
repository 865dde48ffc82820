"""An assumption as JSON, and back. Factors go by their places, and the rows are reshaped again."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from rvst.errors import Caution
from rvst.model.assumed import AssumedModel, Target, require_possible, reshaped
from rvst.model.assumption import Assumption
from rvst.model.model import Model
from rvst.storage.document import Node
from rvst.text.names import row_name

#: No calibration needs a larger offset, on Fisher's z scale.
_MAX_OFFSET = 20


def assumption_to_json(model: AssumedModel) -> dict[str, Any]:
    target, assumption = model.target, model.target.assumption
    places, offsets = (
        assumption.places(target.columns).tolist(),
        target.offsets + 0 * assumption.values,
    )
    return {
        "asked_day": assumption.day,
        "day": target.day,
        "pairs": [
            {"factors": pair, "correlation": value, "offset": offset}
            for pair, value, offset in zip(places, assumption.pairs.values(), offsets)
        ],
        "volatility": assumption.overall,
        "multiples": [
            {"factor": int(target.columns.get_loc(name)), "multiple": multiple}
            for name, multiple in assumption.multiples.items()
        ],
        "missed": model.own_warnings,
    }


def assumption_from_json(node: Node, base: Model) -> AssumedModel:
    columns = base.portfolio.factors.columns

    def factor(place: Node) -> Any:
        return columns[place.whole(0, len(columns) - 1)]

    pairs, multiples = node["pairs"].items(), node["multiples"].items()
    stated = [(*map(factor, p["factors"].items(2)), p["correlation"].number()) for p in pairs]
    by_factor = {factor(each["factor"]): each["multiple"].number() for each in multiples}
    assumption = Assumption.of(columns, node["asked_day"].value, node["volatility"].number())
    assumption = assumption.followed_by(Assumption.of(columns, stated, by_factor))
    if len(assumption.pairs) != len(pairs):
        node["pairs"].refuse("lists a pair twice")
    require_possible(base, assumption)
    offsets = np.array([p["offset"].number(-_MAX_OFFSET, _MAX_OFFSET) for p in pairs])
    place = None if assumption.day is None else _place(node["day"], base)
    model = reshaped(base, replace(Target.of(base, assumption, place), offsets=offsets))
    own = [Caution("assumption-missed", text) for text in node["missed"].texts()]
    return replace(model, warnings=(*model.warnings, *own))


def _place(day: Node, base: Model) -> int:
    rescaling = base.book.rescaling
    if day.of_type(str) not in map(row_name, rescaling.volatility.index):
        day.refuse("is not a row of the history")
    return rescaling.place_after(day.value)
