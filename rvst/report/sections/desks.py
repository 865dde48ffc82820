"""Which desk loses: each one's P&L in the scenario, and its part of the expected shortfall."""

from __future__ import annotations

import numpy as np
import pandas as pd

from rvst.report.analysis import Analysis
from rvst.report.blocks import Blocks, Cells, Heading, Paragraph, Section, Table
from rvst.report.by_label import MOST_SHOWN, ByLabel
from rvst.report.formats import Entries
from rvst.report.sentences import amount, share
from rvst.report.tables import aligned, from_columns
from rvst.text.display import plain

_HEADINGS = {
    "pnl": "P&L in the scenario",
    "shortfall_part": "Part of the expected shortfall",
    "shortfall_alone": "Expected shortfall alone",
}


def section(analysis: Analysis, page: bool) -> Section:
    splits = analysis.splits
    blocks = (block for split in splits for block in _blocks(split, len(splits) > 1))
    return Section("desks", blocks, f"By {splits[0].column.lower()}" if splits else "")


def _blocks(split: ByLabel, names_the_loss: bool) -> Blocks:
    at_loss = f", at a loss of {amount(split.threshold)}" * names_the_loss
    yield Heading(f"Which {split.column.lower()} loses{at_loss}")
    yield Paragraph(leader(split))
    yield Table(table(split), "totalled")
    yield Paragraph(meaning(split), style="note")


def leader(split: ByLabel) -> str:
    """A sentence on the label that loses most."""
    parts, measure = split.table["shortfall_part"], "the expected shortfall"
    if parts.isna().any():
        parts, measure = -split.table["pnl"], "the scenario's loss"
    if len(parts) < 2 or not parts.sum() > 0:
        return ""
    size = parts.max() / parts.sum()
    offset = " Gains elsewhere offset the excess." * bool(round(size, 2) > 1)
    return f"{plain(parts.idxmax())} loses most, with {share(size)} of {measure}.{offset}"


def meaning(split: ByLabel) -> str:
    noun = split.column.lower()
    if split.table["shortfall_alone"].isna().all():
        return "A negative P&L is a loss."
    return (
        f"A negative P&L is a loss. Each {noun}'s part of the expected shortfall is its mean loss "
        "in the periods in which the whole book loses this much, so the parts add up. Its expected "
        "shortfall alone is its mean loss in its own worst periods, which are equally rare. The "
        "gap between the two is what it gains from being held with the rest."
    )


def table(split: ByLabel) -> Cells:
    whole = split.table.dropna(axis=1, how="all")
    shown, rest = whole.iloc[:MOST_SHOWN], whole.iloc[MOST_SHOWN:]
    sums = {f"{len(rest):,} others": rest} if len(rest) else {}
    sums["Total"] = whole
    rows = pd.concat([shown, pd.DataFrame([part.sum(skipna=False) for part in sums.values()])])
    columns = [(_HEADINGS[name], _amounts(rows[name].to_numpy())) for name in rows]
    return from_columns(
        [(plain(split.column).capitalize(), [*map(plain, shown.index), *sums]), *columns]
    )


def _amounts(values: np.ndarray) -> list[str]:
    is_known = np.isfinite(values)
    texts = aligned(np.where(is_known, values, 0))
    return [text * known for text, known in zip(texts, is_known.tolist())]


def entry(split: ByLabel) -> dict[str, object]:
    parts = split.table.rename_axis("label").reset_index().to_dict("records")
    return {"column": split.column, "threshold": split.threshold, "parts": parts}


def entries(analysis: Analysis) -> Entries:
    if analysis.splits:
        yield "by", [entry(split) for split in analysis.splits]
