"""For each loss that was asked about: how likely it is, and the moves behind it."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Sequence

from rvst.limits import MOST_LISTED
from rvst.paths.batch import compounded
from rvst.report import rarity, sentences, tables, tail_exports, tail_sentences, tail_tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Figure, Folded, Heading, KeyFigures, Paragraph
from rvst.report.blocks import Section, Table, Terms
from rvst.report.book_table import understood
from rvst.report.exports import question_entry, scenario_entry
from rvst.report.findings import Finding, answered, grouped
from rvst.report.formats import Entries
from rvst.scenario.result import of_filled_factors
from rvst.text.names import counted


def section(analysis: Analysis, page: bool) -> Section:
    groups = grouped(analysis.of_role("scenario"), "regime")
    blocks = (
        block for group in groups for block in _threshold(group, analysis, page, group is groups[0])
    )
    return Section("answer", blocks, "Answer")


def _threshold(group: Sequence[Finding], analysis: Analysis, page: bool, first: bool) -> Blocks:
    """The answer at one threshold, from the first method that has one.

    Remarks that hold for every threshold are made only once, when `first` is true.
    """
    finding = (answered(group) or group)[0]
    yield Heading(sentences.title(finding, analysis.book))
    if finding.scenario is not None:
        yield from _likelihood(finding, analysis, page, first)
        yield from _story(finding, analysis, page, first)
        yield Paragraph(of_filled_factors(finding.answer))
        yield from _moves(finding, analysis, page)
        yield from _ways(finding, analysis, page)
    if finding.scenario is None or not page:
        yield Bullets([each.refusal for each in group if each.reason], "alert")


def _likelihood(finding: Finding, analysis: Analysis, page: bool, first: bool) -> Blocks:
    book, conditions = analysis.book, sentences.conditions(finding, analysis)
    seen = sentences.seen(finding, book)
    held = understood(analysis) if page else None
    yield KeyFigures(
        tail_sentences.key_figures(finding, book, held.currency if held else ""),
        [
            *conditions,
            f"{rarity.headline(finding, book)} {seen}",
            tail_sentences.shortfall(finding, book),
        ],
    )
    yield Paragraph(sentences.of_capital(finding, analysis))
    if page:
        yield Paragraph(*conditions[:2], seen)
        yield Bullets(conditions[2:] if first else [], "note")


def _story(finding: Finding, analysis: Analysis, page: bool, first: bool) -> Blocks:
    book, story, cause = analysis.book, sentences.story(finding, analysis.book), sentences.cause
    timing = finding.answer.diagnostics.get("timing") or ""
    if not page:
        yield Paragraph(f"{story} {cause(finding)}", sentences.breadth(finding), timing)
        return
    yield Paragraph(story, style="lead")
    yield Paragraph(sentences.direction(finding, book) if first else "")
    yield Paragraph(
        cause(finding), sentences.breadth(finding), timing, sentences.constraints(analysis)
    )
    if first and analysis.regimes is not None and analysis.regimes.n_regimes > 1:
        yield _pooling(finding, analysis)
    own = [text for text in finding.answer.warnings if text not in analysis.model.warnings]
    yield Bullets(own, "alert")
    if first and analysis.warnings:
        count = counted(len(analysis.warnings), "warning")
        yield Paragraph(
            "Before you rely on this analysis, read its",
            style="alert",
            link=(f"{count}.", "warnings"),
        )


def _pooling(finding: Finding, analysis: Analysis) -> Bullets:
    stories = [
        f"Regime {own.regime}. {sentences.story(own, analysis.book)}"
        for own in answered(analysis.of_role("scenario"))
        if own.regime is not None and (own.method, own.target) == (finding.method, finding.target)
    ]
    pools = "This answer pools two regimes, in which the loss moves with the factors differently."
    return Bullets([pools, *stories], "alert")


def _moves(finding: Finding, analysis: Analysis, page: bool) -> Blocks:
    book, ranges = analysis.book, tail_sentences.ranges(finding, analysis)
    if groups := tail_tables.groups(finding, book):
        if page:
            yield Heading("Which groups lose", minor=True)
        yield Table(groups)
    if page:
        subject = "The most likely move" if finding.searches else "The scenario"
        spread = "" if finding.tail is None else ", and how far a real one may lie from it"
        yield Heading(subject + spread, minor=True)
        yield Paragraph(ranges)
        yield moves_figure(finding, analysis)
    yield Table(tables.answer(finding, book, analysis.request.coverage), "totalled")
    parts = sentences.parts(finding)
    yield Paragraph(
        parts if page else f"{ranges} {parts}".strip(), sentences.cut(finding), style="note"
    )
    if page:
        yield from _paths(finding, analysis)


def moves_figure(finding: Finding, analysis: Analysis) -> Figure:
    """The figure of the moves. It omits the sampling error, which could be mistaken for a range."""
    from rvst import plots  # Matplotlib is slow to import.

    book, scenario = analysis.book, replace(finding.answer, interval=None)
    wide = book.factors.shape[1] > MOST_LISTED
    subject = "The moves of the leading factors" if wide else "The move of each factor"
    if finding.tail is not None:
        draw = partial(plots.ranges, finding.tail, scenario, coverage=analysis.request.coverage)
        return Figure(draw, subject, titled=False)
    relative = [name for name in book.factors.columns if book.changes_of(name) == "relative"]
    percent = len(relative) == book.factors.shape[1] or relative
    return Figure(partial(plots.shocks, scenario, percent=percent), subject, titled=False)


def _paths(finding: Finding, analysis: Analysis) -> Blocks:
    """The figure of the simulated paths, if the model has any that reach the loss."""
    from rvst import plots  # Matplotlib is slow to import.

    simulation, loss = analysis.simulation, finding.answer.threshold
    if simulation is not None and loss <= simulation.history.loss.max():
        yield Heading("When the loss is reached", minor=True)
        yield Figure(
            partial(plots.paths, analysis.model, threshold=loss),
            "Simulated paths that reach the loss",
            "Each grey line is the book's loss so far on one path. The bars count the paths by "
            "the row on which they first reach it.",
        )


def _ways(finding: Finding, analysis: Analysis, page: bool) -> Blocks:
    if finding.tail is None:
        return
    if page:
        yield Heading("The ways to lose this much", minor=True)
    yield Paragraph(tail_sentences.stories_opening(finding, analysis))
    yield Terms(tail_sentences.stories(finding, analysis.book), "stories")
    if len(finding.tail.shares) > 1:
        moves = Table(tail_tables.stories(finding, analysis.book))
        yield Folded("Each factor's average move in each story", [moves])


def entries(analysis: Analysis) -> Entries:
    yield "scenarios", [scenario_entry(each) for each in answered(analysis.of_role("scenario"))]
    yield "unanswered", [
        {"role": finding.role, **question_entry(finding), "reason": finding.reason}
        for finding in analysis.findings
        if finding.scenario is None
    ]
    yield "tails", tail_exports.tails(analysis)
    if (simulation := analysis.simulation) is not None:
        horizon, paths = simulation.horizon, simulation.paths
        drift = compounded(paths.drift * paths.periods, paths.compounds)
        yield "ahead", {
            **{name: getattr(horizon, name) for name in ("periods", "within", "seed")},
            "paths": paths.count,
            "drift": dict(zip(analysis.book.factors.columns, drift)),
            "monte_carlo_error": simulation.error,
            "description": simulation.description(),
        }
