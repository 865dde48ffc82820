"""A pack's first screen: each test's verdict, the main finding, and what has changed."""

from __future__ import annotations

from typing import Any, Mapping, Sequence

from rvst.packs import changes
from rvst.packs.board.likelihood import assumption
from rvst.packs.entries import BREACHED, NO_ANSWER, NO_LIMIT, WITHIN
from rvst.packs.plan import Test
from rvst.packs.running import Result
from rvst.packs.words import Words, chance, day, odds, percent
from rvst.report.blocks import Blocks, Heading, Paragraph, Table, Terms
from rvst.report.tables import Column, from_columns
from rvst.text.display import joined, name_list, plain
from rvst.text.names import counted

Entry = Mapping[str, Any]

#: Each verdict as the table spells it, and its row's style.
_VERDICTS = {
    BREACHED: ("BREACHED", "breached"),
    WITHIN: ("Within limit", "within"),
    NO_LIMIT: ("No limit set", ""),
    NO_ANSWER: ("NO ANSWER", "unanswered"),
}
#: The most tests that a sentence names, and the most whose changes or assumptions are told.
_MOST_NAMED, _MOST_TOLD = 5, 3


def verdicts(results: Sequence[Result], words: Words, since: Entry | None, page: bool) -> Blocks:
    entries = [result.entry for result in results]
    yield Paragraph(headline(entries), style="lead")
    yield _table(entries, words, since is not None)
    yield Paragraph(*_bounds(entries, words), style="note")
    if page:
        yield Paragraph(
            "Each test starts from a loss, and asks how likely it is and what would cause it. The "
            "limit is the highest chance of that loss that is acceptable. A breach means that the "
            "chance is too high, and not that the money has been lost.",
            *_assumptions(entries, words),
            style="note",
        )
    if since is not None:
        yield from _changes(entries, words, since)
    for title, result in _featured(results):
        yield Heading(f"{title}: {plain(result.entry['name'])}", minor=True)
        yield Terms(result.in_brief, "stories")


def _bounds(entries: Sequence[Entry], words: Words) -> list[str]:
    """The table's chance is not that of the moves which a test with bounds describes."""
    return [
        f"For “{plain(test.name)}”, the table has the chance of the loss from any cause. The "
        f"chance that this loss happens and also that {limits} is {chance(both)}."
        for test, entry in zip(words.plan.tests, entries)
        if (limits := words.bounded(test))
        and (both := entry["probability_within_bounds"]) is not None
    ][:_MOST_TOLD]


def _assumptions(entries: Sequence[Entry], words: Words) -> list[str]:
    return [
        f"“{plain(entry['name'])}” assumes that {assumption(entry['assumptions'], words)}."
        for entry in entries
        if entry["assumptions"]
    ][:_MOST_TOLD]


def headline(entries: Sequence[Entry]) -> str:
    def named(verdict: str) -> list[str]:
        return [f"“{plain(each['name'])}”" for each in entries if each["verdict"] == verdict]

    def listed(names: list[str]) -> str:
        return joined(names) if len(names) <= _MOST_NAMED else name_list(names, _MOST_NAMED)

    breached, unanswered = named(BREACHED), named(NO_ANSWER)
    limits = sum(entry["limit"] is not None for entry in entries)
    found = []
    if breached:
        verb = "is" if len(breached) == 1 else "are"
        found.append(
            f"{len(breached):,} of {counted(limits, 'limit')} {verb} breached: {listed(breached)}."
        )
    elif not unanswered:
        found.append("Every limit is met." if limits else "No test has a limit.")
    if unanswered:
        verb = "has" if len(unanswered) == 1 else "have"
        found.append(
            f"{counted(len(unanswered), 'test')} {verb} no answer, which is not a pass: "
            f"{listed(unanswered)}."
        )
    return " ".join(found)


def _table(entries: Sequence[Entry], words: Words, has_earlier: bool) -> Table:
    tests, losses = words.plan.tests, [entry["threshold"] for entry in entries]
    columns: list[Column] = [
        ("Test", (plain(test.name) for test in tests)),
        ("Horizon", (_scope(test, words) for test in tests)),
        ("Loss tested", ("unknown" if loss is None else words.money(loss) for loss in losses)),
    ]
    if words.plan.capital is not None:
        columns.append(("Of capital", (words.share(loss) if loss else "" for loss in losses)))
    columns.append(("Chance", map(_chance, entries)))
    if has_earlier:
        columns.append(("Was", map(_earlier_chance, entries)))
    columns += [
        (
            "Limit on the chance",
            ("none" if test.limit is None else percent(test.limit, 6) for test in tests),
        ),
        ("Verdict", (_VERDICTS[entry["verdict"]][0] for entry in entries)),
    ]
    styles = [_VERDICTS[entry["verdict"]][1] for entry in entries]
    return Table(from_columns(columns), "verdicts", styles)


def _scope(test: Test, words: Words) -> str:
    """The horizon, and whatever else sets the test apart."""
    parts = [
        words.span(test),
        "at any point" * bool(test.ahead.get("within")),
        f"{plain(test.only)} only" * (test.only is not None),
        "in a crisis" * (test.conditions == "stressed"),
        "under an assumption" * bool(test.assuming),
    ]
    return ", ".join(filter(None, parts))


def _chance(entry: Entry) -> str:
    if (probability := entry["probability"]) is None:
        return "unknown"
    text = chance(probability, entry["limit"])
    if text.startswith("under"):
        return text
    return f"{text} ({odds(probability).removeprefix('about ')})"


def _earlier_chance(entry: Entry) -> str:
    if (since := entry["since"]) is None:
        return "new"
    return "unknown" if since["probability"] is None else chance(since["probability"])


def _changes(entries: Sequence[Entry], words: Words, since: Entry) -> Blocks:
    """Changed verdicts come first, and then the chances that moved most."""

    def importance(entry: Entry) -> tuple[bool, float]:
        earlier = entry["since"] or {}
        moved = abs((entry["probability"] or 0) - (earlier.get("probability") or 0))
        return entry["breached"] != earlier.get("breached", False), moved

    told = sorted(entries, key=importance, reverse=True)[:_MOST_TOLD]
    when = day(since["as_of"] or since["data_end"] or since["made"][:10])
    yield Heading(f"What has changed since {when}", minor=True)
    yield Terms([(plain(each["name"]), changes.in_brief(each, words)) for each in told], "stories")
    if len(entries) > len(told):
        yield Paragraph("The section of each test tells its own changes.", style="note")
    if dropped := since["dropped"]:
        names = name_list(map(plain, dropped), _MOST_NAMED)
        yield Paragraph(f"These tests are no longer in the plan: {names}.")


def _featured(results: Sequence[Result]) -> list[tuple[str, Result]]:
    """The breach that is furthest over its limit, and the largest loss."""
    answered = [result for result in results if result.entry["verdict"] != NO_ANSWER]
    breaches = [result for result in answered if result.entry["breached"]]
    found = []
    if breaches:
        worst = max(breaches, key=lambda each: each.entry["probability"] / each.entry["limit"])
        found.append(("The breach" if len(breaches) == 1 else "The widest breach", worst))
    if len(answered) > len(found):
        largest = max(answered, key=lambda each: each.entry["threshold"])
        if not any(largest is result for _, result in found):
            found.append(("The largest loss tested", largest))
    return found
