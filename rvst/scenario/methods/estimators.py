"""The estimators of a scenario. Each says what it needs, and how it solves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from rvst.errors import Caution, NoScenarioError
from rvst.laws.base import Law
from rvst.laws.choice import SIMPLEST
from rvst.maps.vine import VineMedian
from rvst.model.model import Model
from rvst.scenario.methods.gkk import COVERING_EXCEEDANCES, gkk_interval, gkk_shocks
from rvst.scenario.methods.optima import optima, optimum_near
from rvst.scenario.question import Answer, Question
from rvst.search.global_search import FalsePeak
from rvst.search.problem import Mode, ModeBeyond, Problem, Values, unconstrained


class Estimator:
    """The maximum of a `kind` of problem. One that does not search takes no fix or bounds."""

    note: str
    kind: type[Problem] = ModeBeyond
    searches = True
    takes_loss_map = False
    needs_vine = True

    def default_map(self, model: Model) -> str:
        return "vine"

    def law(self, model: Model) -> Law:
        return model.law

    def problem(self, model: Model, question: Question, law: Law | None = None) -> Problem:
        law = law or self.law(model)
        parts = model.history, law, question.map_for(model), question.threshold.loss
        return self.kind(*parts, *question.box_for(model))

    def answers(self, model: Model, question: Question, thorough: bool = False) -> list[Answer]:
        """The distinct optima, best first."""
        try:
            return optima(self.problem(model, question), question, thorough)
        except FalsePeak as error:
            law = self._stand_in(model, error)
        found = optima(self.problem(model, question, law), question, thorough)
        text = (
            "The vine's density has no peak near the data at this loss, only false ones far from "
            "it. This scenario is therefore a Student t's. Fit with law='t'."
        )
        doubt = Caution("false-peak", text)
        return [replace(answer, warnings=(doubt, *answer.warnings)) for answer in found]

    def _stand_in(self, model: Model, error: FalsePeak) -> Law:
        if self.law(model) is not model.law:
            raise error
        return model.market.law_named(SIMPLEST)

    def repeated(self, model: Model, question: Question, starts: np.ndarray) -> np.ndarray:
        """The best move alone, given those that a similar model found."""
        try:
            return optimum_near(self.problem(model, question), starts, question.seed)
        except FalsePeak as error:
            law = self._stand_in(model, error)
        return optimum_near(self.problem(model, question, law), starts, question.seed)

    def interval(self, model: Model, question: Question, move: np.ndarray) -> np.ndarray | None:
        """95% limits of shape (d, 2), if it has its own."""
        return None


class CM2(Estimator):
    """argmax f(x) where g(x) >= l, with g the vine's conditional median unless another is given."""

    note = "as auto, but with the vine as the loss map unless another was asked for."
    takes_loss_map = True


class Auto(CM2):
    """The same, with g the positions if they are known, else the map that predicts best."""

    note = "the most likely move that loses at least the threshold, by the loss map shown."
    needs_vine = False

    def default_map(self, model: Model) -> str:
        return "auto" if model.portfolio.exposures is None else "positions"


class _JointMode(Problem):
    constrained = False

    def held(self) -> list[int]:
        return super().held() + [self.history.d]

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        density = self.law.density(np.column_stack([points, np.full(len(points), self.threshold)]))
        return unconstrained(*density._replace(gradient=density.gradient[:, :-1]))


class CM1(Estimator):
    """argmax f(x, l), under the joint vine."""

    note = "the most likely move given a loss of exactly the threshold, under one joint vine."
    kind = _JointMode

    def law(self, model: Model) -> Law:
        return model.joint_vine


@dataclass(frozen=True, eq=False)
class _ExceedanceMode(Problem):
    loss_map: VineMedian

    SCORE_LIMIT = 6.0

    def __post_init__(self) -> None:
        object.__setattr__(self, "lower", np.append(self.lower, -self.SCORE_LIMIT))
        object.__setattr__(self, "upper", np.append(self.upper, self.SCORE_LIMIT))

    @cached_property
    def _factors(self) -> Mode:
        box = self.lower[:-1], self.upper[:-1]
        return Mode(self.history, self.law, self.loss_map, self.threshold, *box)

    def points(self, moves: np.ndarray) -> np.ndarray:
        return super().points(np.column_stack([moves, np.full(len(moves), -1.0)]))

    @cached_property
    def free(self) -> list[int]:
        return self._factors.free + [self.history.d]

    @cached_property
    def basis(self) -> np.ndarray:
        basis = np.pad(self._factors.basis, (0, 1))
        basis[-1, -1] = 1
        return basis

    def evaluate(self, points: np.ndarray, gradient: bool) -> Values:
        score = points[:, -1]
        density, quantiles = self.loss_map.at_score(self.law, points[:, :-1], score)
        log_survival = special.log_ndtr(-score)
        hazard = np.exp(-(score**2) / 2 - log_survival) / np.sqrt(2 * np.pi)
        return Values(
            density.log + log_survival,
            np.column_stack([density.gradient, -hazard]),
            (quantiles.loss - self.threshold) / self.loss_unit,
            np.column_stack([quantiles.gradient, quantiles.in_score]) / self.loss_unit,
            density.smallest_tail,
        )


class CM3(Estimator):
    """argmax f(x) (1 - F(l | x)), with F's normal score s as one more coordinate.

    The problem is to maximize f(x) (1 - Phi(s)) where the loss's conditional quantile at Phi(s)
    reaches l. F itself is flat, at 0 or 1, a hair away from the answer when the loss is nearly a
    function of the factors; the quantile has a slope everywhere.
    """

    note = "the most likely move given a loss beyond the threshold. It overshoots on purpose."
    kind = _ExceedanceMode


class GKK(Estimator):
    """xbar + kappa (mean(X[L >= l]) - xbar), of Glasserman, Kang and Kang."""

    note = "the mean of the historical moves beyond the threshold, scaled towards their mode."
    searches = needs_vine = False

    def default_map(self, model: Model) -> str:
        """It only states the scenario's loss."""
        return "vine" if model.has_vine_law else Auto().default_map(model)

    def answers(self, model: Model, question: Question, thorough: bool = False) -> list[Answer]:
        if question.is_constrained:
            raise NoScenarioError(
                "gkk makes no search, so it takes no fix or bounds. Use another method."
            )
        shocks, facts = gkk_shocks(model.history.x, model.history.loss, question.threshold.loss)
        periods = facts["exceedances"] / model.history.span
        text = (
            f"gkk rests on only {periods:.3g} periods that lose this much. With under "
            f"{COVERING_EXCEEDANCES}, its 95% interval holds the true move too seldom. Use a lower "
            "threshold, or bootstrap the method 'auto'."
        )
        few = (Caution("few-exceedances", text),) if periods < COVERING_EXCEEDANCES else ()
        return [Answer(shocks, diagnostics=facts, warnings=few)]

    def repeated(self, model: Model, question: Question, starts: np.ndarray) -> np.ndarray:
        return self.answers(model, question)[0].shocks

    def interval(self, model: Model, question: Question, move: np.ndarray) -> np.ndarray:
        history = model.history
        limits = gkk_interval(history.x, history.loss, question.threshold.loss, move)
        return move[:, None] + np.sqrt(history.span) * (limits - move[:, None])


ESTIMATORS = {"auto": Auto(), "cm1": CM1(), "cm2": CM2(), "cm3": CM3(), "gkk": GKK()}
METHODS = tuple(ESTIMATORS)
