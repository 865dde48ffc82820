"""The kit's cases, stage by stage.

Inputs are constants, a model's own numbers, or plain arithmetic on them, so that every machine
writes the same ones. The answers come from rvinecopulib. rvst's engine is only a second opinion: a
value on which the two differ is not judged.
"""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any, Iterator

import numpy as np
from scipy import special

from rvst.bridge.session import call
from rvst.errors import Caution, InputError, NoScenarioError, warn
from rvst.inference.resampling import block_rows, chosen_length, politis_white, uniforms
from rvst.laws.vine import Edge, Vine
from rvst.model.model import Model
from rvst.scenario.arguments import question_for
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.thresholds import DEFAULT_LEVEL, threshold_for
from rvst.storage.laws import margin_to_json, vine_to_json
from rvst.validation import tolerances
from rvst.validation.kit import Case, Quantity
from rvst.validation.tolerances import CLOSED_FORM, MARGIN, PAIR, SEARCH, VINE

_PROBABILITIES = np.array([1e-6, 1e-3, 0.05, 0.2, 0.5, 0.8, 0.95, 0.999, 1 - 1e-6])
# The grid is not symmetric, so a port that swaps or reflects its arguments cannot pass.
_GRID = np.array(
    list(product([0.005, 0.05, 0.3, 0.6, 0.9, 0.99], [0.01, 0.07, 0.35, 0.55, 0.92, 0.995]))
)
_ESTIMATORS = {
    "cm1": ("cm1", None),
    "cm2": ("cm2", "vine"),
    "cm2 linear": ("cm2", "linear"),
    "cm2 quadratic": ("cm2", "quadratic"),
    "cm3": ("cm3", None),
    "gkk": ("gkk", None),
}


def margins(model: Model) -> Iterator[Case]:
    history = model.history
    for j, margin in enumerate(model.vine.margins):
        median, spread = history.median[j], history.spread[j]
        seen = np.sort(history.values[:, j])
        seen = seen[spaced(len(seen), 11)]
        x = np.sort([*seen, *(median + 3 * (seen[[0, -1]] - median))])
        yield Case(
            f"{j} {margin.family}",
            {"margin": margin_to_json(margin), "x": x, "p": _PROBABILITIES},
            {
                "pdf": tolerances.density(np.exp(margin.log_pdf(x)), spread),
                "cdf": tolerances.probability(margin.cdf(x), MARGIN),
                "quantile": tolerances.move(
                    margin.quantile(_PROBABILITIES), median, spread, MARGIN
                ),
            },
        )


def pair_copulas(vines: dict[str, Vine]) -> Iterator[Case]:
    """A case for each distinct pair copula, named after the first edge that has it."""
    seen = set()
    for label, vine in vines.items():
        for k, edge in enumerate(vine.edges):
            if (pair := (edge.family, edge.rotation, edge.parameters)) not in seen:
                seen.add(pair)
                yield _pair_case(f"{label}[{k}] {edge.family} {edge.rotation}", edge, _GRID)


def clamped_pairs() -> Iterator[Case]:
    """Cases with arguments so near 0 or 1 that they are clamped, to test a port's clamping."""
    u = np.array([[0, 0.3], [1e-12, 0.3], [1e-9, 0.3], [0.3, 1e-12], [1e-12, 1e-11], [0.3, 1]])
    for edge in Edge(0, 1, (), "gaussian", 0, (0.1,)), Edge(0, 1, (), "clayton", 0, (0.5,)):
        yield _pair_case(edge.family, edge, u)


def _pair_case(name: str, edge: Edge, u: np.ndarray) -> Case:
    found = {}
    for quantity, (values, second) in call("pair_reference", edge.pair_for_r(), u).items():
        kind = tolerances.logarithm if quantity == "log_density" else tolerances.probability
        found[quantity] = kind(values, PAIR).confirmed_by(second)
    pair = {"family": edge.family, "rotation": edge.rotation, "parameters": edge.parameters}
    return Case(name, {"pair": pair, "u": u}, found)


def vine_density(model: Model) -> Iterator[Case]:
    rows = spaced_rows(model)
    u, x = model.history.ranks[rows], model.history.x[rows]
    inputs = {"vine": vine_to_json(model.vine.copula), "u": u}
    yield Case("copula", inputs, {"copula_log_density": _copula(model.vine.copula, u)})
    yield Case(
        "factors", {"model": vine_parameters(model), "x": x}, {"log_density": _density(model, x)}
    )


def conditional(model: Model) -> Iterator[Case]:
    rows = spaced_rows(model)
    x, loss = model.history.x[rows], model.history.loss[rows]
    p = np.resize([0.5, 0.025, 0.975, 0.2, 0.9], len(rows))
    cdf, second = _loss_cdf(model, loss, x)
    yield Case(
        "loss",
        {"model": vine_parameters(model), "x": x, "loss": loss, "p": p},
        {
            "loss_cdf": tolerances.probability(cdf, VINE).confirmed_by(second),
            "loss_quantile": _loss_quantile(model, p, x),
        },
    )


def objectives(model: Model) -> Iterator[Case]:
    """Cases for each method's objective, at the rows with the largest losses.

    Each row's own loss is its threshold, so the points lie where the search would look.
    """
    rows = np.argsort(model.history.loss, kind="stable")[-12:]
    x, loss = model.history.x[rows], model.history.loss[rows]
    for method in ("cm1", "cm2", "cm3"):
        found = {"objective": _objective(model, method, x, loss)}
        if method == "cm2":
            found["fitted_loss"] = _loss_quantile(model, np.full(len(x), 0.5), x)
        inputs = {
            "method": method,
            "model": vine_parameters(model, method),
            "x": x,
            "threshold": loss,
        }
        yield Case(method, inputs, found)


def scenarios(model: Model) -> Iterator[Case]:
    history = model.history
    for name, (method, loss_map) in _ESTIMATORS.items():
        try:
            threshold = threshold_for(model, DEFAULT_LEVEL, None)
            question = question_for(
                model, threshold, method=method, loss_map=loss_map, search="fast"
            )
            best = ESTIMATORS[method].answers(model, question, thorough=True)[0]
            if best.warnings and ESTIMATORS[method].searches:
                raise NoScenarioError(" ".join(best.warnings))
        except (NoScenarioError, InputError) as error:
            text = f"The kit has no {name} scenario, as rvst has none that it is sure of. {error}"
            warn(Caution("no-answer", text))
            continue
        found = {
            "shocks": tolerances.move(best.shocks, history.median[:-1], history.spread[:-1], SEARCH)
        }
        if ESTIMATORS[method].searches:
            found["objective"] = _objective(
                model, method, best.shocks[None], np.array([threshold.loss])
            )
        inputs = {
            "method": method,
            "loss_map": loss_map,
            "threshold": threshold.loss,
            "model": {
                **vine_parameters(model, method),
                "screened": model.screened,
                "history": history.values,
            },
        }
        yield Case(name, inputs, found)


def bootstrap(model: Model) -> Iterator[Case]:
    n = len(model.history.values)
    for seed, replicate in (0, 0), (0, 1), (7, 499):
        draws = uniforms(n, seed, replicate)
        yield Case(
            f"seed {seed} replicate {replicate}",
            {"n": n, "seed": seed, "replicate": replicate, "uniforms": draws},
            {"rows": tolerances.exact(block_rows(draws))},
        )


def block_length(model: Model) -> Iterator[Case]:
    history, n = model.history, len(model.history.values)
    series = np.abs(history.loss - history.median[-1])
    length = tolerances.share(np.array([politis_white(series)]), CLOSED_FORM)
    yield Case("series", {"series": series}, {"length": length})
    chosen, draws = chosen_length(history), uniforms(n, 0, 0)
    yield Case(
        "rows",
        {"history": history.values, "uniforms": draws},
        {
            "length": tolerances.share(np.array([chosen or n ** (1 / 3)]), CLOSED_FORM),
            "rows": tolerances.exact(block_rows(draws, chosen)),
        },
    )


def spaced(n: int, count: int) -> np.ndarray:
    return np.arange(count) * (n - 1) // (count - 1)


def spaced_rows(model: Model) -> np.ndarray:
    """The indices of 25 rows, evenly spaced in rank from the largest gain to the largest loss."""
    return np.argsort(model.history.loss, kind="stable")[spaced(len(model.history.loss), 25)]


def vine_parameters(model: Model, method: str | None = None) -> dict[str, Any]:
    key, vine = (
        ("joint_vine", model.joint_vine.copula) if method == "cm1" else ("vine", model.vine.copula)
    )
    return {"margins": [margin_to_json(m) for m in model.vine.margins], key: vine_to_json(vine)}


def _copula(vine: Vine, u: np.ndarray) -> Quantity:
    values, second = call("copula_reference", vine.for_r(), u)
    return tolerances.logarithm(values, VINE).confirmed_by(second)


def _density(model: Model, x: np.ndarray) -> Quantity:
    values = model.vine.log_density(x)
    return tolerances.logarithm(values, VINE).confirmed_by(model.vine.density(x).log)


def _loss_cdf(model: Model, loss: np.ndarray, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loss's conditional cdf by rvinecopulib, and by rvst's engine.

    The engine's value comes from one Newton step on its quantile function.
    """
    values = model.vine.loss_cdf(loss, x)
    score = np.clip(np.nan_to_num(special.ndtri(values)), -8, 8)
    terms = model.vine.terms(x, score, density=False)[1]
    with np.errstate(divide="ignore", invalid="ignore"):
        return values, special.ndtr(score + (loss - terms.loss) / terms.in_score)


def _loss_quantile(model: Model, p: np.ndarray, x: np.ndarray) -> Quantity:
    values, history = model.vine.loss_quantile(p, x), model.history
    second = model.vine.terms(x, special.ndtri(p), density=False)[1].loss
    return tolerances.move(values, history.median[-1], history.spread[-1], VINE).confirmed_by(
        second
    )


def _objective(model: Model, method: str, x: np.ndarray, threshold: np.ndarray) -> Quantity:
    if method == "cm1":
        columns = list(zip(model.vine.margins, [*x.T, threshold]))
        u = np.column_stack([margin.cdf(values) for margin, values in columns])
        copula = _copula(model.joint_vine.copula, u)
        return replace(copula, values=copula.values + sum(m.log_pdf(v) for m, v in columns))
    density = _density(model, x)
    if method == "cm2":
        return density
    with np.errstate(divide="ignore"):
        values, second = density.values + np.log1p(-np.array(_loss_cdf(model, threshold, x)))
    return replace(density, values=values).confirmed_by(second)
