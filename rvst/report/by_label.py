"""Which desk loses: a scenario and its tail, split by a column of the positions."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from rvst.errors import InputError, NoScenarioError, collected
from rvst.model.parts import part_alone, shortfall_at
from rvst.scenario.result import Scenario
from rvst.tail.result import Tail

if TYPE_CHECKING:
    from rvst import StressModel

#: The labels that are shown one by one. Each costs a tail of its own, for its shortfall alone.
MOST_SHOWN = 20


@dataclass(frozen=True, eq=False)
class ByLabel:
    """`table` has a row for each label, the largest part of the shortfall first.

    Its columns are `pnl` in the scenario, `shortfall_part` and `shortfall_alone`. The last is that
    of the label's own worst periods, of the same probability as the whole book's tail. It is NaN
    beyond the first `MOST_SHOWN` labels, and both shortfalls are NaN if there is no tail.
    """

    column: str
    threshold: float
    table: pd.DataFrame


def by_label(model: StressModel, column: str, scenario: Scenario, tail: Tail | None) -> ByLabel:
    table = pd.DataFrame({"pnl": scenario.by(column)})
    table["shortfall_part"] = np.nan if tail is None else tail.by(column)
    sizes = table["shortfall_part"].fillna(-table["pnl"]).to_numpy()
    order = np.argsort(-np.abs(sizes), kind="stable")
    shown = order[:MOST_SHOWN]
    table = table.iloc[[*shown[np.argsort(-sizes[shown], kind="stable")], *order[MOST_SHOWN:]]]
    alone = np.full(len(table), np.nan)
    if tail is not None and np.isfinite(tail.expected_shortfall):
        labels = table.index[:MOST_SHOWN]
        alone[: len(labels)] = [_alone(model, column, name, tail.probability) for name in labels]
    return ByLabel(str(table.index.name), scenario.threshold, table.assign(shortfall_alone=alone))


def _alone(model: StressModel, column: str, label: Any, probability: float) -> float:
    """The expected shortfall of one label's positions alone.

    It is NaN if they have no tail of their own, as when they cancel each other.
    """
    try:
        with collected():
            return shortfall_at(part_alone(model._model, column, label), probability)
    except (InputError, NoScenarioError):
        return np.nan
