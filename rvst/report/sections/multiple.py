"""How many times a move of the user's own it takes to reach each loss."""

from __future__ import annotations

import numpy as np

from rvst.limits import MOST_LISTED
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Heading, Paragraph, Section, Table
from rvst.report.formats import Entries
from rvst.report.sentences import move
from rvst.text.display import figure, plain

_TITLE = "Your move, scaled to the loss"


def section(analysis: Analysis, page: bool) -> Section:
    return Section("multiple", _blocks(analysis), _TITLE)


def _blocks(analysis: Analysis) -> Blocks:
    if not analysis.multiples:
        return
    shown = dict(list(analysis.request.multiple.items())[:MOST_LISTED])

    def scaled(multiple: float) -> list[str]:
        if np.isnan(multiple):
            return ["none", *[""] * len(shown)]
        return [figure(multiple), *(move(multiple * v, analysis.book, k) for k, v in shown.items())]

    columns = [["Loss", "Multiple", *map(plain, shown)], ["As given", *scaled(1)]]
    columns += [[figure(loss), *scaled(found)] for loss, found in analysis.multiples.items()]
    yield Heading(_TITLE)
    yield Table([list(row) for row in zip(*columns)])
    yield Paragraph(
        "The multiple is the least that loses that much while every other factor stands still.",
        style="note",
    )


def entries(analysis: Analysis) -> Entries:
    if analysis.multiples:
        found = [{"threshold": k, "multiple": v} for k, v in analysis.multiples.items()]
        yield "multiple", {"moves": analysis.request.multiple, "multiples": found}
