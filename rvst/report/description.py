"""The one description of an analysis, rendered as text, as a page and as JSON."""

from __future__ import annotations

from typing import Any

import pandas as pd

from rvst.report import exports, model_tables, page, sentences, terminal
from rvst.report.analysis import Analysis
from rvst.report.blocks import Code, Document, Heading, Paragraph, Section, provenance
from rvst.report.formats import json_document
from rvst.report.sections import (
    answer,
    assumption,
    backfill,
    book,
    cautions,
    change,
    checks,
    desks,
    diagnostics,
    evidence,
    further,
    hedge,
    methods,
    multiple,
    regimes,
    replay,
)
from rvst.text.names import row_name

#: In the order in which they are shown.
SECTIONS: tuple[Any, ...] = (
    answer,
    assumption,
    change,
    desks,
    replay,
    multiple,
    hedge,
    book,
    backfill,
    evidence,
    checks,
    regimes,
    methods,
    further,
    cautions,
    diagnostics,
)
_FOOTER = (
    "Made with rvst, after Zhou and Nolde, “Reverse stress testing via multivariate modeling with "
    "vine copulas”. In a report's folder, scenarios.json and the CSV files hold the figures in "
    "full."
)


def as_text(analysis: Analysis) -> str:
    rows = analysis.book
    opening = Paragraph(sentences.data_line(rows), *rows.notes, sentences.constraints(analysis))
    verdict = Paragraph("" if analysis.regimes is None else analysis.regimes.verdict)
    sections = (each.section(analysis, page=False).blocks for each in SECTIONS)
    notice = assumption.notice(analysis.model).blocks
    return terminal.rendered(notice, [opening], [verdict], *sections)


def as_html(analysis: Analysis, command: str) -> str:
    """`command` is the line that repeats the analysis."""
    record = provenance(
        model_tables.chosen_settings(analysis), analysis.versions, analysis.data_hash
    )
    sections = [assumption.notice(analysis.model)]
    sections += [each.section(analysis, page=True) for each in SECTIONS]
    title = "Reproducing it"
    sections.append(Section("reproduce", [Heading(title), Code(command), *record], title))
    opening = [sentences.data_line(analysis.book)]
    return page.rendered(Document("Reverse stress test", opening, sections, _FOOTER))


def as_json(analysis: Analysis) -> str:
    rows, index = analysis.book, analysis.book.factors.index
    dated = isinstance(index, pd.DatetimeIndex)
    body = {
        "n_obs": len(index),
        "changes": rows.changes,
        "start": row_name(index.min()) if dated else None,
        "end": row_name(index.max()) if dated else None,
        "overlap": rows.overlap,
        "law": analysis.model.law,
        "conditions": analysis.model.conditions,
    }
    for each in SECTIONS:
        body.update(each.entries(analysis) if hasattr(each, "entries") else ())
    return json_document(
        exports.FORMAT,
        exports.VERSION,
        body,
        book=rows,
        warnings=analysis.warnings,
        settings=exports.settings(analysis),
    )
