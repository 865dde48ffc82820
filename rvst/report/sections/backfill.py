"""Which factors' early moves are estimates, from what, how well, and how much rests on them."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.limits import MOST_LISTED
from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Cells, Heading, Paragraph, Section, Table
from rvst.report.findings import answered
from rvst.text.display import plain
from rvst.text.names import row_name

_METHOD = (
    "These factors begin after the history does. Each earlier move is an estimate: what the older "
    "series imply, plus a random residual that keeps the factor's own risk. The probabilities, and "
    "the counts of past losses, rest on those rows as well as on the real ones."
)
_COLUMNS = (
    "Explained is the share of the variance of the factor's real moves that the older series "
    "account for, on rows left out of the fit."
)


def section(analysis: Analysis, page: bool) -> Section:
    """Only a page has this section. A terminal has the same facts in the notes at the top."""
    is_shown = page and analysis.book.backfill is not None
    return Section("backfill", _blocks(analysis) if is_shown else [], "Estimated moves")


def _blocks(analysis: Analysis) -> Blocks:
    table, notes = analysis.book.filled_factors, [_COLUMNS]
    for finding in answered(analysis.of_role("scenario"))[:1]:
        if (pnl := finding.answer.pnl) is not None and pnl.sum():
            table["share"] = pnl / pnl.sum()
            table = table.iloc[np.argsort(-table["share"].abs().to_numpy(), kind="stable")]
            notes.append("The last column is the factor's share of the first scenario's loss.")
    if len(table) > MOST_LISTED:
        notes.append(f"These are {MOST_LISTED} of {len(table):,} factors. The JSON has them all.")
    yield Heading("Moves that were estimated")
    yield Paragraph(_METHOD)
    yield Table(_cells(table.iloc[:MOST_LISTED]))
    yield Paragraph(*notes, style="note")


def _cells(table: pd.DataFrame) -> Cells:
    cells = [["Factor", "Follows", "Estimated until", "Estimated moves", "Real moves", "Explained"]]
    for name, row in table.iterrows():
        follows = ", ".join(map(plain, row["follows"])) + " (proxy)" * pd.notna(row["proxy"])
        counts = [f"{row[column]:,}" for column in ("estimated", "real")]
        explained = "assumed" if np.isnan(row["r_squared"]) else f"{row['r_squared']:.0%}"
        cells.append([plain(name), follows, row_name(row["estimated_until"]), *counts, explained])
    if "share" in table:
        shares = ["Share of the loss", *map("{:.1%}".format, table["share"])]
        cells = [[*row, share] for row, share in zip(cells, shares)]
    return cells
