"""The positions as they were understood, and the notes from reading the data."""

from __future__ import annotations

from rvst.errors import Caution
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Heading, Paragraph, Section, Table
from rvst.report.book_table import understood


def section(analysis: Analysis, page: bool) -> Section:
    """A terminal prints the notes at the top, and leaves the positions to `rvst positions`."""
    return Section("book", _blocks(analysis) if page else [], "The book")


def _blocks(analysis: Analysis) -> Blocks:
    held = understood(analysis)
    notes = [note for note in analysis.book.notes if not isinstance(note, Caution)]
    if held or notes:
        yield Heading("The book and its data")
    if held:
        yield Paragraph(held.meaning)
        yield Table(held.table, "wordy")
    if held and held.valuations:
        yield Paragraph("These positions are priced in full.", held.valuations_meaning)
        yield Table(held.valuations)
    yield Bullets(notes, "note")
