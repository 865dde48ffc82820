"""Each test's model. Tests that share a market share its fit and its simulated paths."""

from __future__ import annotations

import gc
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Callable, Iterable

from rvst.api.fitting import fit
from rvst.api.stress_model import StressModel
from rvst.data.portfolio import Portfolio
from rvst.errors import Refusal, RvstError, attempt, collected
from rvst.model.ahead import AheadModel
from rvst.model.assumption import WORST
from rvst.model.model import Model
from rvst.model.parts import part_alone
from rvst.packs.plan import Plan, Test


@dataclass(eq=False)
class Markets:
    """The whole book's models, each made once. A model that cannot be made keeps its reason.

    `parts` has the models of one label of the positions: the last that was asked for.
    """

    plan: Plan
    book: Portfolio
    made: dict[str, StressModel | Refusal] = field(default_factory=dict)
    parts: dict[str, dict[str, Model]] = field(default_factory=dict)

    def prepare(self, tests: Iterable[Test]) -> list[Refusal]:
        """Make every shared model now, so that no worker has to. Returns the tests' refusals."""
        models = [self._shared(test)[-1][1] for test in tests]
        return [model for model in models if isinstance(model, Refusal)]

    def model_for(self, test: Test) -> StressModel:
        """Raises `RvstError` if there is none."""
        steps = self._shared(test)
        if isinstance(model := steps[-1][1], Refusal):
            raise RvstError(model)
        if test.only is None:
            return model
        if test.only not in self.parts:
            self.parts = {test.only: {}}
            gc.collect()  # Models refer to themselves, so the last label's paths are not yet freed.
        own = self.parts[test.only]
        (key, _), (daily_key, daily) = steps[-1], steps[-2 if test.ahead else -1]
        with collected():  # The model keeps its warnings.
            if daily_key not in own:
                own[daily_key] = part_alone(daily._model, self.plan.by, test.only)
            if key not in own:
                own[key] = model._model.of_book(own[daily_key])
            part = StressModel(own[key])
            return part.assuming(**test.assuming) if _is_own_assumption(test) else part

    def _shared(self, test: Test) -> list[tuple[str, Any]]:
        """The fit, then any assumption, then any paths: each model with its key in `made`."""
        keywords = dict(self.plan.model)
        keywords["conditions"] = test.conditions or keywords.get("conditions", "all")
        steps = [self._once(keywords["conditions"], lambda: fit(self.book, **keywords))]
        assuming = {} if _is_own_assumption(test) else test.assuming
        for method, arguments in ("assuming", assuming), ("ahead", test.ahead):
            key, model = steps[-1]
            if arguments and not isinstance(model, Refusal):
                step = partial(getattr(model, method), **arguments)
                steps.append(self._once(f"{key}.{method}({arguments})", step))
        return steps

    def _once(self, key: str, make: Callable[[], StressModel]) -> tuple[str, Any]:
        if key not in self.made:
            with collected():  # The model keeps its warnings.
                self.made[key] = attempt(lambda: _with_its_law(make()), RvstError)
        return key, self.made[key]


def _with_its_law(model: StressModel) -> StressModel:
    """A law is otherwise fitted on first use, which would be once in each worker."""
    core = model._model
    if not (isinstance(core, AheadModel) and core.is_path_dependent):
        core.law
    return model


def _is_own_assumption(test: Test) -> bool:
    """The worst correlations for one desk are not those for the whole book."""
    return test.only is not None and test.assuming.get("correlation") == WORST
