"""The kit's cases for the simulation from scores, and for the tail, under each law a model has."""

from __future__ import annotations

from typing import Any, Iterator

import numpy as np

from rvst.bridge.session import call
from rvst.laws.student_t import StudentT
from rvst.losses.measures import measures
from rvst.model.model import Model
from rvst.sampling.draws import tail_draws
from rvst.sampling.region import Draws, LossLaw
from rvst.validation import cases, cases_student_t, tolerances
from rvst.validation.kit import Case, Quantity
from rvst.validation.tolerances import CLOSED_FORM, LATTICE, VINE

_SCORES = np.array([0.3, -1.2, 2.1, -0.6, 0.0, 1.4, -2.5])
_ENDS = np.array([0.05, 0.95])
#: A vine's tail is at this level, so that plain rejection sampling can answer it.
_LEVELS = {"t": 0.99, "vine": 0.9}
#: A vine's tolerance is `_STANDARD_ERRORS` standard errors of an estimate from `_PORTS_DRAWS`
#: independent draws beyond the threshold. rvst's own answers use ten times as many draws.
_STANDARD_ERRORS, _PORTS_DRAWS = 5, 2000


def _each_law(model: Model) -> Iterator[tuple[Model, dict[str, Any]]]:
    """The model under each law that the kit covers, with that law as a case's inputs."""
    for name, law in list(model.market.laws.items()):
        if not isinstance(law, StudentT):
            order = call("score_order", model.vine.prepared).astype(int) - 1
            yield model.with_law(name), {"model": cases.vine_parameters(model), "order": order}
        elif law.structure is None:
            yield model.with_law(name), {"law": cases_student_t.t_parameters(law)}


def simulation(model: Model) -> Iterator[Case]:
    history = model.history
    z = np.array([np.resize(np.roll(_SCORES, k), history.d) for k in range(len(_SCORES))])
    for each, inputs in _each_law(model):
        moves = each.law.from_scores(z, lambda rows: None).ravel()
        median, spread = (np.tile(part[:-1], len(z)) for part in (history.median, history.spread))
        found = tolerances.move(moves, median, spread, VINE)
        if each.has_vine_law:
            found = found.confirmed_by(call("library_from_scores", each.vine.prepared, z).ravel())
        yield Case(each.law.name, {**inputs, "z": z}, {"moves": found})


def tail(model: Model) -> Iterator[Case]:
    """Cases for the tail under the linear loss map, with no lower limit on prices."""
    history, loss_map = model.history, model.loss_map("linear")
    slopes, height = loss_map.tangent(np.zeros(history.d), 0.0)
    unlimited = np.repeat([[-np.inf], [np.inf]], history.d, axis=1)
    for each, inputs in _each_law(model):
        name, source = each.law.name, LossLaw(history, each.law, loss_map, unlimited)
        if each.law.tail_indices.min() <= (2 if each.has_vine_law else 1):
            # The variance (for a vine) or the mean (for the t) is infinite, so nothing can be
            # judged.
            continue
        threshold = float(np.quantile(loss_map.predict(history.x), _LEVELS[name]))
        draws = tail_draws(source, threshold, 10 * _PORTS_DRAWS, seed=0)
        found = measures(source, threshold, draws)
        lower, upper = found.quantiles(_ENDS)
        values = [[found.probability], [found.shortfall], found.mean, lower, upper]
        limits = _sampling_limits(draws)
        if not each.has_vine_law:
            sizes = [found.probability, history.spread[-1], history.spread[:-1]]
            limits = [CLOSED_FORM * size for size in sizes] + [LATTICE * (upper - lower)] * 2
        names = "probability", "shortfall", "mean", "lower", "upper"
        answers = {
            key: Quantity(np.array(value), np.atleast_1d(limit))
            for key, value, limit in zip(names, values, limits)
        }
        inputs.update(intercept=-height, slopes=slopes, threshold=threshold)
        yield Case(name, inputs, answers)


def _sampling_limits(draws: Draws) -> list[Any]:
    """Monte Carlo tolerances for the probability, shortfall, mean and the two quantiles.

    A quantile's tolerance is how far it moves when its probability is off by the allowed error.
    """
    share = _STANDARD_ERRORS / np.sqrt(_PORTS_DRAWS)
    spreads = [np.sqrt(draws.mean((v - draws.mean(v)) ** 2)) for v in (draws.losses, draws.moves)]
    shift = share * np.sqrt(_ENDS.prod()) * np.array([-1, 1])
    ends = np.abs(draws.quantiles(draws.moves, _ENDS + shift) - draws.quantiles(draws.moves, _ENDS))
    return [share * size for size in (draws.probability, *spreads)] + list(ends)
