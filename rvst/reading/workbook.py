"""The cells of one sheet of an xlsx workbook."""

from __future__ import annotations

import io
import warnings
import zipfile
from datetime import date, time
from typing import Any

from rvst.data.wording import find_name, listed
from rvst.errors import Caution, InputError
from rvst.reading import limits
from rvst.reading.grid import Grid, visible
from rvst.reading.numerals import Typed, is_number


def read_workbook(content: bytes, source: str, sheet: str | None) -> Grid:
    """Read the named sheet, or else the first visible one with rows of numbers."""
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", UserWarning)  # about styles and other ornaments
            book = openpyxl.load_workbook(
                _unpacked(content, source), read_only=True, data_only=True, keep_links=False
            )
            return _chosen(book.worksheets, source, sheet)
    except InputError:
        raise
    except Exception as error:  # a damaged workbook fails in openpyxl, zipfile or the XML parser
        raise InputError(
            f"{source} is not a readable xlsx workbook ({error}). If it is a zip archive, unpack "
            "it; otherwise save it again as xlsx or CSV."
        ) from error


def _unpacked(content: bytes, source: str) -> io.BytesIO:
    """The same archive without compression, built in small pieces within the limits."""
    result = io.BytesIO()
    with zipfile.ZipFile(io.BytesIO(content)) as packed, zipfile.ZipFile(result, "w") as plain:
        parts = [part for part in packed.infolist() if part.filename.endswith((".xml", ".rels"))]
        sheets = sum(p.file_size for p in parts if p.filename.startswith("xl/worksheets/"))
        limits.require_within(source, sheets, limits.MAX_SHEET_BYTES, "bytes of unpacked sheets")
        rest = sum(part.file_size for part in parts) - sheets
        limits.require_within(source, rest, limits.MAX_PART_BYTES, "bytes of unpacked text, styles")
        for part in parts:
            if part.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
                raise ValueError("its compression is not a spreadsheet's")
            cells = rows = 0
            with packed.open(part) as reading, plain.open(part.filename, "w") as writing:
                while piece := reading.read(2**20):
                    cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b"<c/")
                    rows += piece.count(b"<row")
                    limits.require_within(source, cells, limits.MAX_CELLS, "cells")
                    limits.require_within(source, rows, limits.MAX_ROWS, "rows")
                    writing.write(piece)
    return result


def _chosen(sheets: list[Any], source: str, name: str | None) -> Grid:
    if name is not None:
        titles = [sheet.title for sheet in sheets]
        return _cells(sheets[titles.index(find_name(name, titles, "sheet", source))], source)
    shown = [sheet for sheet in sheets if sheet.sheet_state == "visible"]
    for sheet in shown:
        grid = _cells(sheet, source)
        if any(is_number(cell) for row in grid.rows for cell in row):
            if len(shown) > 1:
                grid.warnings.append(
                    Caution(
                        "several-sheets",
                        f"{source} has the sheets {listed(s.title for s in shown)}; "
                        f"{sheet.title!r} was read. Choose with --sheet or --loss-sheet "
                        "(sheet=, loss_sheet= in Python).",
                    )
                )
            return grid
    raise InputError(
        f"{source} has no numbers on any visible sheet. If they are formulas, open and save the "
        "workbook in a spreadsheet program, so that it holds their results."
    )


def _cells(sheet: Any, source: str) -> Grid:
    grid, count = Grid(source), 0
    sheet.reset_dimensions()  # some programs declare a wrong size
    for line, row in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(row)
        limits.require_within(source, line, limits.MAX_ROWS, "rows")
        limits.require_within(source, count, limits.MAX_CELLS, "cells")
        cells = [_text(value) for value in row]
        while cells and not cells[-1]:
            cells.pop()
        limits.require_within(source, len(cells), limits.MAX_COLUMNS, "columns")
        grid.add(line, cells)
    return grid


def _text(value: Any) -> str:
    if isinstance(value, (date, time)):
        return value.isoformat()
    if isinstance(value, (int, float)) and not isinstance(value, bool):
        return Typed(repr(value))
    return "" if value is None else visible(str(value)).strip()
