"""A hedge as text, as JSON and as a page or a section of one. docs/hedging.md describes them."""

from __future__ import annotations

import json
from pathlib import Path
from typing import TYPE_CHECKING, Sequence

from rvst.data.history import History
from rvst.data.output import write_atomically
from rvst.hedging.result import Hedge
from rvst.inference.checkpoint import digest
from rvst.report import sentences, text
from rvst.report.analysis import versions
from rvst.report.exports import as_csv, strict
from rvst.report.folder import is_page
from rvst.report.hedge_section import entry, section, trade_rows
from rvst.text.names import counted

if TYPE_CHECKING:
    from rvst import StressModel

FORMAT, VERSION = "rvst-hedge", 1
PAGE, DOCUMENT, TRADES = FILES = ("hedge.html", "hedge.json", "trades.csv")


def as_text(hedge: Hedge, model: StressModel) -> str:
    """`model` is the unhedged one. Warnings are not repeated: they went to standard error."""
    book = model.portfolio
    parts = [text.lines(sentences.data_line(book), *book.notes), text.of_hedge(hedge)]
    if hedge.warnings:
        parts.append(
            f"Read this with the {counted(len(hedge.warnings), 'warning')} on standard error."
        )
    return "\n\n".join(parts)


def as_json(hedge: Hedge, model: StressModel) -> str:
    book = model.portfolio
    document = {
        "format": FORMAT,
        "version": VERSION,
        "horizon": book.horizon,
        "factors": [str(name) for name in book.factors.columns],
        "conditions": model.conditions,
        **entry(hedge),
        "notes": book.notes,
        "settings": model.settings,
        "data_sha256": digest(History.of(book).values),
        "versions": versions(),
    }
    return json.dumps(strict(document), indent=2, allow_nan=False)


def as_html(hedge: Hedge, model: StressModel, command: str) -> str:
    from rvst.report.page import rendered  # Matplotlib is slow to import.

    book = model.portfolio
    return rendered(
        "hedge.html",
        hedge=section(hedge),
        command=command,
        data_line=sentences.data_line(book),
        notes=book.notes,
        settings=model.settings,
        versions=versions(),
        data_hash=digest(History.of(book).values),
    )


def write(
    hedge: Hedge, model: StressModel, path: Path, inputs: Sequence[Path], command: str
) -> Path:
    """The page alone, or all the files, in a folder that exists. Returns the page's path."""
    page = path if is_page(path) else path / PAGE
    contents = {page: as_html(hedge, model, command)}
    if not is_page(path):
        rows = [{**row, "format_version": VERSION} for row in trade_rows(hedge)]
        contents[path / TRADES] = as_csv(list(rows[0]), [list(row.values()) for row in rows])
        contents[path / DOCUMENT] = as_json(hedge, model) + "\n"
    for file, content in contents.items():
        write_atomically(file, content, inputs)
    return page
