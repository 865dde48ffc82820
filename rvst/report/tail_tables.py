"""The groups, the stories and the replay as tables of text."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.data.portfolio import Portfolio
from rvst.limits import MOST_LISTED
from rvst.report.analysis import Analysis
from rvst.report.blocks import Cells
from rvst.report.findings import Finding
from rvst.report.replayed import Replayed
from rvst.report.sentences import amount, move
from rvst.report.tables import Column, Rows, aligned, from_columns, parts_of
from rvst.text.display import plain
from rvst.text.leading import Others
from rvst.text.names import row_name

_MOST_GROUPS = 12
#: A replay shows the moves of this many factors.
_MOST_MOVES = 5


def groups(finding: Finding, book: Portfolio) -> Cells:
    """A wide book's groups, the largest loss or gain first. It is empty for any other book."""
    scenario = finding.answer
    if scenario.groups is None or len(scenario.groups) <= MOST_LISTED:
        return []
    heading, parts = parts_of(scenario)
    labels = scenario.groups.to_numpy()
    order = parts.groupby(labels).sum().abs().sort_values(ascending=False, kind="stable").index
    sets = [Others(str(name), np.flatnonzero(labels == name)) for name in order[:_MOST_GROUPS]]
    if len(rest := np.flatnonzero(~pd.Index(labels).isin(order[:_MOST_GROUPS]))):
        sets.append(Others("All others", rest))
    rows = Rows(book, np.arange(0), sets)
    columns: list[Column] = [
        ("Group", rows.names),
        ("Factors", (f"{len(each.places):,}" for each in sets)),
        ("Mean move", rows.moves(scenario.shocks)),
        (heading, aligned(rows.pooled(parts, np.sum))),
    ]
    if finding.tail is not None:
        shortfall = rows.pooled(finding.tail.contributions, np.sum)
        columns.append(("Part of the expected shortfall", aligned(shortfall)))
    return from_columns(_filled(columns))


def _filled(columns: list[Column]) -> list[Column]:
    listed = [(name, list(cells)) for name, cells in columns]
    return [(name, cells) for name, cells in listed if any(cells)]


def stories(finding: Finding, book: Portfolio) -> Cells:
    assert finding.tail is not None
    rows = Rows.of(finding.answer, book)
    told = [(f"Story {k}", rows.moves(moves)) for k, moves in finding.tail.stories.iterrows()]
    return from_columns([("Factor", rows.names), *told])


def shown_periods(analysis: Analysis, most: int | None) -> list[Replayed]:
    """Every named period, and the worst periods up to rank `most`."""
    return [each for each in analysis.replay if most is None or (each.rank or 0) <= most]


def period_name(period: Replayed) -> str:
    return f"Worst {period.rank}" if period.name is None else plain(period.name)


def shown_factors(analysis: Analysis) -> np.ndarray:
    """The indices of the factors that lead the scenario, in the book's order."""
    scenario = analysis.lead.answer
    sizes = parts_of(scenario)[1].abs().to_numpy()
    sizes = sizes if (sizes > 0).any() else scenario.summary()["std_devs"].abs().to_numpy()
    return np.sort(np.argsort(-sizes, kind="stable")[:_MOST_MOVES])


def replay(analysis: Analysis, most: int | None = None) -> Cells:
    book, periods = analysis.book, shown_periods(analysis, most)
    losses = aligned(np.array([each.loss for each in periods]))
    columns: list[Column] = [
        ("Period", map(period_name, periods)),
        ("From", ("" if pd.isna(each.start) else plain(row_name(each.start)) for each in periods)),
        ("To", (plain(row_name(each.end)) for each in periods)),
        ("Loss", ["*" * each.loss_is_estimated + loss for each, loss in zip(periods, losses)]),
    ]
    thresholds = list(periods[0].multiples)
    for loss in thresholds:
        multiples = [each.multiples[loss] for each in periods]
        heading = "Multiple" if len(thresholds) == 1 else f"Multiple to {amount(loss)}"
        columns.append((heading, map(times, multiples)))
    for j in shown_factors(analysis):
        factor = book.factors.columns[j]
        marks = ["*" * (factor in (each.estimated or ())) for each in periods]
        cells = [mark + move(each.move[j], book, factor) for mark, each in zip(marks, periods)]
        columns.append((plain(factor), cells))
    return from_columns(columns)


def times(multiple: float) -> str:
    if np.isnan(multiple):
        return "none"
    return f"{multiple:.2g}" if multiple < 0.1 else f"{multiple:,.2f}"
