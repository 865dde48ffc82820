"""A test's entry in pack.json, and the rows of tests.csv."""

from __future__ import annotations

from typing import Any, Mapping, Sequence

import pandas as pd

from rvst.errors import Caution
from rvst.packs.outcome import Outcome
from rvst.packs.plan import Plan, Test
from rvst.packs.record import VERSION
from rvst.report import tail_exports
from rvst.report.exports import scenario_entry
from rvst.report.formats import as_csv, strict
from rvst.report.sections import hedge

BREACHED, WITHIN, NO_LIMIT, NO_ANSWER = "breached", "within limit", "no limit", "no answer"
#: The columns of tests.csv, and of `Pack.summary`.
COLUMNS = (
    "name only threshold share_of_capital ahead within probability limit breached verdict "
    "long_run_probability expected_shortfall reason"
).split()
#: The keys that only a test with an answer fills.
_ANSWERS = (
    "probability breached long_run_probability expected_shortfall loss_at_limit law conditions "
    "probability_within_bounds assumptions moves pnl ranges stories desks nearest periods shocks "
    "hedge"
).split()


def _question(test: Test, plan: Plan, threshold: float | None) -> dict[str, Any]:
    return {
        "name": test.name,
        "threshold": threshold,
        "share_of_capital": threshold and plan.capital and threshold / plan.capital,
        "level": test.level,
        "limit": test.limit,
        "only": test.only,
        "ahead": test.ahead.get("periods"),
        "within": test.ahead.get("within", False),
        "bounds": test.bounds,
    }


def unanswered_entry(test: Test, plan: Plan, reason: str) -> dict[str, Any]:
    found: dict[str, Any] = {**dict.fromkeys(_ANSWERS), "verdict": NO_ANSWER, "reason": reason}
    return strict({**_question(test, plan, test.loss), **found})


def entry(outcome: Outcome, plan: Plan) -> dict[str, Any]:
    analysis, test = outcome.analysis, outcome.test
    scenario, desks = analysis.lead.answer, outcome.desks
    whole = next(iter(tail_exports.tails(analysis)), dict[str, Any]())
    tail = whole.get("constrained", {} if test.bounds else whole)
    verdict = BREACHED if outcome.breached else NO_LIMIT if test.limit is None else WITHIN
    found = {
        "probability": scenario.probability,
        "breached": outcome.breached,
        "verdict": verdict,
        "reason": None,
        "probability_within_bounds": tail.get("probability") if test.bounds else None,
        "long_run_probability": scenario.long_run_probability,
        "expected_shortfall": tail.get("expected_shortfall"),
        "loss_at_limit": outcome.loss_at_limit,
        "law": scenario.law,
        "conditions": scenario.conditions,
        "assumptions": analysis.model.assumptions,
        "moves": scenario.shocks,
        "pnl": scenario.pnl,
        "ranges": tail.get("ranges"),
        "stories": tail.get("stories"),
        "desks": None if desks is None else desks.to_dict("index"),
        "nearest": scenario_entry(analysis.lead)["nearest_days"],
        "periods": [_period(each) for each in tail_exports.replay(analysis)],
        "shocks": [
            {
                "name": each.shock.name,
                "loss": each.loss,
                "multiple": each.multiple,
                "reason": each.reason or None,
            }
            for each in outcome.shocks
        ],
        "hedge": outcome.hedge and hedge.entry(outcome.hedge),
    }
    return strict({**_question(test, plan, scenario.threshold), **found})


def _period(replayed: Mapping[str, Any]) -> dict[str, Any]:
    (reaching,) = replayed["multiples"]
    facts = {key: value for key, value in replayed.items() if key not in ("moves", "multiples")}
    return {**facts, "multiple": reaching["multiple"], "reason": reaching["reason"]}


def with_warnings(found: Mapping[str, Any], warnings: Sequence[Caution]) -> dict[str, Any]:
    return {**found, "warnings": list(warnings), "warning_codes": [w.code for w in warnings]}


def tests_csv(tests: Sequence[Mapping[str, Any]]) -> str:
    rows = ([*(test[column] for column in COLUMNS), VERSION] for test in tests)
    return as_csv([*COLUMNS, "format_version"], rows)


def tests_table(tests: Sequence[Mapping[str, Any]]) -> pd.DataFrame:
    return pd.DataFrame(tests, columns=COLUMNS).set_index("name")
