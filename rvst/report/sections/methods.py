"""Several methods' scenarios for the same loss, side by side."""

from __future__ import annotations

from rvst.report import sentences, tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Folded, Heading, Paragraph, Section, Table, Terms
from rvst.report.exports import scenario_entry
from rvst.report.findings import answered, grouped, remarks
from rvst.report.formats import Entries
from rvst.report.sections.evidence import with_sampling_error
from rvst.scenario.methods.estimators import ESTIMATORS


def section(analysis: Analysis, page: bool) -> Section:
    return Section("methods", _blocks(analysis, page), "Methods compared")


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    """A terminal compares only the methods that were asked for."""
    findings = analysis.of_role("scenario", *["comparison"] * page)
    groups = [group for group in grouped(findings, "regime") if len(group) > 1]
    if not groups:
        return
    yield Heading("Methods compared")
    yield Paragraph("Where the methods agree, the answer does not hang on the choice among them.")
    for group in groups:
        yield Heading(sentences.title((answered(group) or group)[0], analysis.book), minor=True)
        yield Table(tables.side_by_side(group, analysis.book), "compared")
        if page:
            yield Bullets(remarks(group, analysis.model.warnings), "note")
        for finding in (each for each in group[1:] if each.replicates):
            detail = list(with_sampling_error(finding, analysis))
            yield Folded(f"{finding.method}, with its sampling error", detail)
    if page:
        yield Terms([(each.method, ESTIMATORS[each.method].note) for each in groups[0]])


def entries(analysis: Analysis) -> Entries:
    if compared := analysis.of_role("comparison"):
        yield "comparison", [scenario_entry(finding) for finding in answered(compared)]
