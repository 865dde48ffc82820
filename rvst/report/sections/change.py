"""What has changed since the model that this one is an update of."""

from __future__ import annotations

from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Heading, Paragraph, Section, Table
from rvst.report.formats import Entries
from rvst.tail.change import wording


def section(analysis: Analysis, page: bool) -> Section:
    return Section("since", _blocks(analysis), "What has changed")


def _blocks(analysis: Analysis) -> Blocks:
    if (change := analysis.change) is None:
        return
    yield Heading("What has changed since the earlier model")
    yield Paragraph(*wording.sentences(change))
    yield Table(wording.cause_cells(change))
    if trades := wording.trade_cells(change):
        yield Table(trades)
        yield Paragraph(wording.TRADES_NOTE, style="note")


def entries(analysis: Analysis) -> Entries:
    if (change := analysis.change) is not None:
        yield "since", {**change.attrs, "causes": change.to_dict()}
