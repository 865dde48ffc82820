"""The regimes that were found, with their scenarios side by side."""

from __future__ import annotations

from functools import partial

import numpy as np

from rvst.report import tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Figure, Heading, Paragraph, Section, Table
from rvst.report.findings import grouped
from rvst.report.formats import Entries


def section(analysis: Analysis, page: bool) -> Section:
    return Section("regimes", _blocks(analysis, page), "Regimes")


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    """A terminal prints the verdict at the top."""
    if (regimes := analysis.regimes) is None:
        return
    if page:
        yield Heading("Regimes")
        yield Paragraph(regimes.verdict)
    if regimes.n_regimes == 1:
        return
    for group in grouped(analysis.of_role("scenario"), "method"):
        yield Heading(f"Regimes side by side: {group[0].name}", minor=True)
        yield Table(tables.side_by_side(group, analysis.book), "compared")
    yield Paragraph(
        "A level names a quantile of each regime's own losses."
        if analysis.request.regime_threshold == "own"
        else "A level names the same loss in each regime: the quantile of all rows.",
        style="note",
    )
    if page:
        from rvst import plots  # Matplotlib is slow to import.

        yield Figure(
            partial(plots.regime_timeline, regimes),
            "The loss over time",
            "Each row has the colour of its likelier regime.",
        )
        yield Figure(
            partial(plots.regime_scatter, regimes),
            "The loss against the factors",
            "The slope is what tells the regimes apart.",
        )


def entries(analysis: Analysis) -> Entries:
    if (regimes := analysis.regimes) is not None:
        yield "regimes", {
            "count": regimes.n_regimes,
            "verdict": regimes.verdict,
            "rows": np.bincount(regimes.labels).tolist(),
            "labels": regimes.labels.tolist(),
        }
