"""A plan's tests, run here or on workers. Each comes back as plain data."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, Sequence

import numpy as np

from rvst.errors import Caution, InputError, Refusal, RvstError, attempt
from rvst.inference.workers import Lost, Workers
from rvst.packs import changes, entries
from rvst.packs.board import section
from rvst.packs.board.telling import Telling
from rvst.packs.changes import Earlier
from rvst.packs.markets import Markets
from rvst.packs.outcome import Outcome, carried_out
from rvst.packs.plan import Test
from rvst.packs.words import Words
from rvst.report import sentences
from rvst.report.blocks import Block, Paragraph
from rvst.report.sections import evidence

#: Every batch of tests carries the shared models to its worker, so there are few batches.
_MOST_BATCHES = 32


@dataclass(frozen=True)
class Result:
    """A test's entry in the JSON, its section for the board, and its part of the appendix."""

    entry: dict[str, Any]
    warnings: Sequence[Caution]
    blocks: Sequence[Block]
    in_brief: Sequence[tuple[str, str]] = ()
    evidence: Sequence[Block] = field(default_factory=list)


def results_of(markets: Markets, earlier: Earlier | None, workers: Workers) -> list[Result]:
    """In the plan's order. If no test's model can be made, the first reason is an error."""
    tests = markets.plan.tests
    refusals = markets.prepare(tests)
    if len(refusals) == len(tests):
        raise InputError(refusals[0])
    if earlier is not None:
        earlier.prepare(markets.plan)
    by_label = sorted(tests, key=lambda test: test.only or "")  # A label's tests share its model.
    places = np.array_split(np.arange(len(tests)), min(len(tests), _MOST_BATCHES))
    job = _Job(markets, earlier, [[by_label[k] for k in batch] for batch in places])
    results: dict[str, Result] = {}
    for batch, done in zip(job.batches, workers.run(job, len(places), "Testing")):
        if isinstance(done, Lost):
            done = [job.unanswered(test, done.reason) for test in batch]
        results.update((result.entry["name"], result) for result in done)
    return [results[test.name] for test in tests]


@dataclass(frozen=True, eq=False)
class _Job:
    markets: Markets
    earlier: Earlier | None
    batches: Sequence[Sequence[Test]]

    def __call__(self, k: int) -> list[Result]:
        return [self._result(test) for test in self.batches[k]]

    def _result(self, test: Test) -> Result:
        plan = self.markets.plan
        outcome = attempt(lambda: carried_out(test, plan, self.markets.model_for(test)), RvstError)
        if isinstance(outcome, Refusal):
            return self.unanswered(test, str(outcome))
        words = Words(plan, self.markets.book)
        told, entry = Telling(outcome, words), entries.entry(outcome, plan)
        blocks = list(section.blocks(told))
        if self.earlier is not None:
            entry["since"] = self.earlier.entry(test, outcome.analysis.model)
            blocks += changes.blocks(entry, words)
        entry = entries.with_warnings(entry, outcome.warnings)
        return Result(entry, outcome.warnings, blocks, section.in_brief(told), _evidence(outcome))

    def unanswered(self, test: Test, reason: str) -> Result:
        entry = entries.unanswered_entry(test, self.markets.plan, reason)
        if self.earlier is not None:
            entry["since"] = self.earlier.entry(test, None)
        warnings = [Caution("no-answer", f"There is no answer. {reason}")]
        blocks = list(section.unanswered(test, reason))
        return Result(entries.with_warnings(entry, warnings), warnings, blocks)


def _evidence(outcome: Outcome) -> list[Block]:
    """As the report of the same analysis gives it."""
    analysis = outcome.analysis
    market = Paragraph(*sentences.conditions(analysis.lead, analysis))
    return [market, *evidence.in_full(analysis.lead, analysis)]
