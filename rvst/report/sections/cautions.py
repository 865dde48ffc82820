"""The list of warnings. A terminal only counts them, since they went to standard error."""

from __future__ import annotations

from typing import Sequence

from rvst.report.analysis import Analysis
from rvst.report.blocks import Bullets, Heading, Paragraph, Section
from rvst.text.names import counted


def section(analysis: Analysis, page: bool) -> Section:
    return listed(analysis.warnings) if page else Section("warnings", [count(analysis.warnings)])


def listed(warnings: Sequence[str]) -> Section:
    none = Paragraph("There is no warning about the data or about the answers.")
    blocks = Heading("Warnings"), Bullets(warnings, "alert") or none
    return Section("warnings", blocks, f"Warnings ({len(warnings)})")


def count(warnings: Sequence[str]) -> Paragraph:
    text = f"Read this with the {counted(len(warnings), 'warning')} on standard error."
    return Paragraph(text if warnings else "")
