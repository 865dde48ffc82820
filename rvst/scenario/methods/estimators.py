"""The estimators of a scenario. Each says what it needs, and how it solves."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Callable

import numpy as np
from scipy import special

from rvst.errors import Caution, NoScenarioError, OutOfReach, Result
from rvst.laws.base import Law
from rvst.laws.choice import SIMPLEST
from rvst.maps.vine import VineMedian
from rvst.model.model import VINE_MAPS, Model
from rvst.scenario.methods.from_paths import timed, typical_answers
from rvst.scenario.methods.gkk import COVERING_EXCEEDANCES, gkk_interval, gkk_shocks
from rvst.scenario.methods.optima import optima, optimum_near
from rvst.scenario.question import Answer, Question
from rvst.search.global_search import FalsePeak
from rvst.search.problem import Mode, ModeBeyond, Problem, Values, unconstrained


class Estimator:
    """A method that finds a scenario by maximizing a `kind` of problem.

    A method that does not search accepts neither `fix` nor `bounds`.
    """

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
        parts = model.history, law or self.law(model), question.map_for(model)
        return self.kind(*parts, question.threshold.loss, *question.box_for(model, law))

    def answers(self, model: Model, question: Question, thorough: bool = False) -> list[Answer]:
        """The distinct optima, best first."""
        found, doubts = self._solved(
            model, question, lambda problem: optima(problem, question, model.book.domain, thorough)
        )
        if doubts and np.isneginf(model.law.own_log_density(found[0].shocks[None])[0]):
            raise OutOfReach(
                f"A loss of {question.threshold.loss:.6g} is beyond what the model can resolve: "
                "its kde_gpd margins end short of the moves that it needs. Fit with other margins."
            )
        return [timed(model, replace(each, warnings=(*doubts, *each.warnings))) for each in found]

    def repeated(self, model: Model, question: Question, starts: np.ndarray) -> np.ndarray:
        """Only the best move, searched for from the `starts` that a similar model found."""
        return self._solved(model, question, lambda p: optimum_near(p, starts, question.seed))[0]

    def _solved(
        self, model: Model, question: Question, solve: Callable[[Problem], Result]
    ) -> tuple[Result, tuple[Caution, ...]]:
        """The solution and its warnings. If a vine has no answer, the Student t's is given."""
        is_remote = question.threshold.is_remote
        if is_remote and question.loss_map in tuple(VINE_MAPS):
            raise OutOfReach(
                f"A loss of {question.threshold.loss:.6g} is beyond what the vine's loss map can "
                f"resolve: its probability is {question.threshold.probability:.1e}. Check the "
                "units, or use the method 'auto'."
            )
        if is_remote and model.has_vine_law:
            doubt = Caution(
                "beyond-the-vine",
                f"This loss is rarer than a vine can resolve: its probability is about "
                f"{question.threshold.probability:.0e}. The scenario comes from a Student t.",
            )
        else:
            try:
                return solve(self.problem(model, question)), ()
            except FalsePeak:
                if self.law(model) is not model.law:
                    raise
            doubt = Caution(
                "false-peak",
                "The vine's density has no peak near the data at this loss, only false ones far "
                "from it. So this scenario comes from a Student t. Fit with law='t'.",
            )
        return solve(self.problem(model, question, model.market.law_named(SIMPLEST))), (doubt,)

    def interval(self, model: Model, question: Question, move: np.ndarray) -> np.ndarray | None:
        """The method's own 95% limits for the move, of shape (d, 2), or None if it has none."""
        return None


class CM2(Estimator):
    """argmax f(x) where g(x) >= l, with g the vine's conditional median unless another is given."""

    note = "as auto, but with the vine as the loss map unless another was asked for."
    takes_loss_map = True


class Auto(CM2):
    """As CM2, but g is the positions if they are known, or else the map that predicts best."""

    note = "the most likely move that loses at least the threshold, by the loss map shown."
    needs_vine = False

    def default_map(self, model: Model) -> str:
        return "auto" if model.portfolio.exposures is None else "positions"

    def answers(self, model: Model, question: Question, thorough: bool = False) -> list[Answer]:
        return typical_answers(model, question) or super().answers(model, question, thorough)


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

    The problem is to maximize f(x) (1 - Phi(s)), subject to the loss's conditional quantile at
    Phi(s) reaching l. When the loss is nearly a function of the factors, F itself is flat at 0 or 1
    except very near the answer, so a search on it stalls. The quantile has a slope everywhere.
    """

    note = "the most likely move given a loss beyond the threshold. It overshoots on purpose."
    kind = _ExceedanceMode


class GKK(Estimator):
    """xbar + kappa (mean(X[L >= l]) - xbar), of Glasserman, Kang and Kang."""

    note = "the mean of the historical moves beyond the threshold, scaled towards their mode."
    searches = needs_vine = False

    def default_map(self, model: Model) -> str:
        """The map that reports the scenario's loss. It plays no part in finding the move."""
        return "vine" if model.has_vine_law else Auto().default_map(model)

    def answers(self, model: Model, question: Question, thorough: bool = False) -> list[Answer]:
        if question.is_constrained:
            raise NoScenarioError(
                "gkk makes no search, so it takes no fix or bounds. Use another method."
            )
        model.require_real_rows(
            NoScenarioError(
                "gkk averages the real periods that lose this much, so it cannot use simulated "
                "paths. Use the method 'auto', or fit real periods with horizon= and overlap=True."
            )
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
        limits = move[:, None] + np.sqrt(history.span) * (limits - move[:, None])
        return np.clip(limits.T, *model.book.domain).T


ESTIMATORS = {"auto": Auto(), "cm1": CM1(), "cm2": CM2(), "cm3": CM3(), "gkk": GKK()}
METHODS = tuple(ESTIMATORS)
