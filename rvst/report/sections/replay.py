"""The book in its worst past periods, and in those that the user names."""

from __future__ import annotations

from rvst.report import tail_exports, tail_sentences, tail_tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Heading, Section, Table
from rvst.report.formats import Entries

#: How many of the worst past periods a terminal prints.
_MOST_PRINTED = 5


def section(analysis: Analysis, page: bool) -> Section:
    return Section("replay", _blocks(analysis, None if page else _MOST_PRINTED), "Past periods")


def _blocks(analysis: Analysis, most: int | None) -> Blocks:
    if analysis.replay:
        yield Heading(tail_sentences.replay_title(analysis))
        yield Table(tail_tables.replay(analysis, most))
        yield Bullets(tail_sentences.replay_notes(analysis, most), "note")


def entries(analysis: Analysis) -> Entries:
    yield "replay", tail_exports.replay(analysis)
