"""Each test's model. Tests that share a market share its fit and its simulated paths."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Callable, Iterable

from rvst.api.fitting import fit
from rvst.api.stress_model import StressModel
from rvst.data.portfolio import Portfolio
from rvst.errors import Refusal, RvstError, attempt, collected
from rvst.model.assumption import WORST
from rvst.model.parts import part_alone
from rvst.packs.plan import Plan, Test


@dataclass(eq=False)
class Markets:
    """The whole book's models, each made once. A model that cannot be made keeps its reason."""

    plan: Plan
    book: Portfolio
    made: dict[str, StressModel | Refusal] = field(default_factory=dict)

    def prepare(self, tests: Iterable[Test]) -> list[Refusal]:
        """Make every shared model now, so that no worker has to. Returns the tests' refusals."""
        models = [self._shared(test) for test in tests]
        return [model for model in models if isinstance(model, Refusal)]

    def model_for(self, test: Test) -> StressModel:
        """Raises `RvstError` if there is none."""
        model = self._shared(test)
        if isinstance(model, Refusal):
            raise RvstError(model)
        if test.only is None:
            return model
        with collected():  # The model keeps its warnings.
            model = StressModel(part_alone(model._model, self.plan.by, test.only))
            return model.assuming(**test.assuming) if _is_own_assumption(test) else model

    def _shared(self, test: Test) -> StressModel | Refusal:
        """The fit, then any assumption, then any paths."""
        keywords = dict(self.plan.model)
        keywords["conditions"] = test.conditions or keywords.get("conditions", "all")
        key = repr(keywords["conditions"])
        model = self._once(key, lambda: fit(self.book, **keywords))
        assuming = {} if _is_own_assumption(test) else test.assuming
        for method, arguments in ("assuming", assuming), ("ahead", test.ahead):
            if arguments and not isinstance(model, Refusal):
                key, step = f"{key}.{method}({arguments})", getattr(model, method)
                model = self._once(key, lambda: step(**arguments))
        return model

    def _once(self, key: str, make: Callable[[], StressModel]) -> StressModel | Refusal:
        def with_its_law() -> StressModel:
            model = make()
            model._model.law
            return model

        if key not in self.made:
            with collected():  # The model keeps its warnings.
                self.made[key] = attempt(with_its_law, RvstError)
        return self.made[key]


def _is_own_assumption(test: Test) -> bool:
    """The worst correlations for one desk are not those for the whole book."""
    return test.only is not None and test.assuming.get("correlation") == WORST
