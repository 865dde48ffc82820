"""The tables of `StressModel.summary`."""

from __future__ import annotations

from typing import Callable

import numpy as np
import pandas as pd

from rvst.inference.dependence import dependence_table
from rvst.inference.goodness_of_fit import fit_table
from rvst.inference.plausibility import correlation_changes, plausibility
from rvst.laws.choice import LAWS, gain, row_scores
from rvst.laws.margin import PARAMETERS
from rvst.model.model import Model

_TAIL_ROWS, _BODY_ROWS = 100, 200


def _variables(model: Model) -> pd.Index:
    return pd.Index(model.history.names, name="variable", tupleize_cols=False)


def _margins(model: Model) -> pd.DataFrame:
    """A row per variable: family, parameters, each tried family's statistic, and `at_bound`."""
    rows = [*model.law.margin_rows(), model.loss_margin.row()]
    table = pd.DataFrame(rows, _variables(model))
    parameters = [name for names in PARAMETERS.values() for name in names]
    statistics = [f"anderson_darling_{name}" for name in PARAMETERS]
    order = dict.fromkeys(["family", *parameters, *statistics, "at_bound"])
    return table[[name for name in order if name in table]]


def _quantiles(model: Model) -> pd.DataFrame:
    """The fitted and observed quantiles, at every row in the tails and evenly spaced between."""
    n = len(model.history.values)
    tail = np.arange(min(n, _TAIL_ROWS))
    rows = np.unique([*tail, *np.linspace(0, n - 1, _BODY_ROWS).astype(int), *(n - 1 - tail)])
    p = pd.Index((rows + 1) / (n + 1), name="p")
    fitted = [model.law.quantiles(p.to_numpy()), model.loss_margin.quantile(p)]
    sides = {"fitted": np.column_stack(fitted), "observed": np.sort(model.history.values, 0)[rows]}
    return pd.concat({k: pd.DataFrame(v, p, _variables(model)) for k, v in sides.items()})


def _laws(model: Model) -> pd.DataFrame:
    """Compares each law with the one in use. An updated vine is also compared with a fresh one."""
    history, used = model.history, model.market.chosen_law
    scored = {
        name: (model.market.law_named(name), model.market.law_scores(name))
        for name in model.market.rival_laws
    }
    if model.is_update and model.has_vine_law:
        fresh = LAWS[used].fit(history, model.settings, model.screened, None)
        scored[f"{used}, selected afresh"] = fresh, row_scores(fresh, history)
    rows = []
    for name, (law, scores) in scored.items():
        ahead = gain(scores, model.market.law_scores(used), history.span)
        verdict = "better" if ahead.is_clear else "worse" if ahead.is_clear_loss else "no clear gap"
        rows.append(
            [scores.mean(), law.parameter_count, *ahead, "in use" if name == used else verdict]
        )
    columns = ["log_density", "parameters", "gain", "standard_error", "verdict"]
    return pd.DataFrame(rows, pd.Index(list(scored), name="law"), columns)


def _volatility(model: Model) -> pd.DataFrame:
    rescaling, conditions = model.book.rescaling, model.conditions
    volatility = rescaling.volatility
    place = len(volatility) if conditions is None else rescaling.place_after(conditions.after)
    chosen = np.arange(len(volatility)) + 1 == place
    return volatility.to_frame().assign(ratio=volatility / volatility.median(), chosen=chosen)


SUMMARIES: dict[str, Callable[[Model], pd.DataFrame]] = {
    "margins": _margins,
    "dependence": lambda model: dependence_table(model.portfolio.factors, model.portfolio.loss),
    "vine": lambda model: model.vine.copula.table(model.history.distinct_names),
    "joint_vine": lambda model: model.joint_vine.copula.table(model.history.distinct_names),
    "quantiles": _quantiles,
    "laws": _laws,
    "volatility": _volatility,
    "fit": fit_table,
    "assumptions": plausibility,
    "correlations": correlation_changes,
}
