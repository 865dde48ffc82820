"""Carry out a request. The result is plain data, which every output renders."""

from __future__ import annotations

from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, Callable, Iterator, Sequence

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.errors import Caution, InputError, NoScenarioError, RError, TooManyFailures
from rvst.errors import Refusal, attempt, collected, warn
from rvst.hedging.result import Hedge
from rvst.limits import VINE_ADVISED
from rvst.model.ahead import AheadModel, from_single_rows
from rvst.model.assumed import unassumed
from rvst.regimes.detection import detect, regime_hint
from rvst.regimes.split import Split
from rvst.report import advice, estimates, stated_hedge
from rvst.report.by_label import ByLabel, by_label
from rvst.report.findings import Finding, answered, batches, bootstrapped, keywords
from rvst.report.findings import beside, bounds_of, grouped, loss_keyword, remarks, solve
from rvst.report.formats import data_hash, versions
from rvst.report.replayed import Replayed, replayed
from rvst.report.request import Request
from rvst.scenario.methods.estimators import ESTIMATORS

if TYPE_CHECKING:
    from rvst import StressModel

Fit = Callable[[Portfolio], "StressModel"]


@dataclass(eq=False, kw_only=True)
class Analysis:
    """A model, what was asked of it, and what it answered.

    `laws` and `volatility` are the model's summary tables of those names. `advice` holds the
    conclusions drawn from them and from the Student t benchmark.
    """

    request: Request
    model: StressModel
    book: Portfolio
    findings: list[Finding] = field(default_factory=list)
    regimes: Split | None = None
    sample: pd.DataFrame | None = None
    ladder: pd.DataFrame | None = None
    replay: list[Replayed] = field(default_factory=list)
    multiples: dict[float, float] = field(default_factory=dict)
    change: pd.Series | None = None
    splits: list[ByLabel] = field(default_factory=list)
    stated_hedge: Hedge | None = None
    laws: pd.DataFrame | None = None
    volatility: pd.DataFrame | None = None
    plausibility: pd.DataFrame | None = None
    correlation_changes: pd.DataFrame | None = None
    advice: list[Caution] = field(default_factory=list)
    warnings: list[Caution] = field(default_factory=list)
    versions: dict[str, str] = field(default_factory=dict)

    @property
    def data_hash(self) -> str:
        return data_hash(self.book)

    @property
    def simulation(self) -> AheadModel | None:
        """The internal model if it is made of simulated paths, and otherwise None."""
        return core if isinstance(core := self.model._model, AheadModel) else None

    @cached_property
    def fit_table(self) -> pd.DataFrame | None:
        """The goodness-of-fit table.

        It is None for simulated paths, and for a vine that is too wide to simulate quickly.
        """
        core = self.model._model
        is_slow = core.has_vine_law and core.history.is_wide
        return None if self.simulation or is_slow else self.model.summary("fit")

    def of_role(self, *roles: str) -> list[Finding]:
        return [finding for finding in self.findings if finding.role in roles]

    @property
    def lead(self) -> Finding:
        """The first requested finding that has a scenario."""
        return answered(self.of_role("scenario"))[0]

    @property
    def leads(self) -> list[Finding]:
        """The first answered finding at each threshold, for the whole history and each regime."""
        return [group[0] for group in grouped(answered(self.of_role("scenario")), "regime")]


class _Log:
    """Emits each warning once, when its step ends, and keeps it for the outputs."""

    def __init__(self, given: Sequence[Caution]) -> None:
        self.given: list[Caution] = list(given)
        self.known: list[str] = list(given)

    def say(self, *messages: Caution) -> None:
        fresh = [text for text in dict.fromkeys(messages) if text not in self.given]
        self.given += fresh
        warn(*fresh)

    @contextmanager
    def step(self, prefix: str = "") -> Iterator[None]:
        try:
            with collected() as heard:
                yield
        finally:
            self.say(*(text.prefixed(prefix) for text in heard if text not in self.known))
            self.known += heard

    def about(self, findings: Sequence[Finding], said: Sequence[str]) -> None:
        self.say(*remarks(findings, said))
        for finding in findings:
            self.known += finding.scenario.warnings if finding.scenario else [finding.reason]


def analyse(
    model: StressModel,
    request: Request,
    *,
    fit: Fit,
    under_t: Callable[[], StressModel],
    earlier: StressModel | None,
    checks: bool = True,
    **workers: Any,
) -> Analysis:
    """Answer `request`. `workers` are `n_jobs` and `client`.

    `fit` fits a model to one regime's rows. `under_t` returns this model with a Student t law.
    `earlier` is the model that this one was updated from. If `checks` is false, the questions are
    answered but the model is not compared with others.

    Raises
    ------
    NoScenarioError
        If no scenario that was asked for has an answer.
    """
    log, book = _Log(model.warnings), model.portfolio
    analysis = Analysis(
        request=request, model=model, book=book, warnings=log.given, versions=versions()
    )
    if ahead := analysis.simulation.horizon if analysis.simulation else None:
        request.check_for_paths()
    if request.hedge is not None:
        if not np.array_equal(request.hedge._unhedged.values, model._model.history.values):
            raise InputError("This hedge is another model's. Report the model that it came from.")
        log.given += [text for text in request.hedge.warnings if text not in log.given]
    targets: list[tuple[float, float | None]] = [
        (model.threshold(p), p) for p in dict.fromkeys(request.levels)
    ]
    targets += [
        (loss, None) for loss in dict.fromkeys(request.thresholds) if loss not in dict(targets)
    ]

    def questions_by(methods: Sequence[str], role: str) -> list[Finding]:
        market = dict[str, Any](ahead=ahead, is_assumed=model.assumptions is not None)
        return [
            Finding(role=role, method=method, level=level, threshold=loss, **market)
            for loss, level in targets
            for method in methods
        ]

    questions = questions_by(request.methods, "scenario")
    models: dict[int | None, StressModel] = {None: model}
    found: dict[int | None, list[Finding]] = {None: solve(model, request, questions)}
    if request.regimes:
        analysis.regimes = detect(book, request.persistent)
        found.update(_by_regime(analysis, questions, models, fit, log))
    elif checks and ahead is None and (hint := regime_hint(analysis.book)):
        log.say(Caution("two-regimes", f"{hint} Add --regimes for a scenario in each."))
    analysis.findings = [finding for group in found.values() for finding in group]
    if not answered(analysis.findings):
        reasons = dict.fromkeys(finding.reason for finding in analysis.findings)
        raise NoScenarioError("\n".join(reasons))
    for regime, group in found.items():
        log.about(group, models.get(regime, model).warnings)

    further = _follow_ups(analysis, log)
    if request.compare:
        quick = model.law == "vine" and book.factors.shape[1] <= VINE_ADVISED
        usable = [m for m in ESTIMATORS if quick or not ESTIMATORS[m].needs_vine]
        usable = [m for m in usable if ahead is None or ESTIMATORS[m].searches]
        others = [method for method in usable if method not in request.methods]
        further += solve(model, request, questions_by(others, "comparison"))
    done = _intervals(analysis, models, log, workers) if request.bootstrap else {}
    analysis.findings = [done.get(finding, finding) for finding in analysis.findings] + further
    if checks:
        _advise(analysis, under_t() if model.law != "t" else None, earlier)
    _add_assumption(analysis)
    _add_tails(analysis, models, log)
    if request.hedge is not None:
        _add_stated_hedge(analysis, request.hedge, log)
    _add_splits(analysis, log)
    _add_replay(analysis, [loss for loss, _ in targets], log)
    for loss, _ in targets if request.multiple else []:
        with _optional("multiple of your move", log):
            analysis.multiples[loss] = model.multiple(request.multiple, loss)
    if earlier is not None:
        with _optional("comparison with the earlier model", log):
            analysis.change = model.since(earlier, *request.levels[:1], seed=request.seed)
    return analysis


def _add_assumption(analysis: Analysis) -> None:
    """Adds the assumption's plausibility, and each leading answer without the assumption."""
    model, core = analysis.model, analysis.model._model
    if model.assumptions is None:
        return
    analysis.plausibility = model.summary("assumptions")
    analysis.correlation_changes = model.summary("correlations")
    with collected():  # This model is only for comparison, so its warnings are dropped.
        without = type(model)(from_single_rows(core, unassumed(core.real)))
    for lead in [lead for lead in analysis.leads if lead.regime is None]:
        options = analysis.request.search_options(lead.method)
        scenario = beside(without, threshold=lead.answer.threshold, method=lead.method, **options)
        at_level = lead.level and attempt(partial(without.threshold, lead.level), InputError)
        analysis.findings[analysis.findings.index(lead)] = replace(
            lead,
            unassumed=scenario,
            unassumed_threshold=None if isinstance(at_level, Refusal) else at_level,
        )


def _add_tails(analysis: Analysis, models: dict[Any, StressModel], log: _Log) -> None:
    request = analysis.request
    options = dict[str, Any](stories=request.stories, loss_map=request.loss_map, seed=request.seed)
    for lead in analysis.leads:
        place = lead.target + ("" if lead.regime is None else f" in regime {lead.regime}")
        tail_of = partial(models[lead.regime].tail, **loss_keyword(lead, request), **options)
        whole = shown = None
        with _optional(f"tail at {place}", log):
            whole = tail_of()
        if whole is not None and lead.is_constrained:
            with _optional(f"tail within the constraints at {place}", log):
                shown = tail_of(bounds=bounds_of(request, whole))
        finding = replace(lead, whole_tail=whole, tail=shown if lead.is_constrained else whole)
        analysis.findings[analysis.findings.index(lead)] = finding
        log.say(*estimates.disagreements(finding))


def _add_stated_hedge(analysis: Analysis, hedge: Hedge, log: _Log) -> None:
    request = analysis.request
    own = [lead for lead in analysis.leads if lead.regime is None and request.loss_map is None]
    tails = [lead.whole_tail for lead in own if lead.whole_tail is not None]
    analysis.stated_hedge = stated_hedge.restated(hedge, analysis.model, tails, request.seed)
    if analysis.stated_hedge is not None:
        log.say(*stated_hedge.disagreements(analysis.stated_hedge))


def _add_splits(analysis: Analysis, log: _Log) -> None:
    if (column := analysis.request.by) is not None:
        for lead in [lead for lead in analysis.leads if lead.regime is None]:
            with _optional(f"split by {column} at {lead.target}", log):
                analysis.splits.append(by_label(analysis.model, column, lead.answer, lead.tail))


def _add_replay(analysis: Analysis, thresholds: Sequence[float], log: _Log) -> None:
    """Replays the named periods and then the worst ones. One that fails does not stop the rest."""
    named = {f"replay of {name!r}": {name: ends} for name, ends in analysis.request.replay.items()}
    for part, periods in [*named.items(), ("replay", None)]:
        with _optional(part, log):
            analysis.replay += replayed(analysis.model, periods, thresholds)


def _advise(analysis: Analysis, under_t: StressModel | None, earlier: StressModel | None) -> None:
    """Adds the Student t's and the earlier model's scenarios to each leading finding, and adds
    advice on the choice of law and on today's volatility.
    """
    model, request, book = analysis.model, analysis.request, analysis.book
    for lead in [lead for lead in analysis.leads if lead.regime is None]:
        finding = lead
        if under_t is not None and not lead.answer._is_from_paths:
            options = request.search_options("auto") | {"search": "fast"}
            finding = replace(
                finding, benchmark=beside(under_t, threshold=lead.threshold, **options)
            )
            analysis.advice += advice.on_benchmark(finding, book)
        if earlier is not None:
            finding = replace(finding, previous=beside(earlier, **keywords(lead, request)))
            analysis.advice += advice.on_update(finding, book, earlier.portfolio)
        analysis.findings[analysis.findings.index(lead)] = finding
    if model.settings["law"] != "t":
        analysis.laws = model.summary("laws")
        analysis.advice += advice.on_laws(analysis.laws, model.law, model.settings["law"])
    analysis.volatility = advice.volatility_of(model)
    if analysis.volatility is not None and model.conditions == "all":
        analysis.advice += advice.on_today(analysis.volatility)


def _intervals(
    analysis: Analysis, models: dict[Any, StressModel], log: _Log, workers: dict[str, Any]
) -> dict[Finding, Finding]:
    """Maps each bootstrapped finding to a copy that has its interval.

    A batch with too many failed replicates gets a warning and no intervals. If that happens to
    every batch, TooManyFailures is raised.
    """
    request, refusals = analysis.request, []
    done: dict[Finding, Finding] = {}
    for regime, model in models.items():
        for k, batch in enumerate(batches([f for f in analysis.findings if f.regime == regime])):
            # Only the first batch is slow enough to need a checkpoint.
            kept = request.checkpoint_of(regime) if k == 0 else None
            try:
                with log.step(_prefix(regime)):
                    done.update(bootstrapped(model, request, batch, checkpoint=kept, **workers))
            except TooManyFailures as error:
                names = ", ".join(finding.name for finding in batch)
                refusals.append(f"There is no bootstrap interval for {names}. {error}")
    if not done:
        raise TooManyFailures("\n".join(refusals))
    log.say(*(Caution("no-interval", text) for text in refusals))
    return done


def _prefix(regime: int | None) -> str:
    return "" if regime is None else f"In regime {regime}: "


def _by_regime(
    analysis: Analysis,
    questions: Sequence[Finding],
    models: dict[Any, StressModel],
    fit: Fit,
    log: _Log,
) -> dict[Any, list[Finding]]:
    """Answers the same questions in each regime, and adds the regimes' models to `models`."""
    request, regimes = analysis.request, analysis.regimes
    if regimes is None or regimes.n_regimes == 1:
        return {}
    found = {}
    for regime in range(regimes.n_regimes):
        own = [replace(question, regime=regime) for question in questions]
        if request.regime_threshold == "own":
            own = [q if q.level is None else replace(q, threshold=None) for q in own]
        try:
            with log.step(_prefix(regime)):
                models[regime] = fit(regimes.part(regime))
        except InputError as error:
            reason = f"This regime cannot be fitted. {error}"
            found[regime] = [replace(question, reason=reason) for question in own]
        else:
            found[regime] = solve(models[regime], request, own)
    return found


def _follow_ups(analysis: Analysis, log: _Log) -> list[Finding]:
    """Runs the assessment, alternatives, sample and ladder on the whole history's model.

    Returns the new findings. The sample and the ladder are stored on `analysis`.
    """
    request, model = analysis.request, analysis.model
    pooled = [finding for finding in analysis.findings if finding.regime is None]
    searched = [finding for finding in answered(pooled) if finding.searches]
    first = (searched or pooled)[0]
    loss_map = request.search_options(first.method)["loss_map"]
    if loss_map is None and first.searches and first.method != "auto":
        loss_map = "vine"
    further = []
    if request.assess:
        with collected():
            story = model.assess(request.assess, loss_map=loss_map, seed=request.seed)
        asked = Finding(role="assessed", method=story.method, level=None, threshold=story.threshold)
        further.append(replace(asked, scenario=story))
        log.about(further, model.warnings)
    for finding in searched if request.alternatives else []:
        with log.step(f"For the alternatives to {finding.name}: "):
            optima = model.alternatives(**keywords(finding, request))
        ranked = [
            replace(finding, role="alternative", rank=rank, scenario=scenario)
            for rank, scenario in enumerate(optima, 1)
        ]
        log.about(ranked, optima[0].warnings)
        further += ranked
    if request.sample:
        with _optional("sample", log):
            analysis.sample = model.sample(
                request.sample, threshold=first.threshold, loss_map=loss_map, seed=request.seed
            )
            if request.fix or request.bounds:
                warn(Caution("option-unused", "--fix and --bounds do not apply to it."))
    if request.ladder:
        with _optional("ladder", log):
            options = request.search_options(first.method)
            analysis.ladder = model.ladder(method=first.method, **options)
    return further


@contextmanager
def _optional(part: str, log: _Log) -> Iterator[None]:
    """Turns the failure of an optional part into a warning, so that the analysis goes on."""
    try:
        with log.step(f"For the {part}: "):
            yield
    except (NoScenarioError, InputError, RError) as error:
        log.say(Caution("no-answer", f"There is no {part}. {error}"))
