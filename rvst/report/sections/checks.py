"""Checks on the model: the other laws, and the market's volatility over time."""

from __future__ import annotations

from functools import partial

from rvst.report import model_tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Figure, Heading, Paragraph, Section, Table
from rvst.report.formats import Entries
from rvst.text.names import row_name


def section(analysis: Analysis, page: bool) -> Section:
    return Section("checks", _blocks(analysis, page), "Checks on the model")


def _blocks(analysis: Analysis, page: bool) -> Blocks:
    plotted = page and analysis.volatility is not None
    if not (analysis.advice or plotted):
        return
    yield Heading("Checks on the model")
    yield Bullets(analysis.advice)
    if page and analysis.laws is not None:
        yield Table(model_tables.laws(analysis.laws))
        yield Paragraph(
            "Each log density is reduced by an allowance for the law's parameters. A gain is over "
            "the law in use, and is clear at two standard errors.",
            style="note",
        )
    if plotted:
        from rvst import plots  # Matplotlib is slow to import.

        yield Figure(
            partial(plots.volatility, analysis.model),
            "The book's volatility",
            "Each point is the standard deviation that was forecast for the next period's loss. "
            "The usual volatility is their median.",
        )


def entries(analysis: Analysis) -> Entries:
    yield "advice", [{"code": each.code, "text": each} for each in analysis.advice]
    if analysis.laws is not None:
        yield "laws", analysis.laws.to_dict("index")
    if (volatility := analysis.volatility) is not None:
        chosen = volatility[volatility["chosen"]]
        yield "volatility", {"after": row_name(chosen.index[0]), **chosen.iloc[0, :2]}
