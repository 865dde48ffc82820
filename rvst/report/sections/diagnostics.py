"""Plots and tables of how well the model fits. A terminal leaves them out."""

from __future__ import annotations

from functools import partial

import pandas as pd

from rvst.inference.goodness_of_fit import LARGE_SHARE
from rvst.limits import MOST_LISTED
from rvst.report import model_tables
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Figure, Folded, Heading, Paragraph, Section, Table
from rvst.report.findings import answered
from rvst.report.formats import Entries
from rvst.text.leading import leading


def section(analysis: Analysis, page: bool) -> Section:
    return Section("diagnostics", _blocks(analysis) if page else [], "Diagnostics")


def _blocks(analysis: Analysis) -> Blocks:
    yield Heading("Diagnostics")
    if analysis.regimes is not None and analysis.regimes.n_regimes > 1:
        yield Paragraph("These describe the model of all rows pooled.")
    if analysis.simulation is not None:
        yield Paragraph(
            "The law is fitted to the simulated paths, so the Q-Q plots and the margins are of "
            "those. The other figures show the real periods."
        )
    if (width := analysis.book.factors.shape[1]) > MOST_LISTED:
        yield Paragraph(
            f"Of the {width:,} factors, the panels and tables show only those that lead the "
            "scenario, or that move most closely with the loss. model.summary has them all."
        )
    yield from _loss_map(analysis)
    yield from _margins(analysis)
    yield from _dependence(analysis)


def _loss_map(analysis: Analysis) -> Blocks:
    from rvst import plots  # Matplotlib is slow to import.

    pooled = [f for f in answered(analysis.of_role("scenario", "comparison")) if f.regime is None]
    marked = [finding.answer for finding in pooled if finding.target == pooled[0].target]
    yield Heading("Do the factors explain the loss?", minor=True)
    if analysis.lead.answer.diagnostics["loss_map"] == "positions":
        yield Paragraph(
            "Yes: the positions give the loss of any move, so nothing is estimated here."
        )
    elif analysis.lead.regime is None:
        yield Table(model_tables.loss_maps(analysis.lead))
    yield Figure(
        partial(plots.against_loss, analysis.model, marked),
        "Each factor against the loss",
        "Grey points are the history, and the dashed line is the threshold. Through a scenario, "
        "any vertical line is the 95% band for its loss, and any horizontal line its sampling "
        "error.",
    )
    if analysis.book.factors.shape[1] > 1:
        yield Figure(
            partial(plots.cloud, analysis.model, marked),
            "The two factors that move most closely with the loss",
            "Dark points are the rows that lost at least the threshold.",
        )


def _margins(analysis: Analysis) -> Blocks:
    from rvst import plots

    caption = (
        "Points on the line fit well. An outer point that lies beyond the line is a move larger "
        "than the model expects in a history of this length."
    )
    if analysis.model.assumptions and analysis.simulation is None:
        caption += " The points are reshaped to the assumption, so they are not as they happened."
    elif analysis.model.conditions != "all" and analysis.simulation is None:
        caption += (
            " The points are rescaled to the conditions, so they are not the moves and losses as "
            "they happened."
        )
    yield Heading("Does each variable's distribution fit?", minor=True)
    yield Figure(partial(plots.qq, analysis.model), "Q-Q plots", caption)
    note = Paragraph("A good fit has an Anderson-Darling statistic under 1.", style="note")
    yield Folded("The fitted margins", [Table(model_tables.margins(analysis), "wordy"), note])


def entries(analysis: Analysis) -> Entries:
    if analysis.fit_table is not None:
        yield "fit", analysis.fit_table.to_dict("records")


def _fit(table: pd.DataFrame, analysis: Analysis) -> Blocks:
    if analysis.book.factors.shape[1] <= MOST_LISTED:  # A wide book's page has its margins once.
        yield Table(model_tables.margin_fit(table, leading(analysis.lead.answer)))
    yield Table(joint := model_tables.joint_fit(table))
    yield Paragraph(
        "Each count of periods is followed by the number that the law expects.",
        f"A large move is one of a factor's largest {LARGE_SHARE:.0%} of falls, or of rises."
        * bool(joint),
        style="note",
    )


def _dependence(analysis: Analysis) -> Blocks:
    from rvst import plots

    model = analysis.model
    yield Heading("How do the variables move together?", minor=True)
    yield Figure(
        partial(plots.normal_scores, model),
        "Normal scores against the loss",
        "A sharp corner means that extremes come together.",
    )
    with_loss = Table(model_tables.dependence(analysis))
    yield Folded("Each factor's dependence with the loss", [with_loss])
    if analysis.fit_table is not None:
        yield Folded("The law's fit to the rows", list(_fit(analysis.fit_table, analysis)))
    if model.law == "vine" and analysis.book.factors.shape[1] <= MOST_LISTED:
        yield Figure(
            partial(plots.vine_tree, model),
            "The vine's first tree",
            "It joins the variables that depend most on each other. Kendall's τ runs from −1 to 1.",
        )
        yield Figure(
            partial(plots.contours, model),
            "The pair copulas of that tree",
            "Densities with normal margins.",
        )
        yield Folded("Every edge of the vine", [Table(model_tables.edges(analysis))])
