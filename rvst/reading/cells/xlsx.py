"""An xlsx archive, unpacked within the limits and mended where openpyxl would misread it."""

from __future__ import annotations

import io
import re
import zipfile
from typing import IO, Iterator

from rvst.reading.cells import limits
from rvst.reading.cells.numerals import UNSAVED

_STRICT = {  # the names in Strict Open XML, and the usual ones
    b"officeDocument/relationships": b"officeDocument/2006/relationships",
    b"spreadsheetml/main": b"spreadsheetml/2006/main",
}
# A formula with no value after it. One whose result is empty text is marked t="str".
_UNSAVED = re.compile(
    rb'<c\b(?![^>]* t="str")([^>]*)><f\b[^>]*(?:/>|>[^<]*</f>)(?:<v ?/>|<v></v>)?</c>'
)
_FORMAT = re.compile(rb'formatCode="([^"]*)"')
_LITERAL = re.compile(rb"&quot;.*?&quot;|[_\\*](?:&#?\w+;|.)|\[[^]]*\]|s\\?[.,]0+|&#?\w+;", re.I)


def mended_archive(content: bytes, source: str) -> io.BytesIO:
    """Return an uncompressed, repaired copy of the workbook, checking its size piece by piece."""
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
                is_sheet = part.filename.startswith("xl/worksheets/")
                for piece in _pieces(reading) if is_sheet else [reading.read()]:
                    cells += piece.count(b"<c ") + piece.count(b"<c>") + piece.count(b"<c/")
                    rows += piece.count(b"<row")
                    limits.require_within(source, cells, limits.MAX_SHEET_CELLS, "cells")
                    limits.require_within(source, rows, limits.MAX_ROWS, "rows")
                    writing.write(_mended(piece))
    return result


def _pieces(file: IO[bytes]) -> Iterator[bytes]:
    """Yield a sheet's XML in pieces of about a megabyte, without splitting a cell."""
    rest = b""
    while piece := file.read(2**20):
        whole, end, rest = (rest + piece).rpartition(b"</c>")
        if not end:
            whole, rest = rest, b""
        yield whole + end
    yield rest


def _mended(xml: bytes) -> bytes:
    for strict, usual in _STRICT.items():
        xml = xml.replace(
            b"http://purl.oclc.org/ooxml/" + strict, b"http://schemas.openxmlformats.org/" + usual
        )
    xml = _UNSAVED.sub(_marked, xml) if b"<f" in xml else xml
    return _FORMAT.sub(_plainly_numeric, xml)


def _marked(cell: re.Match) -> bytes:
    attributes = re.sub(rb' t="\w+"', b"", cell[1])
    return b'<c%s t="e"><v>%s</v></c>' % (attributes, UNSAVED.encode())


def _plainly_numeric(code: re.Match) -> bytes:
    """Replace a number format by a plain one, lest a currency's letters make it look like a
    date.
    """
    places = _LITERAL.sub(b"", code[1]).lower()
    return b'formatCode="0.00"' if re.search(rb"[#0?]", places) and b"yy" not in places else code[0]
