"""How rare each loss is, and how sure its scenario is."""

from __future__ import annotations

from typing import Sequence

from rvst.report import model_tables, rarity, sentences, tables, tail_sentences
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Columns, Heading, Paragraph, Section, Table
from rvst.report.estimates import disagreements
from rvst.report.findings import Finding, answered, grouped
from rvst.report.sections import hedge

#: How many of the nearest past rows a terminal names.
_MOST_NEAREST = 3


def section(analysis: Analysis, page: bool) -> Section:
    return Section("evidence", _blocks(analysis, page), "Evidence")


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    groups = grouped(answered(analysis.of_role("scenario")), "regime")
    if page:
        yield Heading("Evidence")
        yield Paragraph(
            "The answer ends here. The rest of the page is for whoever checks the model.",
            style="note",
        )
    for group in groups:
        if page and len(groups) > 1:
            yield Heading(sentences.title(group[0], analysis.book), minor=True)
        yield from in_full(group[0], analysis) if page else _in_brief(group, analysis)
    yield from hedge.evidence(analysis)


def in_full(finding: Finding, analysis: Analysis) -> Blocks:
    book = analysis.book
    yield Paragraph(
        rarity.named_by_level(finding),
        rarity.how_often(finding, book),
        rarity.checks(finding),
        label="How rare.",
    )
    yield Paragraph(
        sentences.basis(finding),
        tail_sentences.simulation_error(finding),
        sentences.level_error(finding),
        label="How sure.",
    )
    yield Table(tables.evidence(finding, book))
    yield Paragraph(
        sentences.sampling_error(finding),
        "Std devs and percentile place each move in that factor's history.",
        style="note",
    )
    bands = [Table(model_tables.bands(finding))] if finding.answer.pnl is None else []
    yield Columns([[Table(tables.nearest(finding, book))], bands])
    yield Paragraph(
        "The nearest rows are those whose moves are most like the scenario's, whatever they lost.",
        style="note",
    )


def _in_brief(group: Sequence[Finding], analysis: Analysis) -> Blocks:
    """The terminal's evidence, for the first method and for any other that was bootstrapped."""
    first, book = group[0], analysis.book
    for finding in [first, *(other for other in group[1:] if other.replicates)]:
        yield Heading(f"Evidence for {finding.name}")
        yield from with_sampling_error(finding, analysis)
    nearest = tables.nearest(first, book)[1:][:_MOST_NEAREST]
    days = [f"{day} (loss {loss})" for day, _, loss in nearest]
    yield Paragraph(
        f"Nearest in history: {', '.join(days)}.",
        rarity.how_often(first, book) if first.is_constrained and first.tail is not None else "",
        rarity.checks(first) if any(disagreements(first)) else "",
        tail_sentences.simulation_error(first),
        sentences.level_error(first),
    )


def with_sampling_error(finding: Finding, analysis: Analysis) -> Blocks:
    yield Table(tables.evidence(finding, analysis.book))
    yield Paragraph(sentences.basis(finding), sentences.sampling_error(finding), style="note")
