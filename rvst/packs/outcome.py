"""One test of a plan, carried out."""

from __future__ import annotations

import math
import os
import tempfile
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Iterator, Mapping

import pandas as pd
from scipy.optimize import brentq

from rvst.api.report_methods import analysis_of
from rvst.api.stress_model import StressModel
from rvst.book.labels import NAME
from rvst.errors import Caution, RvstError, SetupError, collected
from rvst.hedging.result import Hedge
from rvst.model.ahead import AheadModel
from rvst.packs.plan import Plan, Shock, Test
from rvst.report.analysis import Analysis
from rvst.report.request import Request

#: The search for the loss that has the limit's probability goes this many doublings each way.
_MOST_DOUBLINGS = 40
_PRECISION = 1e-6


@dataclass(frozen=True)
class Multiple:
    """How many times a shock reaches the test's loss. `reason` says why that is NaN."""

    shock: Shock
    loss: float
    multiple: float
    reason: str


@dataclass(eq=False)
class Outcome:
    """A test's `analysis`, and what a pack adds to it. A part that has no answer is left unset.

    `desks` has each label's `pnl` in the scenario and its part of the `expected_shortfall`.
    `positions` has each position's P&L in the scenario, if they have names. `loss_at_limit` is
    the loss whose probability is the test's limit.
    """

    test: Test
    analysis: Analysis
    warnings: list[Caution]
    desks: pd.DataFrame | None = None
    positions: pd.Series | None = None
    shocks: list[Multiple] = field(default_factory=list)
    loss_at_limit: float | None = None
    hedge: Hedge | None = None

    @property
    def breached(self) -> bool:
        limit = self.test.limit
        return limit is not None and bool(self.analysis.lead.answer.probability > limit)

    @contextmanager
    def optional(self, part: str) -> Iterator[None]:
        """A part that has no answer costs a warning, and not the test."""
        try:
            with collected() as heard:
                yield
        except SetupError:
            raise
        except RvstError as error:
            heard.append(Caution("no-answer", f"There is no {part}. {error}"))
        self.warnings += [each for each in dict.fromkeys(heard) if each not in self.warnings]


def carried_out(test: Test, plan: Plan, model: StressModel) -> Outcome:
    """Raises `RvstError` if the test has no answer."""
    request = Request.of(
        level=test.level,
        threshold=test.loss,
        capital=plan.capital,
        bounds=test.bounds,
        replay=test.periods,
        seed=plan.seed,
    )
    with collected():  # The analysis keeps them.
        analysis = analysis_of(model, request, checks=False)
    scenario = analysis.lead.answer
    if math.isnan(scenario.probability):
        raise RvstError("The model gives no probability for this loss.")
    outcome = Outcome(test, analysis, _own_warnings(analysis))
    if plan.by is not None and test.only is None:
        with outcome.optional(f"split by {plan.by}"):
            outcome.desks = _desks(analysis, plan.by)
    if (held := model._model.book.positions) is not None and NAME in held.labels:
        with outcome.optional("split by position"):
            outcome.positions = scenario.by(NAME)
    for shock in test.shocks:
        with outcome.optional(f"multiple of {shock.name!r}"):
            outcome.shocks.append(_multiple(model, shock, scenario.threshold))
    if test.limit is not None:
        with outcome.optional("loss at the limit"):
            outcome.loss_at_limit = _loss_with(model, test.limit, scenario.threshold)
    if test.hedge and (outcome.breached or test.limit is None):
        with outcome.optional("hedge"), _hedge_keywords(test) as keywords:
            outcome.hedge = model.hedge(**keywords, **_goal(outcome), seed=plan.seed)
            outcome.analysis.request = replace(request, hedge=outcome.hedge)
    return outcome


def _own_warnings(analysis: Analysis) -> list[Caution]:
    """A test has one scenario, so a warning need not say which it is about."""
    opening = f"For {analysis.lead.name}: "
    return [Caution(each.code, each.removeprefix(opening)) for each in analysis.warnings]


def _desks(analysis: Analysis, column: str) -> pd.DataFrame:
    lead = analysis.lead
    shortfall = math.nan if lead.tail is None else lead.tail.by(column)
    return pd.DataFrame({"pnl": lead.answer.by(column), "expected_shortfall": shortfall})


def _multiple(model: StressModel, shock: Shock, threshold: float) -> Multiple:
    """A shock takes one row, and has that row's carry, even in a test that looks ahead."""
    if isinstance(model._model, AheadModel):
        model = StressModel(model._model.parent)
    with collected() as heard:
        multiple = model.multiple(shock.moves, threshold)
    move = pd.Series(shock.moves).reindex(model._columns, fill_value=0.0).to_numpy(float)
    loss = float(model._model.plain_map.predict(move[None])[0])
    reason = " ".join(each for each in heard if each.code == "no-multiple")
    return Multiple(shock, loss, multiple, reason)


def _loss_with(model: StressModel, probability: float, near: float) -> float | None:
    """The loss that has this probability, or None if no positive loss has it."""

    def excess(doublings: float) -> float:
        return model._model.losses.probability(near * 2**doublings) - probability

    step = 1 if excess(0) > 0 else -1
    for end in range(step, step * _MOST_DOUBLINGS, step):
        if (excess(end) > 0) != (step > 0):
            return near * 2 ** brentq(excess, end - step, end, xtol=_PRECISION)
    return None


@contextmanager
def _hedge_keywords(test: Test) -> Iterator[Mapping[str, Any]]:
    """A worker that does not have the file of instruments reads a copy of it."""
    using = test.hedge["using"]
    if test.hedge_file is None or (os.path.isfile(using) and using.read_bytes() == test.hedge_file):
        yield test.hedge
        return
    with tempfile.TemporaryDirectory() as folder:
        (copy := Path(folder, using.name)).write_bytes(test.hedge_file)
        yield {**test.hedge, "using": copy}


def _goal(outcome: Outcome) -> dict[str, Any]:
    """The cheapest trades that meet a limit; with no limit, those of least expected shortfall."""
    test = outcome.test
    if test.limit is None:
        return {"level": test.level}
    return {"threshold": outcome.analysis.lead.answer.threshold, "probability": test.limit}
