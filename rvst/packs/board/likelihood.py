"""How likely the loss is, and the market that this chance is for."""

from __future__ import annotations

import math
from typing import Any, Iterator, Mapping

from rvst.packs.board.telling import MOST_ROWS, Telling
from rvst.packs.words import Words, chance, day, duration, odds, percent
from rvst.report.blocks import Blocks, KeyFigures, Paragraph
from rvst.text.display import joined

#: Beyond this, a return period says no more than that the loss is very rare.
_MOST_YEARS = 10_000
#: A chance is told as unusual if it is this many times the long run's, or that over this.
_UNUSUAL = 1.2


def blocks(told: Telling) -> Blocks:
    yield Paragraph(sentence(told), _verdict(told), style="lead")
    yield Paragraph(within_bounds(told))
    yield KeyFigures(list(_key_figures(told)))
    yield Paragraph(_market(told), told.words.exact_span(told.test), _long_run(told))


def sentence(told: Telling) -> str:
    words, test, probability = told.words, told.test, told.scenario.probability
    opening = "The" if told.analysis.model.assumptions is None else "Under its assumption, the"
    return (
        f"{opening} chance that {words.who(test)} loses {words.in_full(told.scenario.threshold)} "
        f"or more {words.when(test)}{', however that comes about,' * bool(words.bounded(test))} "
        f"is {chance(probability, test.limit)}, or {_odds(told, probability)}."
    )


def within_bounds(told: Telling) -> str:
    """The chance of the event that a test with bounds goes on to describe."""
    limits, tail = told.words.bounded(told.test), told.analysis.lead.tail
    if not limits or tail is None:
        return ""
    return (
        f"The chance that this loss happens and also that {limits} is {chance(tail.probability)}."
    )


def _odds(told: Telling, probability: float) -> str:
    """With what they count, so that they are not taken for years."""
    unit = "days" if told.words.span(told.test) == "one day" else "such periods"
    return f"{odds(probability)} {unit}"


def _verdict(told: Telling) -> str:
    if (limit := told.test.limit) is None:
        return "No limit is set."
    if told.outcome.breached:
        return f"That is above the limit of {percent(limit, 6)}, so the limit is breached."
    return f"That is within the limit of {percent(limit, 6)}."


def _key_figures(told: Telling) -> Iterator[tuple[str, str, str]]:
    words, scenario, tail = told.words, told.scenario, told.analysis.lead.tail
    loss, limit = scenario.threshold, told.test.limit
    yield "The loss tested", words.money(loss), words.of_capital(loss)
    highest = "no limit is set" if limit is None else f"at most {percent(limit, 6)} is acceptable"
    limits = words.bounded(told.test)
    event = f"Its chance over {words.span(told.test)}" + ", from any cause" * bool(limits)
    yield event, chance(scenario.probability, limit), highest
    if tail is None:
        return
    if limits:
        yield "Its chance together with set moves", chance(tail.probability), limits
    if math.isfinite(mean := tail.expected_shortfall):
        event = "If it happens with those moves" if limits else "If it happens"
        yield f"{event}, the average loss", words.money(mean), words.of_capital(mean)


def _market(told: Telling) -> str:
    conditions, assumed = told.scenario.conditions, told.analysis.model.assumptions
    market = {
        "all": "an ordinary market, taken from the whole history, calm and stormy",
        "today": "the market as it was on the last day of the data",
        "stressed": "a market as stormy as on the portfolio's most volatile day in the history",
    }.get(conditions, f"a market as calm or as stormy as it was on {day(conditions)}")
    text = f"The test starts from {market}, and nothing is traded during it."
    if assumed is None:
        return text
    return f"{text} It assumes that {assumption(assumed, told.words)}."


def assumption(assumed: Mapping[str, Any], words: Words) -> str:
    """A clause to follow "It assumes that". `assumed` is the model's record of it."""
    factor, clauses = words.factor, []
    if assumed["day"]:
        clauses.append(f"markets move together as they did on {day(assumed['day'])}")
    for first, second, value in assumed["correlation"]:
        way = "tend to move " + ("the same way" if value > 0 else "opposite ways")
        way = way if value else "do not tend to move together"
        clauses.append(f"{factor(first)} and {factor(second)} {way} (correlation {value:g})")
    if assumed["volatility"] != 1:
        clauses.append(f"every market's moves are {assumed['volatility']:g} times as large")
    for name, multiple in assumed["volatility_by_factor"]:
        clauses.append(f"the moves of {factor(name)} are {multiple:g} times as large")
    if len(clauses) > MOST_ROWS:
        clauses[MOST_ROWS:] = ["more, as the plan states"]
    return joined(clauses or ["nothing changes"])


def effect_of_the_market(told: Telling) -> str:
    """Whether the test's market makes the loss likelier than it is in the long run."""
    scenario, usual = told.scenario, told.scenario.long_run_probability
    if scenario.conditions == "all" or told.analysis.model.assumptions is not None:
        return ""
    whose = "Today's market" if scenario.conditions == "today" else "This test's market"
    effect = "about as likely as"
    if scenario.probability > _UNUSUAL * usual:
        effect = "likelier than"
    elif usual > _UNUSUAL * scenario.probability:
        effect = "less likely than"
    return f"{whose} makes this loss {effect} usual."


def _long_run(told: Telling) -> str:
    """How often such a loss comes over the whole history."""
    scenario, limit = told.scenario, told.test.limit
    if told.analysis.model.assumptions is not None:
        return ""
    usual, often = scenario.long_run_probability, ""
    if (years := told.words.years_in(told.test)) is not None:
        wait = years * scenario.return_period
        often = f"less than once in {_MOST_YEARS:,} years"
        often = f"about once in {duration(wait)}" if wait < _MOST_YEARS else often
    if scenario.conditions == "all":
        return often and f"Such a loss would come {often}."
    return (
        f"{effect_of_the_market(told)} Over calm and stormy years together, its chance is "
        f"{chance(usual, limit)}, or {_odds(told, usual)}{often and f', which is {often}'}."
    ) + " The verdict rests on this test's market, and not on that average." * (limit is not None)
