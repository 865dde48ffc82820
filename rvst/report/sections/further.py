"""Further questions: other optima, the user's own scenario, a sample and the ladder."""

from __future__ import annotations

from functools import partial

import pandas as pd

from rvst.report import sentences, tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Figure, Heading, Paragraph, Section, Table
from rvst.report.exports import scenario_entry
from rvst.report.findings import answered, grouped
from rvst.report.formats import Entries
from rvst.scenario.thresholds import threshold_for


def section(analysis: Analysis, page: bool) -> Section:
    blocks = list(_blocks(analysis, page))
    heading = [Heading("Further questions")] if page and blocks else []
    return Section("further", [*heading, *blocks], "Further questions")


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    book = analysis.book
    for group in grouped(analysis.of_role("alternative"), "method"):
        yield Heading(f"Alternatives for {group[0].method} at {group[0].target}", minor=True)
        yield Paragraph(sentences.optima(group))
        if len(group) > 1:
            yield Table(tables.side_by_side(group, book), "compared ranked")
    for finding in analysis.of_role("assessed"):
        yield Heading("Your scenario", minor=True)
        yield Paragraph(sentences.assessment(finding, book))
        yield Table(tables.answer(finding, book, analysis.request.coverage))
        yield Paragraph(sentences.cut(finding), style="note")
        yield Table(tables.evidence(finding, book))
    if analysis.sample is not None:
        yield Heading("Stressed sample", minor=True)
        yield Paragraph(
            sentences.sample_line(analysis.sample), "The draws are in sample.csv." * page
        )
        yield Table(tables.sample(analysis.sample, book))
    if analysis.ladder is not None:
        yield Heading("Ladder", minor=True)
        if page:
            from rvst import plots  # Matplotlib is slow to import.

            percent = all(book.changes_of(name) == "relative" for name in book.factors.columns)
            yield Figure(
                partial(plots.ladder, analysis.ladder, percent=percent),
                "How the moves grow with the loss",
                "A hollow point is extrapolated beyond the history.",
            )
        waits = _stated_waits(analysis.ladder, analysis)
        yield Table(tables.ladder(analysis.ladder, book, waits, analysis.lead.is_constrained))


def _stated_waits(ladder: pd.DataFrame, analysis: Analysis) -> list[float]:
    """The return period to state for each level of the ladder.

    For a whole-history model it comes from the level's stated probability, to match the headline.
    """
    if analysis.model.conditions != "all" or callable(analysis.request.loss_map):
        return list(ladder.index.get_level_values("return_period"))
    found = (threshold_for(analysis.model._model, level, None) for level, *_ in ladder.index)
    return [1 / each.stated_probability for each in found]


def entries(analysis: Analysis) -> Entries:
    if optima := analysis.of_role("alternative"):
        yield "alternatives", [scenario_entry(finding) for finding in answered(optima)]
    for finding in analysis.of_role("assessed"):
        yield "assessed", scenario_entry(finding)
    if (sample := analysis.sample) is not None:
        yield "sample", {**sample.attrs, "mean": sample.mean(), "moves": sample.to_dict("list")}
    if (ladder := analysis.ladder) is not None:
        yield "ladder", [
            {**dict(zip(ladder.index.names, rung)), "shocks": shocks}
            for rung, shocks in ladder.iterrows()
        ]
