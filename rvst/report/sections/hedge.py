"""A hedge: its trades, and the risk before and after them."""

from __future__ import annotations

from functools import partial
from typing import Any

import pandas as pd

from rvst.hedging.paths import PathBooks
from rvst.hedging.result import Hedge, Risk
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Bullets, Figure, Heading, Paragraph, Section, Table
from rvst.report.formats import Entries
from rvst.report.tables import from_columns
from rvst.text.display import plain

TITLE = "What to do about it"


def section(analysis: Analysis, page: bool) -> Section:
    hedge = analysis.request.hedge
    found = [] if hedge is None else [Heading(TITLE), *blocks(hedge, page, analysis.stated_hedge)]
    return Section("hedge", found, TITLE)


def blocks(hedge: Hedge, page: bool, stated: Hedge | None = None) -> Blocks:
    """The trades, the figures before and after, and the scenarios.

    In a full report, the figures are those of `stated`, which are measured in the same way as the
    report's headline.
    """
    yield Paragraph(*hedge._headline())
    if page:
        yield Bullets(hedge.warnings, "alert")
    tables = (stated or hedge)._tables()
    for (lines, frame), title in zip(tables, ("Instrument", "Figure", "Factor")):
        if stated and title == "Figure":
            lines = [
                f"The trades were chosen by the {hedge._basis}. These figures measure the book "
                "before and after them in the same way as the headline, over all moves:"
            ]
        yield Paragraph(*lines)
        yield _table(title, frame)
        if page and title == "Figure" and hedge.cost and _has_quick_frontier(hedge):
            yield _frontier(hedge)
    if page:
        yield Paragraph(
            "The loss at a level is the value at risk, and the expected shortfall is the mean loss "
            "beyond it. A hedge brings its own way to lose, which the moves after it show.",
            style="note",
        )


def evidence(analysis: Analysis) -> Blocks:
    """The figures on which the trades were chosen, if the hedge section showed restated ones."""
    if (hedge := analysis.request.hedge) is not None and analysis.stated_hedge is not None:
        lines, frame = hedge._figures_table()
        yield Heading("Evidence for the hedge", minor=True)
        yield Paragraph("The trades were chosen on these second estimates.", *lines)
        yield _table("Second estimate", frame.rename(lambda row: f"{row}, by the {hedge._basis}"))


def _table(title: str, frame: pd.DataFrame) -> Table:
    columns = [(name.capitalize(), frame[name]) for name in frame]
    return Table(from_columns([(title, map(plain, frame.index)), *columns]))


def _has_quick_frontier(hedge: Hedge) -> bool:
    """Whether the page can show the cost frontier without a long wait.

    With simulated paths each point takes as long as the hedge, so it is shown only if it is cached.
    """
    return hedge._basis != PathBooks.basis or "frontier" in vars(hedge)


def _frontier(hedge: Hedge) -> Figure:
    from rvst.plots.hedges import protection  # Matplotlib is slow to import.

    return Figure(
        partial(protection, hedge),
        "Cost against protection",
        f"Each point is the best that its cost can buy, by the {hedge._basis}. Where a line is "
        "flat, spending more buys little. Small ripples are Monte Carlo error.",
        titled=False,
    )


def entries(analysis: Analysis) -> Entries:
    if analysis.request.hedge is not None:
        yield "hedge", entry(analysis.request.hedge)


def trade_rows(hedge: Hedge) -> list[dict[str, Any]]:
    terms = hedge._instruments
    return [
        dict(instrument=str(name), trade=trade, unit_cost=cost, cost=cost * abs(trade))
        | dict(lower=lower, upper=upper)
        for (name, trade), cost, lower, upper in zip(
            hedge.trades.items(), terms.costs, terms.lower, terms.upper
        )
    ]


def entry(hedge: Hedge) -> dict[str, Any]:
    asked = ("law", "level", "threshold", "probability", "seed", "trades", "cost", "unexplained")
    return {
        **{name: getattr(hedge, name) for name in asked},
        "instruments": trade_rows(hedge),
        "before": _side(hedge.before),
        "after": _side(hedge.after),
        "warnings": hedge.warnings,
        "warning_codes": [caution.code for caution in hedge.warnings],
    }


def _side(risk: Risk) -> dict[str, Any]:
    figures = {name: value for name, value in vars(risk).items() if name[0] != "_"}
    kept, scenario = ("threshold", "fitted_loss", "shocks", "warnings"), risk.scenario
    return {**figures, "scenario": scenario and {name: getattr(scenario, name) for name in kept}}
