"""A hedge as text, as JSON and as a page of its own. docs/hedging.md describes them."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Sequence

from rvst.data.output import write_together
from rvst.hedging.result import Hedge
from rvst.report import page, sentences, terminal
from rvst.report.blocks import Bullets, Code, Document, Heading, Paragraph, Section, provenance
from rvst.report.folder import is_page
from rvst.report.formats import as_csv, data_hash, json_document, versions
from rvst.report.model_tables import spelled
from rvst.report.sections import assumption, cautions
from rvst.report.sections.hedge import TITLE, blocks, entry, trade_rows

if TYPE_CHECKING:
    from rvst import StressModel

FORMAT, VERSION = "rvst-hedge", 1
PAGE, DOCUMENT, TRADES = FILES = ("hedge.html", "hedge.json", "trades.csv")


def as_text(hedge: Hedge, model: StressModel) -> str:
    """The hedge as text. `model` is the unhedged model.

    Warnings are only counted, since they have already gone to standard error.
    """
    book = model.portfolio
    opening = Paragraph(sentences.data_line(book), *book.notes)
    parts = [opening], blocks(hedge, page=False), [cautions.count(hedge.warnings)]
    return terminal.rendered(assumption.notice(model).blocks, *parts)


def as_json(hedge: Hedge, model: StressModel) -> str:
    assumed: dict[str, Any] = {"assumptions": model.assumptions} if model.assumptions else {}
    body: dict[str, Any] = {"conditions": model.conditions, **assumed, **entry(hedge)}
    book, settings = model.portfolio, model.settings
    return json_document(
        FORMAT, VERSION, body, book=book, warnings=hedge.warnings, settings=settings
    )


def as_html(hedge: Hedge, model: StressModel, command: str) -> str:
    book = model.portfolio
    record = provenance(spelled(model.settings), versions(), data_hash(book))
    notes = Bullets(book.notes, "note")
    sections = [
        assumption.notice(model),
        Section("hedge", [Heading(TITLE), *blocks(hedge, page=True)]),
        Section("reproduce", [Heading("Reproducing it"), Code(command), notes, *record]),
    ]
    return page.rendered(Document("Hedge", [sentences.data_line(book)], sections))


def write(
    hedge: Hedge, model: StressModel, path: Path, inputs: Sequence[Path], command: str
) -> Path:
    """Writes the page alone, or all the files, and returns its path. The folder must exist."""
    place = path if is_page(path) else path / PAGE
    contents = {place: as_html(hedge, model, command)}
    if not is_page(path):
        rows = [{**row, "format_version": VERSION} for row in trade_rows(hedge)]
        contents[path / TRADES] = as_csv(list(rows[0]), [list(row.values()) for row in rows])
        contents[path / DOCUMENT] = as_json(hedge, model) + "\n"
    write_together(contents, inputs)
    return place
