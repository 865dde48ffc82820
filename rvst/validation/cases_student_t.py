"""The kit's cases for the Student t law."""

from __future__ import annotations

from typing import Any, Iterator

import numpy as np

from rvst.errors import Caution, InputError, NoScenarioError, warn
from rvst.laws.base import Law
from rvst.model.model import Model
from rvst.scenario.arguments import question_for
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.thresholds import DEFAULT_LEVEL, threshold_for
from rvst.storage.laws import SAVED_LAWS
from rvst.validation import tolerances
from rvst.validation.cases import spaced_rows
from rvst.validation.kit import Case, Quantity
from rvst.validation.tolerances import CLOSED_FORM, FIT


def student_t(model: Model) -> Iterator[Case]:
    model = model.with_law("t")
    yield _fit(model)
    law, x = t_parameters(model.law), model.history.x[spaced_rows(model)]
    x = np.vstack([x, 10 * x[[0, -1]]])
    accuracy = CLOSED_FORM + tolerances.lost_to_rounding(law["scale"])
    log_density = tolerances.logarithm(model.law.log_density(x), accuracy)
    yield Case("density", {"law": law, "x": x}, {"log_density": log_density})
    yield from _scenarios(model)


def t_parameters(law: Law) -> dict[str, Any]:
    saved = SAVED_LAWS[law.name].to_json(law)
    return {name: saved[name] for name in ("location", "scale", "nu")}


def _fit(model: Model) -> Case:
    unfitted = model.on_rows(model.history, model.conditions)
    location, scale, nu = map(np.atleast_1d, t_parameters(unfitted.law).values())
    sizes, accuracy = np.sqrt(np.diag(scale)), FIT + tolerances.lost_to_rounding(scale)
    return Case(
        "fit",
        {"x": model.history.x, "screened": model.screened},
        {
            "location": Quantity(location, accuracy * sizes),
            "scale": Quantity(scale.ravel(), accuracy * np.outer(sizes, sizes).ravel()),
            "nu": Quantity(nu, accuracy * np.square(nu)),
        },
    )


def _scenarios(model: Model) -> Iterator[Case]:
    """Scenario cases, by the positions if they are linear and otherwise by the linear map."""
    history = model.history
    by_positions = model.portfolio.exposures is not None and model.plain_map.is_linear
    loss_map = model.plain_map if by_positions else model.loss_map("linear")
    slopes, height = loss_map.tangent(np.zeros(history.d), 0.0)
    for name, fix in _fixes(model, slopes).items():
        try:
            threshold = threshold_for(model, DEFAULT_LEVEL, None)
            question = question_for(
                model,
                threshold,
                loss_map=None if by_positions else "linear",
                fix={history.names[j]: value for j, value in fix.items()},
            )
            shocks = ESTIMATORS["auto"].answers(model, question, thorough=True)[0].shocks
            if ((shocks <= model.law.limits[0]) | (shocks >= model.law.limits[1])).any():
                raise NoScenarioError("A factor is at the limit of what the law resolves.")
        except (NoScenarioError, InputError) as error:
            warn(Caution("no-answer", f"The kit has no Student t {name}. {error}"))
            continue
        inputs = {
            "law": t_parameters(model.law),
            "intercept": -height,
            "slopes": slopes,
            "threshold": threshold.loss,
            "screened": model.screened,
            "fix": list(fix.items()),
        }
        found = tolerances.move(shocks, history.median[:-1], history.spread[:-1], CLOSED_FORM)
        yield Case(name, inputs, {"shocks": found})


def _fixes(model: Model, slopes: np.ndarray) -> dict[str, dict[int, float]]:
    """The fixed moves of each scenario case.

    One case fixes nothing, one fixes the factor that matters least, and one fixes the factor that
    matters most at its worst past move.
    """
    history = model.history
    fixes: dict[str, dict[int, float]] = {"scenario": {}}
    order = np.argsort(np.abs(slopes) * history.spread[:-1], kind="stable")
    free = [int(j) for j in order if j not in model.screened]
    if len(free) > 1:
        least, most = free[0], free[-1]
        fixes["scenario with a fix"] = {least: history.median[least] + history.spread[least]}
        worst = history.x[np.argmax(slopes[most] * history.x[:, most]), most]
        fixes["scenario with a severe fix"] = {most: worst}
    return fixes
