"""A fitted model's margins and vines as DataFrames."""

from __future__ import annotations

from typing import Any, Hashable, Sequence

import numpy as np
import pandas as pd

from rvst.model.fitted import Fitted
from rvst.model.margin import PARAMETERS
from rvst.model.vine import Vine


def margin_table(model: Fitted) -> pd.DataFrame:
    """A row per variable: family, parameters, each tried family's statistic, and `at_bound`."""
    rows: list[dict[str, Any]] = [
        {
            "family": margin.family,
            **margin.parameters,
            **{f"anderson_darling_{name}": value for name, value in margin.statistics.items()},
            "at_bound": ", ".join(margin.at_bound),
        }
        for margin in model.margins
    ]
    table = pd.DataFrame(rows, pd.Index(model.history.names, name="variable", tupleize_cols=False))
    parameters = [name for names in PARAMETERS.values() for name in names]
    order = [
        "family",
        *parameters,
        *(f"anderson_darling_{name}" for name in PARAMETERS),
        "at_bound",
    ]
    return table[[name for name in dict.fromkeys(order) if name in table]]


def vine_table(vine: Vine, names: Sequence[Hashable]) -> pd.DataFrame:
    """A row per edge. `tau` is the empirical Kendall's tau of the pair's arguments."""
    return pd.DataFrame(
        {
            "tree": edge.tree,
            "first": names[edge.first],
            "second": names[edge.second],
            "given": tuple(names[j] for j in edge.given),
            "family": edge.family,
            "rotation": edge.rotation,
            **dict(zip(["par1", "par2"], [*edge.parameters, np.nan, np.nan])),
            "tau": edge.tau,
            "loglik": edge.loglik,
            "at_bound": edge.at_bound,
        }
        for edge in vine.edges
    )
