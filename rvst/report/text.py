"""An analysis as text for a terminal."""

from __future__ import annotations

import textwrap
from typing import Iterator, Sequence

from rvst.data.portfolio import Portfolio
from rvst.report import tables, sentences
from rvst.report.analysis import Analysis
from rvst.report.findings import Finding, answered
from rvst.text.display import plain
from rvst.text.names import counted

_WIDTH = 100


def as_text(analysis: Analysis) -> str:
    """Everything that was asked for. Warnings are not repeated: they went to standard error."""
    return "\n\n".join(filter(None, _blocks(analysis)))


def _blocks(analysis: Analysis) -> Iterator[str]:
    book = analysis.book
    yield lines(sentences.data_line(book), *book.notes, sentences.constraints(analysis))
    if analysis.regimes is not None:
        yield lines(analysis.regimes.verdict)
    for group in tables.grouped(analysis.of_role("scenario"), "regime"):
        yield from _threshold(group, book)
    if analysis.advice:
        yield _heading("Checks on the model") + "\n" + lines(*analysis.advice)
    for group in tables.grouped(analysis.of_role("scenario"), "method"):
        if len(group) > 1:
            heading = _heading(f"Regimes side by side: {group[0].name}")
            yield heading + "\n" + table(tables.side_by_side(group, book))
    for group in tables.grouped(analysis.of_role("alternative"), "method"):
        heading = _heading(f"Alternatives for {group[0].method} at {group[0].target}")
        yield f"{heading}\n{sentences.optima(group)}"
        yield table(tables.side_by_side(group, book))
    for finding in analysis.of_role("assessed"):
        yield _heading("Your scenario") + "\n" + lines(sentences.assessment(finding, book))
        yield "\n".join(
            [table(tables.detail(finding, book)), lines(sentences.cut(finding))]
        ).rstrip()
    if analysis.sample is not None:
        yield _heading("Stressed sample") + "\n" + lines(sentences.sample_line(analysis.sample))
        yield table(tables.sample(analysis.sample, book))
    if analysis.ladder is not None:
        yield _heading("Ladder") + "\n" + table(tables.ladder(analysis.ladder, book))
    if analysis.warnings:
        yield f"Read this with the {counted(len(analysis.warnings), 'warning')} on standard error."


def _threshold(group: Sequence[Finding], book: Portfolio) -> Iterator[str]:
    """The first method in full, any other that was bootstrapped too, and then all side by side."""
    found = answered(group)
    heading = _heading(sentences.title(group[0] if not found else found[0], book))
    if not found:
        yield heading
    else:
        first = found[0]
        story = f"{sentences.story(first, book)} {sentences.cause(first)}"
        yield heading + "\n" + lines(
            story, sentences.breadth(first), sentences.how_often(first, book)
        )
        for finding in [first, *(other for other in found[1:] if other.replicates)]:
            yield table(tables.detail(finding, book)) + "\n" + lines(
                sentences.cut(finding), sentences.basis(finding)
            )
        days = [f"{day} (loss {loss})" for day, _, loss in tables.nearest(first, book)[1:4]]
        yield lines(f"Nearest in history: {', '.join(days)}.")
    if found and len(group) > 1:
        yield table(tables.side_by_side(group, book))
    yield lines(*(each.refusal for each in group if each.reason))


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
