"""Questions put to a model, each with its scenario or the reason that it has none."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Sequence

from rvst.errors import Caution, InputError, NoScenarioError, Refusal, attempt, collected
from rvst.paths.horizon import Horizon
from rvst.report.request import Request
from rvst.scenario.methods.estimators import ESTIMATORS
from rvst.scenario.result import Scenario
from rvst.tail.result import Tail
from rvst.text.progress import progress

if TYPE_CHECKING:
    from rvst import StressModel


@dataclass(frozen=True, eq=False, kw_only=True)
class Finding:
    """One method at one threshold, on all rows or on those of one regime.

    `role` is "scenario" for what was asked, and otherwise "comparison", "alternative" or
    "assessed". In a regime, `threshold` is None if `level` could not be turned into a loss there.

    `replicates` and `failures` count the bootstrap replicates. `other_wing` is the share of them
    whose scenario was a different local mode. `benchmark` is the Student t's scenario, and
    `previous` is the scenario of the model that this one was updated from.

    The first answer at each threshold also has `whole_tail`, the tail beyond that threshold, and
    `tail`, the one that is shown. They are the same unless there are constraints, when `tail` is
    the part that satisfies them. `ahead` is the horizon, if the model is of simulated paths.

    If the model `is_assumed`, then `unassumed` is the scenario for the same loss without the
    assumption, and `unassumed_threshold` the loss that the level names without it.
    """

    method: str
    level: float | None
    threshold: float | None
    role: str = "scenario"
    regime: int | None = None
    rank: int | None = None
    ahead: Horizon | None = None
    is_assumed: bool = False
    scenario: Scenario | None = None
    benchmark: Scenario | None = None
    previous: Scenario | None = None
    unassumed: Scenario | None = None
    unassumed_threshold: float | None = None
    tail: Tail | None = None
    whole_tail: Tail | None = None
    reason: str = ""
    refit: str = ""
    replicates: int = 0
    failures: int = 0
    other_wing: float = 0.0

    @property
    def answer(self) -> Scenario:
        """The scenario of a finding that is known to have one."""
        assert self.scenario is not None
        return self.scenario

    @property
    def is_constrained(self) -> bool:
        return bool(self.answer.diagnostics["constrained"])

    @property
    def searches(self) -> bool:
        """Whether its method finds a mode of the law."""
        return self.method not in ESTIMATORS or ESTIMATORS[self.method].searches

    @property
    def refusal(self) -> Caution:
        """The warning that this method has no answer, with the reason."""
        opening = f"{self.method} has no answer"
        said = self.reason.startswith(opening)
        return Caution("no-answer", self.reason if said else f"{opening}. {self.reason}")

    @property
    def target(self) -> str:
        """The threshold as it was asked for."""
        return f"loss {self.threshold:,.12g}" if self.level is None else f"level {self.level:.12g}"

    @property
    def name(self) -> str:
        if self.role == "assessed":
            return "the assessed scenario"
        rank = "" if self.rank is None else f"alternative {self.rank} of "
        regime = "" if self.regime is None else f" in regime {self.regime}"
        return f"{rank}{self.method} at {self.target}{regime}"


def answered(findings: Sequence[Finding]) -> list[Finding]:
    return [finding for finding in findings if finding.scenario is not None]


def solve(model: StressModel, request: Request, questions: Sequence[Finding]) -> list[Finding]:
    """Fill in each question's scenario or reason, without giving its warnings."""
    findings = []
    with progress("Searching", len(questions)) as tick:
        for question in questions:
            findings.append(_solved(model, request, question))
            tick(1)
    return findings


def loss_keyword(question: Finding, request: Request) -> dict[str, Any]:
    """The `level` or the `threshold` that names the question's loss."""
    by_level = question.level is not None and (
        question.regime is None or request.regime_threshold == "own"
    )
    return {"level": question.level} if by_level else {"threshold": question.threshold}


def keywords(question: Finding, request: Request) -> dict[str, Any]:
    """The question as keywords of `scenario`."""
    options = request.search_options(question.method)
    return {**loss_keyword(question, request), "method": question.method, **options}


def grouped(findings: Sequence[Finding], *shared: str) -> list[list[Finding]]:
    """The findings that share a threshold and these other attributes, in the order asked."""
    groups: dict[Any, list[Finding]] = {}
    for finding in findings:
        key = tuple(getattr(finding, name) for name in ("target", *shared))
        groups.setdefault(key, []).append(finding)
    return list(groups.values())


def _solved(model: StressModel, request: Request, question: Finding) -> Finding:
    # A question that suits the whole history may be out of a regime's range, so there an InputError
    # is recorded as the reason for no answer. Elsewhere it is the user's mistake, and is raised.
    refusals = (NoScenarioError,) if question.regime is None else (NoScenarioError, InputError)
    with collected() as heard:
        found = attempt(lambda: model.scenario(**keywords(question, request)), *refusals)
    if isinstance(found, Refusal):
        return replace(question, reason=" ".join([found, *(t for t in heard if t not in found)]))
    return replace(question, scenario=found, threshold=found.threshold)


def bounds_of(request: Request, whole: Tail) -> dict[Any, tuple[float | None, float | None]]:
    """The request's constraints, as bounds on a tail.

    One exact move has no probability. So a fixed move stands for all those that lie at least as
    far from the middle of the factor's range in the `whole` tail, on the same side of it.
    """
    bounds, middle = dict(request.bounds), whole.ranges(0.5).mean(axis=1)
    exact = {name: lower for name, (lower, upper) in bounds.items() if lower == upper}
    for name, move in {**exact, **request.fix}.items():
        if move is not None:
            bounds[name] = (move, None) if move >= middle[name] else (None, move)
    return bounds


def beside(model: StressModel, **keywords: Any) -> Scenario | None:
    """Another model's scenario, to compare with; None if it has none."""
    with collected():
        found = attempt(lambda: model.scenario(**keywords), NoScenarioError, InputError)
    return None if isinstance(found, Refusal) else found


def batches(findings: Sequence[Finding]) -> list[list[Finding]]:
    """Groups one model's answers for the bootstrap. Every group resamples the same rows.

    The methods that search form one group, since they share the refitted models. gkk needs no
    refit, and can fail at a high threshold where the others do not, so each of its answers is a
    group of its own.
    """
    found = answered(findings)
    searches = [finding for finding in found if finding.searches]
    return [searches] * bool(searches) + [[finding] for finding in found if not finding.searches]


def bootstrapped(
    model: StressModel, request: Request, batch: Sequence[Finding], **options: Any
) -> dict[Finding, Finding]:
    """Each finding of a batch, with its interval. `options` are further keywords of `bootstrap`."""
    methods, count = list(dict.fromkeys(each.method for each in batch)), request.bootstrap or 0
    result = model.bootstrap(
        thresholds=list(dict.fromkeys(finding.answer.threshold for finding in batch)),
        methods=methods,
        replicates=count,
        refit=request.refit,
        block_length=request.block_length,
        **request.search_options(*methods),
        **options,
    )
    places = {(each.method, each.threshold): k for k, each in enumerate(result.scenarios)}
    failed = list(result.failures.index.droplevel(-1))
    done = {}
    for finding in batch:
        key = finding.method, finding.answer.threshold
        scenario = replace(
            finding.answer,
            interval=result.scenarios[places[key]].interval,
            diagnostics={**finding.answer.diagnostics, "refit": result.refit},
        )
        done[finding] = replace(
            finding,
            scenario=scenario,
            refit=result.refit,
            replicates=count,
            failures=failed.count(key),
            other_wing=result.other_wing[places[key]],
        )
    return done


def remarks(findings: Sequence[Finding], said: Sequence[str]) -> list[Caution]:
    """The findings' warnings that are not in `said`.

    Each is listed once, prefixed with the names of the findings that it is about.
    """
    places: dict[Caution, list[str]] = {}
    for finding in findings:
        texts = finding.scenario.warnings if finding.scenario else [finding.refusal]
        for text in texts:
            if text not in said:
                places.setdefault(text, []).append(finding.name)
    return [text.prefixed(f"For {', '.join(names)}: ") for text, names in places.items()]
