"""An analysis as text for a terminal."""

from __future__ import annotations

import textwrap
from typing import Iterator, Sequence

from rvst.hedging.result import Hedge
from rvst.report import hedge_section, sentences, tables, tail_sentences, tail_tables
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding, answered, grouped
from rvst.text.display import plain
from rvst.text.names import counted

_WIDTH = 100
#: The worst past periods that are printed.
_REPLAYED = 5


def as_text(analysis: Analysis) -> str:
    """Everything that was asked for. Warnings are not repeated: they went to standard error."""
    return "\n\n".join(filter(None, _blocks(analysis)))


def _blocks(analysis: Analysis) -> Iterator[str]:
    book = analysis.book
    yield lines(sentences.data_line(book), *book.notes, sentences.constraints(analysis))
    if analysis.regimes is not None:
        yield lines(analysis.regimes.verdict)
    for group in grouped(analysis.of_role("scenario"), "regime"):
        yield from _threshold(group, analysis)
    if analysis.replay:
        yield _heading(tail_sentences.replay_title(analysis)) + "\n" + _noted(
            tail_tables.replay(analysis, _REPLAYED),
            *tail_sentences.replay_notes(analysis, _REPLAYED),
        )
    if analysis.request.hedge is not None:
        yield _heading("What to do about it") + "\n" + of_hedge(analysis.request.hedge)
    for group in grouped(answered(analysis.of_role("scenario")), "regime"):
        yield from _evidence(group, analysis)
    if analysis.advice:
        yield _heading("Checks on the model") + "\n" + lines(*analysis.advice)
    for group in grouped(analysis.of_role("scenario"), "method"):
        if len(group) > 1:
            heading = _heading(f"Regimes side by side: {group[0].name}")
            yield heading + "\n" + table(tables.side_by_side(group, book))
    for group in grouped(analysis.of_role("alternative"), "method"):
        heading = _heading(f"Alternatives for {group[0].method} at {group[0].target}")
        yield f"{heading}\n{sentences.optima(group)}"
        yield table(tables.side_by_side(group, book))
    for finding in analysis.of_role("assessed"):
        yield _heading("Your scenario") + "\n" + lines(sentences.assessment(finding, book))
        yield _noted(
            tables.answer(finding, book, analysis.request.coverage), sentences.cut(finding)
        )
        yield table(tables.evidence(finding, book))
    if analysis.sample is not None:
        yield _heading("Stressed sample") + "\n" + lines(sentences.sample_line(analysis.sample))
        yield table(tables.sample(analysis.sample, book))
    if analysis.ladder is not None:
        yield _heading("Ladder") + "\n" + table(tables.ladder(analysis.ladder, book))
    if analysis.warnings:
        yield f"Read this with the {counted(len(analysis.warnings), 'warning')} on standard error."


def _threshold(group: Sequence[Finding], analysis: Analysis) -> Iterator[str]:
    """The first method in full, with the tail, and then all methods side by side."""
    found, book = answered(group), analysis.book
    heading = _heading(sentences.title((found or group)[0], book))
    if not found:
        yield heading
    else:
        first = found[0]
        yield heading + "\n" + lines(
            *sentences.conditions(first, analysis),
            f"{sentences.how_often(first, book)} {sentences.seen(first, book)}",
            tail_sentences.shortfall(first, book),
            f"{sentences.story(first, book)} {sentences.cause(first)}",
            sentences.breadth(first),
        )
        if groups := tail_tables.groups(first, book):
            yield table(groups)
        yield _noted(
            tables.answer(first, book, analysis.request.coverage),
            f"{tail_sentences.ranges(first, analysis)} {sentences.parts(first)}".strip(),
            sentences.cut(first),
        )
        stories = (f"{name}: {text}" for name, text in tail_sentences.stories(first, book))
        yield lines(tail_sentences.stories_opening(first, analysis), *stories)
    if found and len(group) > 1:
        yield table(tables.side_by_side(group, book))
    yield lines(*(each.refusal for each in group if each.reason))


def _evidence(found: Sequence[Finding], analysis: Analysis) -> Iterator[str]:
    """For the first method, and for any other that was bootstrapped."""
    first, book = found[0], analysis.book
    for finding in [first, *(other for other in found[1:] if other.replicates)]:
        notes = sentences.basis(finding), sentences.sampling_error(finding)
        heading = _heading(f"Evidence for {finding.name}")
        yield heading + "\n" + _noted(tables.evidence(finding, book), *notes)
    days = [f"{day} (loss {loss})" for day, _, loss in tables.nearest(first, book)[1:4]]
    yield lines(
        f"Nearest in history: {', '.join(days)}.",
        tail_sentences.law_check(first),
        tail_sentences.simulation_error(first),
        sentences.level_error(first),
    )


def of_hedge(hedge: Hedge) -> str:
    parts = [f"{lines(*above)}\n{table(rows)}" for above, rows in hedge_section.tables(hedge)]
    return "\n\n".join([lines(*hedge_section.opening(hedge)), *parts])


def _noted(rows: tables.Table, *notes: str) -> str:
    return f"{table(rows)}\n{lines(*notes)}".rstrip()


def _heading(text: str) -> str:
    return f"{text}\n{'-' * len(text)}"


def lines(*sentences: str) -> str:
    return "\n".join(
        textwrap.fill(plain(text), _WIDTH, break_on_hyphens=False, break_long_words=False)
        for text in sentences
        if text
    )


def table(rows: tables.Table) -> str:
    first, *widths = (max(map(len, column)) for column in zip(*rows))
    return "\n".join(
        "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in rows
    )
